"""sensorplace respond"""

from typing import TYPE_CHECKING, Any

import sensorplace
from sensorplace._cli.asking import ask
from sensorplace._cli.flags import alarms, common, parsing, simulation
from sensorplace._cli.flags.declaring import USUAL, Example, Flag, takes
from sensorplace._cli.output import paragraph, say

if TYPE_CHECKING:
    from sensorplace._respond.order import Order


@takes(
    alarms.ALARMS,
    *alarms.READINGS,
    Flag("--source", "NODE", "Plan for a known event at this node, with no alarm table."),
    Flag("--start", "TIME", "When the known event began, written like --now."),
    parsing.duration("--source-duration", "h", "How long it injects.", unset="as in the database"),
    Flag("--strength", "MG/MIN", "The strength of the known event.", float, unset="as in the database"),
    common.NOW.but(unset="the last alarm, or --start"),
    alarms.RESPONSE_DELAY,
    Flag("--hydrants", "N", "The most hydrants to open.", int, 3),
    Flag("--flow", "FLOW", "The flow of each hydrant, such as 800gpm, 50L/s or 180m3/h.", default="500gpm"),
    parsing.duration("--flush-duration", "h", "How long the hydrants run.", unset="8 h"),
    Flag("--close", "N", "The most pipes to close.", int, 0),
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
        default="20psi",
    ),
    parsing.duration(
        "--time-limit",
        "s",
        "End the search then, with its best plan.",
        unset="5 min",
        argument="time_limit_s",
    ),
    common.OUT.but(help="Also write an .inp file in which EPANET replays the plan."),
    common.REPORT.but(help="Also write a one-page order for the crews, as .html."),
    common.PLOT,
    alarms.COLUMN,
    common.MODEL_START,
    alarms.MAX_DELAY,
    alarms.DEMAND_CV,
    alarms.SETS,
    common.SEED,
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
        "--min-pressure --response-delay",
        "A known event in place of alarms": "--source --start --source-duration --strength",
        "Readings in place of alarms": "--readings --noise --sensors",
        "Finding the source": "--max-delay --demand-cv --sets --seed",
    },
)
def command(**arguments: Any) -> None:
    """After an alarm: choose hydrants to open and pipes to close, by simulation."""
    ask(sensorplace.respond, lambda plan, order: _print_order(order), **arguments)


def _print_order(order: "Order") -> None:
    outcome = order.outcome
    warnings = [f"WARNING: {each}" for each in order.dangers]
    for text in (*warnings, *order.steps, f"{outcome.masses} {outcome.supply}", outcome.warning):
        paragraph(text)
        say()
    paragraph(f"Assumed: {' '.join(text for _, text in order.assumptions)}")
    if not order.choices.most["closed_links"]:
        say("With --close N it also tries closing pipes.")
