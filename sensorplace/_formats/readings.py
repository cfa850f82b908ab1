"""A user's chlorine readings: a time column, and a column for each sensor. docs/detector.md gives the rules."""

import math
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from sensorplace._base.arrays import Doubles, Longs
from sensorplace._base.errors import InputError, listing, log, suggestion
from sensorplace._formats.cells import Grid, Line, read_grids
from sensorplace._formats.numbers import readings
from sensorplace._formats.readings_time import read_times
from sensorplace._formats.tables import Column

_UNITS = ("s", "sec", "seconds", "min", "minutes", "h", "hr", "hour", "hours", "days", "utc")
_TIME = Column(
    "time",
    aliases=(
        *("timestamp", "date time", "date and time", "clock time", "local time", "elapsed", "elapsed time"),
        *(f"{noun} {unit}" for noun in ("time", "elapsed", "timestamp") for unit in _UNITS),
    ),
    vague_aliases=("step", "seconds", "minutes", "hour", "hours"),
    any_unit=True,
)
_DATE = Column("date", any_unit=True)
_HEADER_WITHIN_LINES = 30
_NO_READING = ("", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none")
_LOWEST_MG_PER_L, _HIGHEST_MG_PER_L = -0.5, 100.0  # a sensor near zero may read a little below it
_CHOOSE = "If the column is not chlorine, name those that are with --sensors."


@dataclass(frozen=True, kw_only=True, eq=False)
class SensorLog:
    """Rows in time order, each time once."""

    sensors: tuple[str, ...]
    rows: Longs  # as an editor or spreadsheet numbers them
    labels: tuple[str, ...]  # the times as written
    times: Doubles  # in any one unit
    chlorine_mg_per_l: Doubles  # (rows, sensors), NaN where there is no reading


def read_sensor_log(path: str | os.PathLike[str], sensors: Sequence[str] | None = None) -> SensorLog:
    """Read these columns; by default every column that holds a number.

    Raises:
        InputError: No time column or no readings, a cell that is neither, or two different rows for one time.
    """
    grid, header = _find_header(path, read_grids(path, None))
    lines = _data_lines(path, grid, header)
    time_places = _time_places(header)
    labels = [_time_text(path, line, time_places) for line in lines]
    times = read_times(labels, [f"{path}, row {line.number}" for line in lines], grid.separator)
    places = _sensor_places(path, header, lines, time_places, sensors)
    values = np.array([_column(path, lines, name, place) for name, place in places.items()]).T
    kept = _in_order(path, lines, labels, times, values)
    return SensorLog(
        sensors=tuple(places),
        rows=np.array([lines[index].number for index in kept], np.int64),
        labels=tuple(str(labels[index]) for index in kept),
        times=times[kept],
        chlorine_mg_per_l=values[kept],
    )


def _find_header(path: str | os.PathLike[str], grids: Sequence[Grid]) -> tuple[Grid, Line]:
    found = [
        (grid.separator != " ", fit, not line.is_comment, len(line.filled), grid, line)
        for grid in grids
        for line in grid.lines[:_HEADER_WITHIN_LINES]
        if len(line.filled) > 1
        and (fit := 2 * any(map(_TIME.fit, line.filled)) or any(map(_DATE.fit, line.filled)))
    ]
    if not found:
        raise InputError(
            f"{path} has no header with a time column and a sensor. "
            "Head the times 'time', and each other column with the name of its sensor."
        )
    *_, grid, line = max(found, key=lambda each: each[:4])
    grid.announce(path, len(grids) - 1)
    return grid, line


def _data_lines(path: str | os.PathLike[str], grid: Grid, header: Line) -> list[Line]:
    """Each has a cell for every heading."""
    width = max(place for place, cell in enumerate(header.cells) if cell) + 1
    lines = []
    for line in grid.lines:
        if line.number <= header.number or line.is_comment or line.cells == header.cells:
            continue
        if any(line.cells[width:]):
            raise InputError(
                f"{path}, row {line.number} has more cells than the header: {listing(line.filled)}. "
                "Give every column a heading, and put quotes around a number with a decimal comma."
            )
        lines.append(Line(line.number, line.cells + [""] * (width - len(line.cells))))
    if lines and not re.search(r"\d", "".join(lines[0].cells)):  # a row of units
        del lines[0]
    if not lines:
        raise InputError(f"{path} has no readings below its header. Add a row for each time.")
    return lines


def _time_places(header: Line) -> list[int]:
    """The date's column, then the time's. One of them may be absent."""
    fits = ([column.fit(cell) for cell in header.cells] for column in (_DATE, _TIME))
    return [each.index(max(each)) for each in fits if any(each)]


def _time_text(path: str | os.PathLike[str], line: Line, places: Sequence[int]) -> str:
    cells = [line.cells[place] for place in places]
    if not all(cells):
        raise InputError(f"{path}, row {line.number}: the time is missing. Fill it in, or delete the row.")
    date, time = cells[0].removesuffix("T00:00:00"), cells[-1]  # a workbook's date comes with midnight
    if len(cells) == 1 or re.search(r"\d[-/.]\w+[-/.]\d", time):
        return time
    return date if ":" in date else f"{date} {time}"


def _sensor_places(
    path: str | os.PathLike[str],
    header: Line,
    lines: Sequence[Line],
    time_places: Sequence[int],
    sensors: Sequence[str] | None,
) -> dict[str, int]:
    others = [place for place in range(len(header.cells)) if place not in time_places]
    named = [(str(header.cells[place]), place) for place in others if header.cells[place]]
    if sensors is not None:
        known = [name for name, _ in named]
        if (absent := next((name for name in sensors if name not in known), None)) is not None:
            raise InputError(
                f"{path} has no column '{absent}', only {listing(known)}.{suggestion(absent, known)}"
            )
        chosen = [(name, place) for name, place in named if name in sensors]
    else:
        chosen = [
            (name, place)
            for name, place in named
            if not _TIME.fit(name) and any(readings(line.cells[place]) for line in lines)
        ]
        left_out = [name for name, place in named if (name, place) not in chosen]
        left_out += [
            f"column {place + 1} (no heading)"
            for place in others
            if not header.cells[place] and any(any(line.cells[place : place + 1]) for line in lines)
        ]
        if chosen and left_out:
            log.warning(f"{path}: left out as holding no sensor's readings: {listing(left_out)}.")
    if not chosen:
        raise InputError(f"{path} has no column of readings. Give each sensor a column of numbers in mg/L.")
    name, count = Counter(name for name, _ in chosen).most_common(1)[0]
    if count > 1:
        raise InputError(f"{path}, row {header.number}: {count} columns are headed '{name}'. Rename them.")
    return dict(chosen)


def _column(path: str | os.PathLike[str], lines: Sequence[Line], sensor: str, place: int) -> list[float]:
    @cache
    def value(cell: str) -> float | None:
        # No chlorine reading has thousands, so 1,250 and 1.250 both have a decimal mark.
        return (
            math.nan
            if cell.casefold() in _NO_READING
            else min(readings(cell).values(), key=abs, default=None)
        )

    values = []
    for line in lines:
        found = value(line.cells[place])
        if found is None or found < _LOWEST_MG_PER_L or found > _HIGHEST_MG_PER_L:
            raise InputError(
                f"{path}, row {line.number}: {sensor} reads '{line.cells[place]}', which is not "
                f"{'a number' if found is None else 'a chlorine level in mg/L'}. "
                f"Leave the cell empty if there was no reading. {_CHOOSE}"
            )
        values.append(found)
    return values


def _in_order(
    path: str | os.PathLike[str],
    lines: Sequence[Line],
    labels: Sequence[str],
    times: Doubles,
    values: Doubles,
) -> Longs:
    order = np.argsort(times, kind="stable")
    repeats = np.flatnonzero(np.diff(times[order]) == 0) + 1
    for earlier, later in zip(order[repeats - 1], order[repeats], strict=True):
        if not np.array_equal(values[earlier], values[later], equal_nan=True):
            raise InputError(
                f"{path}, row {lines[later].number}: time '{labels[later]}' is also in row "
                f"{lines[earlier].number}, with other readings. Give each time one row and each sensor a column. "
                "If the clocks went back, add time zones."
            )
    if len(repeats):
        first = lines[order[repeats[0]]].number
        log.warning(
            f"{path}: rows that repeat another were left out ({len(repeats):,}, such as row {first})."
        )
    if (np.diff(times) < 0).any():
        log.info(f"The rows of {path} were put in time order.")
    return np.delete(order, repeats)
