"""Which impacts a build gathers from concentrations, and who drinks how much."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from sensorplace._base.defaults import Default, DefaultNumber, DefaultNumbers, DefaultWord
from sensorplace._base.errors import InputError, OptionError, input_error, require_choice
from sensorplace._base.frames import TableLike
from sensorplace._base.messages import Message, Option, Text
from sensorplace._model.objectives import (
    GATHERED,
    MASS,
    POPULATION_AFFECTED,
    Origin,
    dosed_above,
    objective_named,
)

DOSED, AFFECTED = "population-dosed", "population-affected"
LOWEST_LEVEL_MG = 1e-20
_LATER_FIELDS = ("tai", "sigmoid")  # left out while None, so that versions without them can read a database
_MOST_DOSE_LEVELS = 32
_MOST_DRINKS = 48
_SLIGHT_SHARE = 1e-7  # one person in ten million
_PROBIT_FIELDS = ("probit_slope", "d50_mg_per_kg", "body_mass_kg")


class Sigmoid(NamedTuple):
    """TEVA-SPOT's "old" dose response: a dose d affects the share A (1 + M e^(-d/τ)) / (1 + N e^(-d/τ))."""

    a: float
    m: float
    n: float
    tau_mg: float

    def check(self) -> None:
        if not 0 < self.a <= 1:
            raise InputError(
                f"DR:A is the greatest share affected. Make it above 0 and at most 1, not {self.a:g}."
            )
        if not -1 < self.n <= 1e30:
            raise InputError(f"DR:N must be above -1 and at most 1e30, not {self.n:g}.")
        if not 1e-20 <= self.tau_mg <= 1e30:
            raise InputError(f"DR:TAU must be from 1e-20 to 1e30 mg, not {self.tau_mg:g}.")
        # Else the count would hang on which traces the transport follows.
        if not abs(unexposed := (1 + self.m) / (1 + self.n)) <= 10 * _SLIGHT_SHARE:
            raise InputError(
                f"With DR:M {self.m:g}, no dose at all affects a share of {self.a * unexposed:.3g}, "
                "which is not supported. With DR:M -1 the curve starts at 0."
            )

    def share(self, dose_mg: float) -> float:
        x = dose_mg / self.tau_mg
        return self.a * (1 + self.m + self.m * math.expm1(-x)) / (1 + self.n * math.exp(-x))

    @property
    def negligible_dose_mg(self) -> float:
        return _SLIGHT_SHARE * self.tau_mg * min(1 + self.n, 1)


@dataclass(frozen=True, kw_only=True)
class ExposureSettings:
    """A part of `Settings`, which describes the fields.

    The constants are those of the Battle of the Water Sensor Networks (Ostfeld et al., 2008).
    The dose levels are those of Davis and Janke's study of skeletonized models.
    """

    impacts: str | Sequence[str] = ()
    dose_levels_mg: Sequence[float] = DefaultNumbers((1e-4, 1e-3, 1e-2, 0.1, 1.0))
    population: "TableLike | None" = None
    per_capita_l_per_day: float = DefaultNumber(300.0)
    ingestion: str = DefaultWord("demand")
    ingestion_hours: Sequence[float] = DefaultNumbers((7.0, 9.5, 12.0, 15.0, 18.0))
    ingestion_seed: int = 0
    intake_l_per_day: float = DefaultNumber(2.0)
    probit_slope: float = DefaultNumber(0.34)
    d50_mg_per_kg: float = DefaultNumber(41.0)
    body_mass_kg: float = DefaultNumber(70.0)
    sigmoid: Sequence[float] | None = None
    tai: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        # One spelling for each choice, so that equal builds are recognized.
        object.__setattr__(self, "impacts", _impact_names(self.impacts))
        if not isinstance(self.dose_levels_mg, Default):
            object.__setattr__(self, "dose_levels_mg", tuple(sorted(set(map(float, self.dose_levels_mg)))))
        if not isinstance(self.ingestion_hours, Default):
            object.__setattr__(self, "ingestion_hours", tuple(sorted(map(float, self.ingestion_hours))))
        if self.sigmoid is not None:
            if len(self.sigmoid) != len(Sigmoid._fields):
                raise InputError("A sigmoid is four numbers: A, M, N, and TAU in mg.")
            object.__setattr__(self, "sigmoid", tuple(map(float, self.sigmoid)))
            Sigmoid(*self.sigmoid).check()
        self._check_values()
        if self.tai is not None:
            return  # the rest is checked once the file is read
        for name, value in self._exposure_options.items():
            if value is not None and (need := self._unmet_need(name)):
                raise input_error("{} has no effect {}. Change that, or leave it out.", Option(name), need)

    def _check_values(self) -> None:
        require_choice("ingestion", self.ingestion, ("demand", "fixed", "random"))
        for name in ("per_capita_l_per_day", "intake_l_per_day", *_PROBIT_FIELDS):
            if not 1e-12 <= (value := getattr(self, name)) <= 1e12:
                raise OptionError(name, f"must be positive, from 1e-12 to 1e12, not {value}.")
        if not 0 < len(self.dose_levels_mg) <= _MOST_DOSE_LEVELS:
            raise OptionError("dose_levels_mg", f"takes 1 to {_MOST_DOSE_LEVELS} levels, in mg.")
        for level_mg in self.dose_levels_mg:
            if not LOWEST_LEVEL_MG <= level_mg < math.inf:
                raise OptionError(
                    "dose_levels_mg", f"must be finite and at least 1e-20 mg, not {level_mg:g}."
                )
        if not 0 < len(self.ingestion_hours) <= _MOST_DRINKS:
            raise OptionError("ingestion_hours", f"takes 1 to {_MOST_DRINKS} times of day.")
        for hour in self.ingestion_hours:
            if not 0 <= hour < 24:
                raise OptionError(
                    "ingestion_hours", f"are hours of the day, from 0 to under 24, not {hour:g}."
                )
        if not isinstance(self.ingestion_seed, int) or not 0 <= self.ingestion_seed < 2**32:
            raise OptionError(
                "ingestion_seed", f"must be a whole number from 0 to {2**32 - 1}, not {self.ingestion_seed}."
            )

    def _unmet_need(self, name: str) -> Text | None:
        if name == "dose_levels_mg" and not self._levels_mg:
            return Message("without {}", Option("impacts", DOSED))
        if name in (*_PROBIT_FIELDS, "sigmoid") and not self._counts_affected:
            return Message("without {}", Option("impacts", AFFECTED))
        if name in _PROBIT_FIELDS and self.sigmoid is not None:
            return "with a sigmoid dose response"
        if name != "impacts" and not self._counts_people:
            return Message("without {} or {}", Option("impacts", DOSED), AFFECTED)
        if name == "per_capita_l_per_day" and self.population is not None:
            return Message("with {population}")
        needed = {"ingestion_hours": "fixed", "ingestion_seed": "random"}.get(name, self.ingestion)
        return None if self.ingestion == needed else Message("without {}", Option("ingestion", needed))

    @property
    def _exposure_options(self) -> dict[str, Any]:
        """The values by field, with None for a default, as in a build from before these fields existed."""
        return {
            each.name: None if (value := getattr(self, each.name)) == each.default else value
            for each in fields(ExposureSettings)
            if each.name != "tai" and each.name not in self._unused_later_fields
        }

    @property
    def _unused_later_fields(self) -> set[str]:
        return {name for name in _LATER_FIELDS if getattr(self, name) is None}

    @property
    def _levels_mg(self) -> Sequence[float]:
        return self.dose_levels_mg if DOSED in self.impacts else ()

    @property
    def _counts_affected(self) -> bool:
        return AFFECTED in self.impacts

    @property
    def _counts_people(self) -> bool:
        return bool(self._levels_mg) or self._counts_affected

    @property
    def _curve_names(self) -> tuple[str, ...]:
        return (
            *([MASS] if "mass" in self.impacts else []),
            *([POPULATION_AFFECTED] if self._counts_affected else []),
            *map(dosed_above, self._levels_mg),
        )

    @property
    def _negligible_dose_mg(self) -> float:
        """A dose far under the lowest level, and so small that it affects one person in ten million."""
        doses_mg = [1e-5 * level_mg for level_mg in self._levels_mg]
        if self.sigmoid is not None:
            doses_mg.append(Sigmoid(*self.sigmoid).negligible_dose_mg)
        elif self._counts_affected:
            median_mg = self.d50_mg_per_kg * self.body_mass_kg
            doses_mg.append(median_mg * min(10 ** (-5.2 / self.probit_slope), 1e-5))
        return min(doses_mg, default=math.inf)


def _impact_names(given: str | Sequence[str]) -> tuple[str, ...]:
    chosen: set[str] = set()
    for word in given.split(",") if isinstance(given, str) else given:
        name, known = word.strip().lower(), objective_named(word)
        if known and known.is_impact and known.origin is Origin.PLUMES:
            raise input_error("Every database gives {}. Leave it out of {impacts}.", name)
        if known not in GATHERED:
            require_choice(
                "impacts", name, [*(e.name for e in GATHERED), *(e.short for e in GATHERED), "all"]
            )
        chosen.update(each.name for each in GATHERED if known in (each, None))
    return tuple(each.name for each in GATHERED if each.name in chosen)
