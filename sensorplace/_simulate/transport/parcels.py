"""Queues of labelled water, and the edges that drawing from them adds to the transport graph.

A queue has ends 0 and 1. Water leaves at `front[queue]` and enters at the other end, so turning
a pipe round costs nothing. These helpers are compiled into the trace kernel.
"""

from typing import NamedTuple

import numpy as np

from sensorplace._base.arrays import Indices, Longs
from sensorplace._base.compiled import helper, prefetch
from sensorplace._simulate.transport.graph import EDGE

NONE = -1  # no parcel; as a label, water that was there at the start
EDGES, FREE, UNUSED = range(3)
# `born` is the share that decay had spared, as a logarithm, when the vertex `label` released the parcel.
# `link` is the exclusive or of the parcels on both sides, so that either one gives the other.
PARCEL = np.dtype(
    [("volume_ft3", np.float64), ("born", np.float64), ("label", np.int32), ("link", np.int32)], align=True
)


class Tracer(NamedTuple):
    ends: Indices  # (queues, 2): the parcel at each end
    front: Indices
    parcels: np.ndarray  # PARCEL
    edges: np.ndarray  # EDGE
    counters: Longs  # edges so far, the first free parcel, the first parcel never used


def new_tracer(queues: int, parcels: int, edges: int) -> Tracer:
    """The sizes are upper bounds. Memory that is never touched costs nothing."""
    return Tracer(
        ends=np.full((queues, 2), NONE, np.int32),
        front=np.zeros(queues, np.int32),
        parcels=np.empty(parcels, PARCEL),
        edges=np.empty(edges, EDGE),
        counters=np.array([0, NONE, 0], np.int64),
    )


@helper
def add_edge(tracer: Tracer, source: int, weight: float) -> None:
    """The vertex being traced takes `weight` times the concentration of `source`."""
    if source != NONE and weight > 1e-36:
        edge = tracer.counters[EDGES]
        tracer.edges[edge]["source"], tracer.edges[edge]["weight"] = source, weight
        tracer.counters[EDGES] = edge + 1


@helper
def add_parcel_edge(tracer: Tracer, parcel: int, weight: float, spared: float) -> None:
    """`spared` is the present value of `born`, or 0 where nothing decays."""
    decayed = np.exp(spared - tracer.parcels[np.uint32(parcel)]["born"]) if spared < 0 else 1.0
    add_edge(tracer, tracer.parcels[np.uint32(parcel)]["label"], weight * decayed)


@helper
def divide_edges(tracer: Tracer, first_edge: int, divisor: float) -> None:
    for edge in range(first_edge, tracer.counters[EDGES]):
        tracer.edges[edge]["weight"] /= divisor


@helper
def push(tracer: Tracer, queue: int, volume_ft3: float, label: int, spared: float) -> None:
    parcel = tracer.counters[FREE]
    if parcel == NONE:
        parcel = tracer.counters[UNUSED]
        tracer.counters[UNUSED] += 1
    else:
        tracer.counters[FREE] = tracer.parcels[np.uint32(parcel)]["link"]
    front, new = tracer.front[queue], tracer.parcels[np.uint32(parcel)]
    last = tracer.ends[queue, 1 - front]
    new["volume_ft3"], new["label"], new["born"], new["link"] = volume_ft3, label, spared, last ^ NONE
    if last == NONE:
        tracer.ends[queue, front] = parcel
    else:
        tracer.parcels[np.uint32(last)]["link"] ^= parcel ^ NONE
    tracer.ends[queue, 1 - front] = parcel


@helper
def fetch_fronts(tracer: Tracer) -> None:
    """Parcels lie all over the memory. Asked for together, they come far sooner than one draw at a time."""
    for queue in range(len(tracer.front)):
        parcel = max(tracer.ends[queue, tracer.front[queue]], 0)
        prefetch(tracer.parcels, tracer.parcels[parcel]["link"] ^ NONE)


@helper
def draw(tracer: Tracer, queue: int, end: int, wanted_ft3: float, spared: float, is_tank: bool) -> float:
    """Take water from one end, with an edge per parcel weighted by its volume. Returns the volume taken.

    A pipe gives what it has. A tank's last parcel gives all that is asked, and stays.
    """
    taken_ft3 = 0.0
    while wanted_ft3 > 0 and tracer.ends[queue, end] != NONE:
        parcel = tracer.ends[queue, end]
        water = tracer.parcels[np.uint32(parcel)]
        behind = water["link"] ^ NONE
        bottomless = is_tank and behind == NONE
        part_ft3 = wanted_ft3 if bottomless else min(wanted_ft3, water["volume_ft3"])
        add_parcel_edge(tracer, parcel, part_ft3, spared)
        taken_ft3 += part_ft3
        wanted_ft3 -= part_ft3
        if part_ft3 < water["volume_ft3"]:
            water["volume_ft3"] -= part_ft3
        elif not bottomless:
            tracer.ends[queue, end] = behind
            if behind == NONE:
                tracer.ends[queue, 1 - end] = NONE
            else:
                tracer.parcels[np.uint32(behind)]["link"] ^= parcel ^ NONE
            water["link"] = tracer.counters[FREE]
            tracer.counters[FREE] = parcel
    return taken_ft3
