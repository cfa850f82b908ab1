"""A layout and its network as three GeoJSON layers."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sensorplace._base.drafts import Drafts
from sensorplace._base.errors import input_error, log
from sensorplace._export import maps
from sensorplace._export.job import ExportJob
from sensorplace._export.tables import Columns, node_columns, sensor_columns
from sensorplace._formats.geojson import LOCAL, OPENING, WGS84, Feature, geojson_text
from sensorplace._model.network import Network

_MOSTLY_DEGREES = range(4000, 5000)  # EPSG codes; there are exceptions both ways, so they only earn a warning


def write_geojson(job: ExportJob, drafts: Drafts) -> None:
    """Write a file for each layer, since a GIS wants one kind of geometry and one set of fields in each."""
    network = job.require_store().study.network
    if (crs := maps.named_crs(job.crs, network)) == WGS84:
        maps.require_degrees(crs, network)
    nodes, links = job.sibling("nodes"), job.sibling("links")
    for path in (job.out, nodes, links):
        drafts.reserve(path)
    for path in (nodes, links):
        _require_ours(path)
    drafts.write(job.out, geojson_text("Point", _points(sensor_columns(job)), crs))
    drafts.write(nodes, geojson_text("Point", _points(node_columns(job)), crs))
    drafts.write(links, geojson_text("LineString", _lines(network), crs))
    _mention_map_limits(crs, network)


def _require_ours(path: Path) -> None:
    """Refuse to replace another program's file. The user did not name it, and a GIS folder may well hold one."""
    if path.exists():
        with path.open("rb") as file:
            if file.read(len(OPENING)) != OPENING.encode():
                raise input_error(
                    "The export would replace {}, which is not as sensorplace wrote it. Move that "
                    "file, or give {out} another name.",
                    path,
                )


def _mention_map_limits(crs: str, network: Network) -> None:
    if crs != LOCAL:
        maps.mention_other_units(
            crs, network, is_in_degrees=int(crs.removeprefix("EPSG:")) in _MOSTLY_DEGREES
        )
    if crs != WGS84:
        log.info(
            f"The coordinates are the network file's own, marked as {crs}. QGIS reads that mark, "
            "but web maps and other strict readers of GeoJSON take every file for longitude and latitude."
        )
    maps.mention_no_geometry(network)


def _records(columns: Columns) -> Iterator[dict[str, Any]]:
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def _points(columns: Columns) -> Iterator[Feature]:
    for record in _records(columns):
        x, y = record.pop("x"), record.pop("y")
        yield None if x is None else [x, y], record


def _lines(network: Network) -> Iterator[Feature]:
    for path, record in zip(maps.link_paths(network), _records(maps.link_columns(network)), strict=True):
        yield None if path is None else path.tolist(), record
