"""sensorplace export"""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from sensorplace._cli.conditions import (
    DoseLevel,
    ImpactFiles,
    Nodemap,
    NoSamplingWeights,
    ResponseDelay,
    ScenarioWeights,
    parse_conditions,
)
from sensorplace._cli.options import Db, Json
from sensorplace._cli.output import print_json, progress_bar, say


def command(
    out: Annotated[str, typer.Option("--out", metavar="FILE", help="The file to write.")],
    format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="NAME",
            help="For a layout: csv (its sensors), node-csv, scenario-csv, geojson or inp. For TEVA-SPOT: "
            "impact, nodemap, scenariomap or sensors. Or chama. [default: the ending of --out]",
        ),
    ] = None,
    layouts: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[LAYOUT]...",
            help="A saved result, a published name, a file or A,B,C. Several only for sensors.",
        ),
    ] = None,
    layout: Annotated[
        list[str] | None, typer.Option(metavar="FILE_OR_NAME", help="The same as a LAYOUT. May repeat.")
    ] = None,
    crs: Annotated[
        str | None,
        typer.Option(
            "--crs",
            metavar="EPSG:N|local",
            help="For geojson: the system that the network's coordinates are in. They are not converted.",
        ),
    ] = None,
    objective: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The impact to write, or to measure each sensor's loss in. "
            "[default: that in a name like Net3_vc.impact; for a loss, the fitness]",
        ),
    ] = None,
    dose_level: DoseLevel = None,
    candidates: Annotated[
        str | None,
        typer.Option(
            metavar="NODES", help="Whose detections to write: junctions, a file or A,B,C. [default: all]"
        ),
    ] = None,
    db: Db = None,
    impact: ImpactFiles = None,
    nodemap: Nodemap = None,
    scenario_weights: ScenarioWeights = None,
    no_sampling_weights: NoSamplingWeights = False,
    response_delay: ResponseDelay = None,
    json: Json = False,
) -> None:
    """Write a layout or impacts for a spreadsheet, a GIS, EPANET, TEVA-SPOT or Chama."""
    from sensorplace._export.export import export

    with _unwinding_when_killed(), progress_bar() as progress:
        paths = export(
            format,
            out,
            db=db,
            layouts=[*(layouts or ()), *(layout or ())],
            objective=objective,
            dose_level_mg=dose_level,
            candidates=candidates,
            crs=crs,
            conditions=parse_conditions(
                impact, nodemap, scenario_weights, response_delay, no_sampling_weights=no_sampling_weights
            ),
            progress=progress,
        )
    if json:
        print_json({"files": [str(path) for path in paths]})
    else:
        say(f"Wrote {', '.join(map(str, paths))}.")


@contextmanager
def _unwinding_when_killed() -> Iterator[None]:
    """By default, kill and a closed terminal end the process at once, which would leave its drafts behind."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    known = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # nohup sets SIGHUP to be ignored, and that must hold.
    taken = [each for each in known if in_main_thread and signal.getsignal(each) == signal.SIG_DFL]
    for each in taken:
        signal.signal(each, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        for each in taken:
            signal.signal(each, signal.SIG_DFL)
