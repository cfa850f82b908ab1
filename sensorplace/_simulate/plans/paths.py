"""Who has a path from a source, whatever the pressures."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import breadth_first_order

from sensorplace._base.arrays import Flags
from sensorplace._model.network import LinkKind, Network, NodeKind

_ONE_WAY = (LinkKind.CHECK_VALVE_PIPE, LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV)


def cut_off(network: Network, closed_links: Sequence[int]) -> Flags:
    """By node, whether closing the links takes away its last path from a reservoir, an inflow or a tank.

    Pumps, check valves and pressure valves pass water one way. Every other link counts as open.
    """
    is_source = (network.node_kind != NodeKind.JUNCTION) | (network.base_demand_m3_per_s < 0)
    is_open = np.ones(len(network.link_names), np.bool_)
    was_fed = _fed(network, is_source, is_open)
    is_open[list(closed_links)] = False
    return was_fed & ~_fed(network, is_source, is_open)


def _fed(network: Network, is_source: Flags, is_open: Flags) -> Flags:
    root, sources = len(network.nodes), np.flatnonzero(is_source)
    start, end = network.link_nodes.T
    both_ways = is_open & ~np.isin(network.link_kind, _ONE_WAY)
    tails = np.r_[start[is_open], end[both_ways], np.full(len(sources), root)]
    heads = np.r_[end[is_open], start[both_ways], sources]
    reached = breadth_first_order(graph_of(tails, heads, root + 1), root, return_predecessors=False)
    return np.isin(np.arange(root), reached)


def graph_of(tails: np.ndarray, heads: np.ndarray, size: int) -> csr_array:
    places = tails.astype(np.int32), heads.astype(np.int32)
    return coo_array((np.ones(len(tails)), places), shape=(size, size)).tocsr()
