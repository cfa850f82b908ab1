"""What reaches the service, and what an input may ask of it. Times are whole seconds since 1970, UTC."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Protocol


class Kind(IntEnum):
    """Databases store these values."""

    STATE = 0  # of a contamination sensor: 1 is positive and 0 negative
    CHLORINE = 1  # mg/L at a sensor
    TAG = 2  # a SCADA value, in the unit that the table of tags gives


@dataclass(frozen=True, slots=True)
class InputMessage:
    """Two that are equal are one message, however often and by whatever way they come."""

    kind: Kind
    name: str  # a sensor's node, or a tag
    time_s: int
    value: float | None  # None is unknown, or of bad quality
    comment: str = field(default="", compare=False)  # kept only with an alarm


@dataclass(frozen=True, kw_only=True)
class InputHealth:
    is_connected: bool
    detail: str = ""  # why not, with no credentials in it


class Intake(Protocol):
    """For any thread."""

    def parse(self, payload: bytes, *, is_retained: bool = False) -> list[InputMessage]:
        """One JSON object, or a list of them. Raises InputError, with the cause."""

    def submit(self, messages: Sequence[InputMessage], origin: str) -> None:
        """Returns once they are stored, so acknowledge only then.

        Raises:
            InputError: One is bad, and none was stored. Set it aside.
            SensorplaceError: They cannot be stored now. Try again later.
        """

    def set_aside(self, origin: str, cause: str) -> None:
        """Count a bad message."""

    def now_s(self) -> int | None:
        """The service's time. None until the first message, if the clock follows them."""


class Feed(Protocol):
    """An input that connects by itself, and again after any failure. It never raises once started."""

    name: str

    def start(self, intake: Intake) -> None: ...

    def stop(self) -> None: ...

    def health(self) -> InputHealth: ...
