"""Balancing objectives: the layout with the least worst regret."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sensorplace._base.errors import InputError, listing, log
from sensorplace._base.progress import Progress
from sensorplace._objectives.measure import Measure
from sensorplace._objectives.regret import regret
from sensorplace._place.limits import find_measure
from sensorplace._place.options import Options, parse_measure
from sensorplace._place.pose import Posed
from sensorplace._place.solve import prove, search
from sensorplace._scoring.sources import Source
from sensorplace._solvers.balance import Balance, solve_balance
from sensorplace._solvers.problem import Problem, Solution
from sensorplace._solvers.proof import FEW_LAYOUTS

_MOST_STEPS_UNASKED = 10**9  # layouts times scenarios: about a second


def find_parts(source: Source, options: Options) -> list[Measure]:
    parts = [find_measure(source, *parse_measure(text), options) for text in options.balance or ()]
    if len({each.key for each in parts}) < len(parts):
        raise InputError("--balance names one objective twice. Give different ones.")
    return parts


def balance(posed: Posed, problem: Problem, progress: Progress) -> Balance:
    """Few layouts are all tried, whichever solver was chosen."""
    layouts = problem.layout_count
    is_quick = layouts <= FEW_LAYOUTS and layouts * problem.table.scenarios <= _MOST_STEPS_UNASKED
    titles = iter([f"Least {each.label}" for each in posed.measures])

    def solve(variant: Problem) -> Solution:
        title, started_s = next(titles, "Balance"), time.monotonic()

        def tell(stage: str, done: int, total: int) -> None:
            progress(f"{title}: {stage.lower()}", done, total)

        found = search(posed, variant, tell)
        is_wanted = posed.solver == "exact" or (is_quick and posed.options.polish)
        return prove(posed, variant, found, started_s, tell) if is_wanted else found

    return solve_balance(problem, [each.terms for each in posed.measures], solve)


def balance_fields(parts: Sequence[Measure], found: Balance) -> dict[str, Any]:
    """What a Placement says of it."""
    bests, reached, no_sensors = (
        {part.spelling: float(value) * part.per_unit for part, value in zip(parts, values, strict=True)}
        for values in (found.bests, found.reached, found.no_sensors)
    )
    regrets = {name: regret(reached[name], best) for name, best in bests.items()}
    if endless := [name for name, each in regrets.items() if each is None]:
        log.warning(
            f"Some layouts bring {listing([name for name in bests if not bests[name]])} to 0, but none was found "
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
        "no_sensors": no_sensors,
    }


def recommending(options: Options) -> Options:
    """The user's constraints, with the objectives that a utility answers for."""
    return replace(options, balance=("missed", "detection-time", "volume"), fewest=False, name=None)
