"""Balancing objectives: the layout with the least worst regret."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from sensorplace._base.errors import OptionError, listing, log
from sensorplace._base.progress import Progress
from sensorplace._model.objectives import BATTLE, BLINDSPOT
from sensorplace._objectives.measure import Measure
from sensorplace._objectives.statistics import regret
from sensorplace._place.limits import find_measure
from sensorplace._place.options import Options, parse_measure
from sensorplace._place.pose import Posed
from sensorplace._place.solve import prove, search
from sensorplace._scoring.sources import Source
from sensorplace._solvers.balance import Balance, Solve, alone, solve_balance
from sensorplace._solvers.problem import Problem, Solution
from sensorplace._solvers.proof import FEW_LAYOUTS

USUAL_PARTS = ("missed", "detection-time", "volume")
LEAST_OF_BEST_DETECTION = 0.9
_MOST_STEPS_UNASKED = 10**9  # layouts times scenarios: about a second


def find_parts(source: Source, options: Options) -> list[Measure]:
    parts = [find_measure(source, *parse_measure(text), options) for text in options.balance or ()]
    if len({each.key for each in parts}) < len(parts):
        raise OptionError("balance", "names one objective twice. Give different ones.")
    return parts


def balance(posed: Posed, problem: Problem, progress: Progress) -> Balance:
    titles = iter(
        [
            f"Best {each.label}" if each.entry.is_complement else f"Least {each.label}"
            for each in posed.measures
        ]
    )
    return solve_balance(problem, [each.terms for each in posed.measures], _solver(posed, titles, progress))


def _solver(posed: Posed, titles: Iterator[str], progress: Progress) -> Solve:
    """Few layouts are all tried, whichever solver was chosen."""

    def solve(problem: Problem) -> Solution:
        title, started_s, layouts = next(titles, "Balance"), time.monotonic(), problem.layout_count
        is_quick = layouts <= FEW_LAYOUTS and layouts * problem.table.scenarios <= _MOST_STEPS_UNASKED

        def tell(stage: str, done: int, total: int) -> None:
            progress(f"{title}: {stage.lower()}", done, total)

        found = search(posed, problem, tell)
        is_wanted = posed.solver == "exact" or (is_quick and posed.options.polish)
        return prove(posed, problem, found, started_s, tell) if is_wanted else found

    return solve


def needs_floor(posed: Posed, problem: Problem) -> bool:
    is_tempted = any(each.is_over_detected for each in posed.measures)
    return bool(posed.options.balance) and is_tempted and BLINDSPOT not in problem.limits


def with_floor(posed: Posed, problem: Problem, progress: Progress) -> tuple[Problem, float | None]:
    """The problem, with a limit on misses if a balance needs one, and that limit.

    Alone, a mean over detected events is least for a layout that detects next to nothing, and a regret against
    that says nothing. So only layouts that detect nearly as much as any are considered.
    """
    if not needs_floor(posed, problem):
        return problem, None
    widest = _solver(posed, iter(["Most events detected"]), progress)(alone(problem, {BLINDSPOT: 1.0}))
    if not widest.is_feasible:
        return problem, None
    most = 1 - LEAST_OF_BEST_DETECTION * (1 - widest.cost)
    limits, starts = {**problem.limits, BLINDSPOT: most}, (*problem.starts, widest.layout)
    return replace(problem, limits=limits, starts=starts), most


def balance_fields(parts: Sequence[Measure], found: Balance, blindspot_limit: float | None) -> dict[str, Any]:
    """What a Placement says of it. The regret in a share detected is that in the share missed."""
    bests, reached, no_sensors = (
        {part.spelling: part.public(float(value)) for part, value in zip(parts, values, strict=True)}
        for values in (found.bests, found.reached, found.no_sensors)
    )
    regrets = {
        part.spelling: regret(float(value), float(best))
        for part, value, best in zip(parts, found.reached, found.bests, strict=True)
    }
    if endless := [name for name, each in regrets.items() if each is None]:
        at_zero = [each.spelling for each, best in zip(parts, found.bests, strict=True) if not best]
        log.warning(
            f"Some layouts bring {listing(at_zero)} to 0, but none was found "
            f"that does so for all at once. This is the nearest, and its regret in {listing(endless)} has no value."
        )
    value = max((each for each in regrets.values() if each is not None), default=0.0)
    solution = found.solution
    bound = None if solution.bound is None else min(max(solution.bound - 1, 0.0), value)
    return {
        "value": value,
        "bound": value if solution.proven_optimal else bound,
        "regrets": regrets,
        "bests": bests,
        "bests_proven": found.are_bests_proven,
        "reached": reached,
        "no_sensors": no_sensors | {each.spelling: None for each in parts if each.is_over_detected},
        "blindspot_limit": blindspot_limit,
    }


def recommending(source: Source, options: Options) -> Options:
    """The user's constraints, with the objectives that a utility answers for, or those of the battle."""
    parts = tuple(each.name for each in BATTLE) if source.rules else USUAL_PARTS
    return replace(options, balance=parts, fewest=False, name=None)
