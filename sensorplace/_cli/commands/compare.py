"""sensorplace compare"""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated

import typer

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
from sensorplace._cli.output import print_json, print_table, progress_bar, say
from sensorplace._cli.plot import Plot, plot_path, write_plot
from sensorplace._cli.scores import (
    Gamma,
    Objectives,
    Weights,
    as_json,
    mean_printers,
    parse_weights,
    print_comparison,
)
from sensorplace._model.results import Evaluation


def command(
    layouts: Annotated[
        list[str],
        typer.Argument(
            metavar="LAYOUT...",
            help="Each is a saved result, a file, A,B,C or one of Net3's published layouts: "
            "teva-spot-manual, teva-spot-as-in-spso-paper, spso-paper.",
        ),
    ],
    objective: Objectives = None,
    gamma: Gamma = 0.05,
    dose_level: DoseLevel = None,
    weights: Weights = "1,1,1",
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
    """Score layouts side by side."""
    from sensorplace._objectives.fitness import fitness_shares
    from sensorplace._place.evaluate import evaluate_layouts, regrets, reported_impacts
    from sensorplace._scoring.layouts import find_layouts
    from sensorplace._scoring.sources import open_source

    picture = plot_path(plot)
    shares = fitness_shares(parse_weights(weights))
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
        found = find_layouts(source, layouts)
        with progress_bar() as progress:
            results = evaluate_layouts(
                source, found, shares, progress, objective=objective, gamma=gamma, dose_level_mg=dose_level
            )
        _, impacts = reported_impacts(source, objective, dose_level)
        regret = regrets(results)
        if json:
            print_json({"layouts": [as_json(result) for result in results], "regret": regret})
        else:
            _print_all(results, regret, mean_printers(impacts, shown), shown)
        if picture:
            from sensorplace._report.panels import comparison_figure

            write_plot(picture, lambda figure: comparison_figure(figure, source, results, shown))


def _print_all(
    results: Sequence[Evaluation],
    regret: Sequence[Mapping[str, float | None]],
    printers: Mapping[str, Callable[[float], str]],
    units: DisplayUnits,
) -> None:
    labels = [result.name or f"layout {number}" for number, result in enumerate(results, start=1)]
    print_comparison("Layout", labels, results, units)
    rows = []
    for label, result, row in zip(labels, results, regret, strict=True):
        means = {"spso": result.fitness or 0.0} | {key: each.mean for key, each in result.impacts.items()}
        rows.append([label, *(f"{printers[key](means[key])} {_excess(row[key]):>9}" for key in row)])
    say(
        "\nMeans, and regret: how far each lies above the best of these layouts, which may not be the optimum.\n"
    )
    print_table(["Layout", *regret[0]], rows)


def _excess(regret: float | None) -> str:
    return "(best: 0)" if regret is None else f"(+{regret:.1%})" if regret else "(best)"
