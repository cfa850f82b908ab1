"""sensorplace coverage"""

from collections.abc import Sequence
from typing import Any

import sensorplace
from sensorplace._cli.flags import common
from sensorplace._cli.flags.declaring import Example, Flag, takes


@takes(
    common.NODES,
    common.LAYOUT,
    common.NOW.but(unset="the end of the run"),
    common.MODEL_START,
    common.DB,
    Flag("--csv", "FILE", "Also write a row for each node."),
    common.PLOT,
    common.REPORT,
    common.JSON,
    examples=(
        Example(
            "Three sensors in Net3, at 20:00.",
            "sensorplace coverage 119 141 193 --now 20:00 --plot coverage.png",
        ),
    ),
)
def command(nodes: Sequence[str] = (), layout: str | None = None, **arguments: Any) -> None:
    """Show how recently each node's water was seen by a sensor."""
    from sensorplace._cli.incident_text import run_coverage

    run_coverage(sensorplace.coverage, common.one_layout("coverage", nodes, layout), **arguments)
