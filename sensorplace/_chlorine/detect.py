"""The event detector on a user's own chlorine readings."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sensorplace._base.arrays import Longs
from sensorplace._base.audience import public
from sensorplace._base.errors import InputError, listing, log
from sensorplace._chlorine.dips import baseline, deviations, episodes
from sensorplace._chlorine.settings import Detector
from sensorplace._formats.readings import SensorLog, read_sensor_log

_UNEVEN = 1.5  # a step this many times longer or shorter than the usual one gets a warning


@dataclass(frozen=True, kw_only=True)
class ChlorineAlarm:
    """One dip at one sensor.

    Attributes:
        time: Of the reading that raised the alarm, as the file writes it.
        row: Where that reading is in the file.
        reading_mg_per_l: That reading.
        baseline_mg_per_l: The mean of the window before it.
        deviation: How many standard deviations of that window it lies below the mean.
        lowest_mg_per_l: The lowest reading of the episode.
        until: The time of the episode's last reading.
    """

    sensor: str
    time: str
    row: int
    reading_mg_per_l: float
    baseline_mg_per_l: float
    deviation: float
    lowest_mg_per_l: float
    until: str


@dataclass(frozen=True, kw_only=True)
class Detection:
    """The alarms in a table of readings.

    Attributes:
        window: How many earlier readings each was compared with.
        threshold: In standard deviations.
        floor_mg_per_l: The least standard deviation that a window was taken to have.
        judged: By sensor, how many readings had a full window before them. No other can raise an alarm.
        alarms: In time order.
    """

    window: int
    threshold: float
    floor_mg_per_l: float
    judged: Mapping[str, int]
    alarms: tuple[ChlorineAlarm, ...]


@public({"--threshold": "threshold"})
def detect(
    readings: str | os.PathLike[str],
    *,
    window: int = Detector.window_steps,
    threshold: float = Detector.threshold,
    floor_mg_per_l: float = Detector.floor_mg_per_l,
    sensors: str | Sequence[str] | None = None,
) -> Detection:
    """Find dips in a CSV file or workbook with a time column and a column of mg/L for each sensor.

    An alarm is a reading more than `threshold` standard deviations below the mean of the `window` before it.
    `sensors` picks columns by heading, as a list or as "A,B".

    Raises:
        InputError: The table cannot be read, or no sensor has enough readings to fill the window.
    """
    detector = Detector(window, threshold, floor_mg_per_l)
    names = [name.strip() for name in sensors.split(",")] if isinstance(sensors, str) else sensors
    table = read_sensor_log(readings, None if names is None else [str(name) for name in names])
    stretches = [_stretches(table, column, window) for column in range(len(table.sensors))]
    judged = {
        sensor: sum(max(len(rows) - window, 0) for rows in each)
        for sensor, each in zip(table.sensors, stretches, strict=True)
    }
    if not any(judged.values()):
        longest = max(len(rows) for each in stretches for rows in each)
        raise InputError(
            f"No sensor in {readings} has over {longest:,} readings without a long gap, and the first {window:,} "
            "only fill the window. Give more readings, or a smaller --window."
        )
    if unjudged := [sensor for sensor, count in judged.items() if not count]:
        log.warning(f"Too few readings to fill the window, so no alarm is possible at: {listing(unjudged)}.")
    _mention_gaps(table, stretches)
    found = [
        alarm
        for column, each in enumerate(stretches)
        for rows in each
        if len(rows) > window
        for alarm in _alarms(table, column, rows, detector)
    ]
    return Detection(
        window=int(window),
        threshold=float(threshold),
        floor_mg_per_l=float(floor_mg_per_l),
        judged=judged,
        alarms=tuple(alarm for _, alarm in sorted(found, key=lambda pair: pair[0])),
    )


def _stretches(table: SensorLog, column: int, window: int) -> list[Longs]:
    """The rows at which a sensor has a reading, split where a whole window of them is missing."""
    rows = np.flatnonzero(~np.isnan(table.chlorine_mg_per_l[:, column]))
    if len(rows) < 2:
        return [rows]
    steps = np.diff(table.times[rows])
    return np.split(rows, np.flatnonzero(steps > (window + 0.5) * np.median(steps)) + 1)


def _mention_gaps(table: SensorLog, stretches: Sequence[Sequence[Longs]]) -> None:
    def between(before: int, after: int) -> str:
        return f"from {table.labels[before]} to {table.labels[after]}"

    steps = np.diff(table.times)
    ratios = steps / np.median(steps)
    if len(uneven := np.flatnonzero((ratios > _UNEVEN) | (ratios < 1 / _UNEVEN))):
        log.warning(
            f"The times are uneven at {len(uneven):,} of {len(steps):,} steps, first "
            f"{between(uneven[0], uneven[0] + 1)}. The window counts readings, not time."
        )
    blanks = np.isnan(table.chlorine_mg_per_l).sum(axis=0)
    if blanks.any():
        counts = [f"{count:,} at {name}" for name, count in zip(table.sensors, blanks, strict=True) if count]
        log.warning(f"Missing readings were skipped: {listing(counts)}.")
    gaps = [
        f"{sensor} {between(before[-1], after[0])}"
        for sensor, each in zip(table.sensors, stretches, strict=True)
        for before, after in pairwise(each)
    ]
    if gaps:
        log.warning(
            f"After a long gap no alarm is possible until the window is full again: {listing(gaps, 3)}."
        )


def _alarms(
    table: SensorLog, column: int, rows: Longs, detector: Detector
) -> Iterator[tuple[int, ChlorineAlarm]]:
    """Each with its place in time order."""
    values, window = table.chlorine_mg_per_l[rows, column], detector.window_steps
    mean, _ = baseline(values, window)
    deviation = deviations(values, window, detector.floor_mg_per_l)
    edges = np.flatnonzero(np.diff(episodes(deviation, detector.threshold), prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2):
        alarm = ChlorineAlarm(
            sensor=table.sensors[column],
            time=table.labels[rows[start]],
            row=int(table.rows[rows[start]]),
            reading_mg_per_l=float(values[start]),
            baseline_mg_per_l=float(mean[start - window]),
            deviation=float(deviation[start]),
            lowest_mg_per_l=float(values[start:stop].min()),
            until=table.labels[rows[stop - 1]],
        )
        yield int(rows[start]), alarm
