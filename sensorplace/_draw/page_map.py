"""What a page's map needs."""

from typing import Any

import numpy as np

from sensorplace._draw import palette
from sensorplace._draw.lines import pipe_lines
from sensorplace._model.network import Network

MAP_STYLES = ("map.css",)
MAP_SCRIPTS = ("map_network.js", "map_paint.js", "map_controls.js", "map.js")


def map_data(network: Network) -> dict[str, Any]:
    """The argument of NetworkMap in map.js. Coordinates are centred, so single precision is enough."""
    points, first_point = pipe_lines(network)
    return {
        "names": network.nodes.names,
        "kinds": network.node_kind.astype(np.uint8),
        "xy": network.plane_xy().astype(np.float32),
        "linkNodes": network.link_nodes.astype(np.int32),
        "points": points.astype(np.float32),
        "firstPoint": first_point.astype(np.uint32),
        "madeUpPlaces": int((~network.has_coordinates).sum()),
        "palette": {
            "categories": palette.CATEGORIES,
            "sequential": palette.SEQUENTIAL,
            "missed": palette.MISSED,
            "sensor": palette.SENSOR,
            "pipe": palette.PIPE,
        },
    }
