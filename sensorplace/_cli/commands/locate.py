"""sensorplace locate"""

from typing import Any

import sensorplace
from sensorplace._cli.flags import alarms, common
from sensorplace._cli.flags.declaring import USUAL, Example, Flag, takes
from sensorplace._incident.options import METHODS


@takes(
    alarms.ALARMS,
    *alarms.READINGS,
    alarms.COLUMN.but(
        help=f"{alarms.COLUMN.help} In readings also: zone, tag, value, unit, quality, good or bad."
    ),
    common.NOW.but(help="The time now, written like the alarms.", unset="the last of them"),
    common.MODEL_START,
    Flag(
        "--method",
        "|".join(METHODS),
        "How to rank the sources. cpsite follows Marlim and Kang (2020).",
        default=METHODS[0],
    ),
    *alarms.LOCATING,
    alarms.SAMPLES,
    common.PLOT,
    common.REPORT,
    common.DB,
    common.UNITS,
    common.JSON,
    examples=(
        Example(
            "Where did it enter, and who must not drink, as of 9:00?",
            "sensorplace locate alarms.csv --now 9:00 --report alarm.html",
        ),
    ),
    groups={
        USUAL: "--now --model-start --db --report --plot --units --json",
        "Readings in place of alarms": "--readings --noise --sensors",
        **alarms.SOURCE_GROUP,
        "Valves and samples": "--max-valves --valves --response-delay --look-ahead --samples",
    },
)
def command(**arguments: Any) -> None:
    """After an alarm: find the source, who must not drink, and what to close."""
    from sensorplace._cli.incident_text import run_locate

    run_locate(sensorplace.locate, **arguments)
