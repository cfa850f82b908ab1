"""Layouts that trade the population affected against false alarms."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from sensorplace._base.arrays import Indices
from sensorplace._base.progress import no_progress
from sensorplace._chlorine.alarms import AFFECTED
from sensorplace._objectives.statistics import SPREAD
from sensorplace._objectives.table import FALSE_ALARMS, ImpactTable, Statistic
from sensorplace._solvers.front import FrontSearch
from sensorplace._solvers.problem import Problem, Solution
from sensorplace._solvers.swap import solve_by_swaps

Item = TypeVar("Item")
# A front takes dozens of solves for each detector, and its known points make better starts than random ones.
_KNOWN_STARTS, _RESTARTS = 3, 4
_SAME = 1e-9  # relative; equal sums taken in another order


def least_affected(table: ImpactTable, sensors: int, gamma: float, seed: int) -> Indices:
    """The best layout found, whatever its false alarms."""
    return solve_by_swaps(_problem(table, sensors, gamma), seed=seed).layout


def search_front(
    table: ImpactTable, sensors: int, gamma: float, *, points: int, seed: int, to_beat: Indices
) -> list[Indices]:
    """Layouts from which to pick the front. One is no worse than `to_beat` on either measure."""
    assert table.false_alarms is not None
    problem = _problem(table, sensors, gamma)
    quietest = np.sort(np.argsort(table.false_alarms, kind="stable")[:sensors]).astype(np.int32)
    problem = replace(problem, starts=(to_beat, quietest))
    seeds = np.random.default_rng(seed)

    def solve(variant: Problem) -> Solution:
        starts = tuple(sorted(variant.starts, key=variant.cost)[:_KNOWN_STARTS])
        return solve_by_swaps(
            replace(variant, starts=starts), seed=int(seeds.integers(2**32)), restarts=_RESTARTS
        )

    search = FrontSearch(problem, [FALSE_ALARMS], solve)
    search.run(solve_by_swaps(problem, seed=seed, restarts=3 * _RESTARTS), points, no_progress)
    found = [point.layout for point in search.points]
    limits = {FALSE_ALARMS: float(table.false_alarms[to_beat].sum())}
    return [*found, solve(replace(problem, limits=limits, starts=(to_beat, *found))).layout]


def undominated(items: Iterable[Item], values: Callable[[Item], tuple[float, float]]) -> list[Item]:
    """The items that no other beats on both values, by rising first value. Of equals, the earliest stays."""
    kept: list[Item] = []
    for item in sorted(items, key=values):
        if not kept or values(item)[1] < values(kept[-1])[1] * (1 - _SAME):
            kept.append(item)
    return kept


def _problem(table: ImpactTable, sensors: int, gamma: float) -> Problem:
    return Problem(
        table=replace(table, statistics={SPREAD: Statistic(impact=AFFECTED, kind=SPREAD, gamma=gamma)}),
        xy=np.zeros((table.columns, 2)),
        count=sensors,
        objective={SPREAD: 1.0},
    )
