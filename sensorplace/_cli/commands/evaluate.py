"""sensorplace evaluate"""

from collections.abc import Sequence
from typing import Any

import sensorplace
from sensorplace._base.units import DisplayUnits
from sensorplace._cli.flags import common, scoring
from sensorplace._cli.flags.declaring import USUAL, Example, takes
from sensorplace._cli.output import paragraph, print_table, say
from sensorplace._cli.scores import answer, measure_of, print_scores
from sensorplace._model.results import Evaluation


@takes(
    common.NODES,
    common.LAYOUT,
    common.DB,
    *scoring.SCORING,
    common.PLOT,
    common.UNITS,
    common.JSON,
    examples=(
        Example("Three nodes of Net3.", "sensorplace evaluate 119 141 193"),
        Example(
            "A published layout, with sensors that work nine times in ten.",
            "sensorplace evaluate --layout spso-paper --detection-probability 0.9",
        ),
    ),
    groups={
        USUAL: "--layout --objective --db --plot --units --json",
        **scoring.SCORING_GROUPS,
    },
)
def command(nodes: Sequence[str] = (), layout: str | None = None, **arguments: Any) -> None:
    """Score one layout."""
    answer(sensorplace.evaluate, _print, layout=common.one_layout("evaluate", nodes, layout), **arguments)


def _print(result: Evaluation, units: DisplayUnits) -> None:
    print_scores(result, units)
    say()
    _print_spread(result, units)
    say()
    _print_roles(result, units)
    say()
    if any(role.loss_if_failed < 0 for role in result.per_sensor):
        paragraph(
            "A negative rise means that this score prefers the layout without that sensor, not that the water is "
            "safer. --objective volume gives the loss in contaminated water."
        )
    paragraph(result.assumed)


def _print_spread(result: Evaluation, units: DisplayUnits) -> None:
    tail = f"worst {100 * next(iter(result.impacts.values())).gamma:g}%"
    titles = {
        "mean": "Mean",
        "lower_quartile": "Lower quartile",
        "median": "Median",
        "upper_quartile": "Upper quartile",
        "var": f"VaR, {tail}",
        "tce": f"TCE, {tail}",
        "cvar": f"CVaR, {tail}",
        "worst": "Worst",
    }
    if all(each.detected_mean is not None for each in result.impacts.values()):
        titles["detected_mean"] = "Mean if detected"
    columns = [(measure_of(result, name), spread) for name, spread in result.impacts.items()]
    rows = [
        [title, *(measure.shown(getattr(spread, key), units) for measure, spread in columns)]
        for key, title in titles.items()
    ]
    print_table(["Per event", *result.impacts], rows)


def _print_roles(result: Evaluation, units: DisplayUnits) -> None:
    loss = measure_of(result, result.loss_objective)
    change = f"{'fall' if loss.entry.is_complement else 'rise'} in\n{loss.label}"
    rows = []
    for role in result.per_sensor:
        counts = [f"{count:,}" for count in (role.detects, role.sees_first, role.sees_alone)]
        rows.append([role.node, *counts, loss.shown(role.loss_if_failed, units)])
    print_table(["Sensor", "Events\nseen", "Seen\nfirst", "Seen\nalone", f"If it fails, {change}"], rows)
