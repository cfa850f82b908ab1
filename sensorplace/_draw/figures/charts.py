"""Charts of scores. Values come in the units of JSON."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import FuncFormatter, MaxNLocator

from sensorplace._base.arrays import Doubles
from sensorplace._base.units import Quantity
from sensorplace._draw import palette
from sensorplace._draw.figures.fonts import choose_fonts, literal
from sensorplace._draw.figures.labels import MOST_LABELS, label_points
from sensorplace._draw.figures.text import MUTED, SMALL_PT, Entry, add_legend, set_heading, shortened
from sensorplace._model.objectives import SPSO
from sensorplace._model.placement import ParetoFront, Placement
from sensorplace._model.results import SensorRole

_MAIN = palette.CATEGORIES[0]
UNDER_X_TITLE_PT = 32
_MOST_LETTERS_ON_A_FRONT = 300
_FITNESS_PARTS = {
    "blindspot": ("Blindspot (BS)", "s"),
    "consumed_contamination": ("Consumed contamination (CC)", "^"),
    "localization_efficiency": ("Localization efficiency (LE)", "D"),
}


def draw_scores(ax: Axes, names: Sequence[str], scores: Sequence[tuple[Quantity, Sequence[float]]]) -> None:
    """A group of bars for each measure, scaled to its longest, with a bar for each layout."""
    is_coloured = len(names) <= len(palette.CATEGORIES)
    colours = palette.CATEGORIES[: len(names)] if is_coloured else _MAIN
    pitch, ticks = len(names) + 1.6, []
    for group, (quantity, values) in enumerate(scores):
        rows = group * pitch + 1 + np.arange(len(names))
        bars = ax.barh(rows, np.divide(values, max(values) or 1.0), height=0.78, color=colours)
        ax.bar_label(bars, [quantity.shown(value) for value in values], padding=4, fontsize=SMALL_PT)
        ax.text(0, rows[0] - 0.55, literal(quantity.label), va="bottom", fontsize=10, fontweight="bold")
        ticks += rows.tolist()
    ax.set_yticks(ticks, [literal(name) for name in names] * len(scores), fontsize=SMALL_PT)
    ax.set(xlim=(0, 1.3), ylim=(ticks[-1] + 0.7, -0.7), xticks=[])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


def draw_roles(ax: Axes, roles: Sequence[SensorRole]) -> None:
    """What each sensor sees."""
    counts = {
        "Seen": [role.detects for role in roles],
        "Seen first": [role.sees_first for role in roles],
        "Seen alone": [role.sees_alone for role in roles],
    }
    rows, entries = np.arange(len(roles)), list[Entry]()
    for place, (label, values) in enumerate(counts.items()):
        bars = ax.barh(rows + 0.27 * (place - 1), values, height=0.25, color=palette.CATEGORIES[place])
        ax.bar_label(bars, [f"{value:,}" for value in values], padding=3, fontsize=8)
        entries.append((bars[0], label))
    style_axes(ax, "Events", "Sensor")
    ax.set_yticks(rows, [literal(role.node) for role in roles])
    ax.set_ylim(len(roles) - 0.4, -0.6)
    ax.margins(x=0.1)
    ax.grid(False, axis="y")
    add_legend(ax, entries, below_pt=UNDER_X_TITLE_PT)


def draw_trend(ax: Axes, counts: Sequence[int], values: Sequence[float], quantity: Quantity) -> Entry:
    """A measure against the number of sensors."""
    (line,) = ax.plot(counts, np.multiply(values, quantity.scale), color=_MAIN, marker="o", markersize=5)
    style_axes(ax, "Number of sensors", quantity.title)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    # A user's function may be negative.
    low, high = (1.08 * quantity.scale * end(0, *values) for end in (min, max))
    ax.set_ylim(low, high if low or high else 1.0)
    return line, "Best found"


def draw_curve(
    ax: Axes,
    placements: Sequence[Placement],
    quantity: Quantity,
    *,
    title: str = "Benefit against number of sensors",
    colour: str = _MAIN,
) -> None:
    """What was minimized against the number of sensors, with what was proved of it and the parts of a fitness."""
    counts = np.array([len(each.sensors) for each in placements])
    values = [each.value for each in placements]
    entries = [draw_trend(ax, counts.tolist(), values, quantity)]
    entries[0][0].set(color=colour)
    if placements[0].objective == SPSO:
        entries = [(entries[0][0], "Fitness"), *_draw_fitness_parts(ax, placements)]
    bounds = quantity.scale * np.array([each.bound for each in placements], dtype=np.float64)
    is_proven = np.array([each.proven_optimal for each in placements])
    if (bounds[~is_proven] > 0).any():
        (line,) = ax.plot(counts, bounds, color=MUTED, linestyle="--", linewidth=1, marker="_", ms=14)
        entries.append((line, "No layout of these sites can beat"))
    if is_proven.any():
        (rings,) = ax.plot(counts[is_proven], bounds[is_proven], "o", ms=10, mfc="none", mec=palette.SENSOR)
        entries.append((rings, "Proven optimal"))
    set_heading(ax, title, f"{_direction([quantity])}{_among(placements[0].candidates)}")
    add_legend(ax, entries, columns=2 if len(entries) == 4 else 3, below_pt=UNDER_X_TITLE_PT)


def _draw_fitness_parts(ax: Axes, placements: Sequence[Placement]) -> list[Entry]:
    """BS, CC and LE against the number of sensors, as in Figures 8 and 10 of the SPSO paper."""
    counts, entries = [len(each.sensors) for each in placements], list[Entry]()
    for (name, (label, marker)), colour in zip(_FITNESS_PARTS.items(), palette.CATEGORIES[2:], strict=False):
        values = [getattr(each, name) for each in placements]
        (line,) = ax.plot(counts, values, color=colour, marker=marker, markersize=4, linewidth=1, zorder=1.9)
        ax.set_ylim(0, max(ax.get_ylim()[1], 1.08 * max(values)))
        entries.append((line, label))
    ax.set_ylabel("Fitness and its parts")
    return entries


def draw_convergence(ax: Axes, placement: Placement, quantity: Quantity) -> None:
    """The best value after each step of each run of the swarm. A gap is where no particle met the constraints."""
    entries = list[Entry]()
    for number, (run, colour) in enumerate(zip(placement.convergence, cycle(palette.CATEGORIES)), start=1):
        (line,) = ax.plot(quantity.scale * np.array(run, np.float64), color=colour, drawstyle="steps-post")
        entries.append((line, f"Run {number}"))
    final = ax.axhline(quantity.scale * placement.value, color=MUTED, linestyle="--", linewidth=1, zorder=1.9)
    style_axes(ax, "Iteration", quantity.title)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    set_heading(ax, "Convergence of the swarm", f"{_direction([quantity])} Seed {placement.seed}.")
    add_legend(ax, [*entries, (final, "The layout returned")], below_pt=UNDER_X_TITLE_PT)


def draw_cc_weights(ax: Axes, demands: Doubles, weights: Doubles) -> None:
    """Each scenario's weight W, and the base demand that it reaches, in rising order of that demand."""
    order, ranks = np.argsort(demands, kind="stable"), np.arange(1, len(demands) + 1)
    (reached,) = ax.plot(ranks, demands[order] / (np.abs(demands).max() or 1.0), color=_MAIN, linewidth=1)
    (weight,) = ax.plot(ranks, weights[order], color=palette.MISSED, linewidth=2)
    style_axes(ax, "Scenarios, in order of the base demand reached", "Weight, or share of the largest demand")
    set_heading(
        ax,
        "Weights in consumed contamination",
        "A quadratic fit of the demand, scaled to 0–1 and raised to its mean.",
    )
    add_legend(ax, [(reached, "Base demand reached"), (weight, "Weight W")], below_pt=UNDER_X_TITLE_PT)


def draw_front(ax: Axes, front: ParetoFront, quantities: Sequence[Quantity]) -> None:
    """Draw the trade-off between objectives. A third is shown as colour."""
    values = np.array([point.values for point in front.front]) * [each.scale for each in quantities]
    x, y = values[:, 0], values[:, 1]
    dots = ax.scatter(x, y, s=50, c=_MAIN, edgecolors="white", linewidths=0.7, zorder=3)
    if len(quantities) == 2:
        # Steps, since no layout lies on the straight line between two.
        ax.step(
            x, y, where="pre" if quantities[0].is_higher_better else "post", color=palette.PIPE, linewidth=1.2
        )
    else:
        dots.set(array=values[:, 2], cmap=LinearSegmentedColormap.from_list("front", palette.SEQUENTIAL))
        bar = ax.figure.colorbar(dots, ax=ax, aspect=28, pad=0.02, format=FuncFormatter(_tick))
        bar.set_label(literal(quantities[2].title))
        bar.outline.set_visible(False)
        choose_fonts(bar.ax)
    style_axes(ax, quantities[0].title, quantities[1].title)
    ax.margins(0.1)
    names = [shortened(", ".join(point.sensors), 200) for point in front.front]
    key = "Labels are the sensors."
    if sum(map(len, names)) > _MOST_LETTERS_ON_A_FRONT or max(map(len, names)) > 40:
        names = [str(number + 1) for number in range(len(names))]
        key = "Labels number the layouts from the left."
    if len(names) <= MOST_LABELS:
        label_points(ax, values[:, :2], names, radius_pt=4)
    else:
        key = ""
    certainty = "The whole front, proven." if front.complete else "Not proven complete."
    details = f"{_direction(quantities)} {certainty} {key}".rstrip()
    set_heading(ax, "Trade-offs", details, _among(front.candidates).strip())


def _direction(quantities: Sequence[Quantity]) -> str:
    higher = [each.label.split()[0] for each in quantities if each.is_higher_better]
    if len(higher) == len(quantities):
        return "Higher is better."
    return f"Lower is better, but higher in {higher[0]}." if higher else "Lower is better."


def _among(candidates: str) -> str:
    return f" Chosen among {candidates}." if candidates else ""


def style_axes(ax: Axes, x_title: str, y_title: str) -> None:
    ax.set(xlabel=literal(x_title), ylabel=literal(y_title), axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e8eb", linewidth=0.7)
    ax.tick_params(labelsize=SMALL_PT)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(FuncFormatter(_tick))


def _tick(value: float, _: int) -> str:
    """A tick's label in full, where matplotlib would move a factor or an offset to the corner."""
    return f"{round(value, 12) + 0.0:,.12g}"
