"""Calling the public API for a command."""

import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from sensorplace._base.announcing import Printer, command_line
from sensorplace._cli.output import print_json, progress_bar, tell, to_json

_FILES = ("out", "csv", "report", "plot")


def ask(function: Callable[..., Any], printer: Printer, /, *, json: bool = False, **arguments: Any) -> None:
    """`printer` is given what the function announces: its result, and then whatever helps to show it."""
    with ExitStack() as waiting:

        def show(result: Any, *context: Any) -> None:
            waiting.close()
            print_json(to_json(result)) if json else printer(result, *context)
            sys.stdout.flush()

        progress = waiting.enter_context(progress_bar())
        with command_line(show):
            function(**arguments, progress=progress)
    for name in _FILES:
        if name in arguments:
            tell(f"Wrote {Path(arguments[name])}.")
