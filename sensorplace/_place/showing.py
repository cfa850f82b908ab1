"""What the command line needs, beside a result, to print it."""

from collections.abc import Sequence
from dataclasses import dataclass

from sensorplace._base.units import DisplayUnits, display_units
from sensorplace._objectives.measure import Measure
from sensorplace._place.limits import Limit
from sensorplace._scoring.sources import Source


@dataclass(frozen=True, kw_only=True)
class Showing:
    units: DisplayUnits
    assumed: str  # a sentence
    measures: Sequence[Measure] = ()  # what was minimized, or reported
    balanced: Sequence[Measure] = ()
    limits: Sequence[Limit] = ()
    is_constrained: bool = False

    @classmethod
    def of(cls, source: Source, units: str | None) -> "Showing":
        return cls(units=display_units(units or source.unit_system), assumed=source.assumed())
