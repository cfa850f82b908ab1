"""Layouts that come from outside the database: published ones, and the user's files."""

import json
from dataclasses import dataclass
from pathlib import Path

from sensorplace._base.errors import InputError, input_error
from sensorplace._base.frames import Frame, TableFile
from sensorplace._base.shipped import shipped
from sensorplace._base.text import read_bytes
from sensorplace._formats.columns.choices import NO_CHOICES, ColumnChoices
from sensorplace._formats.tables import read_names


@dataclass(frozen=True, kw_only=True)
class PublishedLayout:
    title: str
    network: str
    sensors: tuple[str, ...]


def published_layouts() -> dict[str, PublishedLayout]:
    entries = json.loads((shipped("data") / "layouts" / "published.json").read_bytes())
    return {
        name: PublishedLayout(title=entry["title"], network=entry["network"], sensors=tuple(entry["sensors"]))
        for name, entry in entries.items()
    }


def read_layout(
    path: TableFile, *, code_page: str | None = None, choices: ColumnChoices = NO_CHOICES
) -> list[str]:
    """Node names from a list, a table, or a .json file that holds a command's JSON output."""
    if isinstance(path, Frame) or Path(path).suffix.lower() != ".json":
        return read_names(path, code_page=code_page, choices=choices)
    data = read_bytes(path)
    try:
        content = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise input_error("{} is not valid JSON ({}). Save it again with {json}.", path, error) from None
    sensors = content.get("sensors") if isinstance(content, dict) else content
    if not isinstance(sensors, list) or not all(type(name) in (str, int) for name in sensors):
        raise InputError(f'{path} does not hold one layout. It should look like {{"sensors": ["10", "15"]}}.')
    return [str(name) for name in sensors]
