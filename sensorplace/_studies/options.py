"""The options of the studies, each with its default and its check. Light to import, as the command line reads them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from sensorplace._base.errors import InputError, OptionError, input_error, require_choice
from sensorplace._base.limits import MAX_SCENARIOS
from sensorplace._base.messages import Option
from sensorplace._model.objectives import STATISTICS
from sensorplace._model.settings import (
    DEFAULT_DEMAND_CV,
    DEFAULT_SAMPLING_WINDOW_HOURS,
    LOWEST_THRESHOLD_MG_PER_L,
    SAMPLING_SCHEMES,
    Settings,
    require_positive,
    require_whole,
)

DEFAULT_SENSORS = 5
# Davis and Janke's scenarios, which a study of skeletons runs unless it is given others.
SKELETON_SETTINGS = Settings(
    start_hours=[0],
    hours=168.0,
    injection_hours=1.0,
    strength=0.5e6 / 60,
    threshold_mg_per_l=LOWEST_THRESHOLD_MG_PER_L,
)
_FRESH_SEED_BIT = 2**31  # far from the seeds that people choose, so a given layout has not seen these draws


@dataclass(frozen=True, kw_only=True)
class SkeletonOptions:
    """Arguments of `study_skeleton`, which describes them."""

    sensors: int | Sequence[int] = DEFAULT_SENSORS
    trims_mm: Sequence[float] = (205, 305, 407)
    candidates: str = "junctions"
    seed: int = 0

    def __post_init__(self) -> None:
        counts, trims = _as_list(self.sensors), _as_list(self.trims_mm)
        if not counts or not all(isinstance(count, int) and count >= 1 for count in counts):
            raise OptionError("sensors", f"takes whole numbers from 1 up, as in 5,10,25, not {self.sensors}.")
        if not trims or not all(isinstance(trim, int | float) and 0 <= trim < math.inf for trim in trims):
            raise OptionError(
                "trims_mm", f"takes pipe diameters from 0 up, as in 205,305,407, not {self.trims_mm}."
            )
        require_whole("seed", self.seed, 0)
        require_choice("candidates", self.candidates, ("junctions", "branching"))
        object.__setattr__(self, "trims_mm", sorted(set(map(float, trims))))

    @property
    def counts(self) -> list[int]:
        """The numbers of sensors, ascending."""
        return sorted(set(_as_list(self.sensors)))


@dataclass(frozen=True, kw_only=True)
class SamplingOptions:
    """Arguments of `study_sampling`, which describes them. Repeats are dropped from the lists."""

    sensors: int = DEFAULT_SENSORS
    sizes: Sequence[int] = (35, 75, 400)
    schemes: Sequence[str] = SAMPLING_SCHEMES
    window_hours: float = DEFAULT_SAMPLING_WINDOW_HOURS
    objective: str = "population-affected"
    statistics: Sequence[str] = ("mean", "worst")
    repeats: int = 5
    seed: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "sizes", sorted(set(self.sizes)))
        for option, known in (("statistics", STATISTICS), ("schemes", SAMPLING_SCHEMES)):
            object.__setattr__(self, option, list(dict.fromkeys(getattr(self, option))))
            for word in getattr(self, option):
                require_choice(option, word, known)
        if not (self.statistics and self.schemes and self.sizes):
            raise input_error("Give at least one each of {statistics}, {schemes} and {sizes}.")
        wholes = [("sensors", self.sensors, 1), ("repeats", self.repeats, 1), ("seed", self.seed, 0)]
        for option, value, least in wholes + [("sizes", size, 1) for size in self.sizes]:
            if not isinstance(value, Integral) or int(value) < least:
                raise OptionError(option, f"takes whole numbers from {least} up, not {value}.")
        require_positive("window_hours", self.window_hours)


@dataclass(frozen=True, kw_only=True)
class DemandOptions:
    """Arguments of `study_demand`, which describes them."""

    demand_cv: float = DEFAULT_DEMAND_CV
    realizations: int = 10
    fresh_draws: int = 10
    objective: str = "volume"
    statistic: str = "mean"
    seed: int = 0

    def __post_init__(self) -> None:
        if not self.demand_cv:
            raise input_error("With {demand_cv=0} all draws are alike. Give a spread, such as 0.2 for 20%.")
        require_whole("fresh_draws", self.fresh_draws, 2)

    def draw_settings(self, nominal: Settings) -> tuple[Settings, Settings]:
        """The settings of the training draws, and those of the fresh ones."""
        if nominal.sample is not None or nominal.demand_cv:
            raise InputError(
                "The demand study makes its own draws, of every scenario. "
                "Leave sample and demand_cv out of settings."
            )
        training = replace(nominal, demand_cv=self.demand_cv, realizations=self.realizations, seed=self.seed)
        return training, replace(
            training, realizations=self.fresh_draws, seed=training.seed ^ _FRESH_SEED_BIT
        )

    def require_within_limit(self, scenarios: int) -> None:
        for option, count in (("realizations", self.realizations), ("fresh_draws", self.fresh_draws)):
            if count * scenarios > MAX_SCENARIOS:
                cause = f"{count:,} draws of {scenarios:,} scenarios are more than the limit of {MAX_SCENARIOS:,}."
                raise input_error("{} Reduce {}, {sources} or {start_hours}.", cause, Option(option))


def _as_list(one_or_several: Any) -> list[Any]:
    import numpy as np  # not needed for the help

    return list(np.atleast_1d(one_or_several).tolist())
