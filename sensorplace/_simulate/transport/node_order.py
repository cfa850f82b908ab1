"""The order in which EPANET visits nodes: upstream to downstream, with its own way out of a cycle."""

import numpy as np

from sensorplace._base.arrays import Indices
from sensorplace._base.compiled import helper


def adjacency(nodes: int, link_nodes: Indices) -> tuple[Indices, Indices]:
    """The links at each node: those of n are `links[first[n]:first[n + 1]]`, last link first as in EPANET."""
    ends = link_nodes[::-1].ravel()
    links = len(link_nodes) - 1 - np.argsort(ends, kind="stable") // 2
    first = np.r_[0, np.cumsum(np.bincount(ends, minlength=nodes))]
    return first.astype(np.int32), links.astype(np.int32)


@helper
def sort_nodes(
    first: Indices,
    links: Indices,
    link_nodes: Indices,
    direction: np.ndarray,
    order: Indices,
    scratch: Indices,
) -> None:
    """Fill `order` with the nodes. A link's direction is +1 (start to end), -1, or 0 when it is stagnant.

    `scratch` is shaped (2, nodes), and its first row is zero before and after.
    """
    nodes = len(order)
    waiting = scratch[0]  # inflow links whose upstream node is still to come
    for link in range(len(link_nodes)):
        if direction[link] != 0:
            waiting[link_nodes[link, 1 if direction[link] > 0 else 0]] += 1
    stack, height = scratch[1], 0
    for node in range(nodes):
        if waiting[node] == 0:
            stack[height] = node
            height += 1
    for done in range(nodes):
        if height:
            height -= 1
            node = stack[height]
        else:
            node = _way_out_of_cycle(first, links, link_nodes, order, done, waiting)
            waiting[node] = 0
        order[done] = node
        for row in range(first[node], first[node + 1]):
            link = links[row]
            downstream = link_nodes[link, 1 if direction[link] > 0 else 0]
            if direction[link] != 0 and downstream != node and waiting[downstream] > 0:
                waiting[downstream] -= 1
                if waiting[downstream] == 0:
                    stack[height] = downstream
                    height += 1


@helper
def _way_out_of_cycle(
    first: Indices, links: Indices, link_nodes: Indices, order: Indices, done: int, waiting: Indices
) -> int:
    for back in range(done - 1, -1, -1):
        node = order[back]
        for row in range(first[node], first[node + 1]):
            neighbour = link_nodes[links[row], 0] + link_nodes[links[row], 1] - node
            if waiting[neighbour] > 0:
                return neighbour
    node = 0
    while waiting[node] == 0:
        node += 1
    return node
