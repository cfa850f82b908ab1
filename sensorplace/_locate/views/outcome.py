"""The effects of a plan, as sentences, map layers and a table."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sensorplace._base.arrays import Flags
from sensorplace._base.errors import counted, listing
from sensorplace._base.units import S_PER_H, DisplayUnits, shown_mass
from sensorplace._draw.map_report import Layer, ViewTable
from sensorplace._locate.effects import Effects
from sensorplace._model.network import LinkKind, Network

CLOSE_COLOUR = "#0072b2"
_UNSAFE, _DRY, _LATER_DRY, _LOW = "#e07b00", "#b9a9e0", "#ded7f0", "#bfe3ef"
_LINK_WORDS = {LinkKind.CHECK_VALVE_PIPE: "Pipe", LinkKind.PIPE: "Pipe", LinkKind.PUMP: "Pump"}


def link_name(network: Network, link: int) -> str:
    """With its kind, since links and nodes often share names."""
    kind, name = _LINK_WORDS.get(LinkKind(network.link_kind[link]), "Valve"), network.link_names[link]
    return name if name.lower().startswith((kind.lower(), "link")) else f"{kind} {name}"


def shown_flow(m3_per_s: float, units: DisplayUnits) -> str:
    unit, per_s = ("m³/h", S_PER_H) if units.volume == "m³" else ("gpm", 60)
    return f"{float(f'{m3_per_s * per_s / units.m3_per_volume:.3g}'):,.10g} {unit}"


@dataclass(frozen=True, eq=False)
class Outcome:
    network: Network
    effects: Effects
    units: DisplayUnits
    time: Callable[[int], str]

    @property
    def start(self) -> str:
        return self.time(self.effects.actions.start_s)

    @property
    def lost_demand(self) -> str:
        return shown_flow(self.effects.lost_demand_m3_per_s, self.units)

    @property
    def masses(self) -> str:
        effects = self.effects
        before = f", of which {shown_mass(effects.mass_before_mg)} before {self.start}" * bool(
            effects.mass_before_mg
        )
        return (
            f"Customers take in {shown_mass(effects.mass_mg)} of contaminant{before}, "
            f"against {shown_mass(effects.no_action_mass_mg)} if nothing is done."
        )

    @property
    def supply(self) -> str:
        effects, parts = self.effects, []
        if effects.unsupplied.any():
            parts.append(f"{_count(effects.unsupplied)} will have no water")
        if effects.runs_dry_s is not None:
            parts.append(
                f"{_count(effects.runs_dry)} will run dry, the first at {self.time(effects.runs_dry_s)}"
            )
        if effects.low_pressure.any():
            parts.append(f"{_count(effects.low_pressure)} will have low pressure")
        if not parts:
            return "No customer loses supply."
        unmet = f" On average {self.lost_demand} of demand goes unmet." * bool(effects.lost_demand_m3_per_s)
        return f"{'; '.join(parts)}.{unmet}"

    @property
    def pumps(self) -> str:
        names = [link_name(self.network, link) for link in self.effects.stalled_pumps]
        return f"Stop {listing(names, 10)}, which would otherwise deliver nothing." if names else ""

    @property
    def warning(self) -> str:
        names = self.network.nodes.at(np.flatnonzero(self.effects.do_not_drink))
        return f"Do not drink at {counted(len(names), 'node')}: {listing(names, 8)}."

    @property
    def affected(self) -> list[int]:
        """Those that the plume reaches come first, in that order."""
        effects = self.effects
        nodes = np.flatnonzero(
            effects.do_not_drink | effects.unsupplied | effects.runs_dry | effects.low_pressure
        )
        return list(
            nodes[
                np.lexsort(
                    (effects.reached_s[nodes], ~effects.is_reached[nodes], ~effects.do_not_drink[nodes])
                )
            ].tolist()
        )

    def details(self, has_masses: bool = True) -> list[str]:
        return [
            self.masses * has_masses,
            self.supply,
            f"Do not drink at {_count(self.effects.do_not_drink)}.",
        ]

    def layers(self) -> list[Layer]:
        effects = self.effects
        backdrops = (
            ("Low pressure", effects.low_pressure, _LOW),
            ("Runs dry later", effects.runs_dry, _LATER_DRY),
            ("Loses supply", effects.unsupplied, _DRY),
        )
        return [
            *(
                Layer(label=label, places=_places(nodes), colour=colour, size=2.2)
                for label, nodes, colour in backdrops
            ),
            Layer(
                label="Do not drink",
                places=_places(effects.do_not_drink),
                colour=_UNSAFE,
                links=_places(np.asarray(effects.do_not_drink[self.network.link_nodes].all(axis=1))),
            ),
        ]

    def table(self, *, is_printed: bool = True) -> ViewTable:
        effects, nodes = self.effects, self.affected
        supply = np.select(
            [effects.unsupplied, effects.runs_dry, effects.low_pressure, effects.drawing],
            ["Lost", "Runs dry", "Low pressure", "Kept"],
            "No demand",
        )
        return ViewTable(
            title="Nodes affected",
            header=["Node", "Do not drink", "Supply"],
            rows=[[self.network.nodes.names[node], self._reached(node), str(supply[node])] for node in nodes],
            places=nodes,
            text_columns=(0, 1, 2),
            is_printed=is_printed,
        )

    def _reached(self, node: int) -> str:
        if not self.effects.is_reached[node]:
            return "As a precaution" if self.effects.do_not_drink[node] else "Not reached"
        return f"May be reached from {self.time(int(self.effects.reached_s[node]) // 60 * 60)}"


def _count(nodes: Flags) -> str:
    return counted(int(nodes.sum()), "node")


def _places(flags: Flags) -> list[int]:
    return list(np.flatnonzero(flags).tolist())
