"""The drill's own options."""

from dataclasses import dataclass

from sensorplace._base.errors import OptionError

_MOST_EVENTS, _MOST_ROUNDS = 10_000, 10


@dataclass(frozen=True, kw_only=True)
class DrillOptions:
    """How many events, and how many rounds of samples in each."""

    events: int = 20
    rounds: int = 2

    def __post_init__(self) -> None:
        for option, least, most in (("events", 1, _MOST_EVENTS), ("rounds", 0, _MOST_ROUNDS)):
            if type(value := getattr(self, option)) is not int or not least <= value <= most:
                raise OptionError(option, f"must be a whole number from {least} to {most:,}, not {value}.")
