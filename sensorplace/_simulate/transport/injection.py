"""What EPANET's sources add to the water that leaves a node.

A mass source adds its rate over the outflow, demand included, and nothing while that is stagnant. An injection that
covers part of a period adds that share of its strength, which keeps its mass right.
"""

from typing import NamedTuple

import numpy as np

from sensorplace._base.arrays import Bytes, Doubles, Flags, Indices, Longs, Singles
from sensorplace._base.compiled import helper, kernel
from sensorplace._model.hydraulics import LITRES_PER_FT3, STAGNANT_CFS, Hydraulics
from sensorplace._model.network import Network, NodeKind
from sensorplace._model.scenarios import CONCEN, MASS, Scenarios


class Outflows(NamedTuple):
    """The water that leaves each node in each hydraulic period, which dilutes a source there."""

    time_s: Longs
    total_cfs: Singles  # (periods, nodes), with demand; 0 where it is too small to carry a source
    demand_cfs: Singles
    is_junction: Flags


class InjectionArrays(NamedTuple):
    """The injections of `Scenarios`, as a tuple of arrays that kernels can take."""

    nodes: Indices
    kind: Bytes
    strength: Doubles
    start_s: Longs
    stop_s: Longs

    @classmethod
    def of(cls, scenarios: Scenarios) -> "InjectionArrays":
        return cls(
            scenarios.source_nodes,
            scenarios.source_type,
            scenarios.strength,
            scenarios.start_s,
            scenarios.stop_s,
        )


def outflows(network: Network, hydraulics: Hydraulics) -> Outflows:
    total_cfs = _total_outflow_cfs(hydraulics.link_flow_cfs, hydraulics.node_demand_cfs, network.link_nodes)
    return Outflows(
        hydraulics.time_s, total_cfs, hydraulics.node_demand_cfs, network.node_kind == NodeKind.JUNCTION
    )


@kernel
def _total_outflow_cfs(flow_cfs: Singles, demand_cfs: Singles, link_nodes: Indices) -> Singles:
    periods, nodes = len(flow_cfs) - 1, demand_cfs.shape[1]
    result, total = np.empty((periods, nodes), np.float32), np.empty(nodes)
    for period in range(periods):
        for node in range(nodes):
            total[node] = max(demand_cfs[period, node], 0.0)
        for link in range(len(link_nodes)):
            flow = np.float64(flow_cfs[period, link])
            total[link_nodes[link, 1 if flow <= -STAGNANT_CFS else 0]] += abs(flow)
        for node in range(nodes):
            result[period, node] = total[node] if total[node] > STAGNANT_CFS else 0.0
    return result


@helper
def added_mg_per_l(
    outflow: Outflows, sources: InjectionArrays, scenario: int, node: int, period: int
) -> float:
    """The concentration that a scenario's source adds at a node in one period. Node -1 is padding, and gets none."""
    # Every array is read before the first branch, or numba would count references to them all in each call.
    begin_s, end_s = outflow.time_s[period], outflow.time_s[period + 1]
    on_s = min(end_s, sources.stop_s[scenario]) - max(begin_s, sources.start_s[scenario])
    kind, full_strength = sources.kind[scenario], sources.strength[scenario]
    total_cfs, demand_cfs = outflow.total_cfs[period, node], outflow.demand_cfs[period, node]
    is_junction = outflow.is_junction[node]
    if on_s <= 0 or node < 0 or total_cfs == 0:
        return 0.0
    strength = full_strength * on_s / (end_s - begin_s)
    if kind == MASS:
        return strength / (60 * LITRES_PER_FT3 * total_cfs)
    if kind == CONCEN and is_junction:
        return strength * max(-demand_cfs, 0.0) / total_cfs
    return strength


def injects(outflow: Outflows, sources: InjectionArrays) -> Flags:
    """Per scenario, whether any of its sources ever adds anything."""
    return _injects(outflow, sources, np.searchsorted(outflow.time_s, sources.start_s, side="right") - 1)


@kernel
def _injects(outflow: Outflows, sources: InjectionArrays, first_period: Longs) -> Flags:
    result = np.zeros(len(sources.kind), np.bool_)
    for scenario in range(len(result)):
        period = first_period[scenario]
        while period < len(outflow.total_cfs) and not result[scenario]:
            for node in sources.nodes[scenario]:
                result[scenario] |= added_mg_per_l(outflow, sources, scenario, node, period) > 0
            period += 1
    return result
