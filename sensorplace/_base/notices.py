"""What a build had to assume, or found wrong. Code goes by a notice's kind, and only people read its text."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum, auto

from sensorplace._base.errors import log


class Kind(StrEnum):
    """Databases store these values."""

    ALREADY_BUILT = auto()
    DISCONNECTED = auto()
    ENCODING_GUESSED = auto()
    ENGINE_CHANGED = auto()
    IDLE_SOURCES = auto()
    LONG_PATTERN_LINE = auto()
    MAP_MADE_UP = auto()
    NEGATIVE_PRESSURE = auto()
    OTHER = auto()
    PIPE_SIZES_MISSING = auto()
    PUMP_FALLS_SHORT = auto()
    REBUILDING = auto()
    STATUSES_HELD = auto()
    STEADY_STATE = auto()
    THRESHOLD_RAISED = auto()
    UNBALANCED = auto()
    VALVE_FALLS_SHORT = auto()


UNBALANCED = (Kind.UNBALANCED, Kind.STATUSES_HELD)


@dataclass(frozen=True)
class Notice:
    kind: Kind
    text: str

    def tell(self, level: int = logging.WARNING) -> None:
        log.log(level, self.text, extra={"kind": self.kind})


def texts(notices: Iterable[Notice]) -> tuple[str, ...]:
    return tuple(notice.text for notice in notices)
