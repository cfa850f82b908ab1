"""How a real plume may differ from the model's: in height, in time, and from one reading to the next."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from sensorplace._base.arrays import Doubles
from sensorplace._base.units import S_PER_H
from sensorplace._locate.concentrations.bins import Bins

_MEMORY_S = S_PER_H  # for which an error of height or time lasts
_LARGEST_HEIGHT = 0.4


class ErrorSize(NamedTuple):
    """Standard deviations."""

    scatter: float  # of each reading, as a share of the plume there
    height: float  # of the plume, as a share
    shift_steps: float
    stray: float  # of any reading at any sensor, as a share of the highest of all


EXACT = ErrorSize(0.001, 0.001, 0.001, 0.0)
WIDE = ErrorSize(0.2, 0.3, 1.0, 0.02)
SIZES = [
    ErrorSize(scatter, min(height * scatter, _LARGEST_HEIGHT), shift * scatter, stray * scatter)
    for scatter in (0.001 * 2**power for power in range(10))
    for height, shift, stray in product((1, 4), (1, 5, 25), (0, 0.02, 0.2))
]


class Whitener(NamedTuple):
    """Turns values by bin into numbers whose errors are independent, with variance 1."""

    plume: Doubles  # for the first bins, whose errors go together
    scale: Doubles  # for the rest
    log_density: float  # of no error at all

    def __call__(self, values: Doubles) -> Doubles:
        count, white = len(self.plume), np.empty(values.shape)
        white[..., :count] = values[..., :count] @ self.plume
        white[..., count:] = values[..., count:] * self.scale
        return white


class ErrorModel:
    """The covariance of the errors, shaped after the plumes that were measured. Bins are taken in `order`."""

    def __init__(self, bins: Bins, step_s: int) -> None:
        level = np.where(bins.is_contaminated, np.maximum(bins.mg_per_l, 0), 0)
        before, after = _neighbours(bins, level)
        gap = np.maximum(np.abs(np.subtract(*_neighbours(bins, bins.step))), 1)
        slope, nearby = (after - before) / gap, np.sqrt((before**2 + level**2 + after**2) / 3)
        self.order = np.argsort(nearby == 0, kind="stable")
        plume = self.order[: np.count_nonzero(nearby)]
        apart_s = np.abs(bins.step[plume, None] - bins.step[plume]) * step_s
        together = np.exp(-apart_s / _MEMORY_S) * (bins.sensor[plume, None] == bins.sensor[plume])
        self._height = np.outer(level[plume], level[plume]) * together
        self._shift = np.outer(slope[plume], slope[plume]) * together
        self._scatter, self._stray = nearby[self.order] ** 2, level.max() ** 2 / bins.width[self.order]
        self._noise = bins.variance[self.order]

    def whitener(self, size: ErrorSize) -> Whitener:
        count = len(self._height)
        own = self._noise + size.scatter**2 * self._scatter + size.stray**2 * self._stray
        covariance = size.height**2 * self._height + size.shift_steps**2 * self._shift + np.diag(own[:count])
        inverse, _ = lapack.dtrtri(np.linalg.cholesky(covariance), lower=True)
        scale = own[count:] ** -0.5
        return Whitener(inverse.T, scale, float(np.log(np.diag(inverse)).sum() + np.log(scale).sum()))


def _neighbours(bins: Bins, values: Doubles) -> tuple[Doubles, Doubles]:
    """The values in the bins before and after, or at a sensor's ends the bin's own."""
    places, follows = np.arange(len(values)), np.diff(bins.sensor) == 0
    return values[places - np.r_[False, follows]], values[places + np.r_[follows, False]]
