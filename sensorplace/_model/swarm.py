"""The settings of the particle swarm, with their defaults and their limits."""

from dataclasses import dataclass, fields
from numbers import Integral, Real

from sensorplace._base.errors import OptionError, input_error

_MOST_PARTICLES = 10_000
_MOST_ITERATIONS = 10_000  # each adds a number to the saved result
_MOST_EVALUATIONS = 2_000_000  # a run remembers each layout that it has scored
_MOST_FACTOR = 10  # far less already holds every particle at the speed limit


@dataclass(frozen=True, kw_only=True)
class SwarmSettings:
    """The swarm's part of `Options`, which describes the fields. The symbols are those of the SPSO paper."""

    particles: int = 50
    iterations: int = 200  # t_max
    individual_pull: float = 2.0  # c1
    social_pull: float = 2.0  # c2
    inertia: tuple[float, float] = (0.9, 0.4)  # ω, at the start and at the end
    particle_mutation: float = 0.1  # c3
    element_mutation: float = 0.1  # θ

    def __post_init__(self) -> None:
        for option, most in {"particles": _MOST_PARTICLES, "iterations": _MOST_ITERATIONS}.items():
            value = getattr(self, option)
            if not (isinstance(value, Integral) and _is_within(value, 1, most)):
                raise OptionError(option, f"must be a whole number from 1 to {most:,}, not {value!r}.")
        if (evaluations := self.particles * self.iterations) > _MOST_EVALUATIONS:
            raise input_error(
                "{particles} times {iterations} is {:,} layouts to score, and the most is {:,}. Lower either.",
                evaluations,
                _MOST_EVALUATIONS,
            )
        for option in ("individual_pull", "social_pull"):
            if not _is_within(value := getattr(self, option), 0, _MOST_FACTOR):
                raise OptionError(option, f"must be a number from 0 to {_MOST_FACTOR}, not {value!r}.")
        for option in ("particle_mutation", "element_mutation"):
            if not _is_within(value := getattr(self, option), 0, 1):
                raise OptionError(option, f"is a probability from 0 to 1, such as 0.1, not {value!r}.")
        ends = list(self.inertia) if isinstance(self.inertia, list | tuple) else [self.inertia]
        if len(ends) not in (1, 2) or not all(_is_within(each, 0, _MOST_FACTOR) for each in ends):
            raise OptionError(
                "inertia",
                f"takes one number from 0 to {_MOST_FACTOR}, or a first and a last such as 0.9,0.4, "
                f"not {','.join(map(repr, ends)) or 'none'}.",
            )
        object.__setattr__(self, "inertia", (ends[0], ends[-1]))


def _is_within(value: object, least: float, most: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not value < least and value <= most


DEFAULT_SWARM = SwarmSettings()
SWARM_OPTIONS = tuple(each.name for each in fields(SwarmSettings))
