"""How a real plume may differ from the model's: in height, time and sharpness, and from one reading to the next.

With m the model's plume, a reading is m + h m + s m' + b m'' + e. The errors h, s and b drift slowly at each sensor,
so a Kalman filter gives the likelihood in one pass. What it does not foresee has Student's distribution.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from sensorplace._base.arrays import Doubles
from sensorplace._base.compiled import kernel
from sensorplace._base.units import S_PER_H
from sensorplace._incident.concentrations.bins import Bins

MEMORY_S = 2 * S_PER_H  # of h, s and b
DEGREES = 5  # of freedom: few, so that one outlier does not decide


class ErrorSize(NamedTuple):
    """The standard deviations of the model's errors."""

    height: float  # h
    shift_steps: float  # s
    blur_steps2: float  # b
    scatter: float  # e, as a share of the plume nearby


EXACT_SHARE = 0.0005  # what is left of the error if the model is right
SIZES = [
    ErrorSize(min(height * scatter, 0.5), min(shift * scatter, 8), min(blur * scatter, 16), scatter)
    for scatter in (0.002 * 2**power for power in range(9))
    for height, shift, blur in product((1, 4), (3, 12, 48), (3, 48))
]
_LOG_PEAK = math.lgamma((DEGREES + 1) / 2) - math.lgamma(DEGREES / 2) - math.log(DEGREES * math.pi) / 2


def nearby_squares(bins: Bins, mg_per_l: Doubles) -> Doubles:
    """The mean square over each bin and its two neighbours. The bins are the last axis."""
    before, after = _neighbours(bins, mg_per_l)
    return (before**2 + mg_per_l**2 + after**2) / 3


def exact_log_likelihoods(bins: Bins, plumes: Doubles) -> Doubles:
    """The log likelihood by plume, if the model is right and the noise normal. `plumes` is shaped (plumes, bins)."""
    variance = bins.variance + EXACT_SHARE**2 * nearby_squares(bins, plumes)
    return np.asarray(
        -((bins.mg_per_l - plumes) ** 2 / variance + np.log(2 * np.pi * variance)).sum(axis=1) / 2
    )


def log_likelihoods(bins: Bins, plumes: Doubles, sizes: list[ErrorSize], step_s: int) -> Doubles:
    """The log likelihood of the readings, shaped (plumes, sizes)."""
    (before, after), (earlier, later) = _neighbours(bins, plumes), _neighbours(bins, bins.step)
    back, ahead = np.maximum(bins.step - earlier, 1), np.maximum(later - bins.step, 1)
    inner = (earlier < bins.step) & (bins.step < later)
    slope = (after - before) / np.maximum(later - earlier, 1)
    bend = ((after - plumes) / ahead - (plumes - before) / back) * 2 / (back + ahead) * inner
    kept = np.exp(-back * step_s / MEMORY_S) * (earlier < bins.step)
    shapes = np.stack([plumes, slope, bend, nearby_squares(bins, plumes)], axis=-1)
    sensors = np.stack([bins.mg_per_l, bins.variance, kept], axis=-1)
    found = np.zeros((len(plumes), len(sizes)))
    _filter(shapes, sensors, np.array(sizes) ** 2, found)
    return found + len(bins.step) * _LOG_PEAK


def _neighbours(bins: Bins, values: Doubles) -> tuple[Doubles, Doubles]:
    """The values in the bins before and after, or at a sensor's ends the bin's own."""
    places, follows = np.arange(len(bins.sensor)), np.diff(bins.sensor) == 0
    return values[..., places - np.r_[False, follows]], values[..., places + np.r_[follows, False]]


@kernel
def _filter(shapes: Doubles, sensors: Doubles, variances: Doubles, found: Doubles) -> None:
    for plume in range(len(shapes)):
        for size in range(len(variances)):
            own = variances[size]
            h = s = b = hh = hs = hb = ss = sb = bb = 0.0  # the three errors, and their covariance
            total, factor = 0.0, 1.0  # a logarithm for each bin would take most of the time
            for place in range(len(sensors)):
                shape, sensor = shapes[plume, place], sensors[place]
                level, slope, bend, kept = shape[0], shape[1], shape[2], sensor[2]
                old, new = kept * kept, 1 - kept * kept
                h, s, b, hs, hb, sb = kept * h, kept * s, kept * b, old * hs, old * hb, old * sb
                hh, ss, bb = old * hh + new * own[0], old * ss + new * own[1], old * bb + new * own[2]
                by_h = hh * level + hs * slope + hb * bend
                by_s = hs * level + ss * slope + sb * bend
                by_b = hb * level + sb * slope + bb * bend
                variance = sensor[1] + own[3] * shape[3]
                variance += by_h * level + by_s * slope + by_b * bend
                innovation = sensor[0] - level - h * level - s * slope - b * bend
                tail = 1 + innovation * innovation / (DEGREES * variance)
                factor *= variance * tail ** (DEGREES + 1)
                if not 1e-100 < factor < 1e100:
                    total, factor = total + math.log(factor), 1.0
                gain = 1 / (variance * max(1.0, tail / 2))  # an outlier moves the estimates little
                h, s, b = (
                    h + gain * by_h * innovation,
                    s + gain * by_s * innovation,
                    b + gain * by_b * innovation,
                )
                hh, hs, hb = hh - gain * by_h * by_h, hs - gain * by_h * by_s, hb - gain * by_h * by_b
                ss, sb, bb = ss - gain * by_s * by_s, sb - gain * by_s * by_b, bb - gain * by_b * by_b
            found[plume, size] = -(total + math.log(factor)) / 2
