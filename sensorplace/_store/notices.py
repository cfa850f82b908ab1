"""Notices as JSON: a list of their texts, and beside it a list of their kinds."""

from collections.abc import Mapping, Sequence
from typing import Any

from sensorplace._base.notices import Kind, Notice, texts

# The first release stored no kinds. Its wording is part of the format, since databases hold it.
_FIRST_WORDING = {
    "The hydraulics stayed unbalanced": Kind.UNBALANCED,
    "The hydraulics were unbalanced until": Kind.STATUSES_HELD,
    "A pump could not": Kind.PUMP_FALLS_SHORT,
    "A valve could not": Kind.VALVE_FALLS_SHORT,
    "Negative pressures": Kind.NEGATIVE_PRESSURE,
    "Nodes with demand were disconnected": Kind.DISCONNECTED,
    "The file describes a steady state": Kind.STEADY_STATE,
    "The file has no usable coordinates": Kind.MAP_MADE_UP,
    "Nodes without coordinates": Kind.MAP_MADE_UP,
    "The file is not Unicode": Kind.ENCODING_GUESSED,
    "EPANET reads only the first 39": Kind.OTHER,
    "Some pipes lack": Kind.PIPE_SIZES_MISSING,
    "The threshold is": Kind.THRESHOLD_RAISED,
    "The batch engine cannot": Kind.ENGINE_CHANGED,
}


def stored_notices(notices: Sequence[Notice], key: str = "notices") -> dict[str, Any]:
    return {key: texts(notices), f"{key}_kinds": [notice.kind.value for notice in notices]}


def read_notices(stored: Mapping[str, Any], key: str = "notices") -> tuple[Notice, ...]:
    written = stored.get(key, ())
    known = {kind.value: kind for kind in Kind}
    kinds = [known.get(each, Kind.OTHER) for each in stored.get(f"{key}_kinds", ())] or map(_kind, written)
    return tuple(map(Notice, kinds, written))


def _kind(text: str) -> Kind:
    fault = text.partition(": ")[2] if text.startswith("Demand draw") else text
    return next((kind for start, kind in _FIRST_WORDING.items() if fault.startswith(start)), Kind.OTHER)
