"""The `sensorplace` command. Command modules import their features only when they run."""

import gc
import logging
import os
import sys
from typing import Annotated

import typer

import sensorplace
from sensorplace._base.audience import command_line
from sensorplace._base.errors import InputError, SensorplaceError, log
from sensorplace._base.windows import runtime_advice
from sensorplace._cli.arguments import refuse_stray_passwords, typed_arguments
from sensorplace._cli.commands import (
    build_db,
    compare,
    coverage,
    detect,
    evaluate,
    export,
    info,
    locate,
    optimize,
    report,
    scenario,
    study,
    study_chlorine,
    study_demand,
    study_sampling,
    study_skeleton,
)
from sensorplace._cli.output import NoticeHandler, tell

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
app.command("build-db")(build_db.command)
app.command("optimize")(optimize.command)
app.command("evaluate")(evaluate.command)
app.command("compare")(compare.command)
app.command("report")(report.command)
app.command("export")(export.command)
app.command("locate")(locate.command)
app.command("coverage")(coverage.command)
app.command("detect")(detect.command)
study.group.command("skeleton")(study_skeleton.command)
study.group.command("sampling")(study_sampling.command)
study.group.command("demand")(study_demand.command)
study.group.command("chlorine")(study_chlorine.command)
app.add_typer(study.group, name="study")
app.command("info")(info.command)
app.command("scenario")(scenario.command)


def _print_version(asked: bool) -> None:
    if asked:
        print(sensorplace.__version__)
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Place contamination sensors in a water network: run build-db once, then optimize."""


def run(arguments: list[str] | None = None) -> int:
    """Run one command and return its exit code: 2 for bad input, 1 for any other failure."""
    handler = NoticeHandler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    arguments = typed_arguments() if arguments is None else arguments
    try:
        with command_line():
            refuse_stray_passwords(arguments)
            app(arguments, prog_name="sensorplace")
    except SensorplaceError as error:
        tell(f"Error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        tell("Error: Out of memory. Use fewer scenarios, candidates or hours.")
        return 1
    except (ImportError, OSError) as error:
        if not (advice := runtime_advice(error)):
            raise
        tell(f"Error: A library cannot be loaded ({error}).{advice}")
        return 1
    except SystemExit as done:
        return int(done.code or 0)
    finally:
        log.removeHandler(handler)
    return 0


def main() -> None:
    # Idle BLAS threads spin, and collections over numba's many objects are a tenth of a short command.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000, 20, 20)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # A file or a pipe would get the code page, which lacks most letters. A terminal keeps its own.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    code = run()
    gc.freeze()
    sys.exit(code)
