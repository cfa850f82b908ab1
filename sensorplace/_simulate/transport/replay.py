"""The replay kernel: carry 64 scenarios through the transport graph, visiting only their plume."""

from typing import NamedTuple

import numpy as np

from sensorplace._base.arrays import Bytes, Indices, Longs, Singles, Steps, Words
from sensorplace._base.compiled import helper, kernel, lowest_bit
from sensorplace._simulate.transport import lanes
from sensorplace._simulate.transport.graph import (
    LAST_USE_BIT,
    SOURCE_MASK,
    WINDOW_PERIODS,
    TransportGraph,
    Unsigned,
)
from sensorplace._simulate.transport.injection import Outflows, Sources, added_mg_per_l

SLOTS_IN_USE, CHANGES, REACHED, VISITS, SAMPLES = range(5)
REGION_BITS = 9
REGION_VERTICES = 1 << REGION_BITS
CHANGE = np.dtype([("flips", np.uint64), ("node", np.uint32), ("step", np.uint32)])
NODE_STATE = np.dtype([("status", np.uint64), ("next_step", np.uint32), ("changes", np.uint32)])
_ONE, _WORD_BITS = np.uint64(1), np.uint64(6)


class Front(NamedTuple):
    """One thread's working memory. A finished replay leaves it clean for the next."""

    pending: Words  # a bit for each vertex that contaminant is on its way to
    touched: Bytes  # a flag for each region of vertices, so that clean ones are skipped
    slot_of: Unsigned  # where a vertex's concentrations are until their last use; else 0
    pool: Singles  # (slots, 64); slot 0 is clean water
    free_slots: Unsigned  # a stack; the first SLOTS_IN_USE entries are spent, and there is always one
    nodes: np.ndarray  # NODE_STATE: each node's status just before `next_step`
    reached: Indices
    changes: np.ndarray  # CHANGE, in time order for each node
    samples: Singles  # (room, 64): concentrations at report times for the caller; empty if not wanted
    sample_nodes: Indices
    sample_steps: Indices
    counters: Longs


@kernel
def replay(
    graph: TransportGraph,
    outflow: Outflows,
    sources: Sources,
    threshold: np.float32,
    negligible: np.float32,
    front: Front,
    first_region: int,
) -> int:
    """Run from `first_region`, and return the region it stopped before: early if `front` may run out of room."""
    window_regions = WINDOW_PERIODS * graph.per_period // REGION_VERTICES
    for region in range(first_region, len(front.touched)):
        opens_window = region % window_regions == 0
        if not opens_window and not front.touched[region]:
            continue
        if lacks_slots(front, sources) or lacks_changes(front):
            return region
        if front.counters[SAMPLES] and front.counters[SAMPLES] + REGION_VERTICES > len(front.samples):
            return region
        if opens_window:
            _inject(graph, outflow, sources, front, region // window_regions * WINDOW_PERIODS)
        first = np.uint64(region * (REGION_VERTICES // 64))
        end = min(first + np.uint64(REGION_VERTICES // 64), np.uint64(len(front.pending)))
        _mix(graph, front, first, end, threshold, negligible)
        front.touched[region] = 0
    return len(front.touched)


@kernel
def lacks_slots(front: Front, sources: Sources) -> bool:
    most_needed = REGION_VERTICES + WINDOW_PERIODS * sources.nodes.size
    return front.counters[SLOTS_IN_USE] + most_needed >= len(front.pool)


@kernel
def lacks_changes(front: Front) -> bool:
    """A vertex adds at most two changes, and closing the plumes one for each node."""
    return front.counters[CHANGES] + 2 * REGION_VERTICES + len(front.nodes) > len(front.changes)


@helper
def _inject(
    graph: TransportGraph, outflow: Outflows, sources: Sources, front: Front, first_period: int
) -> None:
    """A source's vertex gets its slot early, holding what the source adds."""
    for lane in range(len(sources.nodes)):
        for column in range(sources.nodes.shape[1]):
            node = sources.nodes[lane, column]
            for period in range(first_period, min(first_period + WINDOW_PERIODS, len(graph.outflow_vertex))):
                added = added_mg_per_l(outflow, sources, lane, node, period)
                if added > 0:
                    vertex = np.uint64(graph.outflow_vertex[period, node])
                    if front.slot_of[vertex] == 0:
                        front.slot_of[vertex] = front.free_slots[front.counters[SLOTS_IN_USE]]
                        front.counters[SLOTS_IN_USE] += 1
                        lanes.store(front.pool, front.slot_of[vertex], lanes.load(front.pool, 0))
                        _make_pending(front, vertex)
                    front.pool[front.slot_of[vertex], lane] += added


@helper
def _mix(
    graph: TransportGraph,
    front: Front,
    word: np.uint64,
    end: np.uint64,
    threshold: np.float32,
    negligible: np.float32,
) -> None:
    """Compute the pending vertices of one region. Slots are freed without branches, which would mispredict."""
    pool, slot_of, free_slots = front.pool, front.slot_of, front.free_slots
    in_use, visits = np.uint64(front.counters[SLOTS_IN_USE]), 0
    while word < end:
        bits = front.pending[word]  # read afresh: a vertex can make a later one of its own word pending
        if bits == 0:
            word += _ONE
            continue
        front.pending[word] = bits & (bits - _ONE)
        vertex = (word << _WORD_BITS) + np.uint64(lowest_bit(bits))
        here, after = graph.vertices[vertex], graph.vertices[vertex + _ONE]
        visits += 1
        injected = slot_of[vertex]
        mg_per_l = lanes.load(pool, injected)
        if injected:
            in_use -= _ONE
            free_slots[in_use], slot_of[vertex] = injected, 0
        for edge in range(np.uint64(here["first_edge"]), np.uint64(after["first_edge"])):
            source = graph.edges[edge]["source"]
            slot = slot_of[source & SOURCE_MASK]
            mg_per_l = lanes.plus_scaled(mg_per_l, lanes.load(pool, slot), graph.edges[edge]["weight"])
            is_last = np.uint64(source) >> np.uint64(LAST_USE_BIT)
            slot_of[source & SOURCE_MASK] = slot & (is_last - _ONE)
            free_slots[in_use - _ONE] = slot
            in_use -= is_last & np.uint64(slot != 0)
        mg_per_l = lanes.zero_up_to(mg_per_l, negligible)
        status = lanes.above(mg_per_l, threshold)
        if status:
            if here["step"]:
                _note_status(front, here["node"], here["step"], status)
        elif not lanes.any_left(mg_per_l):
            continue
        if len(front.samples) and here["step"]:
            sample = np.uint64(front.counters[SAMPLES])
            lanes.store(front.samples, sample, mg_per_l)
            front.sample_nodes[sample], front.sample_steps[sample] = here["node"], here["step"]
            front.counters[SAMPLES] += 1
        if after["first_target"] > here["first_target"]:
            slot_of[vertex] = free_slots[in_use]
            lanes.store(pool, free_slots[in_use], mg_per_l)
            in_use += _ONE
            for row in range(np.uint64(here["first_target"]), np.uint64(after["first_target"])):
                _make_pending(front, np.uint64(graph.targets[row]))
    front.counters[SLOTS_IN_USE] = in_use
    front.counters[VISITS] += visits


@helper
def _make_pending(front: Front, vertex: np.uint64) -> None:
    front.pending[vertex >> _WORD_BITS] |= _ONE << (vertex & np.uint64(63))
    front.touched[vertex >> np.uint64(REGION_BITS)] = 1


@helper
def _note_status(front: Front, node: int, step: int, status: np.uint64) -> None:
    """Called only where a lane is over the threshold, so a gap in the calls means the node was clean."""
    state = front.nodes[node]
    if state["next_step"] != step:
        if state["next_step"] == 0:
            front.reached[front.counters[REACHED]] = node
            front.counters[REACHED] += 1
        else:
            _add_change(front, node, state["next_step"], state["status"])
        state["status"] = 0
    if status != state["status"]:
        _add_change(front, node, step, status ^ state["status"])
    state["status"], state["next_step"] = status, step + 1


@helper
def _add_change(front: Front, node: int, step: int, flips: np.uint64) -> None:
    change = front.changes[np.uint64(front.counters[CHANGES])]
    change["flips"], change["node"], change["step"] = flips, node, step
    front.counters[CHANGES] += 1
    front.nodes[node]["changes"] += 1


@kernel
def close_plumes(front: Front, last_step: int) -> None:
    """Add the last change of each node that was clean again at the end."""
    for node in front.reached[: front.counters[REACHED]]:
        state = front.nodes[node]
        if state["next_step"] <= last_step:
            _add_change(front, node, state["next_step"], state["status"])


@kernel
def sort_changes(front: Front, reached: Indices, first_change: Longs, steps: Steps, flips: Words) -> None:
    """Fill the arrays of `Plumes` by a counting sort on the node, and leave `front.nodes` clean."""
    first_change[0] = 0
    for row in range(len(reached)):
        state = front.nodes[reached[row]]
        first_change[row + 1] = first_change[row] + state["changes"]
        state["status"] = first_change[row]  # from here on, the node's cursor
    for row in range(len(steps)):
        change = front.changes[row]
        state = front.nodes[change["node"]]
        steps[state["status"]], flips[state["status"]] = change["step"], change["flips"]
        state["status"] += _ONE
    for node in reached:
        state = front.nodes[node]
        state["status"], state["next_step"], state["changes"] = 0, 0, 0
