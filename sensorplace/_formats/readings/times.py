"""The times of a table of readings."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from sensorplace._base.arrays import Doubles
from sensorplace._base.errors import InputError
from sensorplace._base.units import S_PER_DAY
from sensorplace._formats.alarms_time import ModelClock
from sensorplace._formats.numbers import decimal_mark, readings
from sensorplace._formats.readings.clock_changes import has_change_night
from sensorplace._formats.readings.zones import with_offset, without_sole_zone

_YEAR_S = 365 * S_PER_DAY
_LOCAL, _ZONED = (ModelClock.starting(f"1950-01-01 00:00{zone}", 500 * _YEAR_S, 0) for zone in ("", "z"))
_TO_1970_S = (dt.date(1970, 1, 1) - dt.date(1950, 1, 1)).days * S_PER_DAY
_LONGEST_ELAPSED_S = 10 * _YEAR_S  # what lies further from 1950 has a date
_DAY_AND_MONTH = re.compile(r"(?<![\d/:-])(\d\d?)[/-](\d\d?)[/-](\d{4}|\d\d)(?!\d)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d[\d:.Z+-]*|\d{8}T\d{4}[\d.Z+-]*")
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)[ _]?([0-2]\d[0-5]\d(?:[0-5]\d)?)")
_YEAR_LAST = re.compile(r"(?i)(.*[a-z] +\d\d?) (\d\d?:.*) (\d{4})")  # Wed Mar 4 22:00:00 2026
DATE_TEXT = re.compile(
    r"(?i)(?<![\d.])(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d\d(?:\d\d)?)(?!\d)|\d{8}T\d{4}"
    r"|\d[-/. ]*(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/., ]+\d\d"
    r"|\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/. ]+\d\d?\w*[-/, ]+\d\d"
)


class TimeKind(Enum):
    """The values read on from "the time ...". Dated times are seconds since 1970 began on their clock."""

    NUMBER = "is a plain number"
    ELAPSED = "has no date"
    LOCAL = "has a date and no time zone"
    UTC = "has a date and a time zone"


@dataclass(frozen=True, eq=False)
class Times:
    values: Doubles  # seconds, or plain numbers as they stand
    kind: TimeKind
    is_date_in_doubt: bool = False  # day and month could be swapped, with the same spacing


class _BadTime(InputError):
    index = 0


def looks_like_time(cell: str) -> bool:
    """A date or a time of day, with no more around it than a weekday or a zone."""
    if re.fullmatch(r"(?i)\d+:\d\d[\d:.,]* ?(?:[ap]\.?m\.?)?", cell):
        return True
    found = DATE_TEXT.search(cell)
    return (
        found is not None
        and re.fullmatch(r"(?i)(?:\w+day,? |\w{3}\.?,? )?\d?", cell[: found.start()]) is not None
    )


def read_times(cells: Sequence[str], where: Callable[[int], str], separator: str) -> Times:
    """`where` names a cell's row in messages."""
    if readings(cells[0]) and not _COMPACT.fullmatch(cells[0]):
        mark = decimal_mark(cells, separator)
        numbers = [_number(cell, mark, where(index)) for index, cell in enumerate(cells)]
        return Times(np.array(numbers), TimeKind.NUMBER)
    cells = without_sole_zone(cells)
    if not any(map(_DAY_AND_MONTH.search, cells)):
        return _seconds(cells, where, "")
    # With day and month swapped, a date is impossible or each midnight is a jump of a month.
    possible, faults = [], []
    for order in (r"\2/\1", r"\1/\2"):
        try:
            possible.append(_seconds(cells, where, order))
        except _BadTime as fault:
            faults.append(fault)
    if not possible:
        raise max(faults, key=lambda fault: fault.index)
    best, *other = sorted(possible, key=lambda each: (np.ptp(each.values), not has_change_night(each.values)))
    is_tie = any(
        np.ptp(each.values) == np.ptp(best.values) and each.values[0] != best.values[0] for each in other
    )
    return replace(best, is_date_in_doubt=is_tie)


def _year_first(cell: str, order: str) -> str:
    def rewritten(found: re.Match[str]) -> str:
        return f"{'20' * (len(found[3]) == 2)}{found[3]}/{found.expand(order)}"

    return _DAY_AND_MONTH.sub(rewritten, cell) if order else cell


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


def _seconds(cells: Sequence[str], where: Callable[[int], str], order: str) -> Times:
    times, known = np.empty(len(cells)), {cells[0]: _moment(_year_first(cells[0], order))}
    first_kind = known[cells[0]][1] or TimeKind.LOCAL
    for index, cell in enumerate(cells):
        if cell not in known:
            known[cell] = _moment(_year_first(cell, order))
        times[index], kind = known[cell]
        if kind != first_kind:
            cause = (
                f"{kind.value}, but the first {first_kind.value}. Write all times alike."
                if kind
                else "is not a time. Write it like '2026-03-04 14:30', '2026-03-04 14:30+01:00', 26:05 or 1.5."
            )
            fault = _BadTime(f"{where(index)}: time '{cell}' {cause}")
            fault.index = index
            raise fault
    return Times(times, first_kind)


def _moment(text: str) -> tuple[float, TimeKind | None]:
    if compact := _COMPACT.fullmatch(text):
        text = compact.expand(r"\1T\2")
    elif year_last := _YEAR_LAST.fullmatch(text):
        text = year_last.expand(r"\1 \3 \2")
    if _ISO.fullmatch(text):
        with suppress(ValueError):
            moment = dt.datetime.fromisoformat(text)
            if moment.year > 1960:  # a spreadsheet keeps 26:30 as a date in 1900
                kind = TimeKind.UTC if moment.tzinfo else TimeKind.LOCAL
                return moment.replace(tzinfo=moment.tzinfo or dt.UTC).timestamp(), kind
    if readings(text):
        return 0, TimeKind.NUMBER
    text = with_offset(text)
    # Spreadsheets may write midnight as the date alone.
    for clock, ending in ((_LOCAL, ""), (_ZONED, ""), (_LOCAL, " 00:00")):
        with suppress(InputError):
            time_s = clock.read(text + ending, "time").time_s
            if time_s <= _LONGEST_ELAPSED_S:
                return time_s, TimeKind.ELAPSED
            return time_s - _TO_1970_S, TimeKind.UTC if clock is _ZONED else TimeKind.LOCAL
    return 0, None
