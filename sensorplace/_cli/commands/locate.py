"""sensorplace locate"""

from typing import Any

import sensorplace
from sensorplace._cli.asking import ask
from sensorplace._cli.flags import alarms, common
from sensorplace._cli.flags.declaring import Flag, takes


@takes(
    alarms.ALARMS,
    *alarms.READINGS,
    alarms.COLUMN.but(
        help=f"{alarms.COLUMN.help} In readings also: zone, tag, value, unit, quality, good or bad."
    ),
    common.NOW.but(help="The time now, written like the alarms.", unset="the last of them"),
    common.MODEL_START,
    Flag("--method", "probability|cpsite", "cpsite follows Marlim and Kang (2020).", default="probability"),
    alarms.MAX_DELAY,
    alarms.DEMAND_CV,
    alarms.SETS,
    common.SEED,
    alarms.LOOK_AHEAD,
    alarms.RESPONSE_DELAY,
    alarms.VALVES,
    Flag("--samples", "N", "The most grab samples to suggest.", int, 3),
    common.PLOT,
    common.REPORT,
    common.DB,
    common.UNITS,
    common.JSON,
)
def command(**arguments: Any) -> None:
    """After an alarm: find the source, the spread and the valves to close."""
    from sensorplace._cli.locate_text import print_findings

    ask(sensorplace.locate, lambda location, findings, units: print_findings(findings, units), **arguments)
