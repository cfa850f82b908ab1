"""A layout and its network as three GeoJSON layers."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sensorplace._base.drafts import Drafts
from sensorplace._base.errors import InputError, listing, log
from sensorplace._draw.lines import pipe_lines
from sensorplace._export.job import Export
from sensorplace._export.tables import Columns, node_columns, sensor_columns
from sensorplace._formats.csv_text import rounded
from sensorplace._formats.geojson import LOCAL, OPENING, WGS84, Feature, geojson_text, parse_crs
from sensorplace._model.network import LinkKind, Network

_MOSTLY_DEGREES = range(4000, 5000)  # EPSG codes; there are exceptions both ways, so they only earn a warning


def write_geojson(job: Export, drafts: Drafts) -> None:
    """A file for each layer, since a GIS wants one kind of geometry and one set of fields in each."""
    network = job.store().study.network
    crs = _checked_crs(job.crs, network)
    nodes, links = job.sibling("nodes"), job.sibling("links")
    for path in (job.out, nodes, links):
        drafts.reserve(path)
    for path in (nodes, links):
        _require_ours(path)
    drafts.write(job.out, geojson_text("Point", _points(sensor_columns(job)), crs))
    drafts.write(nodes, geojson_text("Point", _points(node_columns(job)), crs))
    drafts.write(links, geojson_text("LineString", _lines(network), crs))
    _mention_doubts(crs, network)


def _require_ours(path: Path) -> None:
    """--out does not name this file, and a GIS folder may well hold a layer of that name."""
    if path.exists():
        with path.open("rb") as file:
            if file.read(len(OPENING)) != OPENING.encode():
                raise InputError(
                    f"The export would replace {path}, which is not as sensorplace wrote it. "
                    "Move that file, or give --out another name."
                )


def _checked_crs(given: str | None, network: Network) -> str:
    if not network.has_coordinates.any():
        raise InputError(
            "The network file has no usable coordinates, so there is no map to export. "
            "Add [COORDINATES] and build again, or use --format csv."
        )
    if given is None:
        hint = f" These look like degrees: for WGS 84, give --crs {WGS84}." if network.is_geographic else ""
        raise InputError(
            "A network file does not say what its coordinates mean. Give their EPSG code, as in "
            f"--crs EPSG:27700, or --crs local for a schematic map.{hint}"
        )
    crs = parse_crs(given)
    points = np.concatenate([network.xy[network.has_coordinates], network.bend_xy])
    if crs == WGS84 and len(beyond := points[(np.abs(points) > (180, 90)).any(axis=1)]):
        raise InputError(
            f"{WGS84} is longitude and latitude, and the map has a point at {beyond[0, 0]:.10g}, "
            f"{beyond[0, 1]:.10g}. Coordinates are not converted: give --crs the system that they are in, or local."
        )
    return crs


def _mention_doubts(crs: str, network: Network) -> None:
    if crs != LOCAL and (int(crs.removeprefix("EPSG:")) in _MOSTLY_DEGREES) != network.is_geographic:
        log.warning(
            f"Judged by the pipe lengths, the coordinates are {'' if network.is_geographic else 'not '}degrees. "
            f"Check that they are in {crs}, or the map will lie in the wrong place. "
            "For a schematic map, give --crs local."
        )
    if crs != WGS84:
        log.info(
            f"The coordinates are the network file's own, marked as {crs}. QGIS reads that mark, "
            "but web maps and other strict readers of GeoJSON take every file for longitude and latitude."
        )
    if unplaced := network.nodes.at(np.flatnonzero(~network.has_coordinates)):
        log.warning(f"Nodes without coordinates, and their links, have no geometry: {listing(unplaced)}.")


def _records(columns: Columns) -> Iterator[dict[str, Any]]:
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def _points(columns: Columns) -> Iterator[Feature]:
    for record in _records(columns):
        x, y = record.pop("x"), record.pop("y")
        yield None if x is None else [x, y], record


def _lines(network: Network) -> Iterator[Feature]:
    points, first_point = pipe_lines(network, plane=False)
    is_on_map = np.asarray(network.has_coordinates[network.link_nodes].all(axis=1))
    columns: Columns = {
        "link": network.link_names,
        "kind": [LinkKind(kind).name.lower() for kind in network.link_kind.tolist()],
        "start_node": network.nodes.at(network.link_nodes[:, 0]),
        "end_node": network.nodes.at(network.link_nodes[:, 1]),
        "length_m": rounded(network.length_m),
        "diameter_m": rounded(network.diameter_m),
    }
    for link, record in enumerate(_records(columns)):
        yield points[first_point[link] : first_point[link + 1]].tolist() if is_on_map[link] else None, record
