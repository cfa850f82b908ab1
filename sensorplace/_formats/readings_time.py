"""The time column of a table of readings. Only order and spacing matter, so it needs no unit or origin."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from sensorplace._base.arrays import Doubles
from sensorplace._base.errors import InputError
from sensorplace._base.units import S_PER_DAY
from sensorplace._formats.alarms_time import ModelClock
from sensorplace._formats.numbers import decimal_mark, readings

_YEAR_S = 365 * S_PER_DAY
_LOCAL, _ZONED = (ModelClock.starting(f"1950-01-01 00:00{zone}", 500 * _YEAR_S, 0) for zone in ("", "z"))
_LONGEST_ELAPSED_S = 10 * _YEAR_S  # what lies further from that origin has a date
_DAY_AND_MONTH = re.compile(r"(?<![\d/-])(\d\d?)[/-](\d\d?)[/-](\d{4}|\d\d)(?!\d)")
_ELAPSED = "has no date"


def read_times(cells: Sequence[str], places: Sequence[str], separator: str) -> Doubles:
    """Seconds from some origin, or plain numbers as they stand. `places` name the rows in messages."""
    if readings(cells[0]):
        mark = decimal_mark(cells, separator)
        return np.array([_number(cell, mark, place) for cell, place in zip(cells, places, strict=True)])
    if not any(map(_DAY_AND_MONTH.search, cells)):
        return _seconds(cells, cells, places)
    # With day and month swapped, a date is impossible or each midnight is a jump of a month.
    possible, faults = [], []
    for order in (r"\2/\1", r"\1/\2"):
        try:
            possible.append(_seconds([_year_first(cell, order) for cell in cells], cells, places))
        except _BadTime as fault:
            faults.append(fault)
    if not possible:
        raise max(faults, key=lambda fault: fault.index)
    return min(possible, key=lambda times: float(np.ptp(times)))


class _BadTime(InputError):
    index = 0


def _year_first(cell: str, order: str) -> str:
    def rewritten(found: re.Match[str]) -> str:
        return f"{'20' * (len(found[3]) == 2)}{found[3]}/{found.expand(order)}"

    return _DAY_AND_MONTH.sub(rewritten, cell)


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


def _seconds(texts: Sequence[str], cells: Sequence[str], places: Sequence[str]) -> Doubles:
    times, first_kind = np.empty(len(texts)), None
    for index, text in enumerate(texts):
        times[index], kind = _moment(text)
        first_kind = first_kind or kind
        if kind is None or kind != first_kind:
            cause = (
                f"{kind}, but the first {first_kind}. Write all times alike."
                if kind
                else "is not a time. Write it like '2026-03-04 14:30', 26:05 or 1.5."
            )
            fault = _BadTime(f"{places[index]}: time '{cells[index]}' {cause}")
            fault.index = index
            raise fault
    if first_kind == _ELAPSED and times.max() <= S_PER_DAY:
        _require_one_day(times, cells, places)
    return times


def _moment(text: str) -> tuple[int, str | None]:
    if readings(text):
        return 0, "is a plain number"
    # Spreadsheets may write midnight as the date alone.
    for clock, ending in ((_LOCAL, ""), (_ZONED, ""), (_LOCAL, " 00:00")):
        with suppress(InputError):
            time_s = clock.read(text + ending, "time").time_s
            dated = "has a date and a time zone" if clock is _ZONED else "has a date and no time zone"
            return time_s, dated if time_s > _LONGEST_ELAPSED_S else _ELAPSED
    return 0, None


def _require_one_day(times: Doubles, cells: Sequence[str], places: Sequence[str]) -> None:
    """Sorting times of day would mix one day into another."""
    steps = np.diff(times)
    if (steps > 0).any() and (steps < 0).any():
        index = int(np.argmax(steps < 0)) + 1
        raise InputError(
            f"{places[index]}: time '{cells[index]}' follows '{cells[index - 1]}', and may be on another day. "
            "Give dates, or sort the rows."
        )
