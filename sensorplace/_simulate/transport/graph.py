"""The transport graph, laid out for the replay."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sensorplace._base.arrays import Indices
from sensorplace._base.compiled import kernel

Unsigned = NDArray[np.uint32]  # spares the kernels a test for negative indices
# A vertex reports the concentration of `node` at report time `step`; if that is 0, it reports nothing.
VERTEX = np.dtype([(name, np.uint32) for name in ("first_edge", "first_target", "node", "step")])
WINDOW_PERIODS = 128  # see reorder.py
EDGE = np.dtype([("source", np.uint32), ("weight", np.float32)])
LAST_USE_BIT = 31  # set in an edge's source when no later edge has that source
SOURCE_MASK = np.uint32(2**LAST_USE_BIT - 1)


class TransportGraph(NamedTuple):
    """Vertices are numbered window by window. Every edge points forwards, and a node's vertices are in time order."""

    per_period: int  # vertices, padded to a multiple of 64
    vertices: np.ndarray  # VERTEX, with one more that closes the ranges of the last
    outflow_vertex: Indices  # (periods, nodes): where a source enters
    edges: np.ndarray  # EDGE, by the vertex they enter
    targets: Unsigned  # the same edges by the vertex they leave


@kernel
def link_forwards(vertices: np.ndarray, edges: np.ndarray, targets: Unsigned) -> None:
    """Fill `targets` by a counting sort, and mark last uses. `vertices` has two spare entries."""
    for edge in range(len(edges) - 1, -1, -1):
        counter = vertices[edges[edge]["source"] + 2]
        edges[edge]["source"] |= np.uint32(counter["first_target"] == 0) << LAST_USE_BIT
        counter["first_target"] += 1
    for vertex in range(2, len(vertices)):
        vertices[vertex]["first_target"] += vertices[vertex - 1]["first_target"]
    for target in range(len(vertices) - 2):
        for edge in range(vertices[target]["first_edge"], vertices[target + 1]["first_edge"]):
            cursor = vertices[(edges[edge]["source"] & SOURCE_MASK) + 1]
            targets[cursor["first_target"]] = target
            cursor["first_target"] += 1
