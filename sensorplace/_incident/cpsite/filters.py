"""The arithmetic of CPSITE's two filters. Equations are numbered as in Marlim and Kang (2020).

The paper calls a suspect node an SiL, and a suspect start time an SiT. NaN stands for a missing time.
"""

import numpy as np

from sensorplace._base.arrays import Doubles, Flags, Longs

# Equations 1, 2 and 7 divide by times that can be zero. The paper's times are whole minutes.
_LEAST_DIVISOR_S = 60.0
_ROUNDING = 1e-9
MIN_OVERLAP = 2


def scaled(values: Doubles) -> Doubles:
    """Min-max scaling along the last axis: the greatest becomes 1, as do all if they are equal."""
    shortfall = values.max(axis=-1, keepdims=True) - values
    spread = shortfall.max(axis=-1, keepdims=True)
    return np.asarray(1 - shortfall / np.where(spread > _ROUNDING, spread, np.inf))


def overlap(start_s: Doubles) -> Longs:
    """n_t: how many sensors were tracked back to each node. `start_s` is shaped (sensors, nodes)."""
    return np.asarray((~np.isnan(start_s)).sum(axis=0))


def dispersions(start_s: Doubles) -> Doubles:
    """Equations 1 to 3, shaped (3, nodes). With m the mean of a node's times t:

    ID = sample variance / m        RMD = sum |t - m| / m        MAD = median |t - m|
    """
    count, node = overlap(start_s), np.arange(start_s.shape[1])
    mean_s = np.nansum(start_s, axis=0) / count
    gap_s = np.nan_to_num(np.sort(np.abs(start_s - mean_s), axis=0))  # the missing ones come last
    divisor_s = np.maximum(mean_s, _LEAST_DIVISOR_S)
    variance_s2 = (gap_s**2).sum(axis=0) / np.maximum(count - 1, 1)
    median_s = (gap_s[(count - 1) // 2, node] + gap_s[count // 2, node]) / 2
    return np.array([variance_s2 / divisor_s, gap_s.sum(axis=0) / divisor_s, median_s])


def bloat_values(count: Longs) -> Doubles:
    """Equation 4: BV = (greatest n_t / n_t)²."""
    return np.asarray((count.max() / count) ** 2)


def likeliness(start_s: Doubles) -> Doubles:
    """Each node's score in one random set, from 0 to 3: the sum of its bloated dispersions, scaled in reverse."""
    count, score = overlap(start_s), np.zeros(start_s.shape[1])
    scored = count >= min(MIN_OVERLAP, len(start_s))
    if scored.any():
        score[scored] = scaled(-dispersions(start_s[:, scored]) * bloat_values(count[scored])).sum(axis=0)
    return score


def passes_overlap_cut(overlaps: Longs) -> Flags:
    """Equations 5 and 6: whether a node's greatest n_t is the greatest of all. `overlaps` is (sets, nodes)."""
    return np.asarray(overlaps.max(axis=0) == overlaps.max())


def outlier_limit(mean_score: Doubles) -> float:
    """One sample standard deviation under the mean."""
    deviation = mean_score.std(ddof=1) if len(mean_score) > 1 else 0.0
    return float(mean_score.mean() - deviation - _ROUNDING)


def choose_start(start_s: Doubles, late_s: Doubles) -> tuple[Doubles, Doubles]:
    """The SiT set cut: each node's best start in one random set, and its mean absolute deviation.

    `start_s` is shaped (starts, nodes). `late_s`, shaped (starts, nodes, sensors), is the simulated arrival
    less the report. A start is discarded if it makes an alarm a false positive, by arriving later than the
    node's mean absolute deviation allows, unless that would discard them all.
    """
    exists, node = ~np.isnan(start_s), np.arange(start_s.shape[1])
    deviation_s = np.abs(late_s).mean(axis=2)
    limit_s = np.where(exists, deviation_s, 0).sum(axis=0) / np.maximum(exists.sum(axis=0), 1)
    passes = exists & (late_s.max(axis=2) <= limit_s)
    best = np.where(np.where(passes.any(axis=0), passes, exists), deviation_s, np.inf).argmin(axis=0)
    return start_s[best, node], np.where(exists.any(axis=0), deviation_s[best, node], np.nan)


def weighted_start_s(start_s: Doubles, deviation_s: Doubles) -> Doubles:
    """Equation 7: the mean start, weighted by 1 / deviation. Both are shaped (sets, nodes)."""
    weight = 1 / np.maximum(deviation_s, _LEAST_DIVISOR_S)
    return np.asarray(np.nansum(start_s * weight, axis=0) / np.nansum(weight, axis=0))


def final_score(mean_score: Doubles, mean_deviation_s: Doubles) -> Doubles:
    """The mean of the spatial and the temporal score."""
    return (scaled(mean_score) + scaled(-mean_deviation_s)) / 2
