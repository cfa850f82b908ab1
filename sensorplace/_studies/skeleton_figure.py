"""The figure of a study of skeletons."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from sensorplace._base.arrays import Doubles
from sensorplace._base.errors import counted
from sensorplace._draw import palette
from sensorplace._draw.figures.charts import style_axes
from sensorplace._draw.figures.fonts import literal
from sensorplace._draw.figures.text import MUTED, SMALL_PT, shortened
from sensorplace._studies.skeleton import SkeletonStudy

# A design's field, its axis, and what it is multiplied by.
_MEASURES = (
    ("impact", "People dosed in the full model", 1),
    ("regret", "Regret", 1),
    ("underestimate", "Impact over the model's prediction", 1),
    ("reduction", "Reduction against no sensors, %", 100),
)
_MARKERS = "s^Dvp<>h"


def draw_skeleton_study(figure: Figure, found: SkeletonStudy) -> None:
    """Draw a row of charts for each number of sensors and statistic."""
    models, rows = (found.full, *found.trims), dict[str, list[int]]()
    for place, design in enumerate(found.full.designs):
        title = f"{design.statistic.capitalize()} case, {counted(len(design.sensors), 'sensor')}"
        rows.setdefault(title, []).append(place)
    levels_mg = sorted({design.dose_level_mg for design in found.full.designs})
    # Shaped (models, designs, measures), with NaN for a ratio to 0.
    values = np.array(
        [[[getattr(each, field) for field, _, _ in _MEASURES] for each in model.designs] for model in models],
        dtype=np.float64,
    )
    figure.set_size_inches(14, 0.9 + 2.9 * len(rows))
    figure.suptitle(
        literal(f"Designs from skeletons of {shortened(found.network)}, scored on the full model"),
        fontsize=14,
        fontweight="bold",
    )
    grid = figure.subplots(len(rows), len(_MEASURES), squeeze=False)
    for axes, (title, chosen) in zip(grid, rows.items(), strict=True):
        axes[0].set_title(title, loc="left", fontsize=11, fontweight="bold")
        for place, (ax, (field, label, scale)) in enumerate(zip(axes, _MEASURES, strict=True)):
            _draw_lines(ax, levels_mg, scale * values[:, chosen, place], label)
            if field == "impact":
                ax.set_ylim(bottom=0)
            elif field == "reduction":
                ax.set_ylim(-3, 103)
            else:
                ax.set_ylim(top=max(ax.get_ylim()[1], 1.1))
    labels = ["Full model", *(f"{model.label} skeleton" for model in found.trims)]
    figure.legend(
        grid[0, 0].lines, labels, loc="outside lower center", ncols=6, frameon=False, labelcolor=MUTED
    )


def _draw_lines(ax: Axes, levels_mg: Sequence[float], values: Doubles, label: str) -> None:
    ax.plot(levels_mg, values[0], "o-", color=palette.SENSOR, ms=4, linewidth=1.2)
    for place, line in enumerate(values[1:]):
        colour = palette.CATEGORIES[place % len(palette.CATEGORIES)]
        # Hollow markers of different shapes stay visible where models agree.
        ax.plot(levels_mg, line, marker=_MARKERS[place % len(_MARKERS)], color=colour, mfc="none", ms=7)
    ax.set_xscale("log")
    ax.set_xlim(np.min(levels_mg) / 1.8, np.max(levels_mg) * 1.8)
    ax.xaxis.set_major_locator(LogLocator(numticks=6))
    if len(levels_mg) <= 6:
        ax.set_xticks(levels_mg)
    ax.xaxis.set_minor_locator(NullLocator())
    style_axes(ax, "Dose level, mg", label)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.yaxis.label.set_fontsize(SMALL_PT)
