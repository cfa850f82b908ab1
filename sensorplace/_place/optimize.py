"""Finding the best places for sensors."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from sensorplace._base.announcing import announce
from sensorplace._base.arguments import public
from sensorplace._base.progress import Progress, no_progress
from sensorplace._base.text import FilePath
from sensorplace._draw.plotting import plot_path, write_plot
from sensorplace._model.conditions import Conditions
from sensorplace._model.objectives import BALANCE
from sensorplace._model.placement import Placement
from sensorplace._objectives.measure import Measure
from sensorplace._place.balance import find_parts, recommending
from sensorplace._place.layout_table import Layouts
from sensorplace._place.limits import checked_limit, find_limits, find_objective
from sensorplace._place.options import Options, check_counts, combined, sensor_counts
from sensorplace._place.own import with_own_table
from sensorplace._place.place import place
from sensorplace._place.showing import Showing
from sensorplace._scoring.sources import Source, open_source


@public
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

    With no objective, weights or solver, the result has the least SPSO fitness. Its `recommended` is the layout to
    use: the balance of missed share, detection time and volume, over all junctions unless `candidates` are given.
    On a database built with `rules` it is the balance of Z1 to Z4.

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
    options, conditions = with_own_table(options, conditions)
    check_counts(counts, options)
    picture = plot_path(plot)
    with open_source(db, conditions) as source:
        showing = _showing(source, options, units)
        (result,) = place(source, options, counts, is_curve=False, progress=progress)
        announce(result, showing)
        if picture:
            from sensorplace._place.panels import placement_figure

            write_plot(
                picture, lambda figure: placement_figure(figure, source, result, showing.units, progress)
            )
    return result


@public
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
) -> Layouts[Placement]:
    """What `optimize` gives for each number of sensors, ascending, with one read of the database.

    The result is a tuple with a `to_frame()`.

    Results are saved as `name`-3, `name`-4 and so on. A number for which no layout found meets the
    constraints is left out with a warning; if that is all of them, InputError is raised.
    """
    options, counts = combined(options, changes), sensor_counts(sensors)
    options, conditions = with_own_table(options, conditions)
    check_counts(counts, options)
    picture = plot_path(plot)
    with open_source(db, conditions) as source:
        showing = _showing(source, options, units)
        results = Layouts(place(source, options, counts, is_curve=True, progress=progress))
        announce(results, showing)
    if picture:
        from sensorplace._place.panels import curve_figure

        write_plot(picture, lambda figure: curve_figure(figure, results, showing.units))
    return results


def _showing(source: Source, options: Options, units: str | None) -> Showing:
    objective = Measure(entry=BALANCE) if options.balance else find_objective(source, options)
    targets = [] if options.target is None else [checked_limit(objective, options.target, "target")]
    is_recommending = options.names_no_goal and source.store is not None
    return replace(
        Showing.of(source, units),
        measures=[objective],
        balanced=find_parts(source, recommending(source, options) if is_recommending else options),
        limits=[*targets, *find_limits(source, options)],
        is_constrained=options.is_constrained,
    )
