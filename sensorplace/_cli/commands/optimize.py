"""sensorplace optimize"""

import re
from collections.abc import Iterable
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sensorplace._base.errors import InputError
from sensorplace._base.units import DisplayUnits, display_units
from sensorplace._cli.conditions import (
    DetectionProbability,
    DoseLevel,
    ImpactFiles,
    ImperfectJc,
    ImperfectSc,
    Nodemap,
    NoSamplingWeights,
    ResponseDelay,
    ScenarioWeights,
    parse_conditions,
)
from sensorplace._cli.options import Db, Json, Units
from sensorplace._cli.output import print_json, progress_bar
from sensorplace._cli.placements import print_curve, print_front, print_placement
from sensorplace._cli.plot import Plot, plot_path, write_plot
from sensorplace._cli.scores import Weights, as_json, parse_weights

if TYPE_CHECKING:
    from sensorplace._place.options import Options
    from sensorplace._scoring.sources import Source

_NODES = "a file or A,B,C"
_IN_UNITS = (
    "in h, m³, kg, m, people, nodes or a share of 1, whatever --units says; or in an impact file's units"
)


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def command(
    sensors: Annotated[
        str | None, _option("N|A-B", "How many to place. 3-8 or 5,10,20 gives a curve of benefit.")
    ] = None,
    objective: Annotated[
        str | None,
        _option(
            "NAME",
            "What to minimize: spso, bs, cc, le, ambiguity, detection-time, missed, volume, mass, extent, "
            "population-dosed, population-affected, or a TEVA-SPOT name such as ec or dvc. "
            "[default: spso, or the first --impact]",
        ),
    ] = None,
    statistic: Annotated[
        str, _option("NAME", "Of the objective over the events: mean, median, worst, var, tce or cvar.")
    ] = "mean",
    gamma: Annotated[
        float | None, _option("SHARE", "The weight of the tail in var, tce and cvar. [default: 0.05]")
    ] = None,
    dose_level: DoseLevel = None,
    weights: Weights = "1,1,1",
    pareto: Annotated[
        str | None,
        _option("A,B[,C]", "Give the trade-offs between objectives, such as bs,cc or vc:worst,td."),
    ] = None,
    points: Annotated[int | None, _option("N", "The most layouts on a --pareto front. [default: 30]")] = None,
    candidates: Annotated[
        str | None,
        _option(
            "NODES",
            f"Where sensors may go: all, junctions, {_NODES}. [default: junctions with 3 links or more]",
        ),
    ] = None,
    fixed: Annotated[
        str | None, _option("NODES", f"Sensors to keep, counted in --sensors: {_NODES}.")
    ] = None,
    forbidden: Annotated[str | None, _option("NODES", f"Where no sensor may go: {_NODES}.")] = None,
    locations: Annotated[
        str | None, _option("FILE", "TEVA-SPOT's file of feasible, infeasible and fixed nodes.")
    ] = None,
    costs: Annotated[str | None, _option("FILE", "Nodes, and what a sensor costs at each.")] = None,
    budget: Annotated[
        float | None,
        _option("COST", "The most that the sites may cost. Without --sensors, any number will do."),
    ] = None,
    limit: Annotated[
        list[str] | None,
        _option(
            "NAME[:STATISTIC]=VALUE", f"Hold another objective to at most VALUE, {_IN_UNITS}. May repeat."
        ),
    ] = None,
    max_blindspot: Annotated[
        float | None, _option("SHARE", "Miss at most this share of events, such as 0.15.")
    ] = None,
    min_spacing: Annotated[
        float | None,
        _option("DISTANCE", "Keep sensors this far apart: in map units, or metres on a map in degrees."),
    ] = None,
    no_worse_than: Annotated[
        str | None,
        _option(
            "LAYOUT", f"Match or beat a layout on BS, CC and LE: a published name, a saved result, {_NODES}."
        ),
    ] = None,
    fewest: Annotated[
        bool, typer.Option("--fewest", help="Find the fewest sensors that meet the limits.")
    ] = False,
    target: Annotated[
        float | None,
        _option("VALUE", f"Find the fewest sensors that bring the objective to VALUE, {_IN_UNITS}."),
    ] = None,
    solver: Annotated[
        str | None,
        _option(
            "pso|swap|exact",
            "A particle swarm on the map; a greedy start and swaps; or a proof. [default: pso for spso, else swap]",
        ),
    ] = None,
    polish: Annotated[
        bool,
        typer.Option(help="Add restarts and swaps to the swarm. --no-polish is the SPSO paper's method."),
    ] = True,
    time_limit: Annotated[
        float | None, _option("SECONDS", "End each exact solve then, with its best layout and a bound.")
    ] = None,
    gap: Annotated[
        float | None,
        _option("SHARE", "End an exact solve once it is proven this near the best, such as 0.01."),
    ] = None,
    seed: Annotated[int, _option("N", "One seed gives one answer.")] = 0,
    name: Annotated[
        str | None, _option("NAME", "Save under this name, replacing any result that has it.", "--name")
    ] = None,
    db: Db = None,
    impact: ImpactFiles = None,
    nodemap: Nodemap = None,
    scenario_weights: ScenarioWeights = None,
    no_sampling_weights: NoSamplingWeights = False,
    response_delay: ResponseDelay = None,
    detection_probability: DetectionProbability = None,
    imperfect_sc: ImperfectSc = None,
    imperfect_jc: ImperfectJc = None,
    plot: Plot = None,
    units: Units = None,
    json: Json = False,
) -> None:
    """Find the best places for sensors, and save the result."""
    from sensorplace._place.options import Options, check_counts, sensor_counts
    from sensorplace._scoring.sources import open_source

    picture = plot_path(plot)
    counts = [] if sensors is None else sensor_counts(_parse_counts(sensors))
    options = Options(
        objective=objective,
        statistic=statistic.lower(),
        gamma=gamma,
        dose_level_mg=dose_level,
        weights=parse_weights(weights),
        candidates=candidates,
        fixed=fixed,
        forbidden=forbidden,
        locations=locations,
        costs=costs,
        budget=budget,
        limits=limit or (),
        max_blindspot=max_blindspot,
        min_spacing=min_spacing,
        no_worse_than=no_worse_than,
        fewest=fewest,
        target=target,
        solver=solver,
        polish=polish,
        time_limit_s=time_limit,
        gap=gap,
        seed=seed,
        name=name,
    )
    check_counts(counts, options)
    if points is not None and pareto is None:
        raise InputError("--points is for --pareto. Give both, or neither.")
    conditions = parse_conditions(
        impact,
        nodemap,
        scenario_weights,
        response_delay,
        detection_probability,
        imperfect_sc,
        imperfect_jc,
        no_sampling_weights=no_sampling_weights,
    )
    with open_source(db, conditions) as source:
        shown = display_units(units or source.unit_system)
        if pareto is not None:
            _front(source, options, counts, pareto, points, shown, json, picture)
        else:
            is_curve = sensors is not None and not sensors.strip().isdigit()
            _place(source, options, counts, is_curve, shown, json, picture)


def _place(
    source: "Source",
    options: "Options",
    counts: list[int],
    is_curve: bool,
    units: DisplayUnits,
    json: bool,
    picture: Path | None,
) -> None:
    from sensorplace._place.limits import checked_limit, find_limits, find_objective
    from sensorplace._place.optimize import place

    with progress_bar() as progress:
        results = place(source, options, counts, is_curve=is_curve, progress=progress)
    objective = find_objective(source, options)
    if json:
        print_json({"layouts": [as_json(result) for result in results]} if is_curve else as_json(results[0]))
    elif is_curve:
        print_curve(results, objective, units)
    else:
        targets = [] if options.target is None else [checked_limit(objective, options.target, "--target")]
        print_placement(results[0], objective, [*targets, *find_limits(source, options)], units)
    if picture:
        from sensorplace._report.panels import curve_figure, layout_figure

        if is_curve:
            write_plot(picture, lambda figure: curve_figure(figure, results, units))
        else:
            with progress_bar() as progress:
                write_plot(picture, lambda figure: layout_figure(figure, source, results[0], units, progress))


def _front(
    source: "Source",
    options: "Options",
    counts: list[int],
    objectives: str,
    points: int | None,
    units: DisplayUnits,
    json: bool,
    picture: Path | None,
) -> None:
    from sensorplace._place.pareto import DEFAULT_POINTS, find_axes, trace_front

    axes = find_axes(source, objectives, options)
    with progress_bar() as progress:
        result = trace_front(
            source, options, counts, axes, DEFAULT_POINTS if points is None else points, progress
        )
    if json:
        print_json(asdict(result))
    else:
        print_front(result, axes, units)
    if picture:
        from sensorplace._report.panels import front_figure

        write_plot(picture, lambda figure: front_figure(figure, result, units))


def _parse_counts(text: str) -> Iterable[int]:
    ranges = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*([0-9]{1,18})\s*(?:-\s*([0-9]{1,18})\s*)?", part)
        if not found or int(found[2] or found[1]) < int(found[1]):
            raise InputError(
                f"--sensors takes a number, such as 5, or a rising range, such as 3-8, not '{text}'."
            )
        ranges.append(range(int(found[1]), int(found[2] or found[1]) + 1))
    return chain(*ranges)
