"""Which scenarios to replay together.

A block costs as much as the union of its plumes, so like plumes should share a block. Give every vertex a few
random numbers: the least of each over a plume is then likely to be the same for plumes that overlap much
(MinHash), and small for large plumes. Sorting by those minima brings like plumes together.
"""

import numpy as np

from sensorplace._base.arrays import Indices, Longs
from sensorplace._base.compiled import kernel
from sensorplace._model.scenarios import Scenarios
from sensorplace._simulate.transport.graph import TransportGraph, Unsigned
from sensorplace._simulate.transport.reorder import NO_VERTEX

_HASHES = 4


def replay_order(graph: TransportGraph, time_s: Longs, scenarios: Scenarios) -> Indices:
    """The order of the scenarios that puts like plumes next to each other."""
    least = np.zeros((len(graph.vertices) - 1, _HASHES), np.uint32)
    _spread_upstream(graph.vertices, graph.edges, graph.ranked, least)
    first = np.searchsorted(time_s, scenarios.start_s, side="right") - 1
    end = np.searchsorted(time_s, scenarios.stop_s)
    keys = np.full((len(scenarios), _HASHES), 2**32 - 1, np.uint32)
    _least_of_scenarios(least, graph.outflow_vertex, scenarios.source_nodes, first, end, keys)
    return np.lexsort(keys.T[::-1]).astype(np.int32)


@kernel
def _spread_upstream(vertices: np.ndarray, edges: np.ndarray, ranked: Unsigned, least: Unsigned) -> None:
    """Leave at each vertex the least of the numbers at it and downstream."""
    state = np.uint64(1)
    for rank in range(len(least) - 1, -1, -1):
        for column in range(_HASHES):
            # Our own generator, so that every machine and version finds the same order.
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            if ranked[rank] != NO_VERTEX:
                least[ranked[rank], column] = state >> np.uint64(32)
    for vertex in range(len(least) - 1, -1, -1):
        for edge in range(
            np.uint64(vertices[vertex]["first_edge"]), np.uint64(vertices[vertex + 1]["first_edge"])
        ):
            source = edges[edge]["source"]
            for column in range(_HASHES):
                least[source, column] = min(least[source, column], least[vertex, column])


@kernel
def _least_of_scenarios(
    least: Unsigned, vertex_of: Indices, sources: Indices, first: Longs, end: Longs, keys: Unsigned
) -> None:
    for row in range(len(sources) - 1, -1, -1):
        until = end[row]
        # An injection that starts earlier and ends with the next one adds only its first periods to it.
        if row + 1 < len(sources) and end[row + 1] == until and first[row] <= first[row + 1]:
            same = True
            for column in range(sources.shape[1]):
                same &= sources[row, column] == sources[row + 1, column]
            if same:
                until = first[row + 1]
                for column in range(_HASHES):
                    keys[row, column] = keys[row + 1, column]
        for node in sources[row]:
            for period in range(first[row], until if node >= 0 else 0):
                for column in range(_HASHES):
                    keys[row, column] = min(keys[row, column], least[vertex_of[period, node], column])
