"""Turning points on the map into layouts."""

import numpy as np

from sensorplace._base.arrays import Doubles, Indices, Longs
from sensorplace._base.compiled import kernel

_NEAREST_TRIED = 4
_MOST_WITHOUT_TREE = 500  # candidates: measuring to each is as quick, and spares a slow import
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


class CandidateMap:
    """The candidates' places, moved and scaled into the unit square with their proportions kept."""

    def __init__(self, xy: Doubles) -> None:
        self.xy = (xy - xy.min(axis=0)) / (np.ptp(xy, axis=0).max() or 1.0)
        # Of nodes that share a place, only one could be nearest. On a tiny circle, each gets a sector.
        _, place, sharing = np.unique(self.xy, axis=0, return_inverse=True, return_counts=True)
        shared = np.flatnonzero(sharing[place.ravel()] > 1)
        angle = _GOLDEN_ANGLE * np.arange(len(shared))
        self.xy[shared] += 1e-6 * np.column_stack([np.cos(angle), np.sin(angle)])
        self._tree = None
        if len(xy) > _MOST_WITHOUT_TREE:
            from scipy.spatial import KDTree

            self._tree = KDTree(self.xy)

    def snap(self, points: Doubles) -> Indices:
        """The layouts of points shaped (layouts, sensors, 2). Each takes, in turn, the nearest candidate still free."""
        points = np.ascontiguousarray(points)
        if self._tree is None:
            nearest = np.empty((*points.shape[:2], 0), np.int64)
        else:
            _, nearest = self._tree.query(points, k=_NEAREST_TRIED)
        layouts = np.empty(points.shape[:2], np.int32)
        _take_free(points, nearest, self.xy, np.full(len(self.xy), -1, np.int64), layouts)
        return layouts


@kernel
def _take_free(points: Doubles, nearest: Longs, xy: Doubles, taken_by: Longs, layouts: Indices) -> None:
    for row in range(points.shape[0]):
        for sensor in range(points.shape[1]):
            choice = -1
            for column in nearest[row, sensor]:
                if taken_by[column] != row:
                    choice = column
                    break
            if choice < 0:
                least = np.inf
                for column in range(len(xy)):
                    across, up = (
                        xy[column, 0] - points[row, sensor, 0],
                        xy[column, 1] - points[row, sensor, 1],
                    )
                    if across * across + up * up < least and taken_by[column] != row:
                        choice, least = column, across * across + up * up
            layouts[row, sensor], taken_by[choice] = choice, row
