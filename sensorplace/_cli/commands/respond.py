"""sensorplace respond"""

from typing import Any

import sensorplace
from sensorplace._cli.flags import alarms, common, parsing, simulation
from sensorplace._cli.flags.declaring import USUAL, Example, Flag, takes
from sensorplace._incident import options


@takes(
    alarms.ALARMS,
    *alarms.READINGS,
    Flag("--source", "NODE", "Plan for a known event at this node, with no alarm table."),
    Flag("--start", "TIME", "When the known event began, written like --now."),
    parsing.duration("--source-duration", "h", "How long it injects.", unset="as in the database"),
    Flag("--strength", "MG/MIN", "The strength of the known event.", float, unset="as in the database"),
    common.NOW.but(unset="the last alarm, or --start"),
    alarms.RESPONSE_DELAY,
    alarms.HYDRANTS,
    Flag(
        "--flow", "FLOW", "The flow of each hydrant, such as 800gpm, 50L/s or 180m3/h.", default=options.FLOW
    ),
    parsing.duration("--flush-duration", "h", "How long the hydrants run.", unset=options.FLUSH_DURATION),
    Flag("--close", "N", "The most pipes to close.", int, 0),
    alarms.MAX_VALVES.but(help="Another name for --close.", default=None),
    Flag(
        "--hydrant-candidates",
        "all|A,B|FILE",
        "Junctions that have a hydrant.",
        unset="those with demand",
        repeats=True,
        parse=parsing.nodes,
    ),
    Flag(
        "--close-candidates",
        "all|A,B|FILE",
        "Links that can be closed, or a table of valves.",
        unset="every pipe",
        repeats=True,
        parse=parsing.nodes,
    ),
    Flag(
        "--min-pressure",
        "PRESSURE",
        "What customers must keep, such as 20psi or 14m. 0 allows them to be cut off.",
        default=options.MIN_PRESSURE,
    ),
    parsing.duration(
        "--time-limit",
        "s",
        "End the search then, with its best plan.",
        unset=f"{options.TIME_LIMIT_S:g}",
        argument="time_limit_s",
    ),
    common.OUT.but(help="Also write an .inp file in which EPANET replays the plan."),
    common.REPORT.but(help="Also write the order for the crews, as .html."),
    common.PLOT,
    alarms.COLUMN,
    common.MODEL_START,
    *alarms.SOURCE,
    simulation.WORKERS,
    common.DB,
    common.UNITS,
    common.JSON,
    examples=(
        Example(
            "From the alarms to an order for the crews.",
            "sensorplace respond alarms.csv --now 9:00 --report order.html",
        ),
        Example(
            "Plan for a known event at node 101 of Net3.",
            "sensorplace respond --source 101 --start 3:00 --hydrants 2",
        ),
    ),
    groups={
        USUAL: "--now --model-start --hydrants --close --db --report --out --plot --units --json",
        "Hydrants, valves and crews": "--flow --flush-duration --hydrant-candidates --close-candidates "
        "--max-valves --min-pressure --response-delay",
        "A known event in place of alarms": "--source --start --source-duration --strength",
        "Readings in place of alarms": "--readings --noise --sensors",
        **alarms.SOURCE_GROUP,
    },
)
def command(**arguments: Any) -> None:
    """After an alarm: choose hydrants to open and pipes to close, by simulation."""
    from sensorplace._cli.incident_text import run_respond

    run_respond(sensorplace.respond, **arguments)
