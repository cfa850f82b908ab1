"""Daylight saving time in timestamps that have no offset, found from the order and spacing of the rows."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sensorplace._base.arrays import Doubles, Longs
from sensorplace._base.errors import log
from sensorplace._base.units import S_PER_DAY, S_PER_H
from sensorplace._formats.time_zones import local_offset_s, passes_s

# The Sundays of North America, Europe, Australia, New Zealand and Chile, as (month, first day, last day).
_BACK = ((10, 25, 31), (11, 1, 7), (4, 1, 8))
_FORWARD = ((3, 8, 14), (3, 25, 31), (4, 1, 7), (9, 2, 8), (9, 24, 30), (10, 1, 7))
_EVEN = 1.5  # a step of up to this many usual ones is no gap


class RepeatedTime(NamedTuple):
    """A time that names a region, in the hour that its clocks repeat."""

    wall: dt.datetime
    region: dt.tzinfo
    what: str  # for messages


def with_second_passes(
    times_s: Doubles, values: Doubles, rows: Sequence[int], repeated: Mapping[int, RepeatedTime]
) -> Doubles:
    """One sensor's times in UTC, with the order of its rows telling the two passes of a repeated hour apart."""
    own = {place: repeated[row] for place, row in enumerate(rows) if row in repeated}
    if not own:
        return times_s
    first = next(iter(own.values()))
    first_s, second_s = passes_s(first.wall, first.region)
    second_passes, settled_s = _repeated_hours(times_s + first_s, values), times_s.copy()
    for place, time in own.items():
        if (hour_s := (times_s[place] + first_s) // S_PER_H * S_PER_H) not in second_passes:
            local_offset_s(*time)  # refuses it
        if place in second_passes[hour_s]:
            settled_s[place] += first_s - second_s
    return settled_s


def _clock(time_s: float) -> dt.datetime:
    return dt.datetime(1970, 1, 1) + dt.timedelta(seconds=float(time_s))


def _is_change_hour(start_s: float, sundays: Sequence[tuple[int, int, int]]) -> bool:
    end = _clock(start_s + S_PER_H)
    is_listed = any(end.month == month and first <= end.day <= last for month, first, last in sundays)
    return is_listed and end.weekday() == 6 and end.hour <= 4


def has_change_night(times_s: Doubles) -> bool:
    return any(_is_change_hour(day * S_PER_DAY, _BACK + _FORWARD) for day in np.unique(times_s // S_PER_DAY))


def steady_times(path: str, times_s: Sequence[Doubles], values: Sequence[Doubles]) -> list[Doubles]:
    """Each sensor's times, given in file order, on a clock that stays as it was at the table's start."""
    repeats = [_repeated_hours(*each) for each in zip(times_s, values, strict=True)]
    steady = [each.copy() for each in times_s]
    for hour_s in sorted({hour_s for each in repeats for hour_s in each}):
        log.warning(
            f"{path}: the clocks went back, so the hour from {_clock(hour_s):%Y-%m-%d %H:%M} comes twice. "
            "The order of the rows was taken to tell which readings came first."
        )
        for written, times, repeated in zip(times_s, steady, repeats, strict=True):
            times[written >= hour_s + S_PER_H] += S_PER_H
            times[repeated.get(hour_s, [])] += S_PER_H
    for hour_s in _skipped_hours(times_s):
        log.info(
            f"{path}: the clocks went forward at {_clock(hour_s):%Y-%m-%d %H:%M}, so that hour is no gap."
        )
        for written, times in zip(times_s, steady, strict=True):
            times[written >= hour_s] -= S_PER_H
    return steady


def _usual_step_s(times_s: Doubles) -> float:
    steps = np.diff(np.unique(times_s))
    return float(np.median(steps)) if len(steps) else np.inf


def _repeated_hours(times_s: Doubles, values: Doubles) -> dict[float, Longs]:
    """By the start of each hour that comes twice, the rows of its second pass."""
    order = np.arange(len(times_s))
    hours = times_s // S_PER_H * S_PER_H
    if np.sign(np.diff(hours)).sum() < 0:  # newest first
        order = order[::-1]
    times_s, values, hours = times_s[order], values[order], hours[order]
    usual_s, found = _usual_step_s(times_s), {}
    for hour_s in np.unique(hours[1:][(np.diff(times_s) <= 0) & (np.diff(hours) == 0)]):
        rows = np.flatnonzero(hours == hour_s)
        if np.ptp(rows) >= len(rows):  # scattered rows tell nothing of their order
            continue
        steps = np.diff(times_s[rows])
        is_due = _is_change_hour(hour_s, _BACK)
        fills_hour_twice = len(rows) * usual_s > _EVEN * S_PER_H
        turns = np.flatnonzero(steps <= 0) + 1
        if len(turns) == 1 and (steps.min() < 0 or fills_hour_twice):
            first, second = np.split(rows, turns)
            # On another night, only a whole hour of new readings at the same times is proof.
            is_replay = (
                fills_hour_twice and len(first) > 1 and np.array_equal(times_s[first], times_s[second])
            )
            if is_due or (is_replay and not np.array_equal(values[first], values[second], equal_nan=True)):
                found[float(hour_s)] = order[second]
        elif (
            is_due and fills_hour_twice and steps.min() == 0 and len(np.unique(times_s)) > 0.6 * len(times_s)
        ):
            found[float(hour_s)] = order[rows[turns]]  # sorted by the clock, so the two passes alternate
    return found


def _skipped_hours(times_s: Sequence[Doubles]) -> list[float]:
    """Hours of a change night in which no sensor has a row, and without which some sensor's steps are even."""
    taken = set(np.unique(np.concatenate(times_s) // S_PER_H * S_PER_H))
    by_day: dict[float, float] = {}
    for each in times_s:
        times, usual_s = np.unique(each), _usual_step_s(each)
        steps = np.diff(times)
        for index in np.flatnonzero(
            (steps > max(_EVEN * usual_s, S_PER_H)) & (steps <= S_PER_H + _EVEN * usual_s)
        ):
            hour_s = float(times[index + 1] // S_PER_H - 1) * S_PER_H
            if hour_s not in taken and _is_change_hour(hour_s, _FORWARD):
                by_day.setdefault((hour_s + S_PER_H) // S_PER_DAY, hour_s)
    return sorted(by_day.values())
