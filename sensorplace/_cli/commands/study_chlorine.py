"""sensorplace study chlorine"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from sensorplace._chlorine.settings import ChlorineSettings as Defaults
from sensorplace._cli import options
from sensorplace._cli.commands import study
from sensorplace._cli.output import print_json, print_table, progress_bar, say
from sensorplace._cli.plot import Plot, plot_path, write_plot
from sensorplace._model.settings import require_positive

if TYPE_CHECKING:
    from sensorplace._chlorine.results import ChlorineLayout, ChlorineStudy

_SCORE_HEADER = [
    "Design:\npeople",
    "False\na day",
    "Test:\npeople",
    "False\na day",
    "Detected\n(by chance)",
]


def command(
    network: study.Network = "Net3",
    sensors: Annotated[int, Option(help="In each layout.")] = 5,
    events: Annotated[int, Option(help="Contamination events to design on.")] = 100,
    test_events: Annotated[int | None, Option(help="Others to score on. [default: as --events]")] = None,
    clean_runs: Annotated[
        int | None,
        Option(help="To count false alarms in; as many again for the test. [default: a fifth of --events]"),
    ] = None,
    window: Annotated[
        str | None,
        Option(metavar="N,...", help="Detector windows to try, in readings. [default: 50,100,200]"),
    ] = None,
    threshold: Annotated[
        str, Option(metavar="SD,...", help="Detector thresholds to try, in standard deviations.")
    ] = "1.5,2.5,4,8",
    gamma: Annotated[float, Option(help="Standard deviations added to the mean population affected.")] = 1.0,
    max_population: Annotated[
        float | None, Option(metavar="PEOPLE", help="The most that this sum is allowed to be.")
    ] = None,
    noise: Annotated[float, Option(metavar="MG/L", help="Standard deviation of a reading's error.")] = 0.0,
    credit_hours: Annotated[
        float, Option(help="How long after the contaminant's arrival an alarm counts as a detection.")
    ] = 6.0,
    candidates: study.Candidates = None,
    points: Annotated[int, Option(help="Stop a detector's search at this many layouts.")] = 12,
    msx: Annotated[
        str | None, Option(metavar="FILE", help="An EPANET-MSX model. [default: WNTR's nicotine model]")
    ] = None,
    chlorine_species: Annotated[str, Option(help="What sensors read.")] = Defaults.chlorine_species,
    contaminant_species: Annotated[str, Option(help="What is injected.")] = Defaults.contaminant_species,
    hours: Annotated[float, Option(help="Length of a run, with its warm-up.")] = Defaults.hours,
    warm_up: Annotated[
        float, Option(metavar="HOURS", help="No event starts before this.")
    ] = Defaults.warm_up_hours,
    step: Annotated[int, Option(metavar="SECONDS", help="Between readings.")] = Defaults.step_s,
    reaction_step: Annotated[
        int, Option(metavar="SECONDS", help="MSX's quality step.")
    ] = Defaults.reaction_step_s,
    chlorine: Annotated[
        float, Option(metavar="MG/L", help="The baseline at the sources.")
    ] = Defaults.chlorine_mg_per_l,
    variation: Annotated[
        float, Option(metavar="SHARE", help="Source chlorine is drawn within this of the baseline.")
    ] = Defaults.variation,
    variation_hours: Annotated[float, Option(help="How long each draw lasts.")] = Defaults.variation_hours,
    strength: study.Strength = Defaults.injection_mg_per_min,
    injection_hours: Annotated[float, Option(help="How long an injection lasts.")] = Defaults.injection_hours,
    arrival_level: Annotated[
        float, Option(metavar="MG/L", help="A perfect sensor sees the contaminant above this.")
    ] = Defaults.threshold_mg_per_l,
    population: Annotated[
        str | None, Option(metavar="FILE", help="A table of node and population. [default: from demand]")
    ] = None,
    probit_slope: Annotated[float, Option(help="Of the dose-response curve.")] = Defaults.probit_slope,
    d50: Annotated[
        float, Option("--d50", metavar="MG/KG", help="The dose that affects half.")
    ] = Defaults.d50_mg_per_kg,
    seed: study.Seed = 0,
    db: options.Db = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace signals that were made with other settings.")
    ] = False,
    workers: study.Workers = None,
    encoding: study.Encoding = None,
    plot: Plot = None,
    as_json: options.Json = False,
) -> None:
    """Place chlorine sensors: people affected against false alarms."""
    require_positive("--arrival-level", arrival_level)
    settings = Defaults(
        msx=msx,
        chlorine_species=chlorine_species,
        contaminant_species=contaminant_species,
        hours=hours,
        warm_up_hours=warm_up,
        step_s=step,
        reaction_step_s=reaction_step,
        chlorine_mg_per_l=chlorine,
        variation=variation,
        variation_hours=variation_hours,
        injection_mg_per_min=strength,
        injection_hours=injection_hours,
        threshold_mg_per_l=arrival_level,
        population=population,
        probit_slope=probit_slope,
        d50_mg_per_kg=d50,
        seed=seed,
    )
    windows = None if window is None else study.parse_whole_numbers(window, "--window", "50,100,200")
    thresholds = study.parse_numbers(threshold, "--threshold", "1.5,4,8")
    figure_path = plot_path(plot)
    from sensorplace._chlorine.study import study_chlorine

    with progress_bar() as progress:
        result = study_chlorine(
            network,
            db=db,
            settings=settings,
            sensors=sensors,
            events=events,
            test_events=test_events,
            clean_runs=clean_runs,
            windows=windows,
            thresholds=thresholds,
            gamma=gamma,
            max_population=max_population,
            noise_mg_per_l=noise,
            credit_hours=credit_hours,
            candidates=candidates,
            points=points,
            workers=workers,
            overwrite=overwrite,
            encoding=encoding,
            progress=progress,
        )
    if as_json:
        print_json(asdict(result))
    else:
        _print(result)
    if figure_path:
        _plot(figure_path, result)


def _summary(result: "ChlorineStudy") -> tuple[str, str]:
    runs = result.runs
    return (
        f"{result.network}. Sensors: {len(result.perfect_sensors.sensors)}. Noise: {result.noise_mg_per_l:g} mg/L.",
        f"Events: {runs['design']:,} to design on, {runs['test']:,} to test. "
        f"Clean runs: {runs['design-clean']:,} each.",
    )


def _people(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 9.95 or not value else f"{value:.2g}"


def _tested(layout: "ChlorineLayout") -> str:
    return f"{_people(layout.test.population_affected)} ± {_people(layout.test.population_standard_error)}"


def _row(layout: "ChlorineLayout") -> list[str]:
    test = layout.test
    return [
        str(layout.window),
        f"{layout.threshold:g}",
        _people(layout.population_affected),
        f"{layout.false_alarms:.2f}",
        _tested(layout),
        f"{test.false_alarms:.2f}",
        f"{test.detected:.0%} ({test.detected_by_chance:.0%})",
        *([] if test.within_maximum is None else [f"{test.within_maximum:.0%}"]),
    ]


def _print(result: "ChlorineStudy") -> None:
    header = [
        "Window",
        "Threshold",
        *_SCORE_HEADER,
        *["Within\nmaximum"] * (result.max_population is not None),
    ]
    say(" ".join(_summary(result)))
    say(f"Runs simulated now: {result.simulated:,} of {sum(result.runs.values()):,}.")
    say(f"People are those affected: the mean + {result.gamma:g} SD over the events, ± a standard error.")
    say("By chance is the share of events that clean signals would seem to detect, through false alarms.")
    say("\nThe front:\n")
    print_table(["Sensors", *header], [[",".join(each.sensors), *_row(each)] for each in result.front])
    if result.max_population is not None:
        say(f"\n{_verdict(result)}")
    perfect = result.perfect_sensors
    say(f"\nOn the test events, no sensors leave {_tested(result.no_sensors)} people affected.")
    say(f"Perfect sensors at {','.join(perfect.sensors)} leave {_tested(perfect)}. Chlorine sensors there:\n")
    rows = [
        [*_row(trial.perfect_layout), f"{_people(trial.gain)} ± {_people(trial.gain_standard_error)}"]
        for trial in result.detectors
    ]
    print_table([*header, "Gain from\nmoving them"], rows, text_columns=0)
    say(
        "\nThe gain is in people on the test events, with the same detector and no more false alarms by design."
    )


def _verdict(result: "ChlorineStudy") -> str:
    maximum, chosen = f"the maximum of {result.max_population:,g} people", result.chosen
    if chosen is None:
        return f"No layout meets {maximum}. Try more --sensors or a lower --threshold."
    tested = "on the test events too" if (chosen.test.excess or 0) <= 0 else "but not on the test events"
    return (
        f"With the fewest false alarms, {','.join(chosen.sensors)} (window {chosen.window}, threshold "
        f"{chosen.threshold:g}) meets {maximum}, {tested}."
    )


def _plot(path: Path, result: "ChlorineStudy") -> None:
    from sensorplace._chlorine.figure import draw_chlorine

    write_plot(path, lambda figure: draw_chlorine(figure, result, *_summary(result)))
