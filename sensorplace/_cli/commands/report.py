"""sensorplace report"""

from dataclasses import replace
from typing import Any

import sensorplace
from sensorplace._cli.flags import common, parsing, scoring
from sensorplace._cli.flags.declaring import USUAL, Example, Flag, takes
from sensorplace._cli.output import print_json, progress_bar, say
from sensorplace._cli.scores import SAVED_CONDITIONS
from sensorplace._report import DEFAULT_REPORT

# Impact files hold no map or plumes.
_CONDITIONS = replace(
    scoring.CONDITIONS, flags=[each for each in scoring.CONDITIONS.flags if each not in scoring.IMPACT_FILES]
)


@takes(
    common.LAYOUTS.but(
        help=f"{common.LAYOUTS.help} The page opens on the first.",
        unset="the recommended layout, the newest saved results, and the layouts published for this network",
    ),
    Flag(
        "--existing",
        "LAYOUT",
        "The sensors in place today: a saved result, a file, or nodes such as A,B,C. May repeat.",
        unset="those that the search fixed",
        repeats=True,
        parse=parsing.nodes,
    ),
    common.OUT.but(default=DEFAULT_REPORT),
    Flag(
        "--plume",
        "NODE@HOUR",
        "An event to embed, on a network too big for all. NODE alone is every hour. May repeat.",
        repeats=True,
        argument="plumes",
    ),
    scoring.REPORTED_OBJECTIVES.but(
        help="An impact to add to the comparison, such as extent or mass. May repeat."
    ),
    scoring.GAMMA.but(help="Add the mean of this worst share of events (CVaR) to the appendix.", unset=""),
    scoring.DOSE_LEVEL,
    scoring.WEIGHTS,
    common.DB,
    _CONDITIONS,
    SAVED_CONDITIONS,
    common.UNITS,
    common.JSON,
    examples=(
        Example("The saved and published layouts, in report.html.", "sensorplace report"),
        Example(
            "One layout of Net3, beside the sensors that are there today.",
            "sensorplace report spso-paper --existing 15,123 --out board.html",
        ),
    ),
    groups={
        USUAL: "--out --existing --objective --no-saved-conditions --db --units --json",
        **{
            title: flags
            for title, flags in scoring.SCORING_GROUPS.items()
            if title not in scoring.IMPACT_GROUP
        },
    },
)
def command(json: bool = False, **arguments: Any) -> None:
    """Write one offline HTML file with a summary, a map and charts."""
    with progress_bar() as progress:
        path = sensorplace.report(**arguments, progress=progress)
    size_bytes = path.stat().st_size
    if json:
        print_json({"file": str(path), "size_bytes": size_bytes})
    else:
        say(f"Wrote {path} ({size_bytes / 1e6:.1f} MB). Open it in a browser.")
