"""The valves around the spread, shut in EPANET."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sensorplace._base.arrays import Flags
from sensorplace._base.errors import InputError, listing, log
from sensorplace._locate.effects import Effects, find_effects
from sensorplace._locate.location import Facility
from sensorplace._locate.response import Response, mean_demand_m3_per_s
from sensorplace._locate.threat import Threat
from sensorplace._model.network import LinkKind, Network, NodeKind
from sensorplace._model.readings import NEVER, Ranking
from sensorplace._model.study import Study
from sensorplace._simulate.plans.actions import Actions
from sensorplace._simulate.plans.paths import cut_off
from sensorplace._simulate.plans.supply import Waterworks


@dataclass(frozen=True, kw_only=True, eq=False)
class Closure:
    effects: Effects
    is_simulated: bool  # if not, the effects come from the network's graph, and their masses are 0
    is_pending: bool = False  # it is yet to be simulated
    still_supplied: Flags
    escapes: Flags
    facilities: list[tuple[int, Facility]]  # each with the node at which a map shows it


def try_closure(
    works: Waterworks,
    ranking: Ranking,
    response: Response,
    closing_s: int,
    *,
    is_demand_exact: bool = True,
) -> Closure:
    study, effects = works.study, None
    actions = Actions(start_s=closing_s, closed_links=tuple(response.closed_links.tolist()))
    if len(response.possible.nodes):
        threat = Threat.suspected(study, ranking, response.possible)
        try:
            effects = find_effects(works, threat, actions, is_demand_exact=is_demand_exact)
        except InputError as error:
            # The first of several lines blames the file, which EPANET did solve without the closure.
            cause = str(error).partition("\n")[2] or str(error)
            log.warning(f"The closure could not be simulated. {' '.join(cause.split())}")
    if effects is None:
        return replace(pending_closure(study, response, closing_s), is_pending=False)
    return _closure(study, response, effects, is_simulated=True)


def pending_closure(study: Study, response: Response, closing_s: int) -> Closure:
    actions = Actions(start_s=closing_s, closed_links=tuple(response.closed_links.tolist()))
    return _closure(study, response, _from_the_graph(study, response, actions), is_simulated=False)


def _closure(study: Study, response: Response, effects: Effects, *, is_simulated: bool) -> Closure:
    still_supplied = response.isolated & effects.drawing
    # Flows in a shut zone turn on small differences, so all who draw there are warned.
    effects = replace(effects, do_not_drink=effects.do_not_drink | still_supplied)
    return Closure(
        effects=effects,
        is_simulated=is_simulated,
        is_pending=not is_simulated,
        still_supplied=still_supplied,
        escapes=effects.is_reached & ~response.isolated,
        facilities=list(_facilities(study.network, response, effects)),
    )


def _from_the_graph(study: Study, response: Response, actions: Actions) -> Effects:
    demand_m3_per_s = mean_demand_m3_per_s(study)
    is_dry, no_node = (
        cut_off(study.network, actions.closed_links),
        np.zeros_like(response.isolated),
    )
    return Effects(
        actions=actions,
        drawing=(demand_m3_per_s > 0) & ~is_dry,
        unsupplied=(demand_m3_per_s > 0) & is_dry,
        runs_dry=no_node,
        runs_dry_s=None,
        low_pressure=no_node,
        lost_demand_m3_per_s=float(demand_m3_per_s[is_dry].sum()),
        reached_s=np.where(response.isolated, actions.start_s, NEVER),
        do_not_drink=response.isolated,
        mass_mg=0.0,
        no_action_mass_mg=0.0,
        mass_before_mg=0.0,
        flushed_mg=0.0,
        link_moves_water=np.asarray(~is_dry[study.network.link_nodes].any(axis=1)),
    )


def _facilities(network: Network, response: Response, effects: Effects) -> Iterator[tuple[int, Facility]]:
    for node in np.flatnonzero(response.isolated & (network.node_kind != NodeKind.JUNCTION)).tolist():
        kind = NodeKind(network.node_kind[node]).name.lower()
        advice = _advice_on_store(network, effects, node)
        yield node, Facility(name=network.nodes.names[node], kind=kind, advice=advice)
    is_inside = response.isolated[network.link_nodes].all(axis=1)
    for link in np.flatnonzero(is_inside & (network.link_kind == LinkKind.PUMP)).tolist():
        advice = (
            "It would go on driving the zone's water. Stop it, and lock its controls."
            if effects.link_moves_water[link]
            else "It would have nothing to deliver. Stop it, and lock its controls."
        )
        yield (
            int(network.link_nodes[link, 0]),
            Facility(name=network.link_names[link], kind="pump", advice=advice),
        )


def _advice_on_store(network: Network, effects: Effects, node: int) -> str:
    links = np.flatnonzero((network.link_nodes == node).any(axis=1))
    working = [network.link_names[link] for link in links[effects.link_moves_water[links]]]
    shut = f"link{'s' * (len(working) > 1)} {listing(working)}"
    is_dirty = 0 <= effects.reached_s[node] <= effects.actions.start_s
    state = "It may hold contaminant. Sample it before it returns to service. " * bool(is_dirty)
    if not working:
        return f"{state}No water would leave it. Keep it shut."
    if network.node_kind[node] == NodeKind.TANK and not is_dirty and effects.is_reached[node]:
        return f"It is clean, but the plume may reach it. Shut {shut} to save its water."
    return f"{state}It would go on feeding the zone. Shut {shut} to stop that, or else warn the customers."
