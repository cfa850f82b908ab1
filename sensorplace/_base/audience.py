"""Who is asking: a Python program, or the command line.

Messages are written with flags. For a program they are reworded to name arguments instead.
"""

import logging
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from sensorplace._base.errors import SensorplaceError, log

# Where an argument is not just its flag with underscores, mostly because its name carries a unit.
_ARGUMENTS = {
    "--arrival-level": "threshold_mg_per_l",
    "--body-mass": "body_mass_kg",
    "--chlorine": "chlorine_mg_per_l",
    "--column": "columns",
    "--d50": "d50_mg_per_kg",
    "--decay": "decay_per_day",
    "--dose-level": "dose_level_mg",
    "--dose-levels": "dose_levels_mg",
    "--floor": "floor_mg_per_l",
    "--impact": "impact_files",
    "--ingestion-times": "ingestion_hours",
    "--intake": "intake_l_per_day",
    "--limit": "limits",
    "--no-polish": "polish",
    "--no-sampling-weights": "sampling_weights",
    "--noise": "noise_mg_per_l",
    "--pareto": "objectives",
    "--per-capita": "per_capita_l_per_day",
    "--plume": "plumes",
    "--reaction-step": "reaction_step_s",
    "--response-delay": "response_delay_min",
    "--sampling-window": "sampling_window_hours",
    "--step": "step_s",
    "--threshold": "threshold_mg_per_l",
    "--time-limit": "time_limit_s",
    "--warm-up": "warm_up_hours",
}
_SWITCHES = {"--fewest": True, "--overwrite": True, "--strict": True, "--no-polish": False}
_SWITCHES |= {"--no-sampling-weights": False}
_CHOICES = "all|exact|extent|fixed|importance|junctions|mass|pso|random|swap|volume|[a-z]+-(?:dosed|affected|time|csv)"
# Quoted text is the user's own, and stays as it is.
_IN_A_MESSAGE = re.compile(
    rf"(?<!\w)'[^'\n]*'|(?<![^\s(])(?P<flag>--[a-z][a-z0-9]*(?:-[a-z0-9]+)*)(?![\w/-]|\.\w)"
    rf"(?: (?:(?P<number>[0-9]+(?:[.,][0-9]+)*(?:e-?[0-9]+)?)|(?P<choice>{_CHOICES}))(?![\w:-]))?"
    r"|(?P<command>(?<![\w/.-])(?:sensorplace )?build-db)"
)

Printer = Callable[..., None]
_printer: ContextVar[Printer | None] = ContextVar("printer", default=None)
_own_names: ContextVar[Mapping[str, str] | None] = ContextVar("own_names", default=None)


def argument_of(flag: str) -> str:
    return _ARGUMENTS.get(flag) or flag.removeprefix("--").replace("-", "_")


def with_arguments(message: str, own_names: Mapping[str, str]) -> str:
    def reworded(found: re.Match[str]) -> str:
        if not (flag := found["flag"]):
            return "build_db" if found["command"] else found[0]
        name = own_names.get(flag) or argument_of(flag)
        if flag in _SWITCHES:
            return f"`{name}={_SWITCHES[flag]}`{found[0].removeprefix(flag)}"
        value = found["number"] or (found["choice"] and repr(found["choice"]))
        return f"`{name}={value}`" if value else f"`{name}`"

    return _IN_A_MESSAGE.sub(reworded, message)


@contextmanager
def public(own_names: Mapping[str, str] | None = None) -> Iterator[None]:
    """Decorates what a program can call. `own_names` gives, by flag, the arguments that it names in its own way."""
    if _printer.get() or _own_names.get() is not None:
        yield
        return
    token = _own_names.set(own_names or {})
    try:
        yield
    except SensorplaceError as error:
        error.args = (with_arguments(str(error), own_names or {}),)
        raise
    finally:
        _own_names.reset(token)


def _reword_notice(record: logging.LogRecord) -> bool:
    if (own_names := _own_names.get()) is not None:
        record.msg, record.args = with_arguments(record.getMessage(), own_names), ()
    return True


log.addFilter(_reword_notice)


@contextmanager
def command_line(printer: Printer = lambda *answer: None) -> Iterator[None]:
    token = _printer.set(printer)
    try:
        yield
    finally:
        _printer.reset(token)


def announce(*answer: Any) -> None:
    """Let the command line print an answer before any file is drawn, so that a failure there costs only the file."""
    if printer := _printer.get():
        printer(*answer)
