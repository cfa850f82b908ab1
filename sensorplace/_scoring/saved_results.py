"""Saved results as typed records. `_place/saving.py` writes them, and earlier releases wrote fewer fields."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from sensorplace._model.conditions import Conditions
from sensorplace._model.objectives import DEFAULT_STATISTIC, DEFAULT_WEIGHTS, SPSO
from sensorplace._model.placement import FrontPoint
from sensorplace._store.replacing import OLDER_SCENARIOS

IS_RECOMMENDED = "is_recommended"  # the key that marks a recommended layout
_SEARCH_KEYS = (
    "objective",
    "statistic",
    "solver",
    "seed",
    "options",
    "conditions",
    IS_RECOMMENDED,
    OLDER_SCENARIOS,
)
_Record = TypeVar("_Record")


@dataclass(frozen=True, kw_only=True)
class SavedOptions:
    """The `Options` of a saved search that are read back. Nodes are listed by name."""

    gamma: float | None = None
    dose_level_mg: float | None = None
    weights: Sequence[float] = DEFAULT_WEIGHTS
    candidates: Sequence[str] = ()
    fixed: Sequence[str] = ()
    no_worse_than: Sequence[str] = ()
    limits: Sequence[str] = ()
    budget: float | None = None
    max_blindspot: float | None = None
    min_spacing: float | None = None
    target: float | None = None
    fewest: bool = False


@dataclass(frozen=True, kw_only=True)
class SavedResult:
    """The search that a saved layout or front came from."""

    solver: str = ""
    candidates: str = ""  # in words, which the first release did not save
    options: SavedOptions
    conditions: Conditions
    is_from_older_build: bool
    search_key: str  # equal for results that differ only in the number of sensors


@dataclass(frozen=True, kw_only=True)
class SavedLayout(SavedResult):
    """A saved `Placement`, which describes these fields."""

    sensors: Sequence[str] = ()
    is_recommended: bool = False
    objective: str = SPSO
    loss_objective: str = ""
    statistic: str = DEFAULT_STATISTIC
    unit: str = ""
    value: float = 0.0
    bound: float | None = None
    blindspot: float = 0.0
    proven_optimal: bool = False
    convergence: Sequence[Sequence[float | None]] = ()
    reached: Mapping[str, float] = field(default_factory=dict)
    regrets: Mapping[str, float | None] = field(default_factory=dict)
    no_sensors: Mapping[str, float | None] = field(default_factory=dict)
    bests_proven: bool | None = None
    blindspot_limit: float | None = None


@dataclass(frozen=True, kw_only=True)
class SavedFront(SavedResult):
    """A saved `ParetoFront`, which describes these fields."""

    objectives: Sequence[str]
    statistics: Sequence[str]
    front: Sequence[FrontPoint]
    complete: bool


def parse_result(stored: Mapping[str, Any]) -> SavedLayout | SavedFront:
    """A record from its stored JSON."""
    values = {
        **stored,
        "options": _from_known_keys(SavedOptions, stored.get("options", {})),
        "conditions": _from_known_keys(Conditions, stored.get("conditions", {})),
        "is_from_older_build": bool(stored.get(OLDER_SCENARIOS)),
        "search_key": json.dumps([stored.get(key) for key in _SEARCH_KEYS], sort_keys=True),
    }
    if "front" not in stored:
        return _from_known_keys(SavedLayout, values)
    points = [
        FrontPoint(sensors=tuple(each["sensors"]), values=tuple(each["values"])) for each in stored["front"]
    ]
    return _from_known_keys(SavedFront, values | {"front": points})


def _from_known_keys(kind: type[_Record], values: Mapping[str, Any]) -> _Record:
    """A dataclass from those of `values` that it has a field for. A null leaves the field at its default."""
    names = [each.name for each in fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: values[name] for name in names if values.get(name) is not None})
