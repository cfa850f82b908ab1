"""Backward transport: which injections would contaminate one node, and when.

Transport is linear, so one pass against the edges of the transport graph gives the share of every earlier vertex
in the water at a node. Summing those shares over an injection gives the concentration that it would cause there.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sensorplace._base.arrays import Doubles, Indices, Longs, Singles, Words
from sensorplace._base.compiled import helper, kernel
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.network import NodeKind
from sensorplace._model.scenarios import BLOCK_SIZE, Scenarios
from sensorplace._model.settings import LOWEST_THRESHOLD_MG_PER_L
from sensorplace._model.study import Study
from sensorplace._simulate.transport import lanes
from sensorplace._simulate.transport.graph import Unsigned
from sensorplace._simulate.transport.injection import InjectionArrays, Outflows, added_mg_per_l, outflows
from sensorplace._simulate.transport.trace import trace

MAX_SPANS = BLOCK_SIZE  # a lane each
ENDLESS_S = 2**40
# What a source adds at a vertex, which is zero unless it is the outflow of `node` in the step from `step`.
_INLET = np.dtype([("mg_per_l", np.float32), ("node", np.uint32), ("step", np.uint32)])
_LEAST_SHARE = np.float32(1e-30)  # smaller ones would soon be subnormal, and slow
_ONE, _WHOLE = np.uint64(1), np.float32(1)


class Injection(NamedTuple):
    source_type: int
    strength: float
    length_s: int

    def at(self, nodes: Indices, start_s: Longs) -> Scenarios:
        return Scenarios(
            source_nodes=nodes.astype(np.int32)[:, None],
            source_type=np.full(len(nodes), self.source_type, np.uint8),
            strength=np.full(len(nodes), self.strength),
            start_s=start_s,
            stop_s=start_s + self.length_s,
        )


def injection_kinds(study: Study) -> list[Injection]:
    """Those of the database, the commonest first. Only a .tsg file gives more than one."""
    scenarios, settings = study.scenarios, study.settings
    if settings.tsg is None:
        hours = settings.injection_hours
        length_s = ENDLESS_S if hours is None else round(hours * 3600)
        return [Injection(int(scenarios.source_type[0]), float(scenarios.strength[0]), length_s)]
    lengths_s = np.where(
        scenarios.stop_s < settings.duration_s, scenarios.stop_s - scenarios.start_s, ENDLESS_S
    )
    kinds = zip(scenarios.source_type.tolist(), scenarios.strength.tolist(), lengths_s.tolist(), strict=True)
    return [Injection(*kind) for kind, _ in Counter(kinds).most_common()]


def cut_at(hydraulics: Hydraulics, until_s: int) -> Hydraulics:
    """Without the periods that begin at or after `until_s`."""
    end = int(np.searchsorted(hydraulics.time_s, until_s)) + 1
    return replace(
        hydraulics,
        time_s=hydraulics.time_s[:end],
        link_flow_cfs=hydraulics.link_flow_cfs[:end],
        node_demand_cfs=hydraulics.node_demand_cfs[:end],
        tank_is_full=hydraulics.tank_is_full[:end],
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Origins:
    """Bit j of `spans[i, k]` is set if an injection at `nodes[i]` from step k contaminates the j-th span."""

    nodes: Indices  # no other node does
    spans: Words


class Look(NamedTuple):
    """A weighted sum of one node's concentrations at report steps, which count from 1."""

    node: int
    steps: Longs
    weights: Doubles


class Adjoint:
    """One hydraulic solution, ready for backward passes from any number of threads."""

    def __init__(self, study: Study, hydraulics: Hydraulics, injection: Injection) -> None:
        network, settings = study.network, study.settings
        graph = trace(network, hydraulics, settings.step_s, settings.decay_per_day)
        self.steps = int(hydraulics.time_s[-1] // settings.step_s)
        self._first_edge = np.ascontiguousarray(graph.vertices["first_edge"])
        self._edges, self._outflow_vertex = graph.edges, graph.outflow_vertex
        self._is_tank = network.node_kind == NodeKind.TANK
        self._period_before = (
            np.searchsorted(hydraulics.time_s, np.arange(self.steps + 1) * settings.step_s) - 1
        )
        self._length_steps = injection.length_s / settings.step_s
        self._threshold = np.float32(max(settings.threshold_mg_per_l, LOWEST_THRESHOLD_MG_PER_L))
        self._inlets = np.zeros(len(self._first_edge) - 1, _INLET)
        always = injection._replace(length_s=ENDLESS_S).at(np.zeros(1, np.int32), np.zeros(1, np.int64))
        outflow = outflows(network, hydraulics)
        _fill_inlets(outflow, InjectionArrays.of(always), graph.outflow_vertex, settings.step_s, self._inlets)

    def origins(self, node: int, span_edges: Longs, starts: int) -> Origins:
        """For every source node, and every start in the first `starts` steps.

        Span j has the report steps from `span_edges[j]` up to `span_edges[j + 1]`, all from 1 to `self.steps`.
        It is contaminated if the mean concentration at `node` in those steps is over the threshold.
        """
        widths = np.diff(span_edges)
        if len(widths) > MAX_SPANS or span_edges[0] < 1 or span_edges[-1] > self.steps + 1:
            raise ValueError(f"Spans {span_edges} do not fit {MAX_SPANS} lanes and {self.steps} steps.")
        lane = np.repeat(np.arange(len(widths)), widths)
        reported = self._reported(node, np.arange(span_edges[0], span_edges[-1]))
        nodes, steps = len(self._is_tank), int(span_edges[-1]) - 1
        is_endless = self._length_steps >= steps
        work = self._work(nodes * (1 if is_endless else steps), max(steps, starts))
        slots = np.arange(1, len(reported) + 1)
        work.slot_of[reported], work.pool[: len(slots) + 1] = slots, 0
        work.pool[slots, lane] = 1 / widths[lane]
        graph = (self._first_edge, self._edges, self._inlets)
        rows = _carry_back(*graph, work, len(slots) + 1, 0 if is_endless else steps, self._threshold)
        if not is_endless:
            _sum_over_injections(work.sums, work.spans[:rows], steps, self._length_steps, self._threshold)
        reached = np.flatnonzero(work.row_of >= 0).astype(np.int32)
        return Origins(nodes=reached, spans=work.spans[work.row_of[reached], :starts])

    def responses(self, looks: Sequence[Look], sources: Indices) -> Singles:
        """Shaped (sources, steps, looks): what each look gets from a source that is on for that step alone."""
        cells = len(sources) * self.steps
        found = np.empty((cells, len(looks)), np.float32)
        work = self._work(cells + self.steps, 1)
        work.row_of[:] = len(sources)  # one more row takes all other nodes
        work.row_of[sources] = np.arange(len(sources))
        for first in range(0, len(looks), BLOCK_SIZE):
            some = looks[first : first + BLOCK_SIZE]
            vertices = np.concatenate([self._reported(look.node, look.steps) for look in some])
            lane = np.repeat(np.arange(len(some)), [len(look.steps) for look in some])
            reported, place = np.unique(vertices, return_inverse=True)
            work.slot_of[:], work.sums[:], work.pool[: len(reported) + 1] = 0, 0, 0
            work.slot_of[reported] = np.arange(1, len(reported) + 1)
            np.add.at(work.pool, (place + 1, lane), np.concatenate([look.weights for look in some]))
            graph = (self._first_edge, self._edges, self._inlets)
            _carry_back(*graph, work, len(reported) + 1, self.steps, self._threshold)
            found[:, first : first + len(some)] = work.sums[:cells, : len(some)]
        return found.reshape(len(sources), self.steps, len(looks))

    def _reported(self, node: int, steps: Longs) -> Indices:
        outflow = self._outflow_vertex[self._period_before[steps], node]
        return np.asarray(outflow - 2 * self._is_tank[node])  # see tank_mixing.py

    def _work(self, sums: int, starts: int) -> "_Work":
        """The sizes are upper bounds. Memory that is never touched costs nothing."""
        nodes, vertices = len(self._is_tank), len(self._inlets)
        return _Work(
            slot_of=np.zeros(vertices, np.uint32),
            pool=_aligned(np.empty((vertices + 2) * BLOCK_SIZE, np.float32)),
            free_slots=np.empty(vertices, np.uint32),
            row_of=np.full(nodes, -1, np.int32),
            sums=_aligned(np.zeros((sums + 1) * BLOCK_SIZE, np.float32)),
            spans=np.zeros((nodes, starts), np.uint64),
        )


class _Work(NamedTuple):
    slot_of: Unsigned  # where a vertex's shares gather until its turn; else 0
    pool: Singles  # slot 0 stays zero
    free_slots: Unsigned
    row_of: Indices  # by node, in the order of discovery
    sums: Singles  # the concentration caused: by row, or for an injection that ends, by row and step
    spans: Words  # by row


def _aligned(room: Singles) -> Singles:
    """Lanes that start on a cache line."""
    skip = -room.ctypes.data % 64 // room.itemsize
    return room[skip : skip + len(room) - BLOCK_SIZE].reshape(-1, BLOCK_SIZE)


@kernel
def _fill_inlets(
    outflow: Outflows, always: InjectionArrays, outflow_vertex: Indices, step_s: int, inlets: np.ndarray
) -> None:
    periods, nodes = outflow_vertex.shape
    steps = outflow.time_s // step_s
    for first in range(0, nodes, 16):  # few nodes at a time, as a node's vertices lie together
        for period in range(periods):
            for node in range(first, min(first + 16, nodes)):
                inlet = inlets[outflow_vertex[period, node]]
                inlet["mg_per_l"] = added_mg_per_l(outflow, always, 0, node, period)
                inlet["node"], inlet["step"] = node, steps[period]


@kernel
def _carry_back(
    first_edge: Unsigned,
    edges: np.ndarray,
    inlets: np.ndarray,
    work: _Work,
    unused_slot: int,
    kept_steps: int,
    threshold: np.float32,
) -> int:
    """Returns the number of rows. With no `kept_steps` injections never end, and `work.spans` is filled."""
    slot_of, pool, free_slots, row_of, sums, spans = work
    rows, free = 0, 0
    for index in range(len(slot_of) - 1, -1, -1):
        vertex = np.uint64(index)
        slot = slot_of[vertex]
        if slot == 0:
            continue
        shares = lanes.zero_up_to(lanes.load(pool, slot), _LEAST_SHARE)
        free_slots[free] = slot
        free += 1
        if not lanes.any_left(shares):
            continue
        inlet = inlets[vertex]
        if inlet["mg_per_l"] > 0:
            if row_of[inlet["node"]] < 0:
                row_of[inlet["node"]] = rows
                rows += 1
            row = np.int64(row_of[inlet["node"]])
            at = row * kept_steps + inlet["step"] if kept_steps else row
            total = lanes.plus_scaled(lanes.load(sums, at), shares, inlet["mg_per_l"])
            lanes.store(sums, at, total)
            if not kept_steps:
                spans[row, inlet["step"]] = lanes.above(total, threshold)
        for edge in range(np.uint64(first_edge[vertex]), np.uint64(first_edge[vertex + _ONE])):
            source = edges[edge]["source"]
            before = slot_of[source]
            if before == 0 and free:
                free -= 1
                slot_of[source] = free_slots[free]
            elif before == 0:
                slot_of[source] = unused_slot
                unused_slot += 1
            gathered = lanes.plus_scaled(lanes.load(pool, before), shares, edges[edge]["weight"])
            lanes.store(pool, slot_of[source], gathered)
    if not kept_steps:
        _hold_through_gaps(spans, rows)
    return rows


@helper
def _hold_through_gaps(spans: Words, rows: int) -> None:
    """An injection that never ends does all that a later one does."""
    for row in range(rows):
        later = np.uint64(0)
        for step in range(spans.shape[1] - 1, -1, -1):
            later |= spans[row, step]
            spans[row, step] = later


@kernel
def _sum_over_injections(
    by_step: Singles, spans: Words, steps: int, length_steps: float, threshold: np.float32
) -> None:
    """Sliding sums, each as the tail of one block and the head of the next: subtraction would drown small ones."""
    whole = int(length_steps)
    part = np.float32(length_steps - whole)
    heads = np.zeros((steps + whole + 1, BLOCK_SIZE), np.float32)  # from the start of its block up to a step
    zero = lanes.load(heads, 0)
    for row in range(len(spans)):
        first, total = row * steps, zero
        for step in range(steps + whole if whole else 0):
            total = total if step % whole else zero
            lanes.store(heads, step, total)
            if step < steps:
                total = lanes.plus_scaled(total, lanes.load(by_step, first + step), _WHOLE)
        tail = zero
        for step in range(steps - 1, -1, -1):
            if whole:
                tail = tail if (step + 1) % whole else zero
                tail = lanes.plus_scaled(tail, lanes.load(by_step, first + step), _WHOLE)
            total = lanes.plus_scaled(tail, lanes.load(heads, step + whole), _WHOLE)
            if step + whole < steps:
                total = lanes.plus_scaled(total, lanes.load(by_step, first + step + whole), part)
            spans[row, step] = lanes.above(total, threshold)
