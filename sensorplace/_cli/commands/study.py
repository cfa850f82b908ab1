"""sensorplace study: the group, and the options that its commands share."""

from collections.abc import Sequence
from typing import Annotated

from typer import Argument, Option, Typer

from sensorplace._base.errors import InputError
from sensorplace._cli.commands.build_db import parse_hours
from sensorplace._model.settings import Settings

group = Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="See how far a design can be trusted: design on one set of scenarios, and score on another.",
)

Network = Annotated[str, Argument(help="An EPANET .inp file, or the name of a WNTR example.")]
Objective = Annotated[
    str,
    Option(
        metavar="IMPACT",
        help="detection-time, missed, volume, extent, mass, population-dosed or population-affected.",
    ),
]
Statistic = Annotated[
    str, Option(metavar="mean|median|worst|var|tce|cvar", help="Of the impact, over the scenarios.")
]
DoseLevel = Annotated[float | None, Option(metavar="MG", help="The level for population-dosed.")]
Candidates = Annotated[
    str | None,
    Option(
        metavar="all|junctions|A,B|FILE",
        help="Where sensors may go. [default: junctions with 3 links or more]",
    ),
]
Seed = Annotated[int, Option(help="Of every random choice.")]
Keep = Annotated[
    str | None,
    Option(metavar="FOLDER", help="Keep the databases here, and reuse them. [default: a temporary folder]"),
]
Workers = Annotated[int | None, Option(help="Cores to use. [default: all]")]
Encoding = Annotated[str | None, Option(help="Of the file, such as cp1252. [default: detected]")]

# The scenarios, as in build-db. A command that gives one a default other than None shows that default.
Sources = Annotated[
    str,
    Option(metavar="all|nzd|A,B|FILE", help="Where to inject: all junctions, those with demand, or a list."),
]
StartHours = Annotated[
    str | None, Option(metavar="LIST", help="Elapsed hours at which injections start, such as 0,6.5,12-17.")
]
Hours = Annotated[float, Option(help="Length of the run.")]
Step = Annotated[int, Option(metavar="SECONDS", help="Quality and report step.")]
Threshold = Annotated[float, Option(metavar="MG/L", help="A sensor alarms above this.")]
Strength = Annotated[float, Option(metavar="MG/MIN", help="Of each injection.")]
InjectionHours = Annotated[
    float | None, Option(help="How long an injection lasts; with no value, to the end of the run.")
]


def scenario_settings(
    sources: str,
    start_hours: str | None,
    hours: float,
    step: int,
    threshold: float,
    strength: float,
    injection_hours: float | None,
) -> Settings:
    """With no `start_hours`, injections start at every whole hour of the first day."""
    return Settings(
        sources=sources,
        start_hours=None if start_hours is None else parse_hours(start_hours, "--start-hours"),
        hours=hours,
        step_s=step,
        threshold_mg_per_l=threshold,
        strength=strength,
        injection_hours=injection_hours,
    )


def parse_numbers(text: str, option: str, example: str) -> Sequence[float]:
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        raise InputError(f"Cannot read '{text}' as {option}. Write numbers as in {example}.") from None


def parse_whole_numbers(text: str, option: str, example: str) -> Sequence[int]:
    try:
        return [int(item) for item in text.split(",")]
    except ValueError:
        raise InputError(f"Cannot read '{text}' as {option}. Write whole numbers as in {example}.") from None


def shown_ratio(ratio: float | None, decimals: int = 2) -> str:
    """A regret, which has no value when only its divisor is 0."""
    return "-" if ratio is None else f"{ratio:.{decimals}f}"
