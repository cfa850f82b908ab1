"""Coordinates for nodes that have none, so that the map-based search has a map."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from sensorplace._base.arrays import Doubles, Flags, Indices

_PIVOTS = 32


def complete_coordinates(xy: Doubles, known: Flags, link_nodes: Indices, length_m: Doubles) -> Doubles:
    """Keep the known rows of `xy` and fill in the others."""
    if known.all():
        return xy

    pairs, first = np.unique(np.sort(link_nodes, axis=1), axis=0, return_index=True)
    graph = sparse.csr_array((np.maximum(length_m[first], 1.0), tuple(pairs.T)), shape=(len(xy), len(xy)))
    graph = graph + graph.T
    placed = _between_neighbours(graph, xy, known) if known.any() else _from_pipe_distances(graph)
    # Both methods can put a dead end on top of its neighbour or its twin.
    spans = np.hypot(*(placed[pairs[:, 0]] - placed[pairs[:, 1]]).T)
    spans = spans[spans > 1e-5 * np.ptp(placed)]
    nudge = 0.2 * (np.median(spans) if spans.size else 1.0)
    angle = np.arange(len(xy)) * np.pi * (3 - np.sqrt(5))
    return np.where(known[:, None], xy, placed + nudge * np.c_[np.cos(angle), np.sin(angle)])


def _between_neighbours(graph: Any, xy: Doubles, known: Flags) -> Doubles:
    """Put each unknown node at the mean of its neighbours, weighting short pipes more."""
    pull = graph.power(-1)
    free, fixed, centre = np.flatnonzero(~known), np.flatnonzero(known), xy[known].mean(axis=0)
    # A faint pull to the centre holds parts that touch no known node.
    stiffness = sparse.diags_array(pull.sum(axis=1) + 1e-10) - pull
    placed = xy.copy()
    force = pull[free][:, fixed] @ (xy[fixed] - centre)
    placed[free] = centre + splu(stiffness.tocsr()[free][:, free].tocsc()).solve(force)
    return placed


def _from_pipe_distances(graph: Any) -> Doubles:
    """Pivot multidimensional scaling: a plane, in metres, that best keeps distances along the pipes."""
    rows, nearest_pivot_m = [], np.full(graph.shape[0], np.inf)
    for _ in range(min(_PIVOTS, graph.shape[0])):
        rows.append(dijkstra(graph, indices=int(nearest_pivot_m.argmax())))
        nearest_pivot_m = np.minimum(nearest_pivot_m, rows[-1])
    distance_m = np.array(rows)
    connected = np.isfinite(distance_m)
    distance_m[~connected] = 1.5 * max(distance_m[connected].max(), 1.0)
    squared = distance_m**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    _, scale, axes = np.linalg.svd(centred, full_matrices=False)
    xy = np.zeros((graph.shape[0], 2))
    xy[:, : len(scale)] = axes[:2].T * np.sqrt(scale[:2])
    return xy * distance_m.max() / max(np.ptp(xy, axis=0).max(), 1e-12)
