"""Dips in chlorine readings. Time is the first axis of every array; any other axes are separate sensors.

Sankary and Ostfeld give only a window and a threshold, so the rest is ours. The threshold counts standard deviations
(divisor n), so that one setting serves quiet and lively sites. The window ends before the reading, since a live system
knows no more and a dip must not soften its own first reading. Only dips count, as the contaminant uses chlorine up.
"""

import numpy as np

from sensorplace._base.arrays import Doubles, Flags, Singles
from sensorplace._chlorine.settings import FLOOR_MG_PER_L

# An episode lasts until the deviation is back at this share of the threshold, so that noise does not split it.
RECOVERY = 0.5


def baseline(readings: Singles | Doubles, window_steps: int) -> tuple[Doubles, Doubles]:
    """Mean and standard deviation of the window before each of `readings[window_steps:]`."""
    # Sums about the first reading stay small, and a steady signal's are exactly 0.
    first = readings[:1].astype(np.float64)
    centred = readings[:-1] - first
    mean = _window_means(centred, window_steps)
    variance = _window_means(np.square(centred, out=centred), window_steps) - np.square(mean)
    return mean + first, np.sqrt(np.maximum(variance, 0))


def _window_means(values: Doubles, window_steps: int) -> Doubles:
    running = np.cumsum(values, axis=0)
    sums = running[window_steps - 1 :].copy()
    sums[1:] -= running[:-window_steps]
    return sums / window_steps


def deviations(
    readings: Singles | Doubles, window_steps: int, floor_mg_per_l: float = FLOOR_MG_PER_L
) -> Singles:
    """How far each reading lies below the `window_steps` before it: (mean - reading) / max(std, floor).

    It is 0 until the window is full. The readings must be finite.
    """
    result = np.zeros(readings.shape, np.float32)
    if len(readings) > window_steps:
        mean, spread = baseline(readings, window_steps)
        result[window_steps:] = (mean - readings[window_steps:]) / np.maximum(spread, floor_mg_per_l)
    return result


def episodes(deviation: Singles, threshold: float) -> Flags:
    """True from a deviation above the threshold until the next at or below `RECOVERY` of it."""
    steps = np.arange(1, len(deviation) + 1, dtype=np.int32).reshape(-1, *[1] * (deviation.ndim - 1))
    last_high = np.maximum.accumulate(steps * (deviation > threshold), axis=0)
    last_low = np.maximum.accumulate(steps * (deviation <= RECOVERY * threshold), axis=0)
    return np.greater(last_high, last_low)


def onsets(deviation: Singles, threshold: float) -> Flags:
    """The first step of each episode. One array of deviations serves every threshold."""
    active = episodes(deviation, threshold)
    active[1:] &= ~active[:-1]
    return active
