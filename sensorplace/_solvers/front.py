"""The trade-offs between measures, by the ε-constraint method: minimize one, under limits on the others.

A solve under limits u that finds values v answers for all limits between v and u. Whatever else is on the front
must beat v on some limited measure, so each is tightened in turn, until nothing is left. A coarse grid of limits
and a finer one come first, so that a search that is cut short still spans the whole front.
"""

import itertools
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sensorplace._base.arrays import Doubles, Indices
from sensorplace._base.progress import Progress
from sensorplace._objectives.scoring import named_scores
from sensorplace._solvers.problem import Problem, Solution
from sensorplace._solvers.proof import widened_limit

_RESOLUTION = 1e-6  # relative; impacts are held to about seven digits
_SAME = 1e-12  # relative; equal sums taken in another order
_SOLVES_PER_POINT = 5


@dataclass(frozen=True, eq=False)
class Point:
    """A layout on the front."""

    layout: Indices
    values: Doubles  # the problem's objective, then the other measures

    @property
    def others(self) -> Doubles:
        return self.values[1:]


class _Answer(NamedTuple):
    limits: Doubles  # on the other measures
    point: Point | None  # the best under them


class FrontSearch:
    """Traces the front of `problem`'s objective against the measures `others`, by calling `solve` on variants."""

    def __init__(self, problem: Problem, others: Sequence[str], solve: Callable[[Problem], Solution]) -> None:
        self._problem, self._others, self._solve = problem, others, solve
        self._answers: list[_Answer] = []
        self._least = np.zeros(len(others))
        self.points: list[Point] = []  # none dominates another
        self.is_proven = True  # every solve so far

    def run(self, first: Solution, most_points: int, progress: Progress) -> bool:
        """Go on from the problem's own solution, which is feasible. Returns whether nothing is left to try."""
        self._answers.append(_Answer(np.full(len(self._others), np.inf), self._keep(first)))
        for place, measure in enumerate(self._others):
            if end := self._keep(self._solve(self._variant({measure: 1.0}, {}))):
                self._least[place] = end.others[place]
        for limits in self._open_limits(most_points):
            if len(self.points) >= most_points or len(self._answers) > _SOLVES_PER_POINT * most_points:
                return False
            progress("Tracing the front", len(self.points), most_points)
            finite = {key: most for key, most in zip(self._others, limits, strict=True) if most < np.inf}
            solution = self._solve(self._variant(self._problem.objective, finite))
            self._answers.append(_Answer(limits, self._keep(solution)))
        return True

    def _open_limits(self, most_points: int) -> Iterator[Doubles]:
        """The limits that have no answer. Each must be given one before the next is asked for."""
        highest = np.max([point.others for point in self.points], axis=0)
        steps = max(2, int((most_points / 2) ** (1 / len(self._others))))
        for lines in (steps, 2 * steps - 1):
            # Loose limits come first, as they answer for more.
            for corner in itertools.product(*np.linspace(highest, self._least, lines).T):
                if self._answer(np.array(corner)) is None:
                    yield np.array(corner)
        waiting, seen = deque([np.full(len(self._others), np.inf)]), set()
        while waiting:
            limits = waiting.popleft()
            if limits.tobytes() in seen or (limits < self._least).any():
                continue
            seen.add(limits.tobytes())
            if (answer := self._answer(limits)) is None:
                yield limits
                answer = self._answers[-1]
            if answer.point:
                waiting.extend(self._tightened(limits, answer.point))

    def _tightened(self, limits: Doubles, point: Point) -> Iterator[Doubles]:
        for place, measure in enumerate(self._others):
            value, tighter = point.others[place], limits.copy()
            # The step must clear the slack that solvers allow a limit, or they would find the same point.
            step = _RESOLUTION * value + 2 * (widened_limit(self._problem.table, measure, value) - value)
            tighter[place] = (
                max(value - step, self._least[place]) if value > self._least[place] + step / 100 else -1
            )
            if tighter[place] < limits[place]:
                yield tighter

    def _answer(self, limits: Doubles) -> _Answer | None:
        for asked, point in self._answers:
            if (limits <= asked).all() and (point is None or (point.others <= limits).all()):
                return _Answer(asked, point)
        return None

    def _variant(self, objective: Mapping[str, float], limits: Mapping[str, float]) -> Problem:
        problem = self._problem
        tighter = {key: min(most, problem.limits.get(key, np.inf)) for key, most in limits.items()}
        starts = (*problem.starts, *(point.layout for point in self.points))
        return replace(problem, objective=objective, limits={**problem.limits, **tighter}, starts=starts)

    def _keep(self, solution: Solution) -> Point | None:
        self.is_proven &= solution.proven_optimal or solution.bound == np.inf
        if not solution.is_feasible:
            return None
        scores = named_scores(self._problem.table, solution.layout)
        value = sum(share * scores[key] for key, share in self._problem.objective.items())
        point = Point(solution.layout, np.array([value, *(scores[key] for key in self._others)]))
        if not any(_is_no_worse(other, point) for other in self.points):
            self.points = [*(other for other in self.points if not _is_no_worse(point, other)), point]
        return point


def _is_no_worse(point: Point, other: Point) -> bool:
    return bool((point.values <= other.values * (1 + _SAME)).all())
