"""Finding the best places for sensors."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from typing import Any

from sensorplace._base.audience import announce, public
from sensorplace._base.errors import InputError, log
from sensorplace._base.progress import Progress, no_progress
from sensorplace._base.text import FilePath
from sensorplace._base.units import display_units
from sensorplace._draw.plotting import plot_path, write_plot
from sensorplace._model.conditions import Conditions
from sensorplace._model.objectives import SPSO
from sensorplace._model.placement import Placement
from sensorplace._model.results import Evaluation
from sensorplace._objectives.fitness import fitness_shares
from sensorplace._place.advice import repeated_alarms, unmet_constraints
from sensorplace._place.evaluate import evaluate_layouts
from sensorplace._place.fewest import find_fewest
from sensorplace._place.limits import checked_limit, find_limits, find_objective
from sensorplace._place.options import Options, check_counts, combined, sensor_counts
from sensorplace._place.pose import Posed, pose
from sensorplace._place.saving import save
from sensorplace._place.solve import solve
from sensorplace._scoring.layouts import Layout
from sensorplace._scoring.sources import Source, open_source
from sensorplace._solvers.problem import Solution
from sensorplace._store.reading import check_result_name


@public()
def optimize(
    sensors: int | None = None,
    *,
    db: str | os.PathLike[str] | None = None,
    conditions: Conditions | None = None,
    options: Options | None = None,
    plot: FilePath | None = None,
    units: str | None = None,
    progress: Progress = no_progress,
    **changes: Any,
) -> Placement:
    """Search for the best layout, and save it in the database.

    Args:
        sensors: How many to place, the fixed ones included. Leave it out to place as many as `budget` pays
            for, or the fewest that meet `target`.
        db: A SQLite path or a SQLAlchemy URL. By default $SENSORPLACE_DB, or else sensorplace.db.
        conditions: Impact files, scenario weights, a response delay or sensors that may fail.
        options: What to minimize, the constraints and the solver.
        plot: A .png, .svg or .pdf file to draw the result in.
        units: "si" or "us", for the plot. By default those of the network file.
        progress: Called with a stage's name, the work done and its total.
        changes: Any attribute of `Options`, as in `optimize(5, objective="volume", solver="exact")`.

    Raises:
        InputError: The database, a file or an option cannot be used, or no layout found meets the constraints.
    """
    options, counts = combined(options, changes), [] if sensors is None else sensor_counts([sensors])
    check_counts(counts, options)
    picture = plot_path(plot)
    with open_source(db, conditions) as source:
        shown, objective = display_units(units or source.unit_system), find_objective(source, options)
        (result,) = place(source, options, counts, is_curve=False, progress=progress)
        targets = [] if options.target is None else [checked_limit(objective, options.target, "--target")]
        announce(result, objective, [*targets, *find_limits(source, options)], shown)
        if picture:
            from sensorplace._place.panels import layout_figure

            write_plot(picture, lambda figure: layout_figure(figure, source, result, shown, progress))
    return result


@public()
def benefit_curve(
    sensors: Iterable[int],
    *,
    db: str | os.PathLike[str] | None = None,
    conditions: Conditions | None = None,
    options: Options | None = None,
    plot: FilePath | None = None,
    units: str | None = None,
    progress: Progress = no_progress,
    **changes: Any,
) -> tuple[Placement, ...]:
    """What `optimize` gives for each number of sensors, ascending, with one read of the database.

    Results are saved as `name`-3, `name`-4 and so on. A number for which no layout found meets the
    constraints is left out with a warning; if that is all of them, InputError is raised.
    """
    options, counts = combined(options, changes), sensor_counts(sensors)
    check_counts(counts, options)
    picture = plot_path(plot)
    with open_source(db, conditions) as source:
        shown = display_units(units or source.unit_system)
        results = place(source, options, counts, is_curve=True, progress=progress)
        announce(results, find_objective(source, options), shown)
    if picture:
        from sensorplace._place.panels import curve_figure

        write_plot(picture, lambda figure: curve_figure(figure, results, shown))
    return results


def place(
    source: Source,
    options: Options,
    counts: Sequence[int],
    *,
    is_curve: bool,
    progress: Progress = no_progress,
) -> tuple[Placement, ...]:
    if options.name and is_curve:
        check_result_name(f"{options.name}-{max(counts)}")
    posed = pose(source, options, [find_objective(source, options)], max(counts, default=None), progress)
    is_fewest = None
    if options.wants_fewest:
        solution, is_fewest = find_fewest(posed, progress)
        solutions = [solution]
    else:
        solutions = _solve_each(posed, counts or [posed.problem.count], progress)
    evaluations = _evaluate(posed, solutions, progress)
    if posed.objective.objective == SPSO and (advice := repeated_alarms(evaluations)):
        log.warning(advice)
    placements = [_placement(posed, *each, is_fewest) for each in zip(solutions, evaluations, strict=True)]
    return save(posed, placements, is_curve=is_curve)


def _solve_each(posed: Posed, counts: Sequence[int], progress: Progress) -> list[Solution]:
    """The solutions that meet the constraints; there is at least one."""
    solutions, failures = [], []
    for count in counts:
        if count < len(posed.problem.fixed):
            failures.append(f"--sensors {count} is left out: it is less than the number of fixed sensors.")
            continue
        problem = replace(posed.problem, count=count)
        solution = solve(posed, problem, progress)
        if solution.is_feasible:
            solutions.append(solution)
        else:
            failures.append(unmet_constraints(posed, problem, solution))
    if not solutions:
        raise InputError(
            failures[-1] + (" No smaller number in the range did either." if failures[1:] else "")
        )
    for failure in failures:
        log.warning(failure)
    return solutions


def _evaluate(posed: Posed, solutions: Sequence[Solution], progress: Progress) -> tuple[Evaluation, ...]:
    """The impacts that are limited are reported too."""
    options, objective = posed.options, posed.objective
    first = objective.objective if objective.entry.has_spread else posed.source.default_objective
    return evaluate_layouts(
        posed.source,
        [Layout(name=None, nodes=posed.nodes[solution.layout]) for solution in solutions],
        fitness_shares(options.weights),
        progress,
        objective=[
            first,
            *(limit.measure.objective for limit in posed.limits if limit.measure.entry.has_spread),
        ],
        gamma=options.tail,
        dose_level_mg=options.dose_level_mg,
    )


def _placement(posed: Posed, solution: Solution, evaluation: Evaluation, is_fewest: bool | None) -> Placement:
    objective, costs = posed.objective, posed.problem.site_costs
    value = evaluation.value if objective.objective == SPSO else solution.cost * objective.per_unit
    bound = None if solution.bound is None else min(solution.bound * objective.per_unit, value)
    bound = value if solution.proven_optimal else bound
    scores = {each.name: getattr(evaluation, each.name) for each in fields(evaluation)}
    scores.update(objective=objective.objective, value=value)
    return Placement(
        **scores,
        statistic=objective.kind,
        unit=objective.unit,
        bound=bound,
        gap=None if bound is None else (value - bound) / (value or 1.0),
        proven_optimal=solution.proven_optimal,
        proven_fewest=is_fewest,
        site_cost=None if costs is None else float(costs[solution.layout].sum()),
        solver=posed.solver,
        seed=int(posed.options.seed),
        stopping_reason=solution.stopping_reason,
        convergence=tuple(
            tuple(None if cost is None else cost * objective.per_unit for cost in run)
            for run in solution.convergence
        ),
    )
