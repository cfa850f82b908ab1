"""sensorplace locate"""

from typing import Any

import sensorplace
from sensorplace._cli.asking import ask
from sensorplace._cli.flags import common, parsing, simulation
from sensorplace._cli.flags.declaring import Flag, takes

RESPONSE_DELAY = parsing.duration(
    "--response-delay", "h", "How long the crews need.", unset="0", argument="response_delay"
)


@takes(
    Flag(
        "alarms",
        "ALARMS",
        "A table with the columns sensor,time. Leave the time empty for a silent sensor, and leave out "
        "one that is out of service. Or a WST measurement file.",
        is_required=True,
    ),
    common.column(
        "sensor, time, date, status, clean, sample, link, node, valve, keep, drop or ignore. "
        "means-alarm=WORD, means-clean and means-offline explain a state"
    ),
    common.NOW.but(help="The time now, written like the alarms.", unset="the last of them"),
    common.MODEL_START,
    Flag("--method", "probability|cpsite", "cpsite follows Marlim and Kang (2020).", default="probability"),
    parsing.duration("--max-delay", "h", "The longest that an alarm may lag the contaminant.", unset="2 h"),
    simulation.DEMAND_CV.but(help="How uncertain each demand is. 0 is the quickest."),
    Flag("--sets", "N", "Random sets of demands.", int, unset="100, fewer on a big network"),
    common.SEED,
    parsing.duration("--look-ahead", "h", "The zone to shut in holds the spread of so long after now.", unset="2 h"),
    RESPONSE_DELAY,
    Flag("--valves", "FILE", "A table of isolation valves.", unset="any link can be closed"),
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
