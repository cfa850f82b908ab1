"""sensorplace compare"""

from typing import Any

import sensorplace
from sensorplace._base.units import DisplayUnits
from sensorplace._cli.flags import common, scoring
from sensorplace._cli.flags.declaring import USUAL, Example, takes
from sensorplace._cli.output import paragraph, print_table, say
from sensorplace._cli.scores import answer, measure_of, print_comparison
from sensorplace._model.objectives import SPSO
from sensorplace._model.results import Evaluation


@takes(
    common.LAYOUTS.but(
        help="Each is a saved result, a file, A,B,C or one of Net3's published layouts: "
        "teva-spot-manual, teva-spot-as-in-spso-paper, spso-paper.",
        unset="the recommended, saved and published ones",
    ),
    common.DB,
    *scoring.SCORING,
    common.PLOT,
    common.UNITS,
    common.JSON,
    examples=(
        Example("The saved layouts, and those published for the network.", "sensorplace compare"),
        Example(
            "A published layout of Net3 against five nodes.",
            "sensorplace compare spso-paper 15,35,119,141,193 --plot compare.png",
        ),
    ),
    groups={
        USUAL: "--objective --db --plot --units --json",
        **scoring.SCORING_GROUPS,
    },
)
def command(**arguments: Any) -> None:
    """Score layouts side by side."""
    answer(sensorplace.compare, _print, **arguments)


def _print(results: tuple[Evaluation, ...], units: DisplayUnits) -> None:
    labels = [result.name or f"layout {number}" for number, result in enumerate(results, start=1)]
    print_comparison("Layout", labels, results, units)
    rows = []
    for label, result in zip(labels, results, strict=True):
        means = {SPSO: result.fitness or 0.0} | {key: each.mean for key, each in result.impacts.items()}
        shown = [
            f"{measure_of(result, key).shown(means[key], units)} {_excess(regret):>9}"
            for key, regret in result.regrets.items()
        ]
        rows.append([label, *shown])
    say(
        "\nMeans, and regret: how far each lies above the best of these layouts, which may not be the optimum.\n"
    )
    print_table(["Layout", *results[0].regrets], rows)
    say()
    paragraph(results[0].assumed)


def _excess(regret: float | None) -> str:
    return "(best: 0)" if regret is None else f"(+{regret:.1%})" if regret else "(best)"
