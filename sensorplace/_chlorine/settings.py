"""The settings of chlorine runs, of the detector that reads them, and of their study."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Integral, Real

from sensorplace._base.arguments import public
from sensorplace._base.errors import InputError, OptionError, input_error
from sensorplace._base.frames import TableLike
from sensorplace._base.messages import Option
from sensorplace._base.units import S_PER_DAY, S_PER_H
from sensorplace._model.exposure import ExposureSettings
from sensorplace._model.settings import (
    DEFAULT_MASS_MG_PER_MIN,
    MAX_STRENGTH,
    Settings,
    require_positive,
    require_whole,
)
from sensorplace._studies.options import DEFAULT_SENSORS

GROUPS = ("design", "design-clean", "test", "test-clean")
PAPER_WINDOWS = (50, 100, 200)
_EVENTS_PER_CLEAN_RUN = 5
_MAX_HOURS = 596  # MSX counts milliseconds in 31 bits


@dataclass(frozen=True, kw_only=True)
class ChlorineSettings:
    """The chemistry, the source water and the injections of a chlorine study.

    Attributes:
        msx: An EPANET-MSX file. None is WNTR's nicotine model.
        chlorine_species: The bulk species that sensors read.
        contaminant_species: The bulk species that is injected.
        hours: Length of a run, with its warm-up.
        warm_up_hours: No event starts before this. The readings until then are the detector's history.
        step_s: Time between readings.
        reaction_step_s: MSX's quality step. It replaces the file's, is cut to `step_s`, and must divide that.
        chlorine_mg_per_l: The baseline in the water that enters the network.
        variation: Each source's chlorine is drawn evenly within this share of the baseline.
        variation_hours: How long each draw lasts.
        injection_mg_per_min: The contaminant's mass rate.
        injection_hours: How long an injection lasts.
        threshold_mg_per_l: A perfect sensor sees the contaminant above this.
        seed: Of the events and of the source chlorine.
        population: A table of node and population. None derives it from the mean demand.
        per_capita_l_per_day: The demand of one person.
        intake_l_per_day: What one person drinks.
        probit_slope: Of the dose-response curve, per tenfold dose.
        d50_mg_per_kg: The dose that affects half of those who take it.
        body_mass_kg: Of one person.
    """

    msx: str | os.PathLike[str] | None = None
    chlorine_species: str = "HOCL"
    contaminant_species: str = "Nx"
    hours: float = 120.0
    warm_up_hours: float = 72.0
    step_s: int = 900
    reaction_step_s: int = 900
    chlorine_mg_per_l: float = 1.0
    variation: float = 0.3
    variation_hours: float = 1.0
    injection_mg_per_min: float = DEFAULT_MASS_MG_PER_MIN
    injection_hours: float = 2.0
    threshold_mg_per_l: float = 0.01
    seed: int = 0
    population: "TableLike | None" = None
    per_capita_l_per_day: float = ExposureSettings.per_capita_l_per_day
    intake_l_per_day: float = ExposureSettings.intake_l_per_day
    probit_slope: float = ExposureSettings.probit_slope
    d50_mg_per_kg: float = ExposureSettings.d50_mg_per_kg
    body_mass_kg: float = ExposureSettings.body_mass_kg

    @public
    def __post_init__(self) -> None:
        for option, value in (
            ("chlorine_mg_per_l", self.chlorine_mg_per_l),
            ("variation_hours", self.variation_hours),
            ("injection_mg_per_min", self.injection_mg_per_min),
            ("injection_hours", self.injection_hours),
            ("threshold_mg_per_l", self.threshold_mg_per_l),
        ):
            require_positive(option, value)
        if self.injection_mg_per_min > MAX_STRENGTH:
            raise OptionError(
                "injection_mg_per_min", f"must be above 0 and at most 1e20, not {self.injection_mg_per_min}."
            )
        self._as_build()  # checks the length, the step and the dose-response
        if self.hours > _MAX_HOURS:
            given = Option("hours", self.hours)
            raise input_error("{} is more than the {} that MSX can count. Reduce it.", given, _MAX_HOURS)
        if not 0 <= self.warm_up_hours < math.inf or self.warm_up_steps >= self.steps:
            raise input_error(
                "{warm_up_hours} must be from 0 to under the run's {:g} h, not {:g}. Change it or {hours}.",
                self.hours,
                self.warm_up_hours,
            )
        step_s = min(self.reaction_step_s, self.step_s)
        object.__setattr__(self, "reaction_step_s", step_s)
        if not isinstance(step_s, int) or step_s < 1 or self.step_s % step_s:
            raise input_error(
                "{reaction_step_s} must be a whole number of seconds that divides {}, not {}.",
                Option("step_s", self.step_s),
                step_s,
            )
        if not 0 <= self.variation <= 1:
            raise OptionError(
                "variation", f"must be from 0 to 1, not {self.variation:g}. For 30%, write 0.3."
            )
        for option in ("variation_hours", "injection_hours"):
            hours = getattr(self, option)
            if hours * S_PER_H < 1 or round(hours * S_PER_H) % step_s:
                given = Option(option, hours)
                raise input_error(
                    "{} is not a whole number of {} s steps ({reaction_step_s}).", given, step_s
                )
        require_whole("seed", self.seed, 0)
        if self.chlorine_species.upper() == self.contaminant_species.upper():
            raise InputError(
                f"Chlorine and the contaminant are both '{self.chlorine_species}'. Name two species."
            )

    @property
    def steps(self) -> int:
        """K: readings are taken at 0 to K steps."""
        return round(self.hours * S_PER_H) // self.step_s

    @property
    def warm_up_steps(self) -> int:
        """The first reading after the warm-up."""
        return -(-round(self.warm_up_hours * S_PER_H) // self.step_s)

    @property
    def _start_steps(self) -> range:
        """Events start within a day of the warm-up, and in the first half of what follows it."""
        count = min(S_PER_DAY // self.step_s, (self.steps - self.warm_up_steps) // 2)
        return range(self.warm_up_steps, self.warm_up_steps + max(count, 1))

    def _as_build(self) -> Settings:
        """The settings of a build with the same hydraulics and the same people."""
        return Settings(
            hours=self.hours,
            step_s=self.step_s,
            start_hours=(0,),
            strength=self.injection_mg_per_min,
            injection_hours=self.injection_hours,
            threshold_mg_per_l=self.threshold_mg_per_l,
            impacts="population-affected",
            population=self.population,
            per_capita_l_per_day=self.per_capita_l_per_day,
            intake_l_per_day=self.intake_l_per_day,
            probit_slope=self.probit_slope,
            d50_mg_per_kg=self.d50_mg_per_kg,
            body_mass_kg=self.body_mass_kg,
        )


# The least standard deviation that a window is taken to have: a usual last digit of a chlorine reading.
FLOOR_MG_PER_L = 0.01


@dataclass(frozen=True)
class Detector:
    """The rule by which a reading is a dip."""

    window_steps: int = 100  # how many earlier readings a reading is compared with
    threshold: float = 4.0  # in standard deviations below their mean
    floor_mg_per_l: float = FLOOR_MG_PER_L

    def __post_init__(self) -> None:
        _require_window("window", self.window_steps)
        _require_above_zero("threshold", self.threshold)
        _require_above_zero("floor_mg_per_l", self.floor_mg_per_l)


def _require_window(option: str, steps: int) -> None:
    if not isinstance(steps, Integral) or steps < 2:
        raise OptionError(option, f"must be a whole number of 2 or more readings, not {steps}.")


def _require_above_zero(option: str, value: float) -> None:
    if not isinstance(value, Real) or not 0 < value < math.inf:
        raise OptionError(option, f"must be a number above 0, not {value}.")


@dataclass(frozen=True)
class Persistence:
    """What a dip must do, beyond crossing a `Detector`'s threshold."""

    persist_min: float = 30.0  # from its first low reading
    min_drop: float = 0.1  # as a share of the baseline
    accept_after_hours: float = 6.0  # a level that lasts this much longer becomes the baseline

    def __post_init__(self) -> None:
        if not isinstance(self.persist_min, Real) or not 0 <= self.persist_min <= 24 * 60:
            raise OptionError("persist_min", f"must be from 0 to 1,440 minutes, not {self.persist_min}.")
        if not isinstance(self.min_drop, Real) or not 0 <= self.min_drop < 1:
            raise OptionError(
                "min_drop", f"must be from 0 to under 1, not {self.min_drop}. For 10%, write 0.1."
            )
        if not isinstance(self.accept_after_hours, Real) or not 0 < self.accept_after_hours <= 720:
            raise OptionError(
                "accept_after_hours", f"must be above 0 and at most 720 hours, not {self.accept_after_hours}."
            )


@dataclass(frozen=True, kw_only=True)
class ChlorineOptions:
    """Arguments of `study_chlorine`, which describes them. No stored run depends on one."""

    sensors: int = DEFAULT_SENSORS
    events: int = 100
    test_events: int | None = None
    clean_runs: int | None = None
    windows: Sequence[int] | None = None
    thresholds: Sequence[float] = (1.5, 2.5, 4.0, 8.0)
    gamma: float = 1.0
    max_population: float | None = None
    noise_mg_per_l: float = 0.0
    credit_hours: float = 6.0
    points: int = 12

    def __post_init__(self) -> None:
        for option, least in (("events", 1), ("sensors", 1), ("points", 2)):
            require_whole(option, getattr(self, option), least)
        for option in ("test_events", "clean_runs"):
            if (count := getattr(self, option)) is not None:
                require_whole(option, count, 1)
        maximum = [] if self.max_population is None else ["max_population"]
        for option in ("gamma", "noise_mg_per_l", "credit_hours", *maximum):
            if not isinstance(value := getattr(self, option), Real) or not 0 <= float(value) < math.inf:
                raise OptionError(option, f"must be a finite number from 0 up, not {value!r}.")

    @property
    def run_counts(self) -> dict[str, int]:
        """How many runs each of `GROUPS` has."""
        clean = self.clean_runs or max(2, self.events // _EVENTS_PER_CLEAN_RUN)
        counts = self.events, clean, self.test_events or self.events, clean
        return dict(zip(GROUPS, map(int, counts), strict=True))

    def detectors(self, settings: ChlorineSettings) -> list[Detector]:
        """Each window with each threshold."""
        windows, history = self.windows, settings.warm_up_steps
        if windows is None:
            windows = [steps for steps in PAPER_WINDOWS if steps <= history] or PAPER_WINDOWS[:1]
        for steps in windows:
            _require_window("windows", steps)
        for threshold in self.thresholds:
            _require_above_zero("thresholds", threshold)
        detectors = list(dict.fromkeys(Detector(*pair) for pair in product(windows, self.thresholds)))
        if not detectors:
            raise input_error("Give at least one each of {windows} and {thresholds}.")
        if (longest := max(windows)) > history:
            cause = (
                f"A window of {longest:,} readings spans {longest * settings.step_s / S_PER_H:g} h, so it would "
                f"not be full when the warm-up of {settings.warm_up_hours:g} h ends."
            )
            raise input_error("{} Shorten {windows} or raise {warm_up_hours}.", cause)
        return detectors
