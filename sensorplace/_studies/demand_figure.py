"""The figure of a study of uncertain demand."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sensorplace._base.units import Quantity
from sensorplace._draw import palette
from sensorplace._draw.figures.charts import UNDER_X_TITLE_PT, style_axes
from sensorplace._draw.figures.fonts import literal
from sensorplace._draw.figures.map import NetworkMap, map_inches, swatch
from sensorplace._draw.figures.text import MUTED, SMALL_PT, add_legend, set_heading, shortened
from sensorplace._model.network import Network
from sensorplace._studies.demand import ALL_DRAWS, GIVEN, NOMINAL, DemandStudy

_LABELS = {GIVEN: "Given layout", NOMINAL: "Nominal design", ALL_DRAWS: "All-draws design"}
_COLOURS = dict(zip((NOMINAL, ALL_DRAWS, GIVEN), palette.CATEGORIES, strict=False))
_CHART_WIDTH_INCHES, _LEAST_HEIGHT_INCHES = 6.5, 7.5
_MOST_SITES = 20


def draw_demand_study(figure: Figure, result: DemandStudy, network: Network, quantity: Quantity) -> None:
    width, height = map_inches(network)
    figure.set_size_inches(width + _CHART_WIDTH_INCHES, max(height + 1, _LEAST_HEIGHT_INCHES))
    grid = figure.add_gridspec(1, 2, width_ratios=[_CHART_WIDTH_INCHES, width])
    left, right = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    above, below = left.subplots(2, 1, gridspec_kw={"hspace": 0.07})
    _draw_impacts(above, result, quantity)
    _draw_sites(below, result)
    _draw_map(NetworkMap(right.add_subplot(anchor="N"), network), result)


def _draw_impacts(ax: Axes, result: DemandStudy, quantity: Quantity) -> None:
    values = quantity.scale * np.array(
        [*(each.fresh for each in result.layouts), [draw.impact for draw in result.draws]]
    )
    # A draw keeps its height within each row, so that it can be followed from one row to the next.
    offsets = np.linspace(-0.22, 0.22, len(result.draws))
    for row, colour in enumerate([*(_COLOURS[each.name] for each in result.layouts), MUTED]):
        ax.scatter(values[row], row + offsets, s=22, color=colour, alpha=0.75, linewidths=0, zorder=3)
    rows = np.arange(len(values))
    ax.vlines(values.mean(axis=1), rows - 0.33, rows + 0.33, color=palette.SENSOR, linewidth=1.5, zorder=4)
    nominal = [quantity.scale * each.nominal for each in result.layouts]
    (diamonds,) = ax.plot(nominal, rows[:-1], "D", ms=7, mfc="white", mec=palette.SENSOR, zorder=5)
    style_axes(ax, quantity.title, "")
    ax.set_yticks(rows, [*(_LABELS[each.name] for each in result.layouts), "Each draw's own"])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=6)
    ax.grid(False, axis="y")
    set_heading(
        ax,
        f"On {len(result.draws):,} fresh demand draws",
        f"Demand varies by {100 * result.demand_cv:g}%. Lower is better.",
    )
    entries = [
        (swatch("o", MUTED, 5), "One draw"),
        (swatch("|", palette.SENSOR, 11, edge=palette.SENSOR), "Their mean"),
        (diamonds, "Nominal demands"),
    ]
    add_legend(ax, entries, below_pt=UNDER_X_TITLE_PT)


def _draw_sites(ax: Axes, result: DemandStudy) -> None:
    sites, draws = result.sites[:_MOST_SITES], len(result.draws)
    rows = np.arange(len(sites))
    ax.barh(rows, [site.chosen for site in sites], height=0.7, color=palette.PIPE)
    entries = []
    for place, layout in enumerate(result.layouts, start=1):
        held = [row for row, site in enumerate(sites) if layout.name in site.layouts]
        (marks,) = ax.plot([draws * (1 + 0.05 * place)] * len(held), held, "s", ms=6, c=_COLOURS[layout.name])
        entries.append((marks, _LABELS[layout.name]))
    style_axes(ax, "Fresh draws whose own design has the site", "")
    ax.set_yticks(rows, [literal(shortened(site.node, 20)) for site in sites], fontsize=SMALL_PT - 1)
    ax.set_xticks(np.unique(np.linspace(0, draws, 6).round()))
    ax.set(xlim=(0, draws * (1.04 + 0.05 * len(entries))), ylim=(len(sites) - 0.4, -0.6))
    ax.grid(False, axis="y")
    cut = f"The first {len(sites)} of {len(result.sites):,}." if len(sites) < len(result.sites) else ""
    set_heading(ax, "Which sites stay chosen", cut)
    add_legend(ax, entries, below_pt=UNDER_X_TITLE_PT)


def _draw_map(plan: NetworkMap, result: DemandStudy) -> None:
    nodes = plan.network.nodes.positions(site.node for site in result.sites)
    share = np.array([site.chosen for site in result.sites]) / len(result.draws)
    for is_in, colour, size_pt, label in (
        (share == 0, "white", 7, "Never"),
        ((share > 0) & (share < 0.5), "#d5d9de", 8, "Under half"),
        ((share >= 0.5) & (share < 1), "#7a828c", 10, "Half or more"),
        (share == 1, palette.SENSOR, 12, "Every draw"),
    ):
        if is_in.any():
            plan.pin(nodes[is_in], colour, label, size_pt=size_pt, edge=MUTED)
    plan.name(nodes[:_MOST_SITES])
    plan.add_legend()
    set_heading(plan.ax, "How often each site is chosen", shortened(result.network), plan.caveat)
