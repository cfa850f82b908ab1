"""sensorplace study sampling"""

from typing import TYPE_CHECKING, Any

import sensorplace
from sensorplace._cli.commands import study
from sensorplace._cli.flags import common, parsing, scoring, simulation
from sensorplace._cli.flags.declaring import USUAL, Example, Flag, takes
from sensorplace._cli.output import print_table, say
from sensorplace._model.objectives import STATISTICS
from sensorplace._studies.options import SamplingOptions

if TYPE_CHECKING:
    from sensorplace._studies.sampling import SampleTrial, SamplingStudy


@takes(
    simulation.NETWORK,
    study.SENSORS,
    Flag(
        "--sizes",
        "N,...",
        "Scenarios in a sample.",
        default=study.with_commas(SamplingOptions.sizes),
        parse=parsing.numbers("35,75,400", int),
        joins=True,
    ),
    Flag(
        "--schemes",
        "LIST",
        "Ways to sample.",
        default=study.with_commas(SamplingOptions.schemes),
        parse=parsing.words,
        joins=True,
    ),
    simulation.SAMPLING_WINDOW.but(argument="window_hours"),
    Flag(
        "--repeats",
        "N",
        "Samples of each scheme and size, with seeds from --seed up.",
        int,
        SamplingOptions.repeats,
    ),
    scoring.IMPACT_OBJECTIVE.but(default=SamplingOptions.objective),
    Flag(
        "--statistics",
        "LIST",
        f"What to design for: {', '.join(STATISTICS)}.",
        default=study.with_commas(SamplingOptions.statistics),
        parse=parsing.words,
        joins=True,
    ),
    scoring.DOSE_LEVEL,
    scoring.CANDIDATES,
    study.SCENARIOS,
    common.UNITS,
    *study.RUNNING,
    examples=(
        Example(
            "Are 20 or 50 scenarios enough to design on?",
            "sensorplace study sampling town.inp --sensors 2 --sizes 20,50",
        ),
    ),
    groups={
        USUAL: "--sensors --sizes --objective --keep --plot --units --json",
        "Samples": "--schemes --repeats --sampling-window --seed",
        "The design": "--statistics --dose-level --candidates",
        **study.SCENARIO_GROUP,
    },
)
def command(units: str | None = None, **arguments: Any) -> None:
    """Design on samples of the scenarios, and score on all of them."""
    from sensorplace._studies.sampling import plot_sampling_study

    study.run(
        sensorplace.study_sampling, lambda result: _print(result, units), plot_sampling_study, **arguments
    )


def _print(result: "SamplingStudy", units: str | None) -> None:
    from sensorplace._studies.sampling import quantity_of, summary

    say(summary(result))
    for full in result.full_designs:
        quantity = quantity_of(result, full.statistic, units)
        shown = quantity.shown
        say(f"\n{quantity.label}: {shown(full.without_sensors)} with no sensors.")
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
