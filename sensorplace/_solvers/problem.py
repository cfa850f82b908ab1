"""What every solver takes and returns."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce

import numpy as np

from sensorplace._base.arrays import Doubles, Flags, Indices
from sensorplace._objectives.scoring import named_scores, score_layouts
from sensorplace._objectives.table import ImpactTable

# A layout that breaks a constraint costs this times (1 + its violation). So one number ranks all layouts:
# those that meet the constraints by their value, then the others by how far off they are.
INFEASIBLE = 1e100
_SLACK = 1e-9  # relative: rounding must not push a layout that sits on a limit over it
TIE_BREAK = 1e-8  # many layouts share their largest part, and the sum of all parts then decides


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """Choose `count` columns of `table`, so as to minimize a weighted sum of its measures."""

    table: ImpactTable
    xy: Doubles  # (candidates, 2), on a plane
    count: int  # with the fixed sensors
    up_to_count: bool = False  # any number from 1 to `count` will do
    objective: Mapping[str, float]  # measure: coefficient
    parts: tuple[Mapping[str, float], ...] = ()  # see `balancing`
    limits: Mapping[str, float] = field(default_factory=dict)  # measure: the most allowed
    min_spacing: float = 0.0  # between any two sensors, in the units of xy
    fixed: Indices = field(default_factory=lambda: np.empty(0, np.int32))  # columns in every layout
    site_costs: Doubles | None = None  # (candidates,), not negative
    budget: float = np.inf  # the most that a layout's sites may cost, the fixed ones included
    starts: tuple[Indices, ...] = ()  # layouts of any size that are worth searching from
    # A user's function, in place of `objective`. Only `costs` and `cost` know of it.
    own: Callable[[Indices], float] | None = None

    def balancing(self, parts: Sequence[Mapping[str, float]]) -> "Problem":
        """Minimize the largest of several weighted sums. `objective` becomes their total."""
        names = dict.fromkeys(name for part in parts for name in part)
        total = {name: sum(part.get(name, 0.0) for part in parts) for name in names}
        return replace(self, objective=total, parts=tuple(parts))

    def value_of(self, measure: Callable[[str], Doubles]) -> Doubles:
        """The objective, from the value of each measure. It never falls as one of them rises."""

        def total(shares: Mapping[str, float]) -> Doubles:
            return np.asarray(sum(measure(name) * share for name, share in shares.items()))

        if not self.parts:
            return total(self.objective)
        return np.asarray(reduce(np.maximum, map(total, self.parts)) + TIE_BREAK * total(self.objective))

    def costs(self, layouts: Indices) -> Doubles:
        """Rank layouts, shaped (layouts, sensors). Under INFEASIBLE, a cost is the objective's value."""
        costs = self.costs_of(score_layouts(self.table, layouts), self.breaches(layouts))
        if self.own:
            costs[costs < INFEASIBLE] = [self.own(each) for each in layouts[costs < INFEASIBLE]]
        return costs

    def cost(self, layout: Indices) -> float:
        return float(self.costs(layout[None])[0])

    def costs_of(self, scores: Doubles, breaches: Doubles | float) -> Doubles:
        """The costs from scores, shaped (..., measures), and each layout's `breaches`."""
        value = self.value_of(partial(self.table.select, scores))
        violation = sum(self.excess(scores, name) for name in self.limits) + breaches
        if isinstance(violation, float) and not violation:
            return value
        return np.where(violation > 0, INFEASIBLE * (1 + violation), value)

    def breaches(self, layouts: Indices) -> Doubles:
        """How far each layout is from the rules on sites: their number, the fixed ones, spacing and budget."""
        size, fewest = layouts.shape[1], 1 if self.up_to_count else self.count
        breaches = np.full(len(layouts), float(max(size - self.count, fewest - size, 0)))
        if len(self.fixed):
            breaches += len(self.fixed) - self.is_fixed[layouts].sum(axis=1)
        if self.min_spacing:
            breaches += [self.crowding(each, each).sum() / 2 for each in layouts]
        if self.has_budget:
            breaches += self.overspend(self.prices[layouts].sum(axis=1))
        return breaches

    @property
    def layout_count(self) -> int:
        """How many layouts hold the fixed sensors. If the count is free, those of the commonest size."""
        free, wanted = self.table.columns - len(self.fixed), self.count - len(self.fixed)
        return math.comb(free, min(wanted, free // 2) if self.up_to_count else wanted)

    @cached_property
    def is_fixed(self) -> Flags:
        return np.isin(np.arange(self.table.columns), self.fixed)

    @property
    def has_budget(self) -> bool:
        return self.site_costs is not None and self.budget < np.inf

    @cached_property
    def prices(self) -> Doubles:
        """The site costs, or zeros if there are none."""
        return np.zeros(self.table.columns) if self.site_costs is None else self.site_costs

    def overspend(self, spent: Doubles) -> Doubles:
        """How far `spent` is over the budget, as a share of it."""
        if not self.has_budget:
            return np.zeros(np.shape(spent))
        return np.maximum(spent - self.budget * (1 + _SLACK), 0) / (self.budget or 1.0)

    def excess(self, scores: Doubles, name: str) -> Doubles:
        """How far a measure is over its limit, as a share of what it is with no sensors."""
        return np.maximum(
            (self.table.select(scores, name) - self.limits[name]) / self._scales[name] - _SLACK, 0
        )

    def distances(self, these: Indices, those: Indices) -> Doubles:
        """The distances between candidates, shaped (these, those). A candidate is infinitely far from itself."""
        offsets = self.xy[these, None] - self.xy[those]
        return np.where(these[:, None] == those, np.inf, np.hypot(offsets[..., 0], offsets[..., 1]))

    def crowding(self, these: Indices, those: Indices) -> Doubles:
        """The share of the spacing by which each pair falls short of it, shaped (these, those)."""
        if not self.min_spacing:
            return np.zeros((len(these), len(those)))
        return np.maximum(1 - _SLACK - self.distances(these, those) / self.min_spacing, 0)

    @cached_property
    def _scales(self) -> dict[str, float]:
        no_sensors = named_scores(self.table, np.empty(0, dtype=np.int32))
        return {name: score or 1.0 for name, score in no_sensors.items()}


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """The best layout found; if none met the constraints, the one that came nearest."""

    layout: Indices  # columns of the table, ascending
    cost: float
    stopping_reason: str
    bound: float | None = None
    proven_optimal: bool = False
    convergence: tuple[tuple[float | None, ...], ...] = ()  # see Placement

    @property
    def is_feasible(self) -> bool:
        return self.cost < INFEASIBLE
