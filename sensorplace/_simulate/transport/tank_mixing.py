"""EPANET's four tank models, as edges of the transport graph.

A tank has four vertices in a row: its inflow, its reported concentration, its stagnant zone, and its
outflow. The last is separate because a source at a tank colours only the water that leaves.
"""

from typing import NamedTuple

from sensorplace._base.arrays import Doubles
from sensorplace._base.compiled import helper
from sensorplace._simulate.transport.parcels import (
    EDGES,
    NONE,
    TraceState,
    add_edge,
    add_parcel_edge,
    divide_edges,
    draw,
    push,
)

MIXED, TWO_COMPARTMENT, FIFO, LIFO = range(4)
TANK_VERTICES = 4


class TankStep(NamedTuple):
    """What happens to one tank in one hydraulic period."""

    inflow: int  # vertices of this period and the one before
    reported_before: int
    in_ft3: float
    net_ft3: float
    max_ft3: float
    zone_ft3: float
    is_full: bool
    kept: float  # by decay in this period
    log_remaining: float  # see PARCEL


@helper
def trace_mixed(state: TraceState, step: TankStep, held_ft3: Doubles) -> None:
    _blend(state, step, held_ft3[0], step.in_ft3, 0.0)
    held_ft3[0] = min(max(held_ft3[0] + step.net_ft3, 0.0), step.max_ft3)


@helper
def _blend(state: TraceState, step: TankStep, held_ft3: float, in_ft3: float, stagnant_ft3: float) -> None:
    total_ft3 = held_ft3 + in_ft3 + stagnant_ft3
    if step.reported_before != NONE:
        add_edge(state, step.reported_before, step.kept * (held_ft3 / total_ft3 if total_ft3 > 0 else 1.0))
    if total_ft3 > 0:
        add_edge(state, step.inflow, in_ft3 / total_ft3)
        if step.reported_before != NONE:
            add_edge(state, step.reported_before + 1, step.kept * stagnant_ft3 / total_ft3)


@helper
def trace_two_compartments(state: TraceState, step: TankStep, held_ft3: Doubles) -> int:
    """Trace a tank with a mixing and a stagnant zone, whose volumes are `held_ft3`.

    Returns the first edge of the stagnant vertex.
    """
    mixing_ft3, stagnant_ft3 = held_ft3[0], held_ft3[1]
    filling = step.net_ft3 > 0
    moved_ft3 = (
        max(0.0, mixing_ft3 + step.net_ft3 - step.zone_ft3) if filling else min(stagnant_ft3, -step.net_ft3)
    )
    # EPANET does not mix at all when inflow equals outflow.
    _blend(state, step, mixing_ft3, step.in_ft3 if step.net_ft3 != 0 else 0.0, 0.0 if filling else moved_ft3)
    first_stagnant_edge = state.counters[EDGES]
    fresh = moved_ft3 / (stagnant_ft3 + moved_ft3) if filling and moved_ft3 > 0 else 0.0
    add_edge(state, step.inflow + 1, fresh)
    if step.reported_before != NONE:
        add_edge(state, step.reported_before + 1, step.kept * (1 - fresh))
    if moved_ft3 > 0 and filling:
        held_ft3[0], held_ft3[1] = step.zone_ft3, min(stagnant_ft3 + moved_ft3, step.max_ft3 - step.zone_ft3)
    elif moved_ft3 > 0:
        held_ft3[0], held_ft3[1] = step.zone_ft3 + moved_ft3 + step.net_ft3, stagnant_ft3 - moved_ft3
    else:
        held_ft3[0] = max(min(mixing_ft3 + step.net_ft3, step.zone_ft3), 0.0)
        held_ft3[1] = 0.0 if held_ft3[0] < step.zone_ft3 else stagnant_ft3
    return first_stagnant_edge


@helper
def trace_fifo(state: TraceState, step: TankStep, queue: int) -> None:
    if step.in_ft3 > 0:
        push(state, queue, step.in_ft3, step.inflow, step.log_remaining)
    out_ft3 = step.in_ft3 if step.is_full and step.net_ft3 > 0 else step.in_ft3 - step.net_ft3
    first_edge = state.counters[EDGES]
    if out_ft3 > 0:
        taken_ft3 = draw(state, queue, 0, out_ft3, step.log_remaining, True)
        divide_edges(state, first_edge, taken_ft3)
    else:
        add_parcel_edge(state, state.ends[queue, 0], 1.0, step.log_remaining)


@helper
def trace_lifo(state: TraceState, step: TankStep, queue: int) -> None:
    first_edge = state.counters[EDGES]
    if step.net_ft3 < 0:
        taken_ft3 = draw(state, queue, 1, -step.net_ft3, step.log_remaining, True)
        add_edge(state, step.inflow, step.in_ft3)
        divide_edges(state, first_edge, taken_ft3 + step.in_ft3)
        return
    if step.net_ft3 > 0:
        push(state, queue, step.net_ft3, step.inflow, step.log_remaining)
        if step.is_full:
            draw(state, queue, 0, step.net_ft3, step.log_remaining, True)
            state.counters[EDGES] = first_edge  # what spills from the bottom goes nowhere
    add_parcel_edge(state, state.ends[queue, 1], 1.0, step.log_remaining)
