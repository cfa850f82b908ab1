"""The messages that reach the service. Times are whole seconds since 1970, UTC."""

from dataclasses import dataclass, field
from enum import IntEnum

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


def in_words(text: object) -> str:
    """An error or a notice as clients and the page get it. They give no arguments, so options become plain words."""

    def written(option: Option) -> str:
        name = option.name.replace("_", " ")
        return name if option.value is None else f"{name} set to {option.value}"

    return Message("{}", text).render(written)
