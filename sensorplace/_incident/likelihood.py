"""The chance of one reading, given when an injection starts and when its plume is at the reading's node.

A sensor reports at T + D + E. T is the simulated arrival, D the delay, uniform from 0 to its maximum, and E the
error of the simulation and of the clock, logistic with a scale that grows with the travel time. A sample has E alone.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sensorplace._base.arrays import Doubles, Flags, Longs
from sensorplace._base.compiled import helper, lowest_bit
from sensorplace._base.units import S_PER_DAY
from sensorplace._incident.options import SourceOptions
from sensorplace._model.readings import NEVER, Readings
from sensorplace._model.scenarios import BLOCK_SIZE

SPANS = BLOCK_SIZE  # of time, a lane each
CHANCE_WRONG = 0.01  # of any reading
_SHARE_OF_TRAVEL = 0.01
CLOCK_ERROR_S = 180  # a standard deviation
_IMPOSSIBLE = 1e-9  # a chance under this is none, so that the tails of E cannot explain just anything
_POINTS_IN_SPAN = np.array([1, 3, 5, 7]) / 8
_ONE = np.uint64(1)
_DEVIATION_PER_SCALE = 1.8  # of a logistic distribution


@dataclass(frozen=True, kw_only=True)
class ReadingErrors:
    """How a reading may differ from the simulation. Without E, few sets of demands make too sharp an answer."""

    max_delay_s: float
    is_exact_threat: bool  # the database's, on its own steps and with clocks that are right

    @classmethod
    def assumed(cls, options: SourceOptions) -> "ReadingErrors":
        return cls(max_delay_s=options.max_delay_s, is_exact_threat=options.threat == "database")

    def scale_s(self, travel_s: Doubles, step_s: int) -> Doubles:
        """Of E."""
        clock_s = 0 if self.is_exact_threat else CLOCK_ERROR_S / _DEVIATION_PER_SCALE
        return step_s / 4 + clock_s + _SHARE_OF_TRAVEL * travel_s


class Likelihoods(NamedTuple):
    """By reading. `right[reading, start, j]` is the chance that the instrument works and reads as it did.

    For a sensor, j is the first contaminated span, or `SPANS` if there is none. For a sample, the chance is
    that last column, plus the column at which each run of contaminated spans begins, less the column after its end.
    Each reading's chances are scaled alike.
    """

    right: Doubles
    wrong: Doubles  # the chance that it is faulty and reads as it did
    is_alarm: Flags
    is_sample: Flags
    span_edges: Longs  # (readings, SPANS + 1): report steps, padded with 0


def reading_likelihoods(
    readings: Readings, rows: Longs, start_s: Longs, step_s: int, until_s: int, errors: ReadingErrors
) -> Likelihoods:
    """For these rows of the readings, and injections from each of `start_s`, as simulated up to `until_s`."""
    model = _ReadingModel(step_s, max(1, until_s // step_s), start_s, errors)
    right, wrong = np.zeros((len(rows), len(start_s), SPANS + 1)), np.zeros(len(rows))
    span_edges = np.zeros((len(rows), SPANS + 1), np.int64)
    for place, row in enumerate(rows.tolist()):
        edges, right[place], wrong[place] = model.likelihood(readings, row)
        span_edges[place, : len(edges)] = edges
    is_alarm, is_sample = readings.is_alarm[rows], readings.is_sample[rows]
    # Only ratios matter, and the product of many small chances would underflow.
    most = np.where(is_alarm & ~is_sample, np.maximum(right.max(axis=(1, 2)) + wrong, 1e-300), 1)
    return Likelihoods(right / most[:, None, None], wrong / most, is_alarm, is_sample, span_edges)


@helper
def chance_right(right: Doubles, reading: int, start: int, word: np.uint64, is_sample: bool) -> float:
    """`word` has a bit for each contaminated span."""
    chance: float = right[reading, start, SPANS if is_sample or not word else lowest_bit(word)]
    changes, sign = (word ^ (word << _ONE)) if is_sample else np.uint64(0), 1.0
    while changes:
        chance += sign * right[reading, start, lowest_bit(changes)]
        changes, sign = changes & (changes - _ONE), -sign
    return 0.0 if is_sample and chance <= 1e-8 else chance  # what rounding leaves of 1 - 1


@dataclass(frozen=True, eq=False)
class _ReadingModel:
    step_s: int
    steps: int  # the last that is simulated
    start_s: Longs
    errors: ReadingErrors

    def likelihood(self, readings: Readings, row: int) -> tuple[Longs, Doubles, float]:
        """The reading's span edges, its `right` and its `wrong`."""
        alarm_s, clean_s = int(readings.alarm_s[row]), int(readings.clean_s[row])
        is_alarm = alarm_s != NEVER
        half_step_s, share = self.step_s / 2, 1.0  # an arrival is known to the step
        if readings.is_sample[row]:
            edges, right = self._sample(alarm_s if is_alarm else clean_s, is_alarm)
        elif is_alarm:
            after_s = alarm_s - self.step_s if clean_s == NEVER else min(clean_s, alarm_s - self.step_s)
            edges, right = self._sensor(after_s + half_step_s, alarm_s + half_step_s)
            # A false alarm is as likely at one time as another.
            share = (alarm_s - after_s) / max(readings.now_s + self.step_s, S_PER_DAY)
        else:
            edges, right = self._sensor(-np.inf if clean_s == NEVER else clean_s + half_step_s, np.inf)
        return edges, right * (1 - CHANCE_WRONG), CHANCE_WRONG * share

    def _sensor(self, after_s: float, by_s: float) -> tuple[Longs, Doubles]:
        """The report comes after one time and by another."""
        moments_s = [moment_s for moment_s in (after_s, by_s) if np.isfinite(moment_s)]
        edges = self._spans(moments_s or [0.0], self.errors.max_delay_s)
        start = self.start_s[:, None, None] // self.step_s
        first = np.maximum(edges[:-1, None], start + 1)
        arrival_s = self.step_s * (first + np.floor(_POINTS_IN_SPAN * np.maximum(edges[1:, None] - first, 0)))
        scale_s = self.errors.scale_s(arrival_s - start * self.step_s, self.step_s)
        chance = self._reported_by(by_s, arrival_s, scale_s) - self._reported_by(after_s, arrival_s, scale_s)
        right = np.zeros((len(self.start_s), SPANS + 1))
        right[:, : len(edges) - 1] = np.where(chance > _IMPOSSIBLE, chance, 0).mean(axis=2)
        right[:, SPANS] = by_s == np.inf
        return edges, right

    def _reported_by(self, time_s: float, arrival_s: Doubles, scale_s: Doubles) -> Doubles:
        """The distribution function of D + E."""
        if not np.isfinite(time_s):
            return np.full(arrival_s.shape, float(time_s > 0))
        late, width = (time_s - arrival_s) / scale_s, max(self.errors.max_delay_s, 1.0) / scale_s
        return np.asarray((np.logaddexp(0, late) - np.logaddexp(0, late - width)) / width)

    def _sample(self, time_s: int, is_positive: bool) -> tuple[Longs, Doubles]:
        edges = self._spans([time_s], 0.0)
        travel_s = np.maximum(time_s - self.start_s, 0.0)[:, None]
        borders_s = (edges - 0.5) * self.step_s
        borders_s[-1] = np.inf  # the last simulated state stands for all later ones
        before = (1 + np.tanh((borders_s - time_s) / self.errors.scale_s(travel_s, self.step_s) / 2)) / 2
        chance = np.where(travel_s > 0, np.diff(before, axis=1), 0)
        right = np.zeros((len(self.start_s), SPANS + 1))
        from_each = np.where(chance > _IMPOSSIBLE, chance, 0)[:, ::-1].cumsum(axis=1)[:, ::-1]
        right[:, : len(edges) - 1] = from_each if is_positive else -from_each
        right[:, SPANS] = not is_positive
        return edges, right

    def _spans(self, moments_s: list[float], delay_s: float) -> Longs:
        """Split the steps: finely where an arrival could be reported at one of the moments, coarsely far off."""
        time_s = np.arange(1, self.steps + 1) * float(self.step_s)
        away_s = np.min(
            [np.maximum(abs(time_s - at_s + delay_s / 2) - delay_s / 2, 0) for at_s in moments_s], 0
        )
        density = 1 / (away_s + max(delay_s / 2, 6 * self.step_s))
        passed = np.cumsum(density) - density
        span = (passed / density.sum() * SPANS).astype(np.int64)
        return np.r_[np.unique(span, return_index=True)[1], self.steps] + 1
