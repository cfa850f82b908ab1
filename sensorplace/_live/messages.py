"""The messages that reach the service, and the interface between it and its feeds.

Times are whole seconds since 1970, UTC.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Protocol

from sensorplace._base.messages import Message, Option


class MessageKind(IntEnum):
    """What a message reports. Databases store these values."""

    STATE = 0  # of a contamination sensor: 1 is positive and 0 negative
    CHLORINE = 1  # mg/L at a sensor
    TAG = 2  # a SCADA value, in the unit that the table of tags gives


@dataclass(frozen=True, slots=True)
class InputMessage:
    """A sensor's state, a chlorine reading or a SCADA value. Equal ones are one message, however they come."""

    kind: MessageKind
    name: str  # a sensor's node, or a tag
    time_s: int
    value: float | None  # None is unknown, or of bad quality
    comment: str = field(default="", compare=False)  # kept only with an alarm


@dataclass(frozen=True, kw_only=True)
class InputHealth:
    """The state of an input's connection."""

    is_connected: bool
    detail: str = ""  # why not, with no credentials in it


class MessageSink(Protocol):
    """What a feed needs of the service. Safe to call from any thread."""

    def parse(self, payload: bytes, *, is_retained: bool = False) -> list[InputMessage]:
        """Read one JSON object, or a list of them. Raises InputError, with the cause."""

    def submit(self, messages: Sequence[InputMessage], origin: str) -> None:
        """Store messages. Acknowledge them only once this has returned.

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

    def start(self, intake: MessageSink) -> None: ...

    def stop(self) -> None: ...

    def health(self) -> InputHealth: ...


def in_words(text: object) -> str:
    """An error or a notice as clients and the page get it. They give no arguments, so options become plain words."""

    def written(option: Option) -> str:
        name = option.name.replace("_", " ")
        return name if option.value is None else f"{name} set to {option.value}"

    return Message("{}", text).render(written)
