"""Finding the trade-offs between objectives."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from sensorplace._base.announcing import announce
from sensorplace._base.arguments import public
from sensorplace._base.errors import InputError, OptionError, input_error, log
from sensorplace._base.progress import Progress, no_progress
from sensorplace._base.text import FilePath
from sensorplace._draw.plotting import plot_path, write_plot
from sensorplace._model.conditions import Conditions
from sensorplace._model.objectives import SPSO
from sensorplace._model.placement import FrontPoint, ParetoFront
from sensorplace._objectives.measure import Measure
from sensorplace._place.advice import rewarded_misses, unmet_constraints
from sensorplace._place.limits import find_measure
from sensorplace._place.options import (
    Options,
    check_counts,
    combined,
    is_whole,
    parse_measure,
    sensor_counts,
)
from sensorplace._place.pose import pose
from sensorplace._place.saving import save
from sensorplace._place.showing import Showing
from sensorplace._place.solve import search, solve
from sensorplace._scoring.sources import Source, open_source
from sensorplace._solvers.front import FrontSearch

DEFAULT_POINTS = 30


@public
def pareto_front(
    sensors: int | None,
    objectives: str | Sequence[str],
    *,
    points: int = DEFAULT_POINTS,
    db: str | os.PathLike[str] | None = None,
    conditions: Conditions | None = None,
    options: Options | None = None,
    plot: FilePath | None = None,
    units: str | None = None,
    progress: Progress = no_progress,
    **changes: Any,
) -> ParetoFront:
    """Search for the layouts that no other beats on all of `objectives`, and save them in the database.

    Args:
        sensors: How many to place; or None, with a `budget`.
        objectives: Two or three, each as in "bs" or "volume:worst".
        points: Stop once the front has this many layouts.

    The other arguments, and the errors, are those of `optimize`.
    """
    options, picture = combined(options, changes), plot_path(plot)
    counts = [] if sensors is None else sensor_counts(sensors if isinstance(sensors, Iterable) else [sensors])
    with open_source(db, conditions) as source:
        showing, axes = Showing.of(source, units), find_axes(source, objectives, options)
        result = trace_front(source, options, counts, axes, points, progress)
    announce(result, replace(showing, measures=axes, is_constrained=options.is_constrained))
    if picture:
        from sensorplace._place.panels import front_figure

        write_plot(picture, lambda figure: front_figure(figure, result, showing.units))
    return result


def find_axes(source: Source, objectives: str | Sequence[str], options: Options) -> list[Measure]:
    texts = objectives.split(",") if isinstance(objectives, str) else objectives
    if not isinstance(texts, Sequence) or len(texts) not in (2, 3):
        raise OptionError("objectives", f"takes two or three objectives, such as bs,cc, not {objectives!r}.")
    axes = [find_measure(source, *parse_measure(str(text)), options) for text in texts]
    if len({axis.key for axis in axes}) < len(axes):
        raise OptionError("objectives", "names one objective twice. Give different ones.")
    return axes


def trace_front(
    source: Source,
    options: Options,
    counts: Sequence[int],
    axes: Sequence[Measure],
    points: int,
    progress: Progress = no_progress,
) -> ParetoFront:
    _check(options, counts, len(axes), points)
    order = sorted(range(len(axes)), key=lambda place: axes[place].objective != SPSO)  # it cannot be limited
    measures = [axes[place] for place in order]
    posed = pose(source, options, measures, max(counts, default=None), progress)
    if advice := rewarded_misses(posed):
        log.warning(advice)
    run = partial(solve if posed.solver == "exact" else search, posed, progress=no_progress)
    first = run(posed.problem)
    if not first.is_feasible:
        raise InputError(unmet_constraints(posed, posed.problem, first))
    tracer = FrontSearch(posed.problem, [measure.key for measure in measures[1:]], run)
    is_finished = tracer.run(first, points, progress)
    front = [
        FrontPoint(
            sensors=posed.names(point.layout),
            values=tuple(axis.public(float(point.values[order.index(at)])) for at, axis in enumerate(axes)),
        )
        for point in tracer.points
    ]
    if not is_finished:
        reason = f"the search stopped at its cap of {points} points, which can be raised"
    else:
        reason = f"no further trade-off {'exists' if tracer.is_proven else 'was found'}"
    result = ParetoFront(
        name=None,
        objectives=tuple(axis.objective for axis in axes),
        statistics=tuple(axis.kind for axis in axes),
        units=tuple(axis.unit for axis in axes),
        front=tuple(sorted(front, key=lambda point: point.values)),
        complete=is_finished and tracer.is_proven,
        solver=posed.solver,
        seed=int(options.seed),
        stopping_reason=reason,
        candidates=posed.candidates,
        assumed=source.assumed(),
    )
    return save(posed, [result])[0]


def _check(options: Options, counts: Sequence[int], axes: int, points: int) -> None:
    if options.objective is not None or options.statistic != "mean":
        raise input_error(
            "{objectives} names its own objectives and statistics, as in volume:worst,missed. Drop "
            "{objective} and {statistic}."
        )
    if options.balance:
        raise input_error("{objectives} lists trade-offs, and {balance} picks one. Give one of the two.")
    if options.wants_fewest or len(counts) > 1:
        raise input_error(
            "{objectives} needs one number of sensors, or a budget. Drop the range, {fewest=True} or "
            "{target}."
        )
    check_counts(counts, options)
    if not is_whole(points) or not axes <= points <= 10_000:
        raise OptionError("points", f"must be a whole number from {axes} to 10,000, not {points!r}.")
