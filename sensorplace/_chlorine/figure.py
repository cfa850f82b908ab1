"""The front of a chlorine study, as designed and as tested."""

from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sensorplace._chlorine.results import ChlorineLayout, ChlorineScore, ChlorineStudy, summary
from sensorplace._draw import palette
from sensorplace._draw.figures.charts import style_axes
from sensorplace._draw.figures.text import MUTED, Entry, add_legend, set_heading

_Pick = Callable[[ChlorineLayout], ChlorineScore]


def draw_chlorine(figure: Figure, study: ChlorineStudy) -> None:
    figure.set_size_inches(7.5, 9)
    above, below = figure.subplots(2, 1, sharex=True, sharey=True)
    _draw_panel(above, study, lambda layout: layout.design, has_errors=False)
    entries = _draw_panel(below, study, lambda layout: layout.test, has_errors=True)
    set_heading(above, "On the design events", *summary(study))
    set_heading(below, "On independent events", "The same layouts. A bar is one standard error each way.")
    figure.set_layout_engine("constrained", hspace=0.06)
    above.tick_params(labelbottom=True)
    above.set_ylim(bottom=0)
    add_legend(below, entries, columns=2, below_pt=34)


def _draw_panel(ax: Axes, study: ChlorineStudy, pick: _Pick, *, has_errors: bool) -> list[Entry]:
    def mark(layout: ChlorineLayout, marker: str, colour: str) -> Line2D:
        score = pick(layout)
        x, y = score.false_alarms, score.population_affected
        if has_errors:
            ax.errorbar(x, y, score.population_standard_error, color=colour, linewidth=0.7, alpha=0.5)
        return ax.plot(x, y, marker, color=colour, ms=5.5, zorder=3)[0]

    entries: dict[str, Line2D] = {}
    on_front = sorted({(point.window, point.threshold) for point in study.front})
    for place, (window, threshold) in enumerate(on_front):
        lap, turn = divmod(place, len(palette.CATEGORIES))
        for point in study.front:
            if (point.window, point.threshold) == (window, threshold):
                label = f"Front: window {window}, threshold {threshold:g}"
                entries[label] = mark(point, "osD^"[lap % 4], palette.CATEGORIES[turn])
    for trial in study.detectors:
        entries["Perfect-sensor layout, with each detector"] = mark(trial.perfect_layout, "x", palette.SENSOR)
    levels = [
        ("No sensors", pick(study.no_sensors).population_affected, MUTED, ":"),
        ("Perfect sensors", pick(study.perfect_sensors).population_affected, MUTED, "--"),
        ("Allowed maximum", study.max_population, palette.MISSED, "-"),
    ]
    for label, people, colour, style in levels:
        if people is not None:
            entries[label] = ax.axhline(people, color=colour, linestyle=style, linewidth=1)
    style_axes(ax, "False alarms a day (square-root scale)", f"People affected, mean + {study.gamma:g} SD")
    layouts = [*study.front, *(trial.perfect_layout for trial in study.detectors)]
    most = max(1.0, *(max(each.design.false_alarms, each.test.false_alarms) for each in layouts))
    # Rates run from none to dozens, and the low ones matter most.
    ax.set_xscale("function", functions=(lambda x: x / (abs(x) ** 0.5 + 1e-12), lambda x: x * abs(x)))
    ax.set_xticks([tick for tick in (0, 0.2, 1, 2, 5, 10, 20, 50, 100, 200) if tick <= most * 1.1])
    ax.set_xlim(-0.0005 * most, 1.1 * most)
    return [(artist, label) for label, artist in entries.items()]
