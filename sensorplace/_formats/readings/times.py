"""The times of a table of readings."""

import datetime as dt
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from sensorplace._base.arrays import Doubles
from sensorplace._base.errors import InputError, input_error
from sensorplace._formats.numbers import decimal_mark, readings
from sensorplace._formats.readings.clock_changes import RepeatedTime, has_change_night
from sensorplace._formats.time_zones import UnclearZoneError, passes_s
from sensorplace._formats.times import ModelClock, written_seconds
from sensorplace._formats.timestamps import (
    Timestamp,
    has_day_and_month,
    read_timestamp,
    since_1970_s,
    wall_time,
    year_first,
)

DATE_TEXT = re.compile(
    r"(?i)(?<![\d.])(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d\d(?:\d\d)?)(?!\d)|\d{8}T\d{4}"
    r"|\d[-/. ]*(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/., ]+\d\d"
    r"|\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/. ]+\d\d?\w*[-/, ]+\d\d"
)


class TimeKind(Enum):
    """The form of a column's times, worded to follow "the time". Dated times are seconds since 1970 on their clock."""

    NUMBER = "is a plain number"
    ELAPSED = "has no date"
    LOCAL = "has a date and no time zone"
    UTC = "has a date and a time zone"


@dataclass(frozen=True, eq=False)
class Times:
    """The time of each row."""

    values: Doubles  # seconds, or plain numbers as they stand
    kind: TimeKind
    is_date_ambiguous: bool = False  # day and month could be swapped, with the same spacing
    repeated: Mapping[int, RepeatedTime] = field(default_factory=dict)  # by row; `values` has the first pass


class _Cell(NamedTuple):
    time_s: float
    kind: TimeKind
    repeated: RepeatedTime | None = None


def looks_like_time(cell: str) -> bool:
    """Whether it is a date or a time of day, with no more around it than a weekday or a zone."""
    if re.fullmatch(r"(?i)\d+:\d\d[\d:.,]* ?(?:[ap]\.?m\.?)?", cell):
        return True
    found = DATE_TEXT.search(cell)
    return (
        found is not None
        and re.fullmatch(r"(?i)(?:\w+day,? |\w{3}\.?,? )?\d?", cell[: found.start()]) is not None
    )


def read_times(
    cells: Sequence[str], where: Callable[[int], str], separator: str, clock: ModelClock | None = None
) -> Times:
    """Read a column of times. `where` names a cell's row in messages.

    Without a `clock` to place them on, only their spacing matters, so a zone need not be clear if all share it.
    """
    first = read_timestamp(cells[0])
    if readings(cells[0]) and (first is None or first.seconds is None):
        mark = decimal_mark(cells, separator)
        numbers = [_number(cell, mark, where(index)) for index, cell in enumerate(cells)]
        return Times(np.array(numbers), TimeKind.NUMBER)
    if not any(map(has_day_and_month, cells)):
        return _times(cells, {cell: read_timestamp(cell) for cell in set(cells)}, where, clock)
    # With day and month swapped, a date is impossible or each midnight is a jump of a month.
    orders = [
        {cell: read_timestamp(year_first(cell, is_day_first=is_day_first)) for cell in set(cells)}
        for is_day_first in (True, False)
    ]
    lengths = [next((at for at, cell in enumerate(cells) if not each[cell]), len(cells)) for each in orders]
    possible = [
        _times(cells, stamps, where, clock)
        for stamps, length in zip(orders, lengths, strict=True)
        if length == max(lengths)
    ]
    best, *other = sorted(possible, key=lambda each: (np.ptp(each.values), not has_change_night(each.values)))
    is_tie = any(
        np.ptp(each.values) == np.ptp(best.values) and each.values[0] != best.values[0] for each in other
    )
    return replace(best, is_date_ambiguous=is_tie)


def _number(cell: str, mark: str | None, place: str) -> float:
    found = readings(cell)
    if not found:
        raise InputError(f"{place}: time '{cell}' is not a number, as the first is. Write all times alike.")
    if len(values := set(found.values())) == 1:
        return values.pop()
    if mark is None:
        raise InputError(
            f"{place}: time '{cell}' could have a decimal mark or thousands. Write it like 8:30."
        )
    return found[mark]


def _times(
    cells: Sequence[str],
    stamps: Mapping[str, Timestamp | None],
    where: Callable[[int], str],
    clock: ModelClock | None,
) -> Times:
    try:
        return _times_at(cells, stamps, where, clock.home if clock else None)
    except UnclearZoneError:
        zones = {stamp.zone if stamp else None for stamp in stamps.values()}
        names = {zone.name if zone and zone.is_plausible else None for zone in zones}
        if clock or None in names or (len(names) > 1 and names != {"cst", "cdt"}):
            raise
    if len(names) > 1:  # an hour apart, in Chicago as in Havana
        return _times_at(cells, stamps, where, ZoneInfo("America/Chicago"))
    local = {cell: stamp._replace(zone=None) for cell, stamp in stamps.items() if stamp}
    return _times_at(cells, local, where, None)


def _times_at(
    cells: Sequence[str],
    stamps: Mapping[str, Timestamp | None],
    where: Callable[[int], str],
    home: dt.tzinfo | None,
) -> Times:
    known: dict[str, _Cell] = {}
    for index, cell in enumerate(cells):
        if cell not in known:
            what = f"{where(index)}: time '{cell}'"
            known[cell] = _cell(cell, stamps[cell], what, home)
            if (kind := known[cell].kind) is not (first := known[cells[0]].kind):
                raise input_error(
                    "{} {}, but the first {}. Write all times alike.", what, kind.value, first.value
                )
    rows = [known[cell] for cell in cells]
    repeated = {index: row.repeated for index, row in enumerate(rows) if row.repeated}
    return Times(np.array([row.time_s for row in rows], np.float64), rows[0].kind, repeated=repeated)


def _cell(text: str, stamp: Timestamp | None, what: str, home: dt.tzinfo | None) -> _Cell:
    if stamp is None:
        if readings(text):
            return _Cell(0, TimeKind.NUMBER)
        if (time_s := written_seconds(text, 1)) is None:
            raise InputError(
                f"{what} is not a time. Write it like '2026-03-04 14:30', '2026-03-04 14:30+01:00', 26:05 or 1.5."
            )
        return _Cell(round(time_s), TimeKind.ELAPSED)
    if (time_s := stamp.sheet_duration_s) is not None:
        return _Cell(time_s, TimeKind.ELAPSED)
    # Spreadsheets may write midnight as the date alone.
    date, seconds, zone = stamp.date(what), stamp.seconds or 0, stamp.zone
    if date is None:
        # A region's offset needs a date, which only the model's start can give.
        offset_s = zone.offset_s(None, what, home) if zone and not zone.region else 0
        return _Cell(round(seconds) - offset_s, TimeKind.ELAPSED)
    time_s = since_1970_s(date, seconds)
    if zone is None:
        return _Cell(time_s, TimeKind.LOCAL)
    wall = wall_time(date, seconds) if zone.region else None
    if wall and zone.region and not zone.offsets_s:
        first_s, second_s = passes_s(wall, zone.region)
        if first_s > second_s:
            return _Cell(time_s - first_s, TimeKind.UTC, RepeatedTime(wall, zone.region, what))
    return _Cell(time_s - zone.offset_s(wall, what, home), TimeKind.UTC)
