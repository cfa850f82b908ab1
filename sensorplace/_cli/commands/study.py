"""sensorplace study: its help, and the options and steps that its commands share."""

import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from sensorplace._cli.flags import common, simulation
from sensorplace._cli.flags.declaring import Flag, Record
from sensorplace._cli.output import print_json, progress_bar, tell, to_json
from sensorplace._draw.plotting import plot_path
from sensorplace._model.settings import Settings
from sensorplace._studies.options import DEFAULT_SENSORS

Result = TypeVar("Result")

HELP = "See how far a design can be trusted: design on one set of scenarios, and score on another."

SENSORS = Flag("--sensors", "N", "How many sensors each layout has.", int, DEFAULT_SENSORS)
SCENARIOS = Record("settings", Settings, simulation.SCENARIOS)
SCENARIO_GROUP = {"Scenarios": " ".join(flag.spelling for flag in simulation.SCENARIOS)}
RUNNING = (
    common.SEED,
    Flag("--keep", "FOLDER", "Keep the databases here, and reuse them.", unset="a temporary folder"),
    simulation.WORKERS,
    simulation.ENCODING,
    common.PLOT,
    common.JSON,
)


def run(
    function: Callable[..., Result],
    print_result: Callable[[Result], None],
    plot_result: Callable[[Path, Result], None],
    /,
    *,
    json: bool = False,
    plot: str | None = None,
    **arguments: Any,
) -> None:
    """Run a study, print its result, and only then draw it, so that a failure there costs only the picture."""
    picture = plot_path(plot)
    with progress_bar() as progress:
        result = function(**arguments, progress=progress)
    print_json(to_json(result)) if json else print_result(result)
    if picture:
        sys.stdout.flush()
        plot_result(picture, result)
        tell(f"Wrote {picture}.")


def with_commas(values: Iterable[float | str]) -> str:
    """A default list, as it would be typed."""
    return ",".join(each if isinstance(each, str) else f"{each:g}" for each in values)


def shown_ratio(ratio: float | None, decimals: int = 2) -> str:
    """A regret, which has no value when only its divisor is 0."""
    return "-" if ratio is None else f"{ratio:.{decimals}f}"
