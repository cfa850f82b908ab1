"""Telling contaminant from noise in each sensor's readings."""

import numpy as np

from sensorplace._base.arrays import Doubles, Flags
from sensorplace._model.readings import NEVER, Concentrations, Readings, Trace

CLEAR_DEVIATIONS = 5  # noise alone passes this once in 3 million readings
_FEWEST_QUIET = 12  # readings from which a sensor's own noise is estimated
_MEDIAN_STEP = 0.954  # between two readings, in standard deviations of either
_SPIKE_RATIO, _FEWEST_BESIDE_SPIKE = 3, 3


def estimate_noise_mg_per_l(measured: Concentrations) -> Doubles:
    """By sensor, the root mean square of its clean readings. One that has few takes the others' median, or NaN."""
    own = np.array([_own_noise(trace.mg_per_l[trace.is_measured]) for trace in measured.traces])
    known = own[~np.isnan(own)]
    return np.where(np.isnan(own), np.median(known) if len(known) else np.nan, own)


def _own_noise(mg_per_l: Doubles) -> float:
    if len(mg_per_l) < _FEWEST_QUIET:
        return np.nan
    noise = float(np.median(np.abs(np.diff(mg_per_l)))) / _MEDIAN_STEP
    for _ in range(20):
        quiet = mg_per_l[np.abs(mg_per_l) <= 4 * noise]
        if len(quiet) < _FEWEST_QUIET:
            return np.nan
        # A sensor that writes 0 for what is negative hides half of its noise.
        is_clipped = quiet.min() == 0
        noise = float(np.sqrt(np.mean(quiet**2) * (1 + is_clipped)))
    # A long, faint plume passes for noise, but makes no reading negative.
    negative = mg_per_l[mg_per_l < 0]
    return min(noise, 1.1 * float(np.sqrt(np.mean(negative**2)))) if len(negative) >= _FEWEST_QUIET else noise


def is_contaminated(trace: Trace, noise_mg_per_l: float) -> Flags:
    """Which readings are clearly above the noise, or above the sensor's range."""
    is_clear = trace.is_measured & (trace.mg_per_l > CLEAR_DEVIATIONS * noise_mg_per_l)
    return np.asarray(is_clear | trace.is_above_range)


def find_spike(measured: Concentrations, noise_mg_per_l: Doubles) -> tuple[int, int] | None:
    """The trace and place of the largest reading, of either sign, if it is far larger than those beside it.

    None if it is one of a few samples, or if too little else is contaminated to fit without it.
    """
    sizes = [np.abs(trace.mg_per_l) * trace.is_measured for trace in measured.traces]
    row = int(np.argmax([each.max() for each in sizes]))
    place = int(sizes[row].argmax())
    before, size, after = np.pad(sizes[row], 1)[place : place + 3]
    pairs = zip(measured.traces, noise_mg_per_l, strict=True)
    contaminated = sum((is_contaminated(trace, noise) & trace.is_measured).sum() for trace, noise in pairs)
    is_lone = size > _SPIKE_RATIO * max(before, after, CLEAR_DEVIATIONS * noise_mg_per_l[row])
    can_spare = len(sizes[row]) >= _FEWEST_QUIET and contaminated > _FEWEST_BESIDE_SPIKE
    return (row, place) if is_lone and can_spare else None


def as_alarms(measured: Concentrations, noise_mg_per_l: Doubles) -> Readings:
    """A row for each trace: its first contaminated reading, and the last clean one before that."""
    alarm_s, clean_s = [], []
    for trace, noise in zip(measured.traces, noise_mg_per_l, strict=True):
        first = int(np.argmax(np.r_[is_contaminated(trace, noise), True]))
        alarm_s.append(trace.time_s[first] if first < len(trace.time_s) else NEVER)
        clean_s.append(trace.time_s[first - 1] if first else NEVER)
    return Readings(
        nodes=np.array([trace.node for trace in measured.traces], np.int32),
        alarm_s=np.array(alarm_s, np.int64),
        clean_s=np.array(clean_s, np.int64),
        is_sample=np.array([len(trace.time_s) == 1 for trace in measured.traces], np.bool_),
        now_s=measured.now_s,
    )
