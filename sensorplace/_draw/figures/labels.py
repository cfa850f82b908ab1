"""Labels that keep clear of each other and of the points they name."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation, Text

from sensorplace._base.arrays import Doubles
from sensorplace._draw.figures.fonts import literal
from sensorplace._draw.figures.text import MUTED

MOST_LABELS = 40  # in view; more would hide what they label
_GAPS_PT = (1, 9, 18, 30, 45, 65, 90)  # between a marker and its label
_ANGLES = np.radians([45, 135, -45, -135, 0, 180, 90, -90, 22, 158, -22, -158, 68, 112, -68, -112])
_PAD_PT = 2.0
_ON_TOP = 10


def label_points(ax: Axes, xy: Doubles, names: Sequence[str], *, radius_pt: float = 6) -> None:
    """Name the markers at `xy`. A label for which there is no room is left out."""
    labels = [
        ax.annotate(
            literal(name),
            (x, y),
            xytext=(0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8,
            zorder=_ON_TOP,
            in_layout=False,
            bbox={"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.85},
            arrowprops={"arrowstyle": "-", "color": MUTED, "lw": 0.6, "shrinkA": 0, "shrinkB": radius_pt},
        )
        for (x, y), name in zip(xy, names, strict=True)
    ]
    ax.add_artist(_Arranger(ax, xy, labels, radius_pt))


class _Arranger(Artist):
    """Draws nothing, but moves the labels just before they are drawn: only then is the scale known."""

    def __init__(self, ax: Axes, xy: Doubles, labels: Sequence[Annotation], radius_pt: float) -> None:
        super().__init__()
        self._ax, self._xy, self._labels, self._radius_pt = ax, xy, labels, radius_pt
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        per_pt = self._ax.figure.dpi / 72
        points, frame = self._ax.transData.transform(self._xy) / per_pt, self._ax.bbox.get_points() / per_pt
        shown = np.flatnonzero(((points >= frame[0]) & (points <= frame[1])).all(axis=1))
        shown = shown if len(shown) <= MOST_LABELS else shown[:0]
        for label in self._labels:
            label.set_visible(False)
        labels, sizes = [self._labels[index] for index in shown.tolist()], np.empty((len(shown), 2))
        for row, label in enumerate(labels):
            label.set_visible(True)
            sizes[row] = Text.get_window_extent(label, renderer).size  # its own would include its line
        offsets = _arrange(points[shown], sizes / per_pt / 2 + _PAD_PT, self._radius_pt, frame)
        for label, (right, up) in zip(labels, offsets, strict=True):
            if np.isnan(right):
                label.set_visible(False)
            else:
                label.xyann = (right, up)


def _arrange(points: Doubles, halves: Doubles, radius: float, frame: Doubles) -> Doubles:
    """From each point to the centre of its label, whose half width and height are given; NaN if none fits.

    The most crowded points choose first. Each takes the nearest free place, and shuns one that lies
    closer to another point than to its own.
    """
    directions = np.tile(np.c_[np.cos(_ANGLES), np.sin(_ANGLES)], (len(_GAPS_PT), 1))
    gaps = np.repeat(_GAPS_PT, len(_ANGLES))
    taken, taken_halves = points, np.full(points.shape, radius)
    offsets = np.full(points.shape, np.nan)
    crowding = (np.linalg.norm(points[:, None] - points, axis=2) < 8 * radius).sum(axis=1)
    for index in np.argsort(-crowding, kind="stable"):
        half = halves[index]
        to_edge = ((half + radius) / np.maximum(np.abs(directions), 1e-9)).min(axis=1)
        centres = points[index] + directions * (to_edge + gaps)[:, None]
        is_free = (np.abs(centres[:, None] - taken) >= half + taken_halves).any(axis=2).all(axis=1)
        is_free &= ((centres - half >= frame[0]) & (centres + half <= frame[1])).all(axis=1)
        if is_free.any():
            apart = np.linalg.norm(np.maximum(np.abs(centres[:, None] - points) - half, 0), axis=2)
            cost = gaps + 20 * (apart.min(axis=1) < apart[:, index])
            centre = centres[np.where(is_free, cost, np.inf).argmin()]
            offsets[index] = centre - points[index]
            taken, taken_halves = np.vstack([taken, centre]), np.vstack([taken_halves, half])
    return offsets
