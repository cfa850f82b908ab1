"""The options of an incident, one record for each group, with their defaults and their checks."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from sensorplace._base.errors import OptionError, input_error, require_choice
from sensorplace._base.units import ENDLESS_S, M_PER_PSI
from sensorplace._formats.quantities import flow_m3_per_s
from sensorplace._formats.times import Duration, duration_s
from sensorplace._model.settings import DEFAULT_DEMAND_CV, MAX_STRENGTH, require_demand_cv, require_positive

if TYPE_CHECKING:
    from sensorplace._base.arrays import Indices
    from sensorplace._formats.valves import Valves

METHODS = ("probability", "cpsite")
THREATS = ("unknown", "database")
# The defaults, as users write them.
MAX_DELAY = LOOK_AHEAD = "2:00"
SAMPLES, MAX_VALVES, HYDRANTS = 3, 10, 3
FLOW, FLUSH_DURATION, MIN_PRESSURE = "500gpm", "8:00", "20psi"
TIME_LIMIT_S = 300.0

USUAL_LEAST_PRESSURE_M = 20 * M_PER_PSI
SHUT_IN_SHARE = 0.05  # of the demand: the most that valves may cut off, where they may
MOST_ACTIONS = 50
_MOST_SETS = 100_000
_HYDRANT_M3_PER_S = (1e-5, 1.0)  # far beyond a real hydrant, either way
_MOST_PRESSURE_M = 200.0

Amount = TypeVar("Amount", int, float)
Span = Duration | Sequence[Duration]  # one value, or the least and the most; as text, with a comma between


@dataclass(frozen=True, kw_only=True)
class SourceOptions:
    """How the source is sought."""

    method: str = METHODS[0]
    threat: str = THREATS[0]
    threat_length_s: tuple[int, int] | None = None
    threat_mg_per_min: tuple[float, float] | None = None
    max_delay_s: int = duration_s(MAX_DELAY, "max_delay")
    demand_cv: float = DEFAULT_DEMAND_CV
    sets: int | None = None
    seed: int = 0
    samples: int = SAMPLES
    noise_mg_per_l: float | None = None

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        require_choice("threat", self.threat, THREATS)
        require_demand_cv(self.demand_cv)
        if self.threat == "database" and (self.threat_length_s or self.threat_mg_per_min):
            raise input_error(
                "{threat='database'} fixes the injection. Leave out {threat_duration} and {threat_strength}."
            )
        if self.sets is not None and not 1 <= self.sets <= _MOST_SETS:
            raise OptionError("sets", f"must be from 1 to {_MOST_SETS:,}, not {self.sets}.")
        if self.seed < 0:
            raise OptionError("seed", f"must be a whole number from 0 up, not {self.seed}.")
        if self.samples < 0:
            raise OptionError("samples", f"must be 0 or more, not {self.samples}.")

    @classmethod
    def given(
        cls, *, max_delay: Duration, threat_duration: Span | None, threat_strength: Span | None, **others: Any
    ) -> "SourceOptions":
        """From the public arguments."""
        return cls(
            max_delay_s=duration_s(max_delay, "max_delay"),
            threat_length_s=_span(threat_duration, "threat_duration", _length_s),
            threat_mg_per_min=_span(threat_strength, "threat_strength", _strength),
            **others,
        )


def _span(given: Span | None, option: str, read: Callable[[Any], Amount]) -> tuple[Amount, Amount] | None:
    if given is None:
        return None
    if isinstance(given, str) and re.fullmatch(r"\s*[1-9]\d{0,2},\d{3}\s*", given):
        least, most = given.strip().split(",")
        raise OptionError(
            option,
            f"'{given}' could mean one value or the least and the most. Write {least}{most}, or {least}.0,{most}.",
        )
    parts = given.split(",") if isinstance(given, str) else given if isinstance(given, Sequence) else [given]
    values = [read(each.strip() if isinstance(each, str) else each) for each in parts]
    if not 1 <= len(values) <= 2 or not 0 < values[0] <= values[-1]:
        raise OptionError(option, f"takes one value above 0, or the least and the most, not {given!r}.")
    return values[0], values[-1]


def _length_s(given: Any) -> int:
    return ENDLESS_S if given in ("end", math.inf) else duration_s(given, "threat_duration")


def _strength(given: Any) -> float:
    try:
        if 1 / MAX_STRENGTH <= (mg_per_min := float(given)) <= MAX_STRENGTH:
            return mg_per_min
    except (TypeError, ValueError):
        pass
    raise OptionError("threat_strength", f"is in mg/min, above 0, as in 1000,5e5. It cannot be {given!r}.")


@dataclass(frozen=True, kw_only=True, eq=False)
class CrewOptions:
    """What the crews can do, and when."""

    response_delay_s: int = 0
    max_valves: int = MAX_VALVES
    valves: "Valves | None" = None  # None: every link has one
    close_candidates: "Indices | None" = None  # links; None is those that have a valve
    hydrants: int = 0
    hydrant_candidates: "Indices | None" = None  # None is the junctions with demand
    flow_m3_per_s: float = flow_m3_per_s(FLOW, "flow")
    flush_s: int = duration_s(FLUSH_DURATION, "flush_duration")
    least_pressure_m: float = USUAL_LEAST_PRESSURE_M  # 0 allows customers to be cut off
    shut_in_share: float = SHUT_IN_SHARE
    look_ahead_s: int | None = duration_s(
        LOOK_AHEAD, "look_ahead"
    )  # of the full isolation; None leaves it out
    simulates_isolation: bool = True
    time_limit_s: float = TIME_LIMIT_S
    workers: int | None = None

    def __post_init__(self) -> None:
        require_actions("hydrants", self.hydrants)
        require_actions("max_valves", self.max_valves)
        low, high = _HYDRANT_M3_PER_S
        if not low <= self.flow_m3_per_s <= high:
            raise input_error(
                "{flow} is {:,.6g} L/s, which no hydrant gives. It must be from {:g} to {:,g} L/s. "
                "For no flushing, give {hydrants=0}.",
                *(1000 * each for each in (self.flow_m3_per_s, low, high)),
            )
        if not self.flush_s:
            raise input_error("{flush_duration} must be above 0. For no flushing, give {hydrants=0}.")
        if self.least_pressure_m > _MOST_PRESSURE_M:
            raise OptionError("min_pressure", f"is {self.least_pressure_m:,.0f} m of water. Check its unit.")
        require_positive("time_limit_s", self.time_limit_s)
        if self.workers is not None and self.workers < 1:
            raise OptionError("workers", f"must be 1 or more, not {self.workers}.")


def require_actions(option: str, most: int) -> None:
    if isinstance(most, bool) or not isinstance(most, int) or not 0 <= most <= MOST_ACTIONS:
        raise OptionError(option, f"must be a whole number from 0 to {MOST_ACTIONS}, not {most}.")
