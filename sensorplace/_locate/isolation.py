"""The valves that shut a spread in, and the nodes that then have no water."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from sensorplace._base.arrays import Flags, Indices
from sensorplace._formats.valves import ANYWHERE, Valves
from sensorplace._model.network import Network
from sensorplace._simulate.plans.paths import graph_of

_NO_VALVE = -1


@dataclass(frozen=True, kw_only=True, eq=False)
class Isolation:
    closed_links: Indices
    valves: tuple[str, ...]
    isolated: Flags


def isolate(network: Network, nodes: Flags, links: Flags, valves: Valves | None, in_use: Flags) -> Isolation:
    """Shut in the contaminated `nodes` and `links`. With no table, every link has a valve somewhere along it.

    Valves part the nodes and links into segments, and the zone is every segment with contaminant.
    A pocket that the zone surrounds joins it unless a node there is `in_use`, which saves its valves.
    """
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
    return Isolation(
        closed_links=closed.astype(np.int32),
        valves=tuple(valves.names[valve] for valve in valve_at[closed, end]),
        isolated=inside[: len(nodes)],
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
