"""Turning points on the map into layouts."""

import numpy as np
from scipy.spatial import KDTree

from sensorplace._base.arrays import Doubles, Indices, Longs
from sensorplace._base.compiled import kernel

_NEAREST_TRIED = 4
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
        self._tree = KDTree(self.xy)

    def snap(self, points: Doubles) -> Indices:
        """Points shaped (layouts, sensors, 2) take, in turn, the nearest candidate still free."""
        points = np.ascontiguousarray(points)
        _, nearest = self._tree.query(points, k=range(1, min(_NEAREST_TRIED, len(self.xy)) + 1))
        return _take_free(points, nearest, self.xy)


@kernel
def _take_free(points: Doubles, nearest: Longs, xy: Doubles) -> Indices:
    layouts = np.empty((points.shape[0], points.shape[1]), dtype=np.int32)
    taken_by = np.full(len(xy), -1)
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
                    if taken_by[column] != row and across * across + up * up < least:
                        choice, least = column, across * across + up * up
            layouts[row, sensor], taken_by[choice] = choice, row
    return layouts
