"""The valves that shut a zone in, and the full isolation: all of the spread, shut in and simulated.

That is reported, and not advised. It can need scores of valves, and
the people in a shut zone drink all that is injected.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from sensorplace._base.arrays import Flags, Indices, Longs
from sensorplace._base.errors import InputError, counted, log
from sensorplace._base.units import ENDLESS_S
from sensorplace._formats.valves import ANYWHERE, Valves
from sensorplace._incident.hydraulics import HydraulicModel
from sensorplace._incident.options import USUAL_LEAST_PRESSURE_M
from sensorplace._incident.plans.effects import Effects, find_effects
from sensorplace._incident.results import Facility
from sensorplace._incident.spread import FAINT_SHARE, Spread
from sensorplace._incident.threat import Hypotheses, injection_kinds
from sensorplace._incident.warning import has_customers
from sensorplace._model.network import LinkKind, Network, NodeKind
from sensorplace._model.readings import NEVER
from sensorplace._model.study import Study
from sensorplace._simulate.plans.actions import Actions
from sensorplace._simulate.plans.paths import graph_of

_NO_VALVE = -1


class IsolationZone(NamedTuple):
    """A part of the network, and what shuts it in."""

    links: Indices
    valves: tuple[str, ...]  # on each of the links: a valve's name, else the link's
    is_inside: Flags  # by node


@dataclass(frozen=True, kw_only=True, eq=False)
class Isolation:
    """The zone around the spread. Flags are by node."""

    zone: IsolationZone
    effects: Effects | None  # None if it is not simulated; the rest then comes from the network's graph
    unsupplied: Flags
    still_supplied: Flags
    lost_demand_m3_per_s: float
    escapes: Flags
    facilities: tuple[Facility, ...]


def draw_isolation(model: HydraulicModel, spread: Spread, valves: Valves | None, closing_s: int) -> Isolation:
    """By the network's graph alone."""
    study, demand_m3_per_s = model.study, model.study.mean_demand_m3_per_s
    zone = valves_around(study, spread.nodes_ahead, spread.links_ahead, valves)
    is_dry = model.works.cut_off(zone.links.tolist())
    moves_water = np.asarray(~is_dry[study.network.link_nodes].any(axis=1))
    reached_s = np.where(zone.is_inside, closing_s, NEVER)
    return Isolation(
        zone=zone,
        effects=None,
        unsupplied=(demand_m3_per_s > 0) & is_dry,
        still_supplied=zone.is_inside & (demand_m3_per_s > 0) & ~is_dry,
        lost_demand_m3_per_s=float(demand_m3_per_s[is_dry].sum()),
        escapes=np.zeros_like(is_dry),
        facilities=tuple(_facilities(study.network, zone, moves_water, reached_s, closing_s)),
    )


def simulate_isolation(
    model: HydraulicModel, drawn: Isolation, spread: Spread, hypotheses: Hypotheses, closing_s: int
) -> Isolation:
    """If EPANET cannot solve it, `drawn` is returned with a warning."""
    study, zone = model.study, drawn.zone
    try:
        run = model.run(Actions(start_s=closing_s, closed_links=tuple(zone.links.tolist())))
        usual = model.run(Actions(start_s=closing_s))
    except InputError as error:
        # The first of several lines blames the file, which EPANET did solve without the closure.
        cause = str(error).partition("\n")[2] or str(error)
        log.warning(f"The full isolation could not be simulated. {' '.join(cause.split())}")
        return drawn
    if (periods := run.supply.unbalanced_periods) > usual.supply.unbalanced_periods:
        log.warning(
            f"Under the full isolation, which is not advised, EPANET's hydraulics stay unbalanced in "
            f"{counted(periods, 'period')}. Its figures may be wrong."
        )
    effects = find_effects(run, usual, hypotheses, USUAL_LEAST_PRESSURE_M)
    sources = injection_kinds(study)[0]._replace(length_s=ENDLESS_S).at(*spread.possible)
    reached_s = run.transport.reached_s(sources, FAINT_SHARE * study.settings._alarm_mg_per_l)
    return Isolation(
        zone=zone,
        effects=effects,
        unsupplied=effects.unsupplied,
        still_supplied=zone.is_inside & effects.drawing,
        lost_demand_m3_per_s=effects.lost_demand_m3_per_s,
        escapes=(reached_s != NEVER) & ~zone.is_inside,
        facilities=tuple(_facilities(study.network, zone, effects.link_moves_water, reached_s, closing_s)),
    )


def valves_around(study: Study, nodes: Flags, links: Flags | None, valves: Valves | None) -> IsolationZone:
    """Shut in these `nodes` and `links`. With no table, every link has a valve somewhere along it.

    Valves part the nodes and links into segments, and the zone is every segment that has one of them.
    A pocket that the zone surrounds joins it unless it has a customer, a tank or a source, which saves its valves.
    """
    network = study.network
    in_use = (
        (network.node_kind != NodeKind.JUNCTION) | has_customers(study) | (network.base_demand_m3_per_s != 0)
    )
    links = np.zeros(len(network.link_names), np.bool_) if links is None else links
    if valves is None:
        every = np.arange(len(links), dtype=np.int32)
        valves = Valves(names=network.link_names, links=every, ends=np.full_like(every, ANYWHERE))
    valve_at, is_unplaced = _valves_by_link_end(valves, len(links))
    # Contaminant in a link may already be past a valve whose place is not known.
    is_dirty = np.r_[nodes, links]
    is_dirty[network.link_nodes[links & is_unplaced]] = True
    segment = _parts(network, valve_at == _NO_VALVE)
    inside = np.isin(segment, segment[is_dirty])

    link_inside, ends_inside = inside[len(nodes) :, None], inside[network.link_nodes]
    pocket = _parts(network, ~link_inside & ~ends_inside)
    beside_zone = np.r_[
        network.link_nodes[link_inside & ~ends_inside],
        len(nodes) + np.flatnonzero((~link_inside & ends_inside).any(axis=1)),
    ]
    inside |= np.isin(pocket, np.setdiff1d(pocket[beside_zone], pocket[: len(nodes)][in_use]))

    closed, end = np.nonzero(inside[len(nodes) :, None] != inside[network.link_nodes])
    return IsolationZone(
        links=closed.astype(np.int32),
        valves=tuple(valves.names[valve] for valve in valve_at[closed, end]),
        is_inside=inside[: len(nodes)],
    )


def _valves_by_link_end(valves: Valves, links: int) -> tuple[Indices, Flags]:
    """A valve of unknown place stands at both ends, unless its link has one whose place is known."""
    valve_at = np.full((links, 2), _NO_VALVE, np.int32)
    placed = np.flatnonzero(valves.ends != ANYWHERE)
    unplaced = np.flatnonzero(~np.isin(valves.links, valves.links[placed]))
    valve_at[valves.links[placed], valves.ends[placed]] = placed
    valve_at[valves.links[unplaced]] = unplaced[:, None]
    return valve_at, np.isin(np.arange(links), valves.links[unplaced])


def _parts(network: Network, is_joined: Flags) -> Indices:
    """Label the nodes and then the links by connected part. `is_joined` is shaped like `link_nodes`."""
    nodes = len(network.nodes)
    link, end = np.nonzero(is_joined)
    graph = graph_of(network.link_nodes[link, end], nodes + link, nodes + len(is_joined))
    return np.asarray(connected_components(graph, directed=False)[1])


def _facilities(
    network: Network, zone: IsolationZone, moves_water: Flags, reached_s: Longs, closing_s: int
) -> Iterator[Facility]:
    for node in np.flatnonzero(zone.is_inside & (network.node_kind != NodeKind.JUNCTION)).tolist():
        kind = NodeKind(network.node_kind[node])
        links = np.flatnonzero((network.link_nodes == node).any(axis=1) & moves_water)
        names = ", ".join(network.link_names[each] for each in links)
        shut = f"{'links' if len(links) > 1 else 'link'} {names}"
        is_dirty = 0 <= reached_s[node] <= closing_s
        state = "It may hold contaminant. Sample it before it returns to service. " if is_dirty else ""
        if not len(links):
            advice = f"{state}No water would leave it. Keep it shut."
        elif kind == NodeKind.TANK and reached_s[node] > closing_s:
            advice = f"It is clean, but the plume may reach it. Shut {shut} to save its water."
        else:
            advice = f"{state}It would go on feeding the zone. Shut {shut} to stop that, or else warn the customers."
        yield Facility(name=network.nodes.names[node], kind=kind.name.lower(), advice=advice)
    is_inside = zone.is_inside[network.link_nodes].all(axis=1)
    for link in np.flatnonzero(is_inside & (network.link_kind == LinkKind.PUMP)).tolist():
        work = "go on driving the zone's water" if moves_water[link] else "have nothing to deliver"
        advice = f"It would {work}. Stop it, and lock its controls."
        yield Facility(name=network.link_names[link], kind="pump", advice=advice)
