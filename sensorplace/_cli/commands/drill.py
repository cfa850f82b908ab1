"""sensorplace drill"""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import sensorplace
from sensorplace._base.errors import counted, listing
from sensorplace._base.units import shown_mass
from sensorplace._cli.flags import alarms, common
from sensorplace._cli.flags.declaring import USUAL, Example, Flag, takes
from sensorplace._cli.output import paragraph, print_json, print_table, progress_bar, say, tell, to_json
from sensorplace._draw.plotting import plot_path
from sensorplace._drill.options import DrillOptions

if TYPE_CHECKING:
    from sensorplace._drill.results import Drill


@takes(
    common.NODES,
    common.LAYOUT.but(unset="recommended"),
    Flag("--events", "N", "How many hidden events that raise an alarm.", int, DrillOptions.events),
    Flag("--rounds", "N", "How many times samples are taken in each.", int, DrillOptions.rounds),
    alarms.SAMPLES,
    alarms.MAX_VALVES,
    alarms.HYDRANTS.but(default=0),
    *alarms.SOURCE,
    common.DB,
    common.PLOT,
    common.JSON,
    examples=(
        Example("How good is the advice, with these sensors?", "sensorplace drill 119 141 193 --events 5"),
    ),
    groups={
        USUAL: "--layout --events --db --plot --json",
        "Samples and crews": "--rounds --samples --max-valves --hydrants",
        **alarms.SOURCE_GROUP,
    },
)
def command(
    nodes: Sequence[str] = (),
    layout: str | None = None,
    plot: str | None = None,
    json: bool = False,
    **arguments: Any,
) -> None:
    """Test the advice after an alarm on hidden events, run in EPANET."""
    picture = plot_path(plot)
    sensors = [common.one_layout("drill", nodes, layout)] if nodes or layout else []
    with progress_bar() as progress:
        result = sensorplace.drill(*sensors, **arguments, progress=progress)
    print_json(to_json(result)) if json else _print(result)
    if picture:
        from sensorplace._drill.figure import plot_drill

        sys.stdout.flush()
        plot_drill(picture, result)
        tell(f"Wrote {picture}.")


def _print(drill: "Drill") -> None:
    left_out = f" Left out: {drill.left_out:,} more, which raised no alarm in time." if drill.left_out else ""
    paragraph(
        f"{counted(len(drill.events), 'hidden event')} in {drill.network} ({drill.nodes:,} nodes), with sensors at "
        f"{listing(drill.sensors, 20)}.{left_out}"
    )
    say()
    print_table(*drill_table(drill))
    say()
    paragraph(
        "Shares are of the events, and nodes and masses are means. The 90% set is the fewest suspects that hold 90% "
        "of the probability. Events last from 20 min to the end of the run, at 1,000 to 500,000 mg/min, with "
        "demands that are wrong all day and alarms up to 30 min late."
    )


def drill_table(drill: "Drill") -> tuple[list[str], list[list[str]]]:
    """The header and the rows, with a column for each round."""
    columns = [
        {
            "Grab samples asked for": str(each.samples),
            "Source in the 90% set": f"{each.source_in_set:.0%}",
            "Nodes in that set": f"{each.nodes_in_set:,.1f}",
            "Every drinker warned": f"{each.all_warned:.0%}",
            "Nodes warned": f"{each.nodes_warned:,.1f}",
            "Nodes that drink": f"{each.nodes_drinking:,.1f}",
            "Advised to close or flush": f"{each.advised:.0%}",
            "Made worse by the advice": f"{each.worse:.0%}",
            "Consumed if it is followed": shown_mass(each.mass_consumed_mg),
            "Consumed if nothing is done": shown_mass(each.no_action_mass_consumed_mg),
        }
        for each in drill.rounds
    ]
    header = ["After the first alarm", *(f"{hours} h" for hours in range(1, len(columns) + 1))]
    return header, [[label, *(column[label] for column in columns)] for label in columns[0]]
