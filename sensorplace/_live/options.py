"""The options of `serve`, a record for each group. Its signature and its flags take their defaults from here."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from sensorplace._base.errors import OptionError
from sensorplace._base.text import FilePath
from sensorplace._formats.times import Duration, duration_s
from sensorplace._incident.options import HYDRANTS, CrewOptions, SourceOptions

if TYPE_CHECKING:  # the command line imports this module for its help
    from sensorplace._scoring.layouts import LayoutLike
    from sensorplace._store.address import DbName

DEFAULT_TOPIC = "sensorplace/#"


@dataclass(frozen=True, kw_only=True)
class ListenOptions:
    """Where the service listens, and by which other names clients may reach it."""

    host: str = "127.0.0.1"
    port: int = 8000
    allow_host: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class InputOptions:
    """The database, the sensors, and the sources and times of messages. URLs may hold passwords."""

    layout: "LayoutLike"
    db: "DbName" = field(default=None, repr=False)
    model_start: str | dt.date | dt.time | None = None
    clock: str = "wall"
    stale_after: Duration = "1:00"
    tags: FilePath | None = None
    mqtt: str | None = field(default=None, repr=False)
    mqtt_topic: str | None = None
    opcua: str | None = field(default=None, repr=False)
    is_demo: bool = False

    @property
    def stale_after_s(self) -> int:
        """How long a sensor's report or a SCADA value holds."""
        if not (seconds := duration_s(self.stale_after, "stale_after")):
            raise OptionError(
                "stale_after", "must be above 0. Give a few times the sensors' interval, like 15min."
            )
        return seconds


@dataclass(frozen=True, kw_only=True)
class AnalysisOptions:
    """How to assess an alarm, as in `locate` and `respond`."""

    source: SourceOptions = field(default_factory=SourceOptions)
    crews: CrewOptions = field(default_factory=lambda: CrewOptions(hydrants=HYDRANTS))
    valves: FilePath | None = None
    units: str | None = None
