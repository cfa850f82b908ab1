"""Who has a path from a source, whatever the pressures."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from sensorplace._base.arrays import Flags, Indices
from sensorplace._model.network import LinkKind, Network, NodeKind
from sensorplace._simulate.epanet.read_network import demand_categories, pattern_multipliers
from sensorplace._simulate.epanet.toolkit import LinkValue, Project
from sensorplace._simulate.operation.controls import (
    CLOSED,
    OPEN,
    initial_command,
    rule_actions,
    written_controls,
)

RULE_OPEN, RULE_CLOSED = 1, 2  # a status in a rule
_NEVER_BACKWARDS = (LinkKind.CHECK_VALVE_PIPE, LinkKind.PUMP)
_BACKWARDS_IF_FIXED_OPEN = (LinkKind.PRV, LinkKind.PSV)


@dataclass(frozen=True, eq=False)
class ShutZones:
    """The groups of joined nodes that a closure shuts in."""

    dry: list[Indices]  # these lose their last path from a source
    with_inflow: list[Indices]  # these have an inflow, and lose their last path to a tank or reservoir


class SupplyPaths:
    """The ways that water may take, at any time of a run, from reservoirs, tanks and inflows.

    A link is no way if it starts closed and nothing opens it. Pumps and check valves pass water one way, and so
    does a pressure valve that is never fixed open. With `is_steered`, a link that starts closed may be opened.
    """

    def __init__(self, project: Project, network: Network, *, is_steered: bool) -> None:
        self._network, self._is_source = network, _is_source(project, network)
        kind, starts_closed = network.link_kind, project.values(LinkValue.INITIAL_STATUS) == 0
        is_opened = starts_closed & is_steered
        self._forwards = ~starts_closed | is_opened | (project.values(LinkValue.SPEED_PATTERN) > 0)
        for link in np.flatnonzero(np.isin(kind, _BACKWARDS_IF_FIXED_OPEN)).tolist():
            is_opened[link] |= initial_command(project, link + 1) == OPEN
        for control in written_controls(project):
            self._forwards[control.link - 1] |= control.command != CLOSED
            is_opened[control.link - 1] |= control.command == OPEN
        for action in rule_actions(project):
            self._forwards[action.link - 1] |= action.status != RULE_CLOSED
            is_opened[action.link - 1] |= action.status == RULE_OPEN
        is_one_way = np.isin(kind, _NEVER_BACKWARDS) | (np.isin(kind, _BACKWARDS_IF_FIXED_OPEN) & ~is_opened)
        self._backwards = self._forwards & ~is_one_way
        self._was_fed, self._had_outlet = self._reached(()), self._reached((), upstream=True)

    def cut_off(self, closed_links: Sequence[int]) -> Flags:
        """By node, whether closing the links takes away its last path."""
        return self._was_fed & ~self._reached(closed_links)

    def shut_zones(self, closed_links: Sequence[int]) -> ShutZones:
        is_dry, has_no_outlet = self.cut_off(closed_links), ~self._reached(closed_links, upstream=True)
        is_changed = self._had_outlet.copy()
        is_changed[self._network.link_nodes[list(closed_links)]] = True
        return ShutZones(
            self._zones(is_dry, closed_links),
            [
                zone
                for zone in self._zones(has_no_outlet & ~is_dry, closed_links)
                if self._is_source[zone].any() and is_changed[zone].any()
            ],
        )

    def _zones(self, is_member: Flags, closed_links: Sequence[int]) -> list[Indices]:
        if not is_member.any():
            return []
        is_within = is_member[self._network.link_nodes].all(axis=1) & self._forwards
        is_within[list(closed_links)] = False
        tails, heads = self._network.link_nodes[is_within].T
        _, zone = connected_components(graph_of(tails, heads, len(is_member)), directed=False)
        return [np.flatnonzero(zone == each).astype(np.int32) for each in np.unique(zone[is_member])]

    def _reached(self, closed_links: Sequence[int], *, upstream: bool = False) -> Flags:
        """The nodes downstream of the sources, or those upstream of the tanks and reservoirs."""
        root, (start, end) = len(self._network.nodes), self._network.link_nodes.T
        origins = np.flatnonzero(self._is_source)
        if upstream:
            start, end, origins = end, start, np.flatnonzero(self._network.node_kind != NodeKind.JUNCTION)
        is_open = np.ones(len(start), np.bool_)
        is_open[list(closed_links)] = False
        forwards, backwards = is_open & self._forwards, is_open & self._backwards
        tails = np.r_[start[forwards], end[backwards], np.full(len(origins), root)]
        heads = np.r_[end[forwards], start[backwards], origins]
        reached = breadth_first_order(graph_of(tails, heads, root + 1), root, return_predecessors=False)
        return np.isin(np.arange(root), reached)


def _is_source(project: Project, network: Network) -> Flags:
    """Reservoirs, tanks, and junctions with a demand that is negative at some time."""

    @cache
    def has_inflow(is_negative: bool, pattern: int) -> bool:
        multipliers = pattern_multipliers(project, pattern)
        return bool((multipliers > 0 if is_negative else multipliers < 0).any())

    is_source = np.asarray(network.node_kind != NodeKind.JUNCTION)
    for node in network.junctions.tolist():
        categories = demand_categories(project, node + 1)
        is_source[node] = any(has_inflow(base < 0, pattern) for _, base, pattern in categories)
    return is_source


def graph_of(tails: np.ndarray, heads: np.ndarray, size: int) -> csr_array:
    """The directed graph of `size` vertices, with an edge from each tail to its head."""
    places = tails.astype(np.int32), heads.astype(np.int32)
    return coo_array((np.ones(len(tails)), places), shape=(size, size)).tocsr()
