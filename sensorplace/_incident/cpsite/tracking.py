"""Following water through the links, backwards or forwards in time, without concentrations.

Going backwards is going forwards with the clock and the flows negated, so one kernel does both.
"""

import heapq
from typing import NamedTuple

import numpy as np

from sensorplace._base.arrays import Doubles, Flags, Indices, Longs, Singles
from sensorplace._base.compiled import helper, kernel
from sensorplace._model.hydraulics import STAGNANT_CFS, Hydraulics
from sensorplace._model.network import Network, NodeKind

TICK_S = 300  # sensors are read this often, and particles that meet within one tick go on as one
# Backtracking gives the very last moment that reaches a sensor, which rounding must not miss on the way back.
_SLACK_S = 1e-3


class Links(NamedTuple):
    """The link ends at each node. End 2k is the start of link k, and end 2k + 1 is its end."""

    first_end: Longs  # (nodes + 1,), into `ends`
    ends: Longs
    node_of_end: Indices
    is_tank: Flags

    @classmethod
    def of(cls, network: Network) -> "Links":
        node_of_end = np.array(network.link_nodes, dtype=np.int32).ravel()
        ends = np.argsort(node_of_end, kind="stable")
        first_end = np.searchsorted(node_of_end[ends], np.arange(len(network.nodes) + 1))
        return cls(first_end, ends, node_of_end, network.node_kind == NodeKind.TANK)


class Flows(NamedTuple):
    """The part of a hydraulic solution that tracking needs."""

    time_s: Doubles  # (periods + 1,)
    flow_cfs: Singles  # (links, periods); 0 if stagnant
    volume_ft3: Doubles

    @classmethod
    def of(cls, hydraulics: Hydraulics, until_s: int) -> "Flows":
        periods = min(int(np.searchsorted(hydraulics.time_s, until_s, side="right")), hydraulics.periods)
        flow_cfs = hydraulics.link_flow_cfs[:periods].T.copy()
        flow_cfs[np.abs(flow_cfs) < STAGNANT_CFS] = 0
        time_s = np.minimum(hydraulics.time_s[: periods + 1], until_s + 1.0)
        return cls(time_s, flow_cfs, np.array(hydraulics.link_volume_ft3))

    def rewound(self) -> "Flows":
        return Flows(-self.time_s[::-1], np.ascontiguousarray(-self.flow_cfs[:, ::-1]), self.volume_ft3)


def backtrack(links: Links, flows: Flows, sensors: Indices, arrival_s: Doubles) -> Doubles:
    """When the water that is at a sensor at its arrival time last passed each node; NaN if it never did.

    `arrival_s` is in whole seconds and shaped (sets, sensors), and the result (sets, sensors, nodes).
    """
    nodes = len(links.is_tank)
    runs, run_of = np.unique(arrival_s * nodes + sensors, return_inverse=True)  # sets often share a tick
    time_s, origins = np.divmod(runs, nodes)
    everywhere = np.arange(nodes, dtype=np.int32)
    passed_s = -track(links, flows.rewound(), origins.astype(np.int32), -time_s, everywhere, True)
    passed_s[np.isinf(passed_s)] = np.nan
    return passed_s[run_of.reshape(arrival_s.shape)]


def first_alarms_s(
    links: Links, flows: Flows, sources: Indices, start_s: Doubles, sensors: Indices
) -> Doubles:
    """The first tick at which each lasting injection has reached each sensor, or inf: (injections, sensors)."""
    ticks = flows.time_s[-1] // TICK_S + 1
    search = _alarms_by_source if len(sources) <= ticks * len(sensors) else _alarms_by_sensor
    return search(links, flows, sources, start_s - _SLACK_S, sensors)


def _alarms_by_source(
    links: Links, flows: Flows, sources: Indices, start_s: Doubles, sensors: Indices
) -> Doubles:
    arrival_s = track(links, flows, sources, start_s, sensors, False)
    alarm_s = np.ceil((arrival_s - _SLACK_S) / TICK_S) * TICK_S
    return np.where(alarm_s <= flows.time_s[-1], alarm_s, np.inf)


def _alarms_by_sensor(
    links: Links, flows: Flows, sources: Indices, start_s: Doubles, sensors: Indices
) -> Doubles:
    """The same answer from one run for each sensor and tick: the last start at each node that arrives by then."""
    ticks_s = np.arange(flows.time_s[-1] // TICK_S + 1) * TICK_S
    order = np.argsort(sources, kind="stable")
    nodes, first = np.unique(sources[order], return_index=True)
    rewound, tick = flows.rewound(), np.empty((len(sources), len(sensors)), np.int64)
    for column, sensor in enumerate(sensors):
        origins = np.full(len(ticks_s), sensor, np.int32)
        last_start_s = -track(links, rewound, origins, -ticks_s - _SLACK_S, nodes, False).T
        for node_last_s, rows in zip(last_start_s, np.split(order, first[1:]), strict=True):
            tick[rows, column] = np.searchsorted(node_last_s, start_s[rows])
    return np.asarray(np.r_[ticks_s, np.inf][tick])


@kernel
def track(
    links: Links, flows: Flows, origins: Indices, start_s: Doubles, targets: Indices, is_pulse: bool
) -> Doubles:
    """When water from each origin first reaches each target, or inf: shaped (origins, targets).

    A pulse is a particle, which splits into the links that leave a node at that moment, and waits only in a
    tank or where nothing leaves. Otherwise a node that is reached stays contaminated, and feeds each of its
    links whenever water enters it.
    """
    first_end, ends, node_of_end, is_tank = links
    time_s, flow_cfs, volume_ft3 = flows
    result_s = np.empty((len(origins), len(targets)))
    first_s, left_tick = np.empty(len(is_tank)), np.empty(len(is_tank))
    is_target = np.zeros(len(is_tank), np.bool_)
    for node in targets:
        is_target[node] = True
    for run in range(len(origins)):
        awaited = 0
        for node in range(len(is_tank)):
            first_s[node], left_tick[node] = np.inf, -np.inf
            awaited += is_target[node]
        now_s = max(start_s[run], time_s[0])
        queue = [(now_s, np.int64(origins[run]))]
        first_s[origins[run]] = now_s
        period = 0
        while len(queue) and awaited:
            now_s, node = heapq.heappop(queue)
            tick = np.floor(now_s / TICK_S) if is_pulse else 0.0
            if tick == left_tick[node]:
                continue
            awaited -= is_target[node] and left_tick[node] == -np.inf
            left_tick[node] = tick
            while period < len(time_s) - 1 and time_s[period + 1] <= now_s:
                period += 1
            if period == len(time_s) - 1:
                continue
            waits = True
            if is_pulse and not is_tank[node]:
                for slot in range(first_end[node], first_end[node + 1]):
                    waits &= _inflow_cfs(flow_cfs, ends[slot], period) <= 0
            for slot in range(first_end[node], first_end[node + 1]):
                end = ends[slot]
                if waits or _inflow_cfs(flow_cfs, end, period) > 0:
                    exit_s, exit_end = _cross(
                        time_s, flow_cfs, volume_ft3[end // 2], end, period, now_s, waits
                    )
                    reached = np.int64(node_of_end[exit_end])
                    if exit_s < (np.inf if is_pulse else first_s[reached]):
                        first_s[reached] = min(first_s[reached], exit_s)
                        heapq.heappush(queue, (exit_s, reached))
        for column in range(len(targets)):
            result_s[run, column] = first_s[targets[column]]
    return result_s


@helper
def _inflow_cfs(flow_cfs: Singles, end: int, period: int) -> float:
    return float(flow_cfs[end // 2, period]) * (1 - 2 * (end & 1))


@helper
def _cross(
    time_s: Doubles, flow_cfs: Singles, volume_ft3: float, end: int, first: int, now_s: float, waits: bool
) -> tuple[float, int]:
    """When water that enters at `end` leaves the link, and by which end. If it waits, it never turns back."""
    behind_ft3 = 0.0
    for period in range(first, len(time_s) - 1):
        inflow_cfs = _inflow_cfs(flow_cfs, end, period)
        moved_ft3 = behind_ft3 + inflow_cfs * (time_s[period + 1] - now_s)
        if inflow_cfs > 0 and moved_ft3 >= volume_ft3:
            return now_s + (volume_ft3 - behind_ft3) / inflow_cfs, end ^ 1
        if moved_ft3 < 0 and not waits:
            return now_s - behind_ft3 / inflow_cfs, end
        behind_ft3, now_s = max(moved_ft3, 0.0), time_s[period + 1]
    return np.inf, end
