"""What the formats for a GIS share: the links, and the checks on the coordinate system."""

from collections.abc import Iterator

import numpy as np

from sensorplace._base.arrays import Doubles
from sensorplace._base.errors import InputError, input_error, listing, log
from sensorplace._base.messages import Message, Option
from sensorplace._draw.lines import pipe_lines
from sensorplace._export.tables import Columns
from sensorplace._formats.csv_text import rounded
from sensorplace._formats.geojson import WGS84, parse_crs
from sensorplace._model.network import LinkKind, Network


def named_crs(given: str | None, network: Network) -> str:
    if not network.has_coordinates.any():
        raise input_error(
            "The network file has no usable coordinates, so there is no map to export. Add "
            "[COORDINATES] and build again, or use {format='csv'}."
        )
    if given is None:
        hint = Message(" These look like degrees: for WGS 84, give {}.", Option("crs", WGS84))
        raise input_error(
            "A network file does not say what its coordinates mean. Give their EPSG code, as in "
            "{}, or {crs='local'} for a schematic map.{}",
            Option("crs", "EPSG:27700"),
            hint if network.is_geographic else "",
        )
    return parse_crs(given)


def require_degrees(crs: str, network: Network) -> None:
    points = np.concatenate([network.xy[network.has_coordinates], network.bend_xy])
    if len(beyond := points[(np.abs(points) > (180, 90)).any(axis=1)]):
        raise InputError(
            f"{crs} is longitude and latitude, and the map has a point at {beyond[0, 0]:.10g}, {beyond[0, 1]:.10g}. "
            + Message("Coordinates are not converted: give {crs} the system that they are in, or local.")
        )


def mention_other_units(crs: str, network: Network, *, is_in_degrees: bool) -> None:
    if is_in_degrees != network.is_geographic:
        judged = "degrees" if network.is_geographic else "not degrees"
        log.warning(
            f"Judged by the pipe lengths, the coordinates are {judged}. Check that they are in {crs}, "
            + Message("or the map will lie in the wrong place. For a schematic map, give {crs='local'}.")
        )


def mention_no_geometry(network: Network) -> None:
    if unplaced := network.nodes.at(np.flatnonzero(~network.has_coordinates)):
        log.warning(f"Nodes without coordinates, and their links, have no geometry: {listing(unplaced)}.")


def link_columns(network: Network) -> Columns:
    return {
        "link": network.link_names,
        "kind": [LinkKind(kind).name.lower() for kind in network.link_kind.tolist()],
        "start_node": network.nodes.at(network.link_nodes[:, 0]),
        "end_node": network.nodes.at(network.link_nodes[:, 1]),
        "length_m": rounded(network.length_m),
        "diameter_m": rounded(network.diameter_m),
    }


def link_paths(network: Network) -> Iterator[Doubles | None]:
    """Each link's start, bends and end, shaped (points, 2). None if an end has no coordinates."""
    points, first_point = pipe_lines(network, plane=False)
    for link, is_on_map in enumerate(np.asarray(network.has_coordinates[network.link_nodes].all(axis=1))):
        yield points[first_point[link] : first_point[link + 1]] if is_on_map else None
