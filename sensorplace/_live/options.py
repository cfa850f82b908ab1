"""What a service is asked to do."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field

from sensorplace._base.text import FilePath
from sensorplace._formats.times import Duration
from sensorplace._scoring.layouts import LayoutLike
from sensorplace._store.address import DbName


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `serve`. URLs may hold passwords."""

    layout: LayoutLike
    db: DbName = field(default=None, repr=False)
    host: str = "127.0.0.1"
    port: int = 8000
    allow_host: Sequence[str] = ()
    model_start: str | dt.date | dt.time | None = None
    clock: str = "wall"
    stale_after: Duration = "1:00"
    tags: FilePath | None = None
    mqtt: str | None = field(default=None, repr=False)
    mqtt_topic: str | None = None
    opcua: str | None = field(default=None, repr=False)
    max_delay: Duration = "2:00"
    demand_cv: float = 0.2
    sets: int | None = None
    seed: int = 0
    look_ahead: Duration = "2:00"
    response_delay: Duration = 0
    valves: FilePath | None = None
    hydrants: int = 3
    units: str | None = None
    is_drill: bool = False
