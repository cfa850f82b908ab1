"""What a search found, and how sure it is."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from sensorplace._base.notebook import Row, Tabular, frame
from sensorplace._model.objectives import DEFAULT_GAMMA
from sensorplace._model.results import Evaluation

if TYPE_CHECKING:
    from pandas import DataFrame

DEFAULT_FRONT_POINTS = 30


@dataclass(frozen=True, kw_only=True)
class Limit:
    """A limit or a target that a search was given as a number.

    Attributes:
        option: The one that set it: target, limits or max_blindspot.
        objective: Its name in full.
        statistic: Of the objective over the scenarios.
        value: The worst allowed, in `unit`.
        unit: As in Placement.
    """

    option: str
    objective: str
    statistic: str
    value: float
    unit: str


@dataclass(frozen=True, kw_only=True)
class Placement(Evaluation):
    """The best layout that a search found. `name` is what it is saved as, or None if it was not saved.

    `value` is the `statistic` of the `objective`: what was minimized.

    Attributes:
        statistic: mean, median, worst, var, tce, cvar or detected-mean.
        unit: Of `value` and `bound`. Empty for a share, and where an impact file does not say.
        bound: A value that no layout of the `candidates` can beat, if one is known.
        gap: |value − bound| / value.
        proven_optimal: Whether it was proved that no layout is better.
        proven_fewest: Whether it was proved that fewer sensors cannot do. None unless the fewest were asked for.
        site_cost: What the sites cost together, if costs were given.
        solver: The solver's name.
        seed: The same database, options and seed give the same layout, unless a time limit is reached.
        stopping_reason: Why the search ended, in words.
        convergence: For each swarm run, its best value at the start and after each step.
            An entry is None while no particle has met the constraints.
        candidates: In words, the sites that the search, `bound` and both proofs are limited to.
        recommended: The balance of missed share, detection time and volume; or under `rules`, of Z1 to Z4. None if an
            objective, weights, a solver or a target was named, and for impact files.
        bests: For a balance, whose objective is "balance" and whose value is the worst of `regrets`: the least
            that each objective reaches alone.
        bests_proven: Whether those are proven. If not, the true regrets may be larger.
        reached: For a balance, the value of each objective.
        no_sensors: For a balance, each objective with no sensors. None for a mean over detected events.
        blindspot_limit: For a balance of means over detected events, the most that it and its `bests` may miss,
            if the user set no such limit.
        gamma: The weight of the tail, in any var, tce or cvar that was minimized or limited.
        limits: The target and the limits that were given as numbers.
        is_constrained: Whether fixed sites, a budget, a spacing or a limit narrowed the search and its proofs.
    """

    statistic: str
    unit: str
    bound: float | None
    gap: float | None
    proven_optimal: bool
    proven_fewest: bool | None
    site_cost: float | None
    solver: str
    seed: int
    stopping_reason: str
    convergence: tuple[tuple[float | None, ...], ...] = field(repr=False)
    candidates: str = ""
    recommended: "Placement | None" = field(default=None, repr=False)
    bests: dict[str, float] = field(default_factory=dict, repr=False, hash=False)
    bests_proven: bool | None = field(default=None, repr=False)
    reached: dict[str, float] = field(default_factory=dict, repr=False, hash=False)
    no_sensors: dict[str, float | None] = field(default_factory=dict, repr=False, hash=False)
    blindspot_limit: float | None = field(default=None, repr=False)
    gamma: float = field(default=DEFAULT_GAMMA, repr=False, compare=False)
    limits: tuple[Limit, ...] = field(default=(), repr=False, compare=False)
    is_constrained: bool = field(default=False, repr=False, compare=False)

    def _score_rows(self) -> list[Row]:
        (row,) = super()._score_rows()
        row |= {name: getattr(self, name) for name in ("objective", "value", "bound", "proven_optimal")}
        return [*(self.recommended._score_rows() if self.recommended else ()), row]

    def _frames(self) -> Sequence["DataFrame"]:
        scores = frame(self._score_rows(), index="layout")
        return [
            scores.loc[:, ~scores.columns.str.startswith("regret_")],
            (self.recommended or self).to_frame(),
        ]

    def _sentences(self) -> Sequence[str]:
        best = self.recommended or self
        claim = "Proven optimal" if best.proven_optimal else "Best found, and not proven optimal,"
        advice = "Use .recommended, the first layout below. This result itself has the least SPSO fitness."
        return [
            f"Sensors: {', '.join(best.sensors)}. {claim} among {best.candidates}.",
            advice if self.recommended else "",
            self.assumed,
        ]


@dataclass(frozen=True, kw_only=True)
class FrontPoint:
    """A layout on a front. Its `values` follow the front's `objectives`."""

    sensors: tuple[str, ...]
    values: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class ParetoFront(Tabular):
    """Layouts of which none beats another on every objective.

    Attributes:
        name: What it is saved as, or None if it was not saved.
        objectives: Their names in full.
        statistics: The statistic taken of each.
        units: Of each; see Placement.
        front: Ascending in the first objective.
        complete: Whether it was proved that these are all the best trade-offs.
        solver: The solver's name.
        seed: As in Placement.
        stopping_reason: Why the search ended, in words.
        candidates: As in Placement.
        assumed: What the values rest on, in words.
        gamma: As in Placement.
        is_constrained: As in Placement.
        dose_level_mg: As in Evaluation.
        unit_system: As in Evaluation.
        from_impact_files: As in Evaluation.
    """

    name: str | None
    objectives: tuple[str, ...]
    statistics: tuple[str, ...]
    units: tuple[str, ...]
    front: tuple[FrontPoint, ...]
    complete: bool
    solver: str
    seed: int
    stopping_reason: str
    candidates: str = ""
    assumed: str = field(default="", repr=False, compare=False)
    gamma: float = field(default=DEFAULT_GAMMA, repr=False, compare=False)
    is_constrained: bool = field(default=False, repr=False, compare=False)
    dose_level_mg: float | None = field(default=None, repr=False, compare=False)
    unit_system: str = field(default="si", repr=False, compare=False)
    from_impact_files: bool = field(default=False, repr=False, compare=False)

    def to_frame(self) -> "DataFrame":
        """A row for each layout: its sensors, and a column such as worst_volume_m3 for each objective."""
        axes = zip(self.statistics, self.objectives, self.units, strict=True)
        names = [
            "_".join(filter(None, ["" if kind == "mean" else kind, name, unit])).replace("-", "_")
            for kind, name, unit in axes
        ]
        return frame(
            {"sensors": each.sensors} | dict(zip(names, each.values, strict=True)) for each in self.front
        )

    def _sentences(self) -> Sequence[str]:
        claim = "The whole front, proven" if self.complete else "Not proven to be the whole front"
        return [f"{claim} among {self.candidates}.", self.assumed]


AnyResult = Evaluation | ParetoFront | tuple[Evaluation, ...]  # of a search, or of scoring layouts
