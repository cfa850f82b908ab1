"""Contaminant in the water of a plan."""

import numpy as np

from sensorplace._base.arrays import Doubles, Indices, Longs
from sensorplace._base.compiled import kernel
from sensorplace._model.readings import NEVER
from sensorplace._model.scenarios import Scenarios
from sensorplace._model.study import Study
from sensorplace._simulate.plans.supply import Supply
from sensorplace._simulate.transport.injection import InjectionArrays, Outflows, added_mg_per_l, outflows
from sensorplace._simulate.transport.sweeps import carry_backwards, carry_forwards
from sensorplace._simulate.transport.tank_mixing import TANK_VERTICES
from sensorplace._simulate.transport.trace import trace

_L_PER_M3 = 1000.0


class Water:
    """The traced flows of a supply. All the scenarios of a call inject together."""

    def __init__(self, study: Study, supply: Supply) -> None:
        network, settings, hydraulics = study.network, study.settings, supply.hydraulics
        self.supply = supply
        self._graph = trace(network, hydraulics, settings.step_s, settings.decay_per_day, for_replay=False)
        self.outflow = outflows(network, hydraulics)
        self._l_per_flow = _L_PER_M3 * np.diff(hydraulics.time_s)  # in each period, for 1 m³/s

    def mg_per_l(self, sources: Scenarios) -> Doubles:
        """In what leaves each node, shaped (periods, nodes)."""
        return np.asarray(self._carried(sources)[self._graph.outflow_vertex])

    def consumed_mg(self, mg_per_l: Doubles) -> tuple[float, float]:
        """Ahead of the plan, and from its start. Summed over periods and not report times, so that no mass is made
        up where a strong, nearly still water meets a sudden demand."""
        by_period = np.einsum("ij,ij->i", mg_per_l, self.supply.drawn[:-1]) * self._l_per_flow
        is_before = self.supply.hydraulics.time_s[:-1] < self.supply.actions.start_s
        return float(by_period[is_before].sum()), float(by_period[~is_before].sum())

    def flushed_mg(self, mg_per_l: Doubles) -> float:
        at_hydrants = mg_per_l[:, list(self.supply.actions.hydrants)]
        return float((at_hydrants * self.supply.flushed[:-1]).sum(axis=1) @ self._l_per_flow)

    def harm_l(self) -> Doubles:
        """The mass consumed for each mg/L in what leaves a node, shaped (periods, nodes)."""
        graph = self._graph
        share = np.zeros(len(graph.vertices) - 1)
        share[graph.outflow_vertex] = self.supply.drawn[:-1] * self._l_per_flow[:, None]
        carry_backwards(graph.vertices, graph.edges, share)
        return np.asarray(share[graph.outflow_vertex])

    def reached_s(self, sources: Scenarios, level_mg_per_l: float) -> Longs:
        """By node, the start of the first period above the level, or NEVER. A source's own node is reached."""
        graph, hydraulics = self._graph, self.supply.hydraulics
        is_above = self._carried(sources) > level_mg_per_l
        is_reached, tanks = is_above[graph.outflow_vertex], hydraulics.tank_nodes
        # A tank may hold contaminant long before any of it shows at the outlet.
        is_reached[:, tanks] |= is_above[graph.outflow_vertex[:, tanks] - (TANK_VERTICES - 1)]
        late_s = hydraulics.time_s[-1] + 1
        first_s = np.where(is_reached.any(axis=0), hydraulics.time_s[is_reached.argmax(axis=0)], late_s)
        np.minimum.at(first_s, sources.source_nodes[:, 0], np.maximum(sources.start_s, 0))
        return np.where(first_s < late_s, first_s, NEVER)

    def _carried(self, sources: Scenarios) -> Doubles:
        graph = self._graph
        mg_per_l = np.zeros(len(graph.vertices) - 1)
        _inject(self.outflow, InjectionArrays.of(sources), graph.outflow_vertex, mg_per_l)
        carry_forwards(graph.vertices, graph.edges, mg_per_l)
        return mg_per_l


@kernel
def _inject(outflow: Outflows, sources: InjectionArrays, outflow_vertex: Indices, mg_per_l: Doubles) -> None:
    for period in range(len(outflow_vertex)):
        for scenario in range(len(sources.kind)):
            node = sources.nodes[scenario, 0]
            mg_per_l[outflow_vertex[period, node]] += added_mg_per_l(outflow, sources, scenario, node, period)
