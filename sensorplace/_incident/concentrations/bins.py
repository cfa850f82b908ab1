"""Readings averaged into few numbers: one by one where there is contaminant, and in long runs where there is none."""

from dataclasses import dataclass

import numpy as np

from sensorplace._base.arrays import Doubles, Flags, Longs
from sensorplace._incident.concentrations.signal import is_contaminated
from sensorplace._model.readings import Concentrations, Trace

_MOST_BINS = 320
_FEWEST_BINS_EACH = 12
# Shares of the noise that no averaging removes: an error of the zero, and that of writing 0 for what is negative.
_ZERO_ERROR, _CLIPPING_ERROR = 0.1, 0.5
_FAINT_READINGS, _FAINT_DEVIATIONS = 5, 2.7  # a mean of so many that is so high may be contaminant


@dataclass(frozen=True, kw_only=True, eq=False)
class Bins:
    """Means of consecutive readings, by sensor and then in time order."""

    node: list[int]
    time_s: list[Longs]  # of its readings
    sensor: Longs  # the row of its trace
    step: Doubles  # the mean time, in steps
    width: Longs  # how many steps have a reading in it
    mg_per_l: Doubles
    variance: Doubles  # from the sensor alone
    is_contaminated: Flags


def bin_readings(measured: Concentrations, noise_mg_per_l: Doubles, step_s: int) -> Bins:
    """The bins of all readings but those at time 0, when the model is clean, and those above a sensor's range."""
    usable = [
        (row, trace.take(kept))
        for row, trace in enumerate(measured.traces)
        if (kept := (trace.time_s > 0) & ~trace.is_above_range).any()
    ]
    hits = [is_contaminated(trace, noise_mg_per_l[row]) for row, trace in usable]
    near = [
        hit | _may_be_faint(trace, noise_mg_per_l[row])
        for (row, trace), hit in zip(usable, hits, strict=True)
    ]
    most = max(_MOST_BINS, _FEWEST_BINS_EACH * len(usable))
    cell_s = step_s
    while True:
        firsts = [_firsts(trace.time_s, each, cell_s) for (_, trace), each in zip(usable, near, strict=True)]
        if sum(map(len, firsts)) <= most:
            break
        cell_s += step_s * (1 + cell_s // step_s // 4)
    parts = [
        (row, trace.take(rows), hit[rows].any())
        for (row, trace), hit, first in zip(usable, hits, firsts, strict=True)
        for rows in np.split(np.arange(len(hit)), first[1:])
    ]
    return Bins(
        node=[part.node for _, part, _ in parts],
        time_s=[part.time_s for _, part, _ in parts],
        sensor=np.array([row for row, _, _ in parts], np.int64),
        step=np.array([part.time_s.mean() / step_s for _, part, _ in parts]),
        width=np.array([len(np.unique(-(-part.time_s // step_s))) for _, part, _ in parts], np.int64),
        mg_per_l=np.array([np.mean(part.mg_per_l * part.is_measured) for _, part, _ in parts]),
        variance=np.array([_variance(part, noise_mg_per_l[row]) for row, part, _ in parts]),
        is_contaminated=np.array([hit for _, _, hit in parts], np.bool_),
    )


def _may_be_faint(trace: Trace, noise_mg_per_l: float) -> Flags:
    levels = np.pad(trace.mg_per_l * trace.is_measured, _FAINT_READINGS // 2)
    sums = np.convolve(np.minimum(levels, 4 * noise_mg_per_l), np.ones(_FAINT_READINGS), "valid")
    return np.asarray(
        sums > _FAINT_DEVIATIONS * noise_mg_per_l * _FAINT_READINGS**0.5 * (1 + (levels.min() >= 0))
    )


def _firsts(time_s: Longs, is_hit: Flags, cell_s: int) -> Longs:
    """The first reading of each bin. Bins grow with their distance from contaminant, and from the present."""
    cells, first, cell_of = np.unique(-(-time_s // cell_s), return_index=True, return_inverse=True)
    places, hits = np.arange(len(cells)), np.unique(cell_of[is_hit])
    since = places - np.r_[-np.inf, hits][np.searchsorted(hits, places, side="right")]
    until = np.r_[hits, np.inf][np.searchsorted(hits, places)] - places
    distance = np.minimum(np.minimum(since, until), 3 + places[::-1])
    size = np.ceil(np.log(np.maximum(distance, 1)) / np.log(2.5))
    is_new = np.r_[True, np.diff(size) != 0] | (distance <= 1)
    return np.asarray(first[is_new], np.int64)


def _variance(part: Trace, noise_mg_per_l: float) -> float:
    """The variance of a bin's mean. Readings below a limit count as 0, give or take the limit, however many."""
    hidden = np.mean(part.mg_per_l * part.is_below_limit)
    lasting = _ZERO_ERROR if part.mg_per_l.min() < 0 else _CLIPPING_ERROR
    averaged = lasting**2 + (1 - lasting**2) / len(part.time_s)
    return float(noise_mg_per_l**2 * averaged + hidden**2 / 3)
