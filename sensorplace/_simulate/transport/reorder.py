"""Renumbering the traced vertices so that the replay finds its inputs in the processor's cache.

Period by period, all the water in all pipes passes between a parcel's release and its arrival, which is far more
than a cache holds. So within a window of periods, a node is taken through as many periods as its inflows allow, and
then its neighbour downstream. Edges still point forwards, and each node's vertices are still in time order.
"""

import numpy as np

from sensorplace._base.arrays import Indices
from sensorplace._base.compiled import helper, kernel
from sensorplace._simulate.transport.graph import TransportGraph, Unsigned

_WAITING = NO_VERTEX = np.uint32(2**32 - 1)
_SHORT_WINDOW_PERIODS, _MOST_SHORT_WINDOWS = 128, 8
_MOST_WINDOW_VERTICES = 2**23  # a window is copied while it is reordered


def reordered(
    vertices: np.ndarray, edges: np.ndarray, outflow_vertex: Indices, width: Indices, per_period: int
) -> TransportGraph:
    """The graph in the order that suits the replay. The arrays are changed in place.

    `width` is each node's number of vertices in a period, which end with its outflow vertex.
    Long windows replay faster, but the order of the stored scenarios derives from short ones. So it takes two passes.
    """
    periods, traced = _SHORT_WINDOW_PERIODS, (vertices, edges, outflow_vertex, width, per_period)
    joined = min(max(_MOST_WINDOW_VERTICES // (periods * per_period), 1), _MOST_SHORT_WINDOWS)
    long_orders = _downstream_orders(outflow_vertex, joined * periods)
    _reorder(*traced, periods, _downstream_orders(outflow_vertex, periods))
    if joined > 1 and len(outflow_vertex) > periods:
        periods *= joined
        ranked = _reorder(*traced, periods, long_orders)
    else:
        ranked = np.arange(len(vertices) - 1, dtype=np.uint32)
    return TransportGraph(per_period, periods, vertices, outflow_vertex, edges, ranked)


def _downstream_orders(outflow_vertex: Indices, periods: int) -> list[Indices]:
    """The nodes as they were traced in the middle of each window."""
    windows = (outflow_vertex[first : first + periods] for first in range(0, len(outflow_vertex), periods))
    return [np.argsort(window[len(window) // 2]).astype(np.int32) for window in windows]


def _reorder(
    vertices: np.ndarray,
    edges: np.ndarray,
    outflow_vertex: Indices,
    width: Indices,
    per_period: int,
    periods: int,
    orders: list[Indices],
) -> Unsigned:
    """Renumber window by window. Returns each vertex's new number, and NO_VERTEX for padding."""
    renamed = np.full(len(vertices) - 1, _WAITING, np.uint32)
    for first, order in zip(range(0, len(outflow_vertex), periods), orders, strict=True):
        window = outflow_vertex[first : first + periods]
        begin, end = first * per_period, (first + len(window)) * per_period
        old_vertices = copied(vertices[begin : end + 1])
        old_edges = copied(edges[old_vertices[0]["first_edge"] : old_vertices[-1]["first_edge"]])
        _reorder_window(old_vertices, old_edges, begin, window, width, order, renamed, vertices, edges)
    return renamed


def copied(records: np.ndarray) -> np.ndarray:
    """A fast copy of an array of records, which NumPy would copy field by field."""
    return records.view(np.uint32).copy().view(records.dtype)


@kernel
def _reorder_window(
    old_vertices: np.ndarray,
    old_edges: np.ndarray,
    begin: int,
    window: Indices,
    width: Indices,
    unfinished: Indices,
    renamed: Unsigned,
    vertices: np.ndarray,
    edges: np.ndarray,
) -> None:
    """Renumber one window, sweeping the nodes until all are through. The earliest vertex left is always ready."""
    edges_before = np.int64(old_vertices[0]["first_edge"])
    next_period = np.zeros(len(width), np.int32)
    vertex, edge, left = begin, edges_before, len(unfinished)
    while left:
        swept, left = left, 0
        for row in range(swept):
            node = unfinished[row]
            while next_period[node] < len(window):
                last = window[next_period[node], node]
                first = last - width[node] + 1
                first_edge = old_vertices[first - begin]["first_edge"] - edges_before
                end_edge = old_vertices[last + 1 - begin]["first_edge"] - edges_before
                if not _is_ready(old_edges, first_edge, end_edge, first, renamed):
                    unfinished[left] = node
                    left += 1
                    break
                for old in range(first, last + 1):
                    renamed[old], record = vertex, old_vertices[old - begin]
                    vertices[vertex]["node"], vertices[vertex]["step"] = record["node"], record["step"]
                    vertices[vertex]["first_edge"] = edge + record["first_edge"] - edges_before - first_edge
                    vertex += 1
                for old in range(first_edge, end_edge):
                    edges[edge]["source"] = renamed[old_edges[old]["source"]]
                    edges[edge]["weight"] = old_edges[old]["weight"]
                    edge += 1
                window[next_period[node], node] = vertex - 1
                next_period[node] += 1
    for padding in range(vertex, begin + len(old_vertices) - 1):
        vertices[padding]["first_edge"], vertices[padding]["step"] = edge, 0


@helper
def _is_ready(edges: np.ndarray, first_edge: int, end_edge: int, own_first: int, renamed: Unsigned) -> bool:
    for edge in range(first_edge, end_edge):
        source = edges[edge]["source"]
        if source < own_first and renamed[source] == _WAITING:
            return False
    return True
