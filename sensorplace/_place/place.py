"""From options to finished placements: pose the problem, solve it, score the layouts and save them."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from sensorplace._base.errors import InputError, log
from sensorplace._base.messages import Message
from sensorplace._base.notices import notices_once
from sensorplace._base.progress import Progress
from sensorplace._model.objectives import BALANCE, VOLUME
from sensorplace._model.placement import Placement
from sensorplace._model.results import Evaluation
from sensorplace._objectives.measure import Measure
from sensorplace._objectives.spso import fitness_shares
from sensorplace._place.advice import repeated_alarms, rewarded_misses, unmet_constraints
from sensorplace._place.balance import (
    balance,
    balance_fields,
    find_parts,
    needs_floor,
    recommending,
    with_floor,
)
from sensorplace._place.evaluate import evaluate_layouts
from sensorplace._place.fewest import find_fewest
from sensorplace._place.limits import find_measure, find_objective
from sensorplace._place.options import Options
from sensorplace._place.pose import Posed, pose
from sensorplace._place.saving import save, save_recommended
from sensorplace._place.solve import solve
from sensorplace._scoring.layouts import Layout
from sensorplace._scoring.sources import Source
from sensorplace._solvers.problem import Solution
from sensorplace._store.reading import check_result_name

_Found = tuple[Solution, dict[str, Any]]  # and the fields of its Placement that only its kind of search has


def place(
    source: Source, options: Options, counts: Sequence[int], *, is_curve: bool, progress: Progress
) -> tuple[Placement, ...]:
    """One for each count that can meet the constraints. With no counts, a budget or a target settles the number."""
    if options.name and is_curve:
        check_result_name(f"{options.name}-{max(counts)}")
    with notices_once():
        results = _placed(source, options, counts, is_curve, progress)
        if not options.names_no_goal or source.store is None:
            return results
        sizes = [len(each.sensors) for each in results]
        counts = sizes if counts or options.fewest else []
        try:
            recommended = _recommended(
                source, recommending(source, options), counts, results, is_curve, progress
            )
        except InputError as error:
            log.warning(Message("There is no recommended layout. {}", error))
            return results
    return tuple(replace(each, recommended=other) for each, other in zip(results, recommended, strict=True))


def _placed(
    source: Source, options: Options, counts: Sequence[int], is_curve: bool, progress: Progress
) -> tuple[Placement, ...]:
    measures = find_parts(source, options) or [find_objective(source, options)]
    posed = pose(source, options, measures, max(counts, default=None), progress)
    if not needs_floor(posed, posed.problem) and (advice := rewarded_misses(posed)):
        log.warning(advice)
    if options.wants_fewest:
        solution, is_fewest = find_fewest(posed, progress)
        found: list[_Found] = [(solution, {})]
        if options.balance:
            problem = replace(posed.problem, up_to_count=False, starts=(solution.layout,))
            found = _solve_each(replace(posed, problem=problem), [len(solution.layout)], progress)
        found[0][1]["proven_fewest"] = is_fewest
    else:
        found = _solve_each(posed, counts, progress)
    placements = _placements(posed, found, progress)
    if not options.balance and posed.objective.is_fitness and (advice := repeated_alarms(placements)):
        log.warning(advice + " This is the SPSO layout, not the recommended one." * options.names_no_goal)
    return save(posed, placements, is_curve=is_curve)


def _recommended(
    source: Source,
    options: Options,
    counts: Sequence[int],
    others: Sequence[Placement],
    is_curve: bool,
    progress: Progress,
) -> tuple[Placement, ...]:
    """Each starts from the layout that it stands beside, which meets the constraints. So each is found."""
    parts, most = find_parts(source, options), max(counts, default=None)
    posed = pose(source, options, parts, most, progress, on_all_junctions=True)
    found = []
    for other in others:
        start = posed.columns(other.sensors)
        problem = replace(posed.problem, starts=(*posed.problem.starts, start))
        found += _solve_each(replace(posed, problem=problem), [len(start)] if counts else [], progress)
    return save_recommended(posed, _placements(posed, found, progress), is_curve=is_curve)


def _solve_each(posed: Posed, counts: Sequence[int], progress: Progress) -> list[_Found]:
    """The solutions that meet the constraints; there is at least one."""
    found: list[_Found] = []
    failures: list[Message] = []
    for count in counts or [posed.problem.count]:
        if count < len(posed.problem.fixed):
            failures.append(
                Message("{sensors} {} is left out: it is less than the number of fixed sensors.", count)
            )
            continue
        problem = replace(posed.problem, count=count)
        problem, floor = with_floor(posed, problem, progress)
        balanced = balance(posed, problem, progress) if posed.options.balance else None
        solution = balanced.solution if balanced else solve(posed, problem, progress)
        if solution.is_feasible:
            found.append((solution, balance_fields(posed.measures, balanced, floor) if balanced else {}))
        else:
            failures.append(unmet_constraints(posed, problem, solution))
    if not found:
        raise InputError(
            failures[-1] + (" No smaller number in the range did either." if failures[1:] else "")
        )
    for failure in failures:
        log.warning(failure)
    return found


def _placements(posed: Posed, found: Sequence[_Found], progress: Progress) -> list[Placement]:
    """The impacts that are limited or balanced are reported too."""
    options = posed.options
    measures = sorted(posed.measures, key=lambda each: each.entry.key != VOLUME)  # the plainest loss to read
    if callable(options.objective) or (
        options.balance and posed.source.rules and not measures[0].entry.has_spread
    ):
        measures = [
            find_measure(posed.source, "volume", "mean", options),
            *(measures if options.balance else ()),
        ]
    evaluations = evaluate_layouts(
        posed.source,
        [Layout(name=None, nodes=posed.nodes[solution.layout]) for solution, _ in found],
        fitness_shares(options.weights),
        progress,
        objective=[each.objective for each in (*measures, *(limit.measure for limit in posed.limits))],
        gamma=options.tail,
        dose_level_mg=options.dose_level_mg,
    )
    return [_placement(posed, *each, scores) for each, scores in zip(found, evaluations, strict=True)]


def _placement(posed: Posed, solution: Solution, own: dict[str, Any], evaluation: Evaluation) -> Placement:
    objective = Measure(entry=BALANCE) if posed.options.balance else posed.objective
    value = evaluation.value if objective.is_fitness else objective.public(solution.cost)
    tighter = max if objective.entry.is_complement else min
    bound = None if solution.bound is None else tighter(objective.public(solution.bound), value)
    scores = {each.name: getattr(evaluation, each.name) for each in fields(evaluation)}
    scores.update(objective=objective.objective, value=value, proven_fewest=None)
    scores.update({"bound": value if solution.proven_optimal else bound} | own)
    value, bound, costs = scores["value"], scores["bound"], posed.problem.site_costs
    return Placement(
        **scores,
        statistic=objective.kind,
        unit=objective.unit,
        gap=None if bound is None else abs(value - bound) / (value or 1.0),
        proven_optimal=solution.proven_optimal,
        candidates=posed.candidates,
        site_cost=None if costs is None else float(costs[solution.layout].sum()),
        solver=posed.solver,
        seed=int(posed.options.seed),
        stopping_reason=solution.stopping_reason,
        convergence=tuple(
            tuple(None if cost is None else objective.public(cost) - bool(own.get("regrets")) for cost in run)
            for run in solution.convergence
        ),
    )
