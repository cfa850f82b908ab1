"""sensorplace detect"""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import sensorplace
from sensorplace._chlorine.settings import Detector
from sensorplace._cli.flags import common
from sensorplace._cli.flags.declaring import Flag, takes
from sensorplace._cli.output import print_json, print_table, say

if TYPE_CHECKING:
    from sensorplace._chlorine.detect import Detection


@takes(
    Flag(
        "readings",
        "READINGS",
        "CSV or .xlsx with a time and a column for each sensor, or with time, tag and value.",
        is_required=True,
    ),
    Flag("--window", "N", "How many earlier readings each is compared with.", int, Detector.window_steps),
    Flag(
        "--threshold",
        "X",
        "Alarm this many standard deviations below their mean.",
        float,
        Detector.threshold,
        argument="threshold",
    ),
    Flag(
        "--floor",
        "MG/L",
        "The least standard deviation: the sensors' resolution.",
        float,
        Detector.floor_mg_per_l,
    ),
    Flag("--sensors", "A,B,C", "The columns or tags to read.", unset="all of chlorine", joins=True),
    common.column("time, date, zone, tag, value, unit, quality, good, bad or ignore"),
    common.JSON.but(help="Print one JSON object."),
)
def command(json: bool = False, **arguments: Any) -> None:
    """Find dips in your own chlorine readings."""
    found = sensorplace.detect(**arguments)
    print_json(asdict(found)) if json else _print(found)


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
