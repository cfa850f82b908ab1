"""From results to what is drawn: single panels, and the whole figures of --plot."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sensorplace._base.progress import Progress, no_progress
from sensorplace._base.units import DisplayUnits, Quantity
from sensorplace._draw import palette
from sensorplace._draw.figures.charts import draw_curve, draw_front, draw_roles, draw_scores, draw_trend
from sensorplace._draw.figures.layouts import draw_layout, draw_layouts
from sensorplace._draw.figures.map import NetworkMap, map_inches
from sensorplace._draw.figures.text import set_heading, shortened
from sensorplace._model.objectives import BLINDSPOT, SPSO
from sensorplace._model.placement import ParetoFront, Placement
from sensorplace._model.results import Evaluation
from sensorplace._objectives.measure import Measure
from sensorplace._scoring.layouts import Layout
from sensorplace._scoring.outcomes import read_outcomes
from sensorplace._scoring.sources import Source

Inches = tuple[float, float]
CHART_INCHES = (7.5, 5.2)
_MOST_LAYOUTS, _MOST_SENSORS = 20, 30  # as bars


def layout_figure(
    figure: Figure, source: Source, result: Evaluation, units: DisplayUnits, progress: Progress
) -> None:
    figure.set_size_inches(layout_inches(source, result))
    show_layout(figure.add_subplot(), source, result, units, "detection-time", progress)


def placement_figure(
    figure: Figure, source: Source, result: Placement, units: DisplayUnits, progress: Progress
) -> None:
    if result.recommended:
        both = replace(result.recommended, name="Recommended"), replace(result, name="SPSO")
        comparison_figure(figure, source, both, units)
    else:
        layout_figure(figure, source, result, units, progress)


def comparison_figure(
    figure: Figure, source: Source, results: Sequence[Evaluation], units: DisplayUnits
) -> None:
    """The scores, beside a map if there is one and each layout can have a colour."""
    width, height = scores_inches(results, units)
    if source.network is None or len(results) > len(palette.CATEGORIES):
        figure.set_size_inches(width, height)
        show_scores(figure.add_subplot(), results, units)
        return
    map_width, map_height = map_inches(source.network)
    figure.set_size_inches(map_width + width, max(map_height + 1, height))
    grid = figure.add_gridspec(1, 2, width_ratios=[map_width, width])
    left, right = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    plan = NetworkMap(left.add_subplot(anchor="N"), source.network)
    draw_layouts(plan, [source.nodes.positions(each.sensors) for each in results], _names(results))
    set_heading(plan.ax, "Where the sensors go", shortened(source.network_name), plan.caveat)
    scores = right.add_subplot(anchor="N")
    if 1.8 * height < map_height:  # or the bars would swell to fill the height of a large map
        scores.set_box_aspect(1.8 * height / width)
    show_scores(scores, results, units)


def curve_figure(figure: Figure, results: Sequence[Placement], units: DisplayUnits) -> None:
    """Beside the objective go the plain measures, which the fitness may trade away."""
    first, counts = results[0], [len(each.sensors) for each in results]
    recommended = [each.recommended for each in results if each.recommended]
    if recommended or first.regrets:
        _balance_curves(
            figure, {"Recommended": recommended, "SPSO": results} if recommended else {"": results}, units
        )
        return
    quantity = quantity_of(first.objective, first.unit, units, first.statistic)
    others = [
        each for each in _scores(results, units) if each[0] not in (quantity, quantity_of(SPSO, "", units))
    ][:2]
    figure.set_size_inches(CHART_INCHES[0] + 3.5 * bool(others), CHART_INCHES[1])
    grid = figure.add_gridspec(max(len(others), 1), 3, wspace=0.08)
    draw_curve(figure.add_subplot(grid[:, :2] if others else grid[:, :]), results, quantity)
    for row, (other, values) in enumerate(others):
        draw_trend(figure.add_subplot(grid[row, 2]), counts, values, other)


def _balance_curves(figure: Figure, curves: Mapping[str, Sequence[Placement]], units: DisplayUnits) -> None:
    """A regret says nothing of what another sensor buys, so each measure gets a panel."""
    every = [(name, each) for name, results in curves.items() for each in results]
    scores = _scores([each for _, each in every], units)[:4]
    figure.set_size_inches(3.3 * len(scores), 3.8)
    for ax, (quantity, values) in zip(figure.subplots(1, len(scores), squeeze=False)[0], scores, strict=True):
        for (name, results), colour in zip(curves.items(), palette.CATEGORIES, strict=False):
            own = [value for (other, _), value in zip(every, values, strict=True) if other == name]
            draw_trend(ax, [len(each.sensors) for each in results], own, quantity)
            ax.lines[-1].set(color=colour, label=name)
        ax.set_ylim(0, 1.08 * max(values) * quantity.scale or 1.0)
    if len(curves) > 1:
        figure.legend(
            *figure.axes[0].get_legend_handles_labels(), loc="outside upper left", ncols=2, frameon=False
        )


def front_figure(figure: Figure, front: ParetoFront, units: DisplayUnits) -> None:
    figure.set_size_inches(CHART_INCHES)
    draw_front(figure.add_subplot(), front, front_quantities(front, units))


def show_layout(
    ax: Axes,
    source: Source,
    result: Evaluation,
    units: DisplayUnits,
    colour: str | None,
    progress: Progress = no_progress,
) -> None:
    count = len(result.sensors)
    title = f"{count:,} sensor{'s' * (count > 1)}"
    title = f"{shortened(result.name)}: {title}" if result.name else title
    plain = [each for each in _scores([result], units) if each[0] != quantity_of(SPSO, "", units)][:3]
    scores = [f"{quantity.label} {quantity.shown(value)}" for quantity, (value,) in plain]
    summary = " · ".join(scores[:2]), *scores[2:]  # one line would be wider than a small axis
    if source.network is None:
        roles = sorted(result.per_sensor, key=lambda role: -role.sees_first)[:_MOST_SENSORS]
        draw_roles(ax, roles)
        set_heading(
            ax, title, *summary, f"The {len(roles)} that most often alarm first." * (len(roles) < count)
        )
        return
    layout = Layout(name=result.name, nodes=source.nodes.positions(result.sensors))
    outcomes = read_outcomes(source, [layout], progress)[0] if colour else None
    plan, given = NetworkMap(ax, source.network), source.conditions
    draw_layout(plan, layout.nodes, outcomes, colour)
    may_fail = colour and (given.detection_probability not in (None, 1) or given.imperfect_sc)
    failures = "These scores allow for failing sensors. The colours do not." if may_fail else ""
    is_sample = source.store and source.store.study.sampled_from
    sample = "Estimated from a sample of the events." if is_sample else ""
    set_heading(ax, title, *summary, sample, failures, plan.caveat)


def show_scores(ax: Axes, results: Sequence[Evaluation], units: DisplayUnits) -> None:
    shown = results[:_MOST_LAYOUTS]
    draw_scores(ax, _names(shown), _scores(shown, units))
    cut = f" The first {len(shown)} of {len(results):,} layouts." * (len(shown) < len(results))
    set_heading(ax, "How they score", f"Lower is better.{cut}")


def layout_inches(source: Source, result: Evaluation) -> Inches:
    if source.network is None:
        return CHART_INCHES[0], 2 + 0.5 * min(len(result.sensors), _MOST_SENSORS)
    width, height = map_inches(source.network)
    return max(width + 1, 7.0), height + 1


def scores_inches(results: Sequence[Evaluation], units: DisplayUnits) -> Inches:
    shown = results[:_MOST_LAYOUTS]
    rows = len(_scores(shown, units)) * (len(shown) + 1.6)
    return 3.8 + 0.075 * max(map(len, _names(shown))), 0.8 + 0.22 * rows


def front_quantities(front: ParetoFront, units: DisplayUnits) -> list[Quantity]:
    measures = zip(front.objectives, front.units, front.statistics, strict=True)
    return [quantity_of(objective, unit, units, statistic) for objective, unit, statistic in measures]


def quantity_of(objective: str, unit: str, units: DisplayUnits, statistic: str = "mean") -> Quantity:
    """`objective` and `unit` are as in a result."""
    quantity = Measure.of_result(objective, unit, statistic).quantity(units)
    return replace(quantity, label=shortened(quantity.label, 70))  # an impact file may have any name


def _scores(results: Sequence[Evaluation], units: DisplayUnits) -> list[tuple[Quantity, list[float]]]:
    """The measures that all the results have, in one unit."""
    scores = [(quantity_of(BLINDSPOT, "", units), [each.blindspot for each in results])]
    for objective, spread in results[0].impacts.items():
        alike = [each.impacts[objective] for each in results if objective in each.impacts]
        means = [each.mean for each in alike if each.unit == spread.unit]
        if objective != "missed" and len(means) == len(results):
            scores.append((quantity_of(objective, spread.unit, units), means))
    fitness = [each.fitness for each in results if each.fitness is not None]
    return [*scores, (quantity_of(SPSO, "", units), fitness)] if len(fitness) == len(results) else scores


def _names(results: Sequence[Evaluation]) -> list[str]:
    """As `compare` prints them."""
    return [shortened(each.name or f"layout {number}", 30) for number, each in enumerate(results, start=1)]
