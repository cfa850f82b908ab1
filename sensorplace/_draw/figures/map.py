"""The base map: pipes, tanks and reservoirs, and ways to mark nodes on it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D
from matplotlib.typing import MarkerType

from sensorplace._base.arrays import Doubles, Indices, Longs
from sensorplace._draw import palette
from sensorplace._draw.figures.fonts import choose_fonts, literal
from sensorplace._draw.figures.labels import label_points
from sensorplace._draw.figures.text import MUTED, SMALL_PT, Entry, add_legend
from sensorplace._draw.lines import pipe_lines
from sensorplace._model.network import Network, NodeKind

SENSOR_PT = 11
_MARGIN = 0.05  # of the longer side
_NARROWEST = 0.5  # the short side over the long one
_MOST_AS_VECTORS = 20_000  # a viewer is slow on more nodes than this
_RAMP = LinearSegmentedColormap.from_list("sensorplace", palette.SEQUENTIAL)


class NetworkMap:
    """Draws the network when made. Mark nodes on it, then call `add_legend`."""

    def __init__(self, ax: Axes, network: Network) -> None:
        self.ax, self.network, self.xy = ax, network, network.plane_xy()
        self.entries: list[Entry] = []
        self.node_pt = node_size_pt(len(self.xy))
        self._is_raster = len(self.xy) > _MOST_AS_VECTORS
        points, first_point = pipe_lines(network)
        x, y = np.insert(points, first_point[1:-1], np.nan, axis=0).T
        width_pt = max(0.4, self.node_pt / 6)
        ax.plot(x, y, color=palette.PIPE, linewidth=width_pt, zorder=1, rasterized=self._is_raster)
        low, high = _frame(np.vstack([self.xy, points]))
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        ax.set_axis_off()
        self._base_entries: list[Entry] = []
        for kind, marker, name in ((NodeKind.TANK, "s", "Tank"), (NodeKind.RESERVOIR, "^", "Reservoir")):
            if len(at := self.xy[network.node_kind == kind]):
                x, y = at.T
                ax.scatter(x, y, s=50, marker=marker, c="white", edgecolors=MUTED, linewidths=1.3, zorder=4)
                self._base_entries.append((swatch(marker, "white", 7, edge=MUTED), name))

    @property
    def caveat(self) -> str:
        """A line for the heading; empty if the file gave every node a place."""
        lacking = int((~self.network.has_coordinates).sum())
        if lacking == len(self.xy):
            return "The network file has no coordinates, so the map is schematic."
        return f"Nodes without coordinates, placed by their links: {lacking:,}" if lacking else ""

    def shade(self, values: Doubles, title: str, *, most: float | None = None) -> None:
        """Colour each node from 0 to `most`, the highest on top, and add a colour bar. NaN is not drawn."""
        nodes = np.argsort(values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
        if not len(nodes):
            return
        dots = self._scatter(nodes, "o", self.node_pt, zorder=3)
        highest = values[nodes[-1]]
        top = most or highest or 1
        dots.set(array=values[nodes], cmap=_RAMP, clim=(0, top))
        end = "max" if highest > top else "neither"
        bar = self.ax.figure.colorbar(
            dots, ax=self.ax, shrink=0.6, aspect=28, fraction=0.04, pad=0.02, extend=end
        )
        bar.set_label(literal(title), fontsize=SMALL_PT)
        bar.ax.tick_params(labelsize=SMALL_PT)
        bar.outline.set_visible(False)
        choose_fonts(bar.ax)

    def dot(self, nodes: Indices | Longs, colour: str, label: str = "", *, marker: str = "o") -> None:
        """Small marks, for many nodes. They lie under the shaded ones."""
        if len(nodes):
            size_pt = self.node_pt * (1.0 if marker == "o" else 1.2)
            self._scatter(nodes, marker, size_pt, zorder=2).set_facecolor(colour)
            if label:
                self.entries.append((swatch(marker, colour, 7), label))

    def pin(
        self,
        nodes: Indices | Longs,
        colours: str | Sequence[str],
        label: str = "",
        *,
        marker: MarkerType = "o",
        size_pt: float = SENSOR_PT,
        edge: str = "white",
    ) -> None:
        """Large marks on top of all else, for a few nodes such as sensors."""
        x, y = self.xy[nodes].T
        self.ax.scatter(x, y, s=size_pt**2, marker=marker, c=colours, edgecolors=edge, linewidths=1, zorder=5)
        if label:
            face = colours if isinstance(colours, str) else "white"
            self.entries.append((swatch(marker, face, 9, edge=edge), label))

    def name(self, nodes: Indices | Longs) -> None:
        """Label nodes. Name them all in one call, so that the labels avoid each other."""
        label_points(self.ax, self.xy[nodes], self.network.nodes.at(nodes), radius_pt=SENSOR_PT / 2 + 0.5)

    def add_legend(self, columns: int = 3) -> None:
        if entries := self.entries + self._base_entries:
            letters = sum(len(label) + 6 for _, label in entries)
            add_legend(self.ax, entries, columns=len(entries) if letters < 90 else columns)

    def _scatter(self, nodes: Indices | Longs, marker: str, size_pt: float, zorder: int) -> PathCollection:
        x, y = self.xy[nodes].T
        return self.ax.scatter(
            x, y, s=size_pt**2, marker=marker, c="k", linewidths=0, zorder=zorder, rasterized=self._is_raster
        )


def node_size_pt(nodes_in_view: int) -> float:
    return float(np.clip(150 / np.sqrt(max(nodes_in_view, 1)), 2.0, 6.5))


def map_inches(network: Network) -> tuple[float, float]:
    """The width and height that suit a map, without its heading, legend and colour bar."""
    low, high = _frame(network.plane_xy())
    width, height = (high - low) / (high - low).max() * (7.0 if len(network.nodes) < 500 else 10.0)
    return float(width), float(height)


def swatch(marker: MarkerType, colour: str, size_pt: float, *, edge: str = "none") -> Line2D:
    """A marker for a legend."""
    return Line2D([], [], linestyle="", marker=marker, markersize=size_pt, color=colour, markeredgecolor=edge)


def _frame(points: Doubles) -> tuple[Doubles, Doubles]:
    low, high = points.min(axis=0), points.max(axis=0)
    longer = (high - low).max() or 1.0
    half = np.maximum(high - low, _NARROWEST * longer) / 2 + _MARGIN * longer
    return (low + high) / 2 - half, (low + high) / 2 + half
