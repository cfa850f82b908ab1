"""The layout with the least worst regret over several objectives.

Each objective is first minimized alone. Dividing it by that best makes the objectives comparable, and the largest
of those ratios is then minimized.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sensorplace._base.arrays import Doubles, Indices
from sensorplace._model.objectives import AMBIGUITY
from sensorplace._objectives.scoring import named_scores
from sensorplace._solvers.problem import Problem, Solution

Terms = Mapping[str, float]  # measure: coefficient
Solve = Callable[[Problem], Solution]
_SAME = 1e-9  # relative


@dataclass(frozen=True, kw_only=True, eq=False)
class Balance:
    """A balanced solution, with arrays by objective. It is proven only if every best is too."""

    solution: Solution
    bests: Doubles
    reached: Doubles
    no_sensors: Doubles
    are_bests_proven: bool


def solve_balance(problem: Problem, parts: Sequence[Terms], solve: Solve) -> Balance:
    """Balance `parts` under the constraints of `problem`. The solution is not feasible if none was found that is."""
    no_sensors = values_of(problem, parts, np.empty(0, np.int32))
    anchors = [solve(alone(problem, part)) for part in parts]
    while known := [each.layout for each in anchors if each.is_feasible]:
        values = np.array([values_of(problem, parts, layout) for layout in known])
        bests = values.min(axis=0)
        found = _least_regret(
            replace(problem, starts=(*problem.starts, *known)), parts, bests, no_sensors, solve
        )
        reached = values_of(problem, parts, found.layout)
        # A heuristic's best may be beaten on the way. Every regret would then be too low.
        beaten = np.flatnonzero(reached < bests * (1 - _SAME))
        if not len(beaten):
            is_proven = all(each.proven_optimal for each in anchors)
            if not is_proven:
                found = replace(found, bound=None, proven_optimal=False)
            return Balance(
                solution=found,
                bests=np.minimum(bests, reached),
                reached=reached,
                no_sensors=no_sensors,
                are_bests_proven=is_proven,
            )
        for place in beaten.tolist():
            anchors.append(solve(alone(replace(problem, starts=(found.layout,)), parts[place])))
        anchors.append(replace(found, proven_optimal=False))
    nearest = min(anchors, key=lambda each: each.cost)
    return Balance(
        solution=nearest, bests=no_sensors, reached=no_sensors, no_sensors=no_sensors, are_bests_proven=False
    )


def values_of(problem: Problem, parts: Sequence[Terms], layout: Indices) -> Doubles:
    scores = named_scores(problem.table, layout)
    return np.array([sum(share * scores[name] for name, share in part.items()) for part in parts])


def alone(problem: Problem, part: Terms) -> Problem:
    """The problem of minimizing one part. Solvers score every measure, so its table keeps only those in use."""
    table, wanted = problem.table, {*part, *problem.limits}
    statistics = {name: each for name, each in table.statistics.items() if name in wanted}
    wanted |= {each.impact for each in statistics.values()}
    impacts = {name: each for name, each in table.impacts.items() if name in wanted}
    name, spare = next(iter(table.impacts.items()))  # a table has at least one
    table = replace(
        table,
        impacts=impacts or {name: replace(spare, if_none_detected=None)},
        statistics=statistics,
        alarm_times=table.alarm_times if AMBIGUITY in wanted else None,
    )
    return replace(problem, table=table, objective=part)


def _least_regret(
    problem: Problem, parts: Sequence[Terms], bests: Doubles, no_sensors: Doubles, solve: Solve
) -> Solution:
    """Minimize the largest ratio of a part to its best.

    Against a best of 0, any other value is an infinite regret, so such an objective is held at 0.
    If no layout holds them all there, they alone are balanced, each as a share of what it is with no sensors.
    """
    sizes = np.where(bests > 0, bests, np.where(no_sensors > 0, no_sensors, 1.0))
    scaled = [
        {name: share / size for name, share in part.items()} for part, size in zip(parts, sizes, strict=True)
    ]
    at_zero = [part for part, best in zip(scaled, bests, strict=True) if not best]
    held = {name: 0.0 for part in at_zero for name, share in part.items() if share}
    found = solve(replace(problem, limits={**problem.limits, **held}).balancing(scaled))
    if found.is_feasible or not at_zero:
        return found
    return replace(solve(problem.balancing(at_zero)), bound=None, proven_optimal=False)
