"""sensorplace evaluate"""

from collections.abc import Callable, Mapping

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
from sensorplace._cli.options import Db, Json, Layout, SensorNodes, Units
from sensorplace._cli.output import print_json, print_table, progress_bar, say
from sensorplace._cli.plot import Plot, plot_path, write_plot
from sensorplace._cli.scores import (
    Gamma,
    Objectives,
    Weights,
    as_json,
    mean_printers,
    parse_weights,
    print_scores,
)
from sensorplace._model.results import Evaluation


def command(
    nodes: SensorNodes = None,
    layout: Layout = None,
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
    """Score one layout."""
    if bool(nodes) == (layout is not None):
        raise InputError("Give either nodes, as in 'evaluate 119 141 193', or --layout FILE_OR_NAME.")
    from sensorplace._objectives.fitness import fitness_shares
    from sensorplace._place.evaluate import evaluate_layouts, reported_impacts
    from sensorplace._scoring.layouts import find_layout, split_names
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
        known, words = source.nodes, nodes or []
        if len(words) == 1 and words[0] not in known:
            layout = words[0]  # compare takes layouts without an option, so people do so here too
        found = find_layout(source, layout or [name for word in words for name in split_names(word, known)])
        with progress_bar() as progress:
            (result,) = evaluate_layouts(
                source, [found], shares, progress, objective=objective, gamma=gamma, dose_level_mg=dose_level
            )
        _, impacts = reported_impacts(source, objective, dose_level)
        if json:
            print_json(as_json(result))
        else:
            _print_all(result, mean_printers(impacts, shown), shown, gamma)
        if picture:
            from sensorplace._report.panels import layout_figure

            with progress_bar() as progress:
                write_plot(picture, lambda figure: layout_figure(figure, source, result, shown, progress))


def _print_all(
    result: Evaluation, printers: Mapping[str, Callable[[float], str]], units: DisplayUnits, gamma: float
) -> None:
    print_scores(result, units)
    say()
    _print_spread(result, printers, gamma)
    say()
    _print_roles(result, printers[result.objective])


def _print_spread(result: Evaluation, printers: Mapping[str, Callable[[float], str]], gamma: float) -> None:
    tail = f"worst {100 * gamma:g}%"
    titles = {
        "mean": "Mean",
        "lower_quartile": "Lower quartile",
        "median": "Median",
        "upper_quartile": "Upper quartile",
        "var": f"VaR, {tail}",
        "tce": f"TCE, {tail}",
        "cvar": f"CVaR, {tail}",
        "worst": "Worst",
    }
    rows = [
        [title, *(printers[name](getattr(spread, key)) for name, spread in result.impacts.items())]
        for key, title in titles.items()
    ]
    print_table(["Per event", *result.impacts], rows)


def _print_roles(result: Evaluation, show: Callable[[float], str]) -> None:
    measure = "fitness" if result.objective == "spso" else f"mean {result.objective}"
    header = ["Sensor", "Events\nseen", "Seen\nfirst", "Seen\nalone", f"If it fails, rise in\n{measure}"]
    rows = [
        [
            role.node,
            f"{role.detects:,}",
            f"{role.sees_first:,}",
            f"{role.sees_alone:,}",
            show(role.loss_if_failed),
        ]
        for role in result.per_sensor
    ]
    print_table(header, rows)
