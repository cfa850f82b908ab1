"""The regret of designs on samples."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sensorplace._draw import palette
from sensorplace._draw.figures.charts import style_axes
from sensorplace._draw.figures.text import MUTED, add_legend, set_heading
from sensorplace._studies.sampling import SampleTrial, SamplingStudy, quantity_of, summary

_COLOURS = dict(zip(("uniform", "outflow", "importance"), palette.CATEGORIES, strict=False))


def draw_sampling_study(figure: Figure, result: SamplingStudy) -> None:
    """Draw a panel for each statistic."""
    panels: dict[str, list[SampleTrial]] = {}
    for trial in result.trials:
        panels.setdefault(quantity_of(result, trial.statistic).label, []).append(trial)
    figure.set_size_inches(7.5, 4.2 * len(panels))
    key = "A dot is one seed, and a bar their mean. Lower is better; 1 is no loss."
    for row, (title, trials) in enumerate(panels.items(), start=1):
        ax = figure.add_subplot(len(panels), 1, row)
        _draw_panel(ax, trials)
        set_heading(ax, title, summary(result), key)


def _draw_panel(ax: Axes, trials: Sequence[SampleTrial]) -> None:
    sizes = sorted({trial.size for trial in trials})
    kinds = list(dict.fromkeys((trial.scheme, trial.weighted) for trial in trials))
    width, entries = 0.76 / len(kinds), {}
    for trial in trials:
        place = kinds.index((trial.scheme, trial.weighted)) - (len(kinds) - 1) / 2
        x, colour = sizes.index(trial.size) + width * place, _COLOURS[trial.scheme]
        regrets = np.array([design.regret for design in trial.designs], dtype=np.float64)
        spread = width * np.linspace(-0.3, 0.3, len(regrets) + 2)[1:-1]
        fill = "none" if trial.weighted is False else colour
        (dots,) = ax.plot(x + spread, regrets, "o", ms=4, mec=colour, mfc=fill, alpha=0.85)
        ax.plot(x + width * np.array([-0.4, 0.4]), [regrets.mean()] * 2, color=palette.SENSOR, linewidth=1.6)
        entries[trial.scheme + {None: "", True: ", weighted", False: ", unweighted"}[trial.weighted]] = dots
        if np.isnan(regrets).any():
            ax.annotate("∞", (x, 0.95), xycoords=("data", "axes fraction"), ha="center", color=colour)
    ax.axhline(1, color=MUTED, linewidth=0.8, linestyle="--", zorder=1)
    style_axes(ax, "Scenarios in the sample", "Regret")
    ax.set_xticks(range(len(sizes)), [f"{size:,}" for size in sizes])
    ax.set_xlim(-0.5, len(sizes) - 0.5)
    ax.grid(False, axis="x")
    add_legend(ax, [(dots, label) for label, dots in entries.items()], below_pt=32)
