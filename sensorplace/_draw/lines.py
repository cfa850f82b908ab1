"""The network as lines on a map."""

import numpy as np

from sensorplace._base.arrays import Doubles, Longs
from sensorplace._model.network import Network


def pipe_lines(network: Network, *, plane: bool = True) -> tuple[Doubles, Longs]:
    """Each link's start, bends and end: those of link i are `points[first_point[i] : first_point[i + 1]]`.

    The points are in the coordinates of `Network.plane_xy`, or in the file's own if `plane` is false.
    """
    bends = np.bincount(network.bend_link, minlength=len(network.link_names))
    first_point = np.r_[0, np.cumsum(bends + 2)].astype(np.int64)
    points = np.empty((first_point[-1], 2))
    points[first_point[:-1]] = network.xy[network.link_nodes[:, 0]]
    points[first_point[1:] - 1] = network.xy[network.link_nodes[:, 1]]
    # Before a bend come the earlier bends, both ends of each earlier link, and its own link's start.
    points[np.arange(len(network.bend_link)) + 2 * network.bend_link + 1] = network.bend_xy
    return network.to_plane(points) if plane else points, first_point
