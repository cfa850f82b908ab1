"""sensorplace coverage"""

import sys
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from sensorplace._base.errors import InputError, listing
from sensorplace._base.units import elapsed
from sensorplace._cli.options import Db, Json, Layout, SensorNodes
from sensorplace._cli.output import print_json, print_table, say, tell
from sensorplace._cli.plot import Plot

if TYPE_CHECKING:
    from sensorplace._locate.survey import Coverage


def command(
    nodes: SensorNodes = None,
    layout: Layout = None,
    now: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Elapsed H:MM, or with --model-start a clock time or timestamp. [default: the end of the run]",
        ),
    ] = None,
    model_start: Annotated[
        str | None, typer.Option(metavar="TIME", help="The clock time or timestamp of model time 0.")
    ] = None,
    db: Db = None,
    csv: Annotated[str | None, typer.Option(metavar="FILE", help="Also write a row for each node.")] = None,
    plot: Plot = None,
    report: Annotated[
        str | None, typer.Option(metavar="FILE", help="Also write an offline HTML map.")
    ] = None,
    json: Json = False,
) -> None:
    """Show how recently each node's water was seen by a sensor."""
    if bool(nodes) == (layout is not None):
        raise InputError("Give either nodes, as in 'coverage 119 141 193', or --layout FILE_OR_NAME.")
    from sensorplace._base.compiled import telling_of_compilation
    from sensorplace._locate.survey import CoverageFiles, survey_coverage
    from sensorplace._scoring.layouts import split_names
    from sensorplace._scoring.sources import open_source

    with open_source(db) as source, telling_of_compilation():
        words = nodes or [layout or ""]
        chosen = (
            words[0] if len(words) == 1 else [n for word in words for n in split_names(word, source.nodes)]
        )
        if nodes and len(nodes) == 1 and nodes[0] in source.nodes:
            chosen = nodes  # a saved result may have a node's name
        files = CoverageFiles.checked(csv, plot, report, chosen)
        survey = survey_coverage(source, chosen, now, model_start)
    if json:
        print_json(asdict(survey.result()))
    else:
        _print_bands(survey.result(), survey.clock.show(survey.now_s))
    sys.stdout.flush()
    for path in files.write(survey):
        tell(f"Wrote {path}.")


def _print_bands(result: "Coverage", now: str) -> None:
    say(f"Sensors {listing(result.sensors, 20)}, at {now}")
    say()
    rows = [[elapsed(band.within_s), f"{band.nodes:,}", f"{band.demand_share:.1%}"] for band in result.bands]
    rows[-1][0] += " (since time 0)"
    print_table(["Water seen within", "Nodes", "Share of demand"], rows)
    say()
    if unseen := [node for node, ago_s in result.seen_ago_s.items() if ago_s is None]:
        say(f"Never seen: {len(unseen):,} of {len(result.seen_ago_s):,} nodes ({listing(unseen, 8)}).")
        say("Silent sensors do not rule out an injection there.")
    else:
        say("A sensor has seen water from every node.")
