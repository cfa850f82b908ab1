"""What a table of readings is a table of."""

import math
from collections.abc import Container
from typing import NamedTuple


class Substance(NamedTuple):
    name: str
    lowest_mg_per_l: float  # a sensor near zero may read a little below it
    highest_mg_per_l: float
    below_limit_notice: str
    sensors: Container[str] = ()  # headings and tags that are sensors, whatever their words or cells suggest

    @property
    def has_thousands(self) -> bool:
        return self.highest_mg_per_l >= 1000


CHLORINE = Substance(
    "chlorine",
    -0.5,
    100.0,
    "Readings below a detection limit were taken as half of it, or as 0 if it is not given",
)
CONTAMINANT = Substance(
    "contaminant", -5.0, math.inf, "Readings below a detection limit were taken as anything from 0 up to it"
)
