"""What the analyst is told, and what it answers. Times are seconds of model time since --model-start."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sensorplace._base.units import S_PER_H, elapsed
from sensorplace._draw.map_report import MapReport
from sensorplace._formats.valves import Valves
from sensorplace._live.model.tags import Tag

# Times in order, each with a value in the tag's own unit. None is bad quality, and ends the value before it.
Series = Sequence[tuple[int, float | None]]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The defaults are those of `locate` and `respond`."""

    tags: tuple[Tag, ...] = ()
    stale_after_s: int = S_PER_H  # how long a SCADA value holds
    max_delay_s: int = 2 * S_PER_H
    demand_cv: float = 0.2
    sets: int | None = None
    seed: int = 0
    look_ahead_s: int = 2 * S_PER_H
    response_delay_s: int = 0
    valves: Valves | None = None
    samples: int = 3
    hydrants: int = 3  # the most to open; with 0 there is no plan
    plan_time_limit_s: float = 300.0
    units: str | None = None
    show_time: Callable[[int], str] = elapsed  # for map_reports and notices


@dataclass(frozen=True, kw_only=True)
class Situation:
    """Sensors go by their node's name. One that is in neither mapping is out of service.

    A sensor is in both if it was out of service between its last clean report and its alarm.
    """

    now_s: int
    alarm_s: Mapping[str, int] = field(default_factory=dict)
    clean_s: Mapping[str, int] = field(default_factory=dict)
    scada: Mapping[str, Series] = field(default_factory=dict)  # by tag


@dataclass(frozen=True, kw_only=True, eq=False)
class Assessment:
    """Each holds all that is known so far, and replaces the one before. The dicts are ready for JSON."""

    now_s: int
    coverage: dict[str, Any] | None  # as from `coverage`; None in the first answers after an alarm
    location: dict[str, Any] | None  # as from `locate`
    response: dict[str, Any] | None  # as from `respond`
    hydraulics: dict[str, Any]  # uses_scada, tags_used, window_start_s, window_end_s and words
    notices: tuple[str, ...]
    map_report: MapReport
    is_provisional: bool = False  # the closure in `location` has not been simulated yet
    is_final: bool = False  # nothing more will come for this situation
