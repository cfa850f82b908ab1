"""sensorplace scenario"""

import json
import os
import sys
from typing import TYPE_CHECKING, Any

import sensorplace
from sensorplace._base.errors import log
from sensorplace._base.units import elapsed
from sensorplace._cli.flags import common, parsing
from sensorplace._cli.flags.declaring import Example, Flag, switch, takes
from sensorplace._cli.output import print_json, say
from sensorplace._formats.csv_text import csv_line

if TYPE_CHECKING:
    from sensorplace._build.inspect import TimeStatus


@takes(
    Flag("node", "NODE", "Where the injection is; A,B for simultaneous sources.", is_required=True),
    parsing.duration("hour", "h", "When it starts, in elapsed model time.", is_required=True).but(
        metavar="HOUR"
    ),
    switch(
        "--arrivals",
        "List when each node is first reached, in order of arrival, in place of the whole table.",
    ),
    Flag("--number", "N", "The scenario's number in the .tsg file, if several fit.", int),
    Flag("--realization", "N", "The demand draw, from 1, if the database holds several.", int),
    common.DB,
    common.JSON.but(argument="as_json"),
    examples=(
        Example(
            "When does an injection at node 119 of Net3, from hour 6, reach each node?",
            "sensorplace scenario 119 6 --arrivals",
        ),
    ),
)
def command(arrivals: bool = False, as_json: bool = False, **arguments: Any) -> None:
    """Print one scenario as CSV: a row for each time and a column for each node, 1 where it is contaminated."""
    found = sensorplace.scenario(**arguments)
    try:
        if arrivals:
            _print_arrivals(found, as_json)
        else:
            (_print_json if as_json else _print_csv)(found)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as head, has seen enough. Python would complain when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _print_arrivals(found: "TimeStatus", as_json: bool) -> None:
    arrival_s = found.arrival_s
    rows = [(node, time_s, time_s - found.start_s) for node, time_s in arrival_s.items()]
    unreached = [node for node in found.nodes if node not in arrival_s]
    if as_json:
        arrivals = [
            {"node": node, "time_s": time_s, "since_injection_s": since_s} for node, time_s, since_s in rows
        ]
        print_json(
            {"source": found.source, "start_s": found.start_s, "arrivals": arrivals, "unreached": unreached}
        )
        return
    say("node,time,since_injection,time_s,since_injection_s")
    for node, time_s, since_s in rows:
        say(csv_line([node, elapsed(time_s), elapsed(since_s), time_s, since_s]))
    if unreached:
        sys.stdout.flush()
        log.info(
            f"Not reached by the end of the run, at {elapsed(found.time_s[-1])}: "
            f"{len(unreached):,} of {len(found.nodes):,} nodes."
        )


def _status_rows(found: "TimeStatus") -> list[str]:
    """Each report time's statuses as digits and commas, made by numpy: a city has millions of cells."""
    import numpy as np

    text = np.full((len(found.time_s), 2 * len(found.nodes) - 1), ord(","), np.uint8)
    text[:, ::2] = found.status.view(np.uint8) + ord("0")
    return [row.tobytes().decode() for row in text]


def _print_csv(found: "TimeStatus") -> None:
    say(csv_line(["time_s", *found.nodes]))
    for time_s, row in zip(found.time_s, _status_rows(found), strict=True):
        print(f"{time_s},{row}")


def _print_json(found: "TimeStatus") -> None:
    """Print JSON with a line for each report time, where print_json would take one for each cell."""
    head = {
        "source": found.source,
        "start_s": found.start_s,
        "nodes": found.nodes,
        "time_s": found.time_s.tolist(),
    }
    print("{")
    for key, value in head.items():
        print(f'  "{key}": {json.dumps(value)},')
    print('  "status": [')
    print(",\n".join(f"    [{row}]" for row in _status_rows(found)))
    print("  ]\n}")
