"""Running the solver that the user chose."""

import time

from sensorplace._base.progress import Progress
from sensorplace._place.pose import Posed
from sensorplace._solvers.lagrangian import with_bound
from sensorplace._solvers.problem import Problem, Solution
from sensorplace._solvers.swap import solve_by_swaps


def solve(posed: Posed, problem: Problem, progress: Progress) -> Solution:
    """`problem` is the posed one, or a variant of it."""
    started_s = time.monotonic()
    found = search(posed, problem, progress)
    if posed.solver == "exact":
        return prove(posed, problem, found, started_s, progress)
    return found if problem.own else with_bound(problem, found)


def search(posed: Posed, problem: Problem, progress: Progress) -> Solution:
    """The heuristic's answer, with no bound."""
    options = posed.options
    if posed.solver != "pso":
        return solve_by_swaps(problem, seed=options.seed, progress=progress)
    if problem.own:
        from sensorplace._solvers.pso import solve_black_box

        return solve_black_box(problem, seed=options.seed, polish=options.polish, progress=progress)
    from sensorplace._solvers.pso import solve_by_swarm  # loading scipy.spatial takes longer than most solves

    return solve_by_swarm(problem, seed=options.seed, polish=options.polish, progress=progress)


def prove(posed: Posed, problem: Problem, start: Solution, started_s: float, progress: Progress) -> Solution:
    """The search for `start`, which began at `started_s`, counts against the time limit."""
    from sensorplace._solvers.exact import solve_exactly  # as does loading HiGHS

    limit_s, gap = posed.options.time_limit_s, float(posed.options.gap or 0)
    left_s = None if limit_s is None else max(limit_s - (time.monotonic() - started_s), 0.0)
    return solve_exactly(problem, start, time_limit_s=left_s, gap=gap, progress=progress)
