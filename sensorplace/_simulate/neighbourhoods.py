"""Where water goes within a window of time, judged from the flows alone (Sankary and Ostfeld)."""

import heapq

import numpy as np

from sensorplace._base.arrays import Doubles, Indices, Longs, Singles
from sensorplace._base.compiled import kernel
from sensorplace._base.units import S_PER_DAY
from sensorplace._model.hydraulics import STAGNANT_CFS, Hydraulics
from sensorplace._model.network import Network, NodeKind


def downstream_people(
    network: Network, hydraulics: Hydraulics, people: Doubles, sources: Indices, start_s: int, stop_s: int
) -> Doubles:
    """The people downstream of each row of `sources`, which is padded with -1: equations 1 to 3.

        dsPop = sum of people[n] · (demand of n in the window) / (daily demand of n)

    The sum is over the sources and the nodes that their water reaches within the window's length,
    on flows averaged over the window. People at a node without demand drink evenly all day.
    Water takes the quickest path, on which a link takes its volume over its flow and a tank takes no time.
    """
    window_s = stop_s - start_s
    daily_ft3 = daily_demand_ft3(hydraulics)
    share_of_day = np.divide(
        _forward_ft3(hydraulics.node_demand_cfs, hydraulics, start_s, stop_s),
        daily_ft3,
        out=np.full(len(people), window_s / S_PER_DAY),
        where=daily_ft3 > 0,
    )
    flow_cfs = _net_ft3(hydraulics.link_flow_cfs, hydraulics, start_s, stop_s) / window_s
    upstream, downstream = np.where(flow_cfs > 0, network.link_nodes.T, network.link_nodes.T[::-1])
    # Water that flows into a reservoir goes no further.
    links = np.flatnonzero(
        (np.abs(flow_cfs) >= STAGNANT_CFS) & (network.node_kind[downstream] != NodeKind.RESERVOIR)
    )
    links = links[np.argsort(upstream[links], kind="stable")]
    return _sum_within_reach(
        np.searchsorted(upstream[links], np.arange(len(people) + 1)),
        downstream[links].astype(np.int64),
        hydraulics.link_volume_ft3[links] / np.abs(flow_cfs[links]),
        people * share_of_day,
        sources.astype(np.int64),
        float(window_s),
    )


def outflow_ft3(
    network: Network, hydraulics: Hydraulics, sources: Indices, start_s: int, stop_s: int
) -> Doubles:
    """The water that leaves each row of `sources` in the window, by links and to consumers."""
    volume_ft3 = _forward_ft3(hydraulics.node_demand_cfs, hydraulics, start_s, stop_s)
    for ends, sign in zip(network.link_nodes.T, (1, -1), strict=True):
        leaving_ft3 = _forward_ft3(hydraulics.link_flow_cfs, hydraulics, start_s, stop_s, sign)
        volume_ft3 += np.bincount(ends, leaving_ft3, len(volume_ft3))
    return np.asarray(np.where(sources >= 0, volume_ft3[sources], 0).sum(axis=1))


def daily_demand_ft3(hydraulics: Hydraulics) -> Doubles:
    """Each node's demand on a mean day of the run."""
    end_s = int(hydraulics.time_s[-1])
    return _forward_ft3(hydraulics.node_demand_cfs, hydraulics, 0, end_s) * (S_PER_DAY / end_s)


def _overlap(hydraulics: Hydraulics, start_s: int, stop_s: int) -> tuple[slice, Doubles]:
    """The hydraulic periods of a window, and the seconds that each spends in it."""
    seconds = np.diff(np.clip(hydraulics.time_s, start_s, stop_s)).astype(np.float64)
    first, last = np.flatnonzero(seconds)[[0, -1]]
    return slice(first, last + 1), seconds[first : last + 1]


def _net_ft3(rate_cfs: Singles, hydraulics: Hydraulics, start_s: int, stop_s: int) -> Doubles:
    periods, seconds = _overlap(hydraulics, start_s, stop_s)
    return np.asarray(np.einsum("p,pi->i", seconds, rate_cfs[periods]))


def _forward_ft3(
    rate_cfs: Singles, hydraulics: Hydraulics, start_s: int, stop_s: int, sign: int = 1
) -> Doubles:
    """The volume that flows in the direction of `sign` within the window."""
    periods, seconds = _overlap(hydraulics, start_s, stop_s)
    return np.asarray(np.einsum("p,pi->i", seconds, np.maximum(sign * rate_cfs[periods], 0)))


@kernel
def _sum_within_reach(
    first_link: Longs, target: Longs, travel_s: Doubles, value: Doubles, sources: Longs, limit_s: float
) -> Doubles:
    """The sum of `value` over the nodes within `limit_s` of each row of sources, by Dijkstra's search."""
    totals = np.zeros(len(sources))
    arrival_s = np.zeros(len(value))
    seen_by = np.full(len(value), -1)
    queue = [(0.0, 0)]
    queue.pop()  # numba needs an item to infer the type
    for row in range(len(sources)):
        for node in sources[row]:
            if node >= 0 and seen_by[node] != row:
                seen_by[node], arrival_s[node] = row, 0.0
                heapq.heappush(queue, (0.0, node))
        while queue:
            time_s, node = heapq.heappop(queue)
            if time_s > arrival_s[node]:
                continue
            totals[row] += value[node]
            for link in range(first_link[node], first_link[node + 1]):
                ahead, later_s = target[link], time_s + travel_s[link]
                if later_s <= limit_s and (seen_by[ahead] != row or later_s < arrival_s[ahead]):
                    seen_by[ahead], arrival_s[ahead] = row, later_s
                    heapq.heappush(queue, (later_s, ahead))
    return totals
