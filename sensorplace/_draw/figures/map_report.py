"""The maps of a map report, side by side in a figure."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from sensorplace._base.arrays import Doubles, Flags
from sensorplace._draw import palette
from sensorplace._draw.figures.fonts import literal
from sensorplace._draw.figures.labels import MOST_LABELS, label_points
from sensorplace._draw.figures.map import SENSOR_PT, NetworkMap, map_inches, node_size_pt, swatch
from sensorplace._draw.figures.text import MUTED, set_heading, shortened
from sensorplace._draw.lines import pipe_lines
from sensorplace._draw.map_report import Layer, MapReport, View

_MARKERS = {"square": "s", "diamond": "D", "triangle": "^", "star": "*", "cross": "x"}
_MARKER_SCALES = {"diamond": 0.85, "star": 1.5, "cross": 0.85}  # so that they look alike in size
_LEAST_INCHES = 6.2  # of a map's width: its heading and legend need it
_CLOSEST, _WIDEST = 0.03, 0.65  # of a close-up, as shares of the whole map's side
_LOCATOR = 0.22  # of a close-up's side


def draw_map_report(figure: Figure, map_report: MapReport) -> None:
    width, height = map_inches(map_report.network)
    width, xy = max(width, _LEAST_INCHES), map_report.place_xy()
    figure.set_size_inches((width + 0.3) * len(map_report.views), height + 2.2)
    figure.suptitle(literal(map_report.title), x=0.003, ha="left", fontsize=14, fontweight="bold")
    headings = []
    for view, ax in zip(
        map_report.views, figure.subplots(1, len(map_report.views), squeeze=False)[0], strict=True
    ):
        plan = NetworkMap(ax, map_report.network)
        ax.set_anchor("NW")
        _frame(plan, xy[view.focus], np.array([width, height]))
        for order, layer in enumerate(view.layers):
            _draw_layer(plan, layer, xy, order / len(view.layers))
        _label(ax, view, xy)
        plan.add_legend(columns=3 if width < 9 else 4)
        details = (*view.details, plan.caveat)
        headings.append([line for each in details for line in textwrap.wrap(each, int(14 * width))])
    for view, ax, lines in zip(map_report.views, figure.axes, headings, strict=True):
        blanks = [" "] * (max(map(len, headings)) - len(lines))  # to keep the titles level
        set_heading(ax, view.title, *lines, *blanks)


def _is_in_view(ax: Axes, xy: Doubles) -> Flags:
    low, high = ax.viewLim.get_points()
    return np.asarray(((xy >= low) & (xy <= high)).all(axis=1))


def _frame(plan: NetworkMap, focus: Doubles, inches: Doubles) -> None:
    """Zoom in if `focus` is a small part of the network, and size the dots for what is then in view."""
    low, high = plan.ax.viewLim.get_points().copy()
    centre, sides = (low + high) / 2, inches * ((high - low) / inches).max()
    share = max(1.3 * (np.ptp(focus, axis=0) / sides).max(), _CLOSEST) if len(focus) else 1.0
    if share < _WIDEST:
        centre, sides = (focus.min(axis=0) + focus.max(axis=0)) / 2, share * sides
        _add_locator(plan, (focus - centre) / sides + 0.5, Rectangle(tuple(centre - sides / 2), *sides))
    (left, bottom), (right, top) = centre - sides / 2, centre + sides / 2
    plan.ax.set(xlim=(left, right), ylim=(bottom, top))
    plan.node_pt = node_size_pt(int(_is_in_view(plan.ax, plan.xy).sum()))


def _add_locator(plan: NetworkMap, focus: Doubles, window: Rectangle) -> None:
    """The whole network, in the corner that hides the least of `focus`, which is given from 0 to 1."""
    corners = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
    clearance = np.abs(focus[:, None] - corners).max(axis=2).min(axis=0)
    corner = corners[clearance.argmax()]
    left, bottom = corner * (1 - _LOCATOR)
    inset = plan.ax.inset_axes((left, bottom, _LOCATOR, _LOCATOR), zorder=4.5, xticks=[], yticks=[])
    x, y = plan.xy[plan.network.link_nodes].transpose(2, 1, 0)
    gap = np.full(x.shape[1], np.nan)
    inset.plot(np.c_[x.T, gap].ravel(), np.c_[y.T, gap].ravel(), color=palette.PIPE, lw=0.3, rasterized=True)
    window.set(fill=False, edgecolor=palette.SENSOR, zorder=3)
    inset.add_patch(window)
    inset.set_aspect("equal", anchor=tuple(corner))
    inset.spines[:].set(color=MUTED, linewidth=0.5)


def _draw_layer(plan: NetworkMap, layer: Layer, xy: Doubles, order: float) -> None:
    if not layer.places:
        return
    if layer.links:
        points, first_point = pipe_lines(plan.network)
        lines = [points[first_point[link] : first_point[link + 1]] for link in layer.links]
        width_pt = 2.2 if layer.is_pin else plan.node_pt / 3
        plan.ax.add_collection(
            LineCollection(lines, colors=layer.colour, linewidths=width_pt, zorder=2 + order), autolim=False
        )
    marker = _MARKERS.get(layer.shape, "o")
    scale = _MARKER_SCALES.get(layer.shape, 1)
    size_pt = (SENSOR_PT if layer.is_pin else plan.node_pt) * layer.size * scale
    if layer.shape in ("ring", "cross"):
        face, edge, edge_pt = "none", layer.colour, min(1.8, size_pt / 3.5)
    else:
        face, edge, edge_pt = layer.colour, "white", 0.8 * layer.is_pin
    style: dict[str, Any] = {"markerfacecolor": face, "markeredgecolor": edge, "markeredgewidth": edge_pt}
    # Wide dots are a backdrop, so they go under the pipes.
    zorder = (5 if layer.is_pin else 0 if layer.size > 2 else 2.001) + order
    x, y = xy[layer.places].T
    plan.ax.plot(x, y, linestyle="", marker=marker, markersize=size_pt, zorder=zorder, **style)
    key = swatch(marker, layer.colour, min(max(size_pt, 6), 10 * scale))
    key.set(**style)
    key.set_markeredgewidth(1.5 if face == "none" else 0)
    plan.entries.append((key, layer.label))


def _label(ax: Axes, view: View, xy: Doubles) -> None:
    places = np.array(list(view.labels), dtype=np.int64)
    places = places[_is_in_view(ax, xy[places])][:MOST_LABELS]
    label_points(
        ax, xy[places], [shortened(view.labels[place]) for place in places], radius_pt=SENSOR_PT * 0.7
    )
