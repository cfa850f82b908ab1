"""sensorplace study chlorine"""

from typing import TYPE_CHECKING, Any

import sensorplace
from sensorplace._chlorine.settings import PAPER_WINDOWS, ChlorineOptions, ChlorineSettings
from sensorplace._cli.commands import study
from sensorplace._cli.flags import common, parsing, scoring, simulation
from sensorplace._cli.flags.declaring import USUAL, Example, Flag, Record, takes
from sensorplace._cli.output import print_table, say

if TYPE_CHECKING:
    from sensorplace._chlorine.results import ChlorineLayout, ChlorineStudy

_SCORE_HEADER = ["Design:\npeople", "False\na day", "Test:\npeople", "False\na day", "Detected\n(by chance)"]
_SETTINGS = (
    Flag("--msx", "FILE", "An EPANET-MSX model.", unset="WNTR's nicotine model"),
    Flag("--chlorine-species", "NAME", "What sensors read.", default=ChlorineSettings.chlorine_species),
    Flag("--contaminant-species", "NAME", "What is injected.", default=ChlorineSettings.contaminant_species),
    simulation.HOURS.but(
        help="Length of a run, with its warm-up. A bare number is hours.",
        default=ChlorineSettings.hours,
        unset="",
    ),
    parsing.duration(
        "--warm-up",
        "h",
        "No event starts before this.",
        ChlorineSettings.warm_up_hours,
        argument="warm_up_hours",
    ),
    simulation.STEP.but(
        help="The time between readings. A bare number is seconds.", default=ChlorineSettings.step_s
    ),
    parsing.duration(
        "--reaction-step",
        "s",
        "MSX's quality step.",
        ChlorineSettings.reaction_step_s,
        argument="reaction_step_s",
    ),
    Flag(
        "--chlorine",
        "MG/L",
        "The baseline at the sources.",
        float,
        ChlorineSettings.chlorine_mg_per_l,
        argument="chlorine_mg_per_l",
    ),
    Flag(
        "--variation",
        "SHARE",
        "Source chlorine is drawn within this of the baseline.",
        float,
        ChlorineSettings.variation,
    ),
    parsing.duration("--variation-hours", "h", "How long each draw lasts.", ChlorineSettings.variation_hours),
    simulation.STRENGTH.but(argument="injection_mg_per_min"),
    simulation.INJECTION_HOURS.but(default=ChlorineSettings.injection_hours, unset=""),
    Flag(
        "--arrival-level",
        "MG/L",
        "A perfect sensor sees the contaminant above this.",
        float,
        ChlorineSettings.threshold_mg_per_l,
        argument="threshold_mg_per_l",
    ),
    simulation.POPULATION,
    simulation.PROBIT_SLOPE,
    simulation.D50,
    common.SEED,
)


@takes(
    simulation.NETWORK,
    study.SENSORS,
    Flag("--events", "N", "Contamination events to design on.", int, ChlorineOptions.events),
    Flag("--test-events", "N", "Other events, to score on.", int, unset="as --events"),
    Flag(
        "--clean-runs",
        "N",
        "Runs with no event, to count false alarms in; as many again for the test.",
        int,
        unset="a fifth of --events",
    ),
    Flag(
        "--window",
        "N,...",
        "Detector windows to try, in readings.",
        unset=study.with_commas(PAPER_WINDOWS),
        parse=parsing.numbers("50,100,200", int),
        argument="windows",
        joins=True,
    ),
    Flag(
        "--threshold",
        "SD,...",
        "Detector thresholds to try, in standard deviations.",
        default=study.with_commas(ChlorineOptions.thresholds),
        parse=parsing.numbers("1.5,4,8"),
        argument="thresholds",
        joins=True,
    ),
    Flag(
        "--gamma",
        "X",
        "Standard deviations added to the mean population affected.",
        float,
        ChlorineOptions.gamma,
    ),
    Flag("--max-population", "PEOPLE", "The most that this sum is allowed to be.", float),
    Flag(
        "--noise",
        "MG/L",
        "Standard deviation of a reading's error.",
        float,
        ChlorineOptions.noise_mg_per_l,
        argument="noise_mg_per_l",
    ),
    parsing.duration(
        "--credit-hours",
        "h",
        "How long after the contaminant's arrival an alarm counts as a detection.",
        ChlorineOptions.credit_hours,
    ),
    scoring.CANDIDATES,
    Flag("--points", "N", "Stop a detector's search at this many layouts.", int, ChlorineOptions.points),
    Record("settings", ChlorineSettings, _SETTINGS),
    common.DB,
    common.OVERWRITE.but(help="Replace signals that were made with other settings."),
    simulation.WORKERS,
    simulation.ENCODING,
    common.PLOT,
    common.JSON,
    examples=(
        Example(
            "A first look, with few events.",
            "sensorplace study chlorine town.inp --sensors 2 --events 10 --db cl.db",
        ),
    ),
    groups={
        USUAL: "--sensors --events --db --overwrite --plot --json",
        "Events": "--test-events --clean-runs --strength --injection-hours --hours --warm-up --seed",
        "Chlorine and its reactions": "--chlorine --variation --variation-hours --msx "
        "--chlorine-species --contaminant-species --reaction-step",
        "The detector": "--window --threshold --noise --step --credit-hours --arrival-level",
        "The design": "--candidates --gamma --max-population --points",
        "People and doses": "--population --d50 --probit-slope",
    },
)
def command(**arguments: Any) -> None:
    """Place chlorine sensors: people affected against false alarms."""
    from sensorplace._chlorine.study import plot_chlorine_study

    study.run(sensorplace.study_chlorine, _print, plot_chlorine_study, **arguments)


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
    from sensorplace._chlorine.results import summary

    header = ["Window", "Threshold", *_SCORE_HEADER]
    if result.max_population is not None:
        header.append("Within\nmaximum")
    say(" ".join(summary(result)))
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
