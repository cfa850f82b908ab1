"""Following water backwards from the places where it was looked at, and forwards from sources."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sensorplace._base.arrays import Doubles, Indices, Longs, Singles
from sensorplace._base.compiled import helper, kernel
from sensorplace._locate.adjoint import cut_at, injection_kinds
from sensorplace._model.hydraulics import LITRES_PER_FT3, Hydraulics
from sensorplace._model.network import NodeKind
from sensorplace._model.scenarios import MASS
from sensorplace._model.settings import LOWEST_THRESHOLD_MG_PER_L
from sensorplace._model.study import Study
from sensorplace._simulate.transport.injection import outflows
from sensorplace._simulate.transport.sweeps import carry_backwards, carry_forwards
from sensorplace._simulate.transport.trace import trace

# An alarm is supported, and a node is in the spread, from this share of the threshold up.
FAINT_SHARE = 0.01
_TANK_OUTFLOW_TO_CONTENT = 2  # vertices; see tank_mixing.py


class _Inlets(NamedTuple):
    vertex: Indices  # (periods, nodes)
    outflow_cfs: Singles
    is_mass: bool
    strength: float


class Tracking:
    """The movement of water from time 0 to the first report time at or after `until_s`.

    A source is as strong as the weakest of the study's scenarios, and may be at any node.
    """

    def __init__(self, study: Study, hydraulics: Hydraulics, until_s: int) -> None:
        settings, network = study.settings, study.network
        last_s = max(-(-until_s // settings.step_s), 1) * settings.step_s
        self.hydraulics = hydraulics = cut_at(hydraulics, last_s)
        self.threshold_mg_per_l = max(settings.threshold_mg_per_l, LOWEST_THRESHOLD_MG_PER_L)
        kinds = injection_kinds(study)
        self.injection_lengths_s = [kind.length_s for kind in kinds]
        source_type = kinds[0].source_type
        strength = min(kind.strength for kind in kinds if kind.source_type == source_type)
        self.study, self.time_s = study, hydraulics.time_s
        self.outflow_cfs = outflows(network, hydraulics).total_cfs
        self._graph = trace(network, hydraulics, settings.step_s, settings.decay_per_day, for_replay=False)
        self._inlets = _Inlets(self._graph.outflow_vertex, self.outflow_cfs, source_type == MASS, strength)
        self._reports = np.flatnonzero(self.time_s[1:] % settings.step_s == 0)

    def reports(self, first_s: int, last_s: int) -> Longs:
        """The periods that end at a report time from `first_s` to `last_s`."""
        end_s = self.time_s[self._reports + 1]
        return self._reports[(first_s <= end_s) & (end_s <= last_s)]

    def period_at(self, time_s: Longs) -> Longs:
        return np.clip(np.searchsorted(self.time_s, time_s, side="right") - 1, 0, len(self.time_s) - 2)

    def seen_mg_per_l(self, looks: Iterable[tuple[int, Longs, float]], sources: Indices) -> Doubles:
        """What a source that is on from each period to the end adds to a weighted sum of concentrations.

        A look is a node, the periods at whose end it is read, and the weight of each.
        Shaped (periods + 1, sources); the last row is 0.
        """
        graph = self._graph
        share = np.zeros(len(graph.vertices) - 1)
        for node, periods, weight in looks:
            is_tank = self.study.network.node_kind[node] == NodeKind.TANK
            share[graph.outflow_vertex[periods, node] - _TANK_OUTFLOW_TO_CONTENT * is_tank] += weight
        seen = np.zeros((len(self.time_s), len(sources)))
        carry_backwards(graph.vertices, graph.edges, share)
        _sum_from_each_period(self._inlets, sources.astype(np.int32), share, seen)
        return seen

    def first_reached(self, first_on: Longs) -> Longs:
        """By node, the first period with a faint concentration, if all sources are on together.

        `first_on` has each node's first period as a source. In both, the number of periods stands for never.
        """
        graph, periods = self._graph, len(self.time_s) - 1
        mg_per_l = np.zeros(len(graph.vertices) - 1)
        _switch_on(self._inlets, first_on, mg_per_l)
        carry_forwards(graph.vertices, graph.edges, mg_per_l)
        is_reached = (mg_per_l > FAINT_SHARE * self.threshold_mg_per_l)[graph.outflow_vertex]
        # A tank may hold contaminant long before any of it shows at the outlet.
        tanks = self.hydraulics.tank_nodes
        inflow = mg_per_l[graph.outflow_vertex[:, tanks] - _TANK_OUTFLOW_TO_CONTENT - 1]
        is_reached[:, tanks] |= inflow > FAINT_SHARE * self.threshold_mg_per_l
        return np.minimum(np.where(is_reached.any(axis=0), is_reached.argmax(axis=0), periods), first_on)


@helper
def _added_mg_per_l(inlets: _Inlets, period: int, node: int) -> float:
    l_per_min = 60 * LITRES_PER_FT3 * inlets.outflow_cfs[period, node]
    return 0.0 if l_per_min == 0 else inlets.strength / l_per_min if inlets.is_mass else inlets.strength


@kernel
def _sum_from_each_period(inlets: _Inlets, sources: Indices, share: Doubles, seen: Doubles) -> None:
    for period in range(len(seen) - 2, -1, -1):
        for column, node in enumerate(sources):
            part = share[inlets.vertex[period, node]] * _added_mg_per_l(inlets, period, node)
            seen[period, column] = seen[period + 1, column] + part


@kernel
def _switch_on(inlets: _Inlets, first_on: Longs, mg_per_l: Doubles) -> None:
    for node in range(len(first_on)):
        for period in range(first_on[node], len(inlets.vertex)):
            mg_per_l[inlets.vertex[period, node]] = _added_mg_per_l(inlets, period, node)
