"""GeoJSON, and what it says about its coordinates."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sensorplace._base.errors import OptionError

WGS84, LOCAL = "EPSG:4326", "local"
OPENING = '{"type": "FeatureCollection", "generator": "sensorplace",\n'
Feature = tuple[list[Any] | None, Mapping[str, Any]]  # coordinates, if known, and properties


def parse_crs(text: str) -> str:
    """The coordinate system in the form "EPSG:n", or LOCAL."""
    if (plain := str(text).strip().lower()) == LOCAL:
        return LOCAL
    code = re.fullmatch(r"(?:epsg: ?)?([1-9][0-9]{3,4})", plain)
    if not code or not 1024 <= int(code[1]) <= 32767:
        raise OptionError(
            "crs",
            f"takes the EPSG code of the network's coordinates, such as EPSG:27700, or local, not '{text}'.",
        )
    return f"EPSG:{code[1]}"


def geojson_text(geometry: str, features: Iterable[Feature], crs: str) -> Iterator[str]:
    """A collection of one type of geometry, with a feature on each line."""
    yield OPENING
    if crs != WGS84:
        # RFC 7946 dropped this member, but GDAL reads it, and without it takes any numbers for degrees.
        name = 'LOCAL_CS["Network map"]' if crs == LOCAL else f"urn:ogc:def:crs:{crs.replace(':', '::')}"
        yield f'"crs": {json.dumps({"type": "name", "properties": {"name": name}})},\n'
    yield '"features": ['
    for number, (coordinates, properties) in enumerate(features):
        shape = None if coordinates is None else {"type": geometry, "coordinates": coordinates}
        feature = {"type": "Feature", "geometry": shape, "properties": properties}
        yield (",\n" if number else "\n") + json.dumps(feature, allow_nan=False)
    yield "\n]}\n"
