"""A plan as an order for the crews."""

from dataclasses import dataclass

import numpy as np

from sensorplace._base.errors import counted
from sensorplace._base.units import M_PER_PSI, DisplayUnits, elapsed, shown_mass
from sensorplace._draw import palette
from sensorplace._draw.map_report import Layer, MapReport, View, ViewTable
from sensorplace._locate.effects import Effects, simulation_assumptions
from sensorplace._locate.views.outcome import CLOSE_COLOUR, Outcome, link_name, shown_flow
from sensorplace._model.study import Study
from sensorplace._respond.plan import ResponsePlan
from sensorplace._respond.search import LOW_PRESSURE, WORTH_AN_ACTION, Choices, Found
from sensorplace._respond.situation import Situation

_HYDRANT_COLOUR = "#009e73"
_STOPS = {
    "converged": "No change of one action does better, though a quite different plan may.",
    "trial_limit": "A better one may exist.",
    "time_limit": "The time limit ended the search, so a better one may exist.",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Order:
    study: Study
    situation: Situation
    choices: Choices
    found: Found
    effects: Effects
    units: DisplayUnits

    def plan(self, *, demand_cv: float, seed: int) -> ResponsePlan:
        network, effects, actions = self.study.network, self.effects, self.found.actions
        return ResponsePlan(
            hydrants=network.nodes.at(actions.hydrants),
            closed_links=tuple(network.link_names[link] for link in actions.closed_links),
            now_s=self.situation.now_s,
            start_s=actions.start_s,
            end_s=self.study.settings.duration_s,
            flow_m3_per_s=actions.flow_m3_per_s,
            flush_duration_s=actions.flush_s,
            min_pressure_m=self.choices.least_pressure_m,
            mass_consumed_mg=effects.mass_mg,
            no_action_mass_consumed_mg=effects.no_action_mass_mg,
            mass_consumed_before_mg=effects.mass_before_mg,
            mass_flushed_mg=effects.flushed_mg,
            unsupplied=network.nodes.at(np.flatnonzero(effects.unsupplied)),
            stalled_pumps=tuple(network.link_names[link] for link in effects.stalled_pumps),
            runs_dry=network.nodes.at(np.flatnonzero(effects.runs_dry)),
            lost_demand_m3_per_s=effects.lost_demand_m3_per_s,
            do_not_drink=network.nodes.at(np.flatnonzero(effects.do_not_drink)),
            explained=self.situation.explained,
            suspects=self.situation.suspects,
            plans_tried=self.found.trials,
            stop_reason=self.found.stop_reason,
            demand_cv=demand_cv,
            seed=seed,
        )

    @property
    def outcome(self) -> Outcome:
        return Outcome(self.study.network, self.effects, self.units, self.situation.clock.show)

    @property
    def dangers(self) -> list[str]:
        if self.situation.explained:
            return []
        return ["No single source explains the readings, so this plan is not to be relied on."]

    @property
    def steps(self) -> list[str]:
        """What to do, or why nothing."""
        network, actions, outcome = self.study.network, self.found.actions, self.outcome
        steps = []
        if closures := [link_name(network, link) for link in actions.closed_links]:
            steps.append(f"Close at {outcome.start}, and keep closed: {', '.join(closures)}.")
        if hydrants := network.nodes.at(actions.hydrants):
            steps.append(
                f"Flush from {outcome.start} to {outcome.time(actions.flush_end_s)} at {self._flow} each: "
                f"node{'s' * (len(hydrants) > 1)} {', '.join(hydrants)}. That lets out "
                f"{shown_mass(self.effects.flushed_mg)} of contaminant, so keep people from the water and collect it."
            )
        steps += [outcome.pumps] if outcome.pumps else []
        return steps or [f"Open and close nothing. {self._why_nothing}"]

    @property
    def assumptions(self) -> list[tuple[str, str]]:
        least_m, found = self.choices.least_pressure_m, self.found
        least = f"{least_m:.3g} m" if self.units.length == "m" else f"{least_m / M_PER_PSI:.3g} psi"
        return [
            ("Source", self.situation.assumed),
            ("Model", simulation_assumptions(self.study)),
            (
                "Pressure",
                f"No customer or open hydrant is taken below {least}."
                if least_m
                else "Customers may be cut off.",
            ),
            ("Search", f"The best of {counted(found.trials, 'simulated plan')}. {_STOPS[found.stop_reason]}"),
        ]

    def map_report(self) -> MapReport:
        network, actions, outcome = self.study.network, self.found.actions, self.outcome
        marks = [(link, link_name(network, link)) for link in actions.closed_links]
        closures = [len(network.nodes) + row for row in range(len(marks))]
        hydrants, suspects = list(actions.hydrants), self._leading_suspects
        source = "Source" if self.situation.is_known else "Likeliest sources"
        layers = [
            *outcome.layers(),
            Layer(
                label=source,
                places=suspects,
                colour=palette.CATEGORIES[-1],
                shape="star",
                size=1.4,
                is_pin=True,
            ),
            Layer(
                label="Hydrant to open",
                places=hydrants,
                colour=_HYDRANT_COLOUR,
                shape="triangle",
                size=1.2,
                is_pin=True,
            ),
            Layer(
                label="Link to close",
                places=closures,
                colour=CLOSE_COLOUR,
                shape="square",
                is_pin=True,
                links=list(actions.closed_links),
            ),
        ]
        labels = {node: network.nodes.names[node] for node in hydrants}
        labels |= {place: name for place, (_, name) in zip(closures, marks, strict=True)}
        view = View(
            title="Where",
            details=[*self.dangers, *self.steps, *outcome.details()],
            layers=layers,
            labels=labels | {node: network.nodes.names[node] for node in suspects[:1]},
            focus=[*outcome.affected, *hydrants, *closures],
            tables=[self._tasks(marks, closures), outcome.table(is_printed=False)],
            tab="Hydrants",
        )
        return MapReport(
            title=f"Response order for {self.study.network_name.removesuffix('.inp')}, from {outcome.start}",
            network=network,
            warnings=self.dangers,
            tiles=[],
            summary=[*self.steps, f"{outcome.masses} {outcome.supply}", outcome.warning],
            views=[view],
            link_marks=marks,
            is_one_page=True,
        )

    def title_lines(self) -> list[str]:
        """For the replay file, whose title EPANET cuts to three short lines."""
        actions = self.found.actions
        return [
            f"Response plan: {counted(len(actions.hydrants), 'hydrant')} and "
            f"{counted(len(actions.closed_links), 'closure')} from {elapsed(actions.start_s)}",
            f"The source is {'the given event' if self.situation.is_known else 'the likeliest suspect alone'}.",
        ]

    @property
    def _flow(self) -> str:
        return shown_flow(self.found.actions.flow_m3_per_s, self.units)

    @property
    def _leading_suspects(self) -> list[int]:
        return list(self.situation.threat.expected.source_nodes[:3, 0].tolist())

    @property
    def _why_nothing(self) -> str:
        effects, found = self.effects, self.found
        if not any(self.choices.most.values()):
            return "No action was allowed."
        if effects.no_action_mass_mg <= effects.mass_before_mg:
            return "No more contaminant reaches a customer before the run ends."
        if found.stop_reason == "time_limit":
            return "The time ran out before a plan that helps was found."
        weak = found.rejected[LOW_PRESSURE]
        return f"No plan that was tried saves {WORTH_AN_ACTION:.1%} of what is still to be consumed." + (
            f" {weak:,} of them left too little pressure: try a smaller flow." * bool(weak)
        )

    def _tasks(self, marks: list[tuple[int, str]], closures: list[int]) -> ViewTable:
        network, actions, outcome = self.study.network, self.found.actions, self.outcome
        rows = [
            [name, f"Close, between {' and '.join(network.nodes.at(network.link_nodes[link]))}", "☐"]
            for link, name in marks
        ]
        until = outcome.time(actions.flush_end_s)
        rows += [
            [f"Node {name}", f"Flush {self._flow} until {until}", "☐"]
            for name in network.nodes.at(actions.hydrants)
        ]
        return ViewTable(
            title=f"At {outcome.start}",
            header=["Where", "What", "Done"],
            rows=rows,
            places=[*closures, *actions.hydrants],
            text_columns=(0, 1),
            note="The figures hold only if all are done together.",
            may_fold=False,
        )
