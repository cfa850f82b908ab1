"""The weights option, and the printing of scored layouts."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sensorplace._base.errors import InputError
from sensorplace._base.units import DisplayUnits
from sensorplace._cli.output import print_table, say
from sensorplace._model.results import Evaluation

if TYPE_CHECKING:
    from sensorplace._objectives.measure import Measure

Weights = Annotated[
    str,
    typer.Option(
        metavar="BS,CC,LE",
        help="Weights of blindspot, consumed contamination and localization efficiency in the fitness.",
    ),
]
Objectives = Annotated[
    list[str] | None,
    typer.Option(
        "--objective",
        metavar="NAME",
        help="Also report ambiguity, extent, mass, population-dosed, population-affected, or a TEVA-SPOT "
        "name such as ec or dvc. May repeat; the first gives the value and each sensor's loss.",
    ),
]
Gamma = Annotated[float, typer.Option(metavar="SHARE", help="The weight of the tail in VaR, TCE and CVaR.")]


def parse_weights(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--weights takes three numbers, such as 2,1,1, not '{text}'.") from None


def as_json(result: Evaluation) -> dict[str, Any]:
    """The swarm's history is hundreds of numbers, and stays in the database."""
    return {key: value for key, value in asdict(result).items() if key != "convergence"}


def mean_printers(impacts: Mapping[str, "Measure"], units: DisplayUnits) -> dict[str, Callable[[float], str]]:
    """By objective, how to show a value that is in the units of JSON."""

    def printer(impact: "Measure") -> Callable[[float], str]:
        return lambda value: impact.shown(value, units)

    return {"spso": "{:.4f}".format, **{key: printer(impact) for key, impact in impacts.items()}}


def print_scores(result: Evaluation, units: DisplayUnits) -> None:
    say(_wrapped("Sensors: ", result.sensors))
    say()
    count = f"{result.undetected:,} of {result.scenarios:,}"
    if abs(result.blindspot - result.undetected / result.scenarios) > 1e-9:  # weights, or sensors that fail
        count += " reach no sensor"
    rows = []
    if result.fitness is not None:
        rows += [
            ["Fitness (lower is better)", f"{result.fitness:.4f}"],
            ["  Blindspot", f"{result.blindspot:.4f}"],
            ["  Consumed contamination", f"{result.consumed_contamination:.4f}"],
            ["  Localization efficiency", f"{result.localization_efficiency:.4f}"],
        ]
    rows.append(["Events missed", f"{result.blindspot:.1%} ({count})"])
    if result.mean_detection_time_h is not None:
        rows.append(["Mean detection time", f"{result.mean_detection_time_h:.2f} h"])
    if result.mean_volume_m3 is not None:
        rows.append(["Mean volume consumed", f"{_volume(result.mean_volume_m3, units)} {units.volume}"])
    print_table([], rows, text_columns=2)


def print_comparison(
    title: str, labels: Sequence[str], results: Sequence[Evaluation], units: DisplayUnits
) -> None:
    """Columns that the source cannot give are left out."""
    share = "{:.4f}".format
    columns: list[tuple[str, str, Callable[[float], str]]] = [
        ("Fitness", "fitness", share),
        ("BS", "blindspot", share),
        ("CC", "consumed_contamination", share),
        ("LE", "localization_efficiency", share),
        ("Events\nmissed", "blindspot", "{:.1%}".format),
        ("Mean\ntime, h", "mean_detection_time_h", "{:.2f}".format),
        (f"Mean\nvolume, {units.volume}", "mean_volume_m3", lambda value: _volume(value, units)),
    ]
    columns = [column for column in columns if getattr(results[0], column[1]) is not None]
    rows = [
        [label, *(show(getattr(result, key)) for _, key, show in columns)]
        for label, result in zip(labels, results, strict=True)
    ]
    print_table([title, *(heading for heading, _, _ in columns)], rows)
    say()
    width = max(map(len, labels)) + 2
    for label, result in zip(labels, results, strict=True):
        say(_wrapped(f"{label}:".ljust(width), result.sensors))
    consumed = "" if results[0].consumed_contamination is None else "CC consumed contamination, "
    say(f"\nBS blindspot, {consumed}LE localization efficiency. Lower is better throughout.")


def _volume(volume_m3: float, units: DisplayUnits) -> str:
    volume = volume_m3 / units.m3_per_volume
    return f"{volume:,.0f}" if volume >= 100 else f"{volume:.3g}"


def _wrapped(lead: str, sensors: Sequence[str]) -> str:
    return textwrap.fill(
        " ".join(sensors),
        width=max(100, len(lead) + 40),
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
        break_long_words=False,
    )
