"""Printing what `optimize` found."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from sensorplace._base.errors import listing
from sensorplace._base.units import DisplayUnits
from sensorplace._cli.output import print_table, say
from sensorplace._cli.scores import print_comparison, print_scores
from sensorplace._model.placement import ParetoFront, Placement

if TYPE_CHECKING:
    from sensorplace._objectives.measure import Measure
    from sensorplace._place.limits import Limit


def print_placement(
    result: Placement, objective: "Measure", limits: Sequence["Limit"], units: DisplayUnits
) -> None:
    print_scores(result, units)
    say()
    rows = []
    if objective.objective != "spso":
        rows.append([f"Minimized: {objective.label}", objective.shown(result.value, units)])
    if result.bound and not result.proven_optimal:
        bound = objective.shown(result.bound, units)
        rows.append(["No layout can beat", f"{bound} (gap {_certainty(result)})"])
    # In the unit they were read in, which may not be the one that the user had in mind.
    rows += [
        [f"{each.option}: {each.measure.label}", f"at most {each.measure.stated(each.most)}"]
        for each in limits
    ]
    if result.site_cost is not None:
        rows.append(["Cost of the sites", f"{result.site_cost:,.9g}"])
    if rows:
        print_table([], rows, text_columns=2)
        say()
    if result.proven_fewest is not None:
        claim = "proven" if result.proven_fewest else "found; fewer are not ruled out"
        say(f"Fewest sensors: {len(result.sensors)}, {claim}.")
    say(_verdict([result]))


def print_curve(results: Sequence[Placement], objective: "Measure", units: DisplayUnits) -> None:
    labels = [str(len(result.sensors)) for result in results]
    print_comparison("Sensors", labels, results, units)
    if objective.objective != "spso" or any(result.bound for result in results):
        rows = [
            [label, objective.shown(result.value, units), _certainty(result)]
            for label, result in zip(labels, results, strict=True)
        ]
        say()
        print_table(["Sensors", f"Minimized:\n{objective.label}", "Gap"], rows)
        say()
    say(_verdict(results))


def print_front(result: ParetoFront, axes: Sequence["Measure"], units: DisplayUnits) -> None:
    rows = [
        [
            str(number),
            " ".join(point.sensors),
            *(axis.shown(value, units) for axis, value in zip(axes, point.values, strict=True)),
        ]
        for number, point in enumerate(result.front, start=1)
    ]
    print_table(["No.", "Sensors", *(axis.label for axis in axes)], rows, text_columns=2)
    say()
    found = f"Found by {result.solver} with seed {result.seed}, and not proven complete"
    say(
        f"{'The whole front, proven' if result.complete else found}: {result.stopping_reason}.{_saved([result])}"
    )


def _certainty(result: Placement) -> str:
    if result.proven_optimal or result.gap is None:
        return "optimal" if result.proven_optimal else "unknown"
    return "under 0.01%" if result.gap < 1e-4 else f"{result.gap:.2%}"


def _verdict(results: Sequence[Placement]) -> str:
    unproven = [result for result in results if not result.proven_optimal]
    if not unproven:
        return f"Proven optimal.{_saved(results)}"
    first, which = unproven[0], "not" if len(unproven) == len(results) else "not all"
    why = f": {first.stopping_reason}" if first.solver == "exact" else ""
    return (
        f"Best found by {first.solver} with seed {first.seed}; {which} proven optimal{why}.{_saved(results)}"
    )


def _saved(results: Sequence[Placement | ParetoFront]) -> str:
    names = [result.name for result in results if result.name]
    return f" Saved as {listing(names, 8)}." if names else ""
