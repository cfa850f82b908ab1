"""sensorplace locate"""

import sys
from dataclasses import asdict
from typing import Annotated

import typer

from sensorplace._base.units import display_units
from sensorplace._cli.options import Db, Json, Units
from sensorplace._cli.output import print_json, progress_bar, tell
from sensorplace._cli.plot import Plot


def command(
    alarms: Annotated[
        str,
        typer.Argument(
            metavar="ALARMS",
            help="A table with the columns sensor,time. Leave the time empty for a silent sensor, and leave out "
            "one that is out of service. Or a WST measurement file.",
        ),
    ],
    now: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="The time now, written like the alarms. [default: the last of them]"
        ),
    ] = None,
    model_start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="When the model's time 0 is, like '2026-03-04 00:00' or 06:00. Times are then by the clock, "
            "and otherwise elapsed H:MM.",
        ),
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="probability|cpsite", help="cpsite follows Marlim and Kang (2020).")
    ] = "probability",
    max_delay: Annotated[
        str, typer.Option(metavar="H:MM|HOURS", help="The longest that an alarm may lag the contaminant.")
    ] = "2:00",
    demand_cv: Annotated[
        float, typer.Option(metavar="CV", help="How uncertain each demand is. 0 is the quickest.")
    ] = 0.2,
    sets: Annotated[
        int | None,
        typer.Option(metavar="N", help="Random sets of demands. [default: 100, fewer on a big network]"),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the random sets.")] = 0,
    look_ahead: Annotated[
        str, typer.Option(metavar="H:MM|HOURS", help="How long it will take to close the valves.")
    ] = "2:00",
    valves: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A table of isolation valves. [default: any link can be closed]"),
    ] = None,
    samples: Annotated[int, typer.Option(metavar="N", help="The most grab samples to suggest.")] = 3,
    plot: Plot = None,
    report: Annotated[
        str | None, typer.Option(metavar="FILE", help="Also write an offline .html page with the maps.")
    ] = None,
    db: Db = None,
    units: Units = None,
    json: Json = False,
) -> None:
    """After an alarm: find the source, the spread and the valves to close."""
    from sensorplace._cli.locate_text import print_findings
    from sensorplace._formats.alarms_time import duration_s
    from sensorplace._locate.findings import Maps, Question
    from sensorplace._locate.locate import investigate

    shown = display_units(units) if units else None
    maps = Maps.checked(plot, report)
    question = Question(
        alarms=alarms,
        method=method,
        now=now,
        max_delay_s=duration_s(max_delay, "--max-delay"),
        model_start=model_start,
        demand_cv=demand_cv,
        sets=sets,
        seed=seed,
        look_ahead_s=duration_s(look_ahead, "--look-ahead"),
        valves=valves,
        samples=samples,
    )
    with progress_bar() as progress:
        findings = investigate(question, db, progress)
    if json:
        print_json(asdict(findings.location()))
        if not findings.ranking.explained:
            tell("Warning: No single source explains these readings.")
    else:
        print_findings(findings, shown or display_units(findings.study.unit_system))
    sys.stdout.flush()  # the answer must not wait for the maps
    for path in maps.write(findings, units):
        tell(f"Wrote {path}.")
