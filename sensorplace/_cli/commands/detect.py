"""sensorplace detect"""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from sensorplace._chlorine.settings import Detector
from sensorplace._cli.output import print_json, print_table, say

if TYPE_CHECKING:
    from sensorplace._chlorine.detect import Detection


def command(
    readings: Annotated[
        str,
        typer.Argument(
            metavar="READINGS", help="CSV or .xlsx with a time column, and a column of mg/L for each sensor."
        ),
    ],
    window: Annotated[
        int, typer.Option(metavar="N", help="How many earlier readings each is compared with.")
    ] = Detector.window_steps,
    threshold: Annotated[
        float, typer.Option(metavar="X", help="Alarm this many standard deviations below their mean.")
    ] = Detector.threshold,
    floor: Annotated[
        float, typer.Option(metavar="MG/L", help="The least standard deviation: the sensors' resolution.")
    ] = Detector.floor_mg_per_l,
    sensors: Annotated[
        str | None, typer.Option(metavar="A,B,C", help="The columns to read. [default: all with numbers]")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Find dips in your own chlorine readings."""
    from sensorplace._chlorine.detect import detect

    found = detect(readings, window=window, threshold=threshold, floor_mg_per_l=floor, sensors=sensors)
    if as_json:
        print_json(asdict(found))
    else:
        _print(found)


def _print(found: "Detection") -> None:
    alarms, sensors = len(found.alarms), len(found.judged)
    say(
        f"{f'{alarms:,}' if alarms else 'No'} alarm{'s' * (alarms != 1)} in {sum(found.judged.values()):,} "
        f"readings judged at {sensors:,} sensor{'s' * (sensors != 1)} "
        f"(window {found.window:,}, threshold {found.threshold:g})"
    )
    if not alarms:
        return
    say()
    header = ["Sensor", "Time", "Until", "Reading\nmg/L", "Baseline\nmg/L", "Lowest\nmg/L", "Deviation"]
    rows = [
        [
            *(alarm.sensor, alarm.time, alarm.until),
            *(
                f"{each:.2f}"
                for each in (alarm.reading_mg_per_l, alarm.baseline_mg_per_l, alarm.lowest_mg_per_l)
            ),
            f"{alarm.deviation:.1f}",
        ]
        for alarm in found.alarms
    ]
    print_table(header, rows, text_columns=3)
