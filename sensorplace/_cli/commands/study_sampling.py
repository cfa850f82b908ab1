"""sensorplace study sampling"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from sensorplace._base.units import display_units
from sensorplace._cli import options
from sensorplace._cli.commands import study
from sensorplace._cli.output import print_json, print_table, progress_bar, say
from sensorplace._cli.plot import Plot, plot_path, write_plot
from sensorplace._model.settings import (
    DEFAULT_HOURS,
    DEFAULT_MASS_MG_PER_MIN,
    DEFAULT_SAMPLING_WINDOW_HOURS,
    Settings,
)

if TYPE_CHECKING:
    from sensorplace._base.units import Quantity
    from sensorplace._studies.sampling.study import SampleTrial, SamplingStudy


def command(
    network: study.Network = "Net3",
    sensors: Annotated[int, Option(help="In each design.")] = 5,
    sizes: Annotated[str, Option(metavar="N,...", help="Scenarios in a sample.")] = "35,75,400",
    schemes: Annotated[str, Option(metavar="LIST", help="Ways to sample.")] = "uniform,outflow,importance",
    sampling_window: Annotated[
        float, Option(metavar="HOURS", help="How far ahead outflow and importance look.")
    ] = DEFAULT_SAMPLING_WINDOW_HOURS,
    repeats: Annotated[int, Option(help="Samples of each scheme and size, with seeds from --seed up.")] = 5,
    objective: study.Objective = "population-affected",
    statistics: Annotated[
        str, Option(metavar="LIST", help="What to design for: mean, median, worst, var, tce or cvar.")
    ] = "mean,worst",
    dose_level: study.DoseLevel = None,
    candidates: study.Candidates = None,
    sources: study.Sources = "all",
    start_hours: study.StartHours = None,
    hours: study.Hours = DEFAULT_HOURS,
    step: study.Step = Settings.step_s,
    threshold: study.Threshold = Settings.threshold_mg_per_l,
    strength: study.Strength = DEFAULT_MASS_MG_PER_MIN,
    injection_hours: study.InjectionHours = None,
    seed: study.Seed = 0,
    keep: study.Keep = None,
    workers: study.Workers = None,
    encoding: study.Encoding = None,
    units: options.Units = None,
    plot: Plot = None,
    as_json: options.Json = False,
) -> None:
    """Design on samples of the scenarios, and score on all of them."""
    settings = study.scenario_settings(
        sources, start_hours, hours, step, threshold, strength, injection_hours
    )
    counts = study.parse_whole_numbers(sizes, "--sizes", "35,75,400")
    display_units(units or "si")  # refuses a bad one ahead of the slow work
    figure_path = plot_path(plot)
    from sensorplace._studies.sampling.study import study_sampling

    with progress_bar() as progress:
        result = study_sampling(
            network,
            settings=settings,
            sensors=sensors,
            sizes=counts,
            schemes=_words(schemes),
            window_hours=sampling_window,
            objective=objective,
            statistics=_words(statistics),
            dose_level_mg=dose_level,
            candidates=candidates,
            repeats=repeats,
            seed=seed,
            keep=keep,
            workers=workers,
            encoding=encoding,
            progress=progress,
        )
    if as_json:
        print_json(asdict(result))
    else:
        _print(result, units)
    if figure_path:
        _plot(figure_path, result)


def _words(text: str) -> list[str]:
    return [word.strip().lower() for word in text.split(",") if word.strip()]


def _quantity(result: "SamplingStudy", statistic: str, units: str | None = None) -> "Quantity":
    from sensorplace._report.panels import quantity_of

    return quantity_of(result.objective, result.unit, display_units(units or result.unit_system), statistic)


def _title(result: "SamplingStudy", statistic: str) -> str:
    level = "" if result.dose_level_mg is None else f" above {result.dose_level_mg:g} mg"
    return _quantity(result, statistic).label + level


def _summary(result: "SamplingStudy") -> str:
    return (
        f"{result.network}. Scenarios: {result.scenarios:,}. Sensors: {len(result.full_designs[0].sensors)}. "
        f"Seeds: {len(result.trials[0].designs)}. Sampling window: {result.window_hours:g} h."
    )


def _print(result: "SamplingStudy", units: str | None) -> None:
    say(_summary(result))
    for full in result.full_designs:
        shown = _quantity(result, full.statistic, units).shown
        say(f"\n{_title(result, full.statistic)}: {shown(full.without_sensors)} with no sensors.")
        say(f"Designed on all scenarios: {shown(full.value)}, with {', '.join(full.sensors)}.\n")
        print_table(
            ["Scheme", "Weights", "Sample", "Mean\nregret", "Least", "Most", "Promised\n/ true"],
            [_row(trial) for trial in result.trials if trial.statistic == full.statistic],
            text_columns=2,
        )
    say("\nRegret is a design's impact on all scenarios, over that of the design made on all.")
    say("Promised / true is its impact on its own sample, over that on all.")


def _row(trial: "SampleTrial") -> list[str]:
    regrets = [design.regret for design in trial.designs if design.regret is not None]
    most = None if trial.mean_regret is None else max(regrets)
    return [
        trial.scheme,
        {None: "", True: "on", False: "off"}[trial.weighted],
        f"{trial.size:,}",
        *map(study.shown_ratio, (trial.mean_regret, min(regrets, default=None), most, trial.promised_share)),
    ]


def _plot(path: Path, result: "SamplingStudy") -> None:
    from sensorplace._studies.sampling.figure import Regrets, draw_sampling

    panels: dict[str, list[Regrets]] = {}
    for trial in result.trials:
        regrets = Regrets(trial.scheme, trial.weighted, trial.size, [each.regret for each in trial.designs])
        panels.setdefault(_title(result, trial.statistic), []).append(regrets)
    write_plot(path, lambda figure: draw_sampling(figure, panels, _summary(result)))
