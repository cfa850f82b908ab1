"""Which columns give the time of a row."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sensorplace._base.errors import InputError, input_error
from sensorplace._formats.columns.headings import split_unit
from sensorplace._formats.columns.units import bare_unit, time_unit
from sensorplace._formats.readings.headings import DATE, LATER_TIME_WORDS, REMARK_WORDS, TIME, ZONE, words
from sensorplace._formats.readings.table import LogColumn, LogTable
from sensorplace._formats.readings.times import DATE_TEXT, TimeKind, Times, looks_like_time, read_times
from sensorplace._formats.time_zones import read_zone
from sensorplace._formats.times import ModelClock, written_seconds
from sensorplace._formats.timestamps import from_sheet_days, heading_zone, with_day_order, with_zone

_SAMPLE = 50
_ZONE_STEP_S = 900


@dataclass(frozen=True)
class Timeline:
    """The times of the rows, and the columns that gave them."""

    used: dict[LogColumn, str]  # with its role
    spare: list[LogColumn]  # other columns of times, which add nothing
    labels: list[str]  # as written
    texts: list[str]  # the same, with what their headings add
    times: Times


def read_timeline(
    table: LogTable,
    free: Sequence[LogColumn],
    given: Mapping[str, Sequence[LogColumn]],
    clock: ModelClock | None,
) -> Timeline:
    """Find the columns of times and read them. `free` are the columns to which the user gave no role."""
    timelike = [
        field
        for field in free
        if (
            _mostly(field, looks_like_time)
            and not _mostly(field, _is_zone)
            and not field.words & REMARK_WORDS
        )
        or (field.filled and TIME.fit(field.heading))
        or DATE.fit(field.heading)
    ]
    dates = [field for field in timelike if DATE.fit(field.heading) or _mostly(field, _is_date_alone)]
    clocks = [
        field
        for field in timelike
        if field not in dates or _mostly(field, lambda cell: ":" in cell and not _is_date_alone(cell))
    ]
    time = next(iter(given["time"]), None) or max(clocks, key=_rank, default=None)
    date = next(iter(given["date"]), None)
    if date is None and not (time and _mostly(time, DATE_TEXT.search)):
        others = [
            field
            for field in timelike
            if field is not time and (field in dates or _mostly(field, DATE_TEXT.search))
        ]
        date = max(others, key=lambda field: DATE.fit(field.heading), default=None)
    zones = (
        field
        for field in free
        if field.filled and (ZONE.fit(field.heading) or all(map(_is_zone, field.distinct)))
    )
    zone = next(iter(given["zone"]), None) or next(zones, None)
    if time is None and date is None:
        raise input_error(
            "{} has no column of times. Head it 'time', or give {columns} time=HEADING.", table.path
        )
    used = {field: role for field, role in ((date, "date"), (time, "time"), (zone, "zone")) if field}
    labels = [_label(table, index, date, time, zone) for index in range(len(table.rows))]
    main = time or date
    assert main is not None
    texts = _spelled_out(labels, [field for field in (time, date) if field])
    times = _with_unit(read_times(texts, table.where, table.separator, clock), main)
    if times.kind in (TimeKind.NUMBER, TimeKind.ELAPSED) and {"month", "day"} <= {
        field.heading.casefold() for field in free
    }:
        raise InputError(
            f"{table.path} has the parts of its dates in separate columns. "
            "Join them in one column 'time', like 2026-03-04 14:30."
        )
    spare = [field for field in timelike if field not in used]
    for field in spare if not given["time"] else ():
        if not _adds_nothing(table, field, main, times):
            raise input_error(
                "{}: '{}' and '{}' (column {}) hold different times. If one serves every reading, "
                "name it with {columns} time=HEADING. If each sensor has its own, give the table the "
                "columns time, tag and value.",
                table.path,
                main.name,
                field.name,
                field.place + 1,
            )
    return Timeline(used, spare, labels, texts, times)


def _mostly(field: LogColumn, test: Callable[[str], object]) -> bool:
    sample = field.filled[:: len(field.filled) // _SAMPLE + 1]
    return 4 * len(field.filled) > len(field.cells) and 2 * sum(bool(test(cell)) for cell in sample) > len(
        sample
    )


def _is_date_alone(cell: str) -> bool:
    return looks_like_time(cell) and not re.search(r":|T\d", cell.removesuffix("T00:00:00"))


def _is_zone(cell: str) -> bool:
    """Whether the cell can only be a zone. West or Cat may be a sensor."""
    is_like = re.search(r"(?i)^(?!west)\w{1,3}[sd]t$|^(cet|gmt|utc)$|^\D+\d\d?:\d\d|^[a-z]+/| time$", cell)
    return is_like is not None and read_zone(cell).is_known


def _rank(field: LogColumn) -> tuple[bool, bool, int]:
    return not field.words & LATER_TIME_WORDS, _mostly(field, looks_like_time), TIME.fit(field.heading)


def _label(
    table: LogTable, index: int, date: LogColumn | None, time: LogColumn | None, zone: LogColumn | None
) -> str:
    cells = [field.cells[index] for field in (date, time) if field]
    if not all(cells):
        raise InputError(f"{table.where(index)}: the time is missing. Fill it in, or delete the row.")
    label = cells[-1]
    if len(cells) == 2 and not DATE_TEXT.search(label):
        label = (
            f"{re.sub(r'[T ]0?0:00(:00)?$', '', cells[0])} {label}"  # a workbook's date comes with midnight
        )
        label = cells[0] if ":" in label.removesuffix(cells[1]) else label
    if zone and (name := zone.cells[index]):
        return f"{label} {'+' if name[0].isdigit() else ''}{name}"
    return label


def _spelled_out(labels: Sequence[str], fields: Sequence[LogColumn]) -> list[str]:
    """The times in a form that needs no heading, as in 'Date (dd/mm/yyyy)' or 'Timestamp UTC'."""
    texts = with_day_order(labels, " ".join(f"{field.heading} {field.subheading}" for field in fields))
    is_counted = from_sheet_days(texts[0]) != texts[0] and not _unit_s(fields[0])
    if is_counted and any(re.search(r"[.,]\d*[1-9]", text) for text in texts):
        dated = list(map(from_sheet_days, texts))
        texts = dated if all(map(looks_like_time, dated)) else texts
    zones = (
        heading_zone(field.heading, bare_unit(field.subheading) or split_unit(field.heading)[1])
        for field in fields
    )
    return with_zone(texts, next(filter(None, zones), ""))


def _unit_s(field: LogColumn) -> float | None:
    """The seconds in the unit of a heading such as 'time (min)'."""
    last = (words(f"{field.heading} {field.subheading}") or [""])[-1]
    return written_seconds(f"1 {time_unit(last) or last}", 1) if last.isalpha() else None


def _with_unit(times: Times, field: LogColumn) -> Times:
    if times.kind is TimeKind.NUMBER and (unit_s := _unit_s(field)):
        return Times(times.values * unit_s, TimeKind.ELAPSED)
    return times


def _adds_nothing(table: LogTable, field: LogColumn, main: LogColumn, times: Times) -> bool:
    """Whether it is a counter, a part of the timestamp, the time of storing, or the same time in another zone."""
    if field.cells == main.cells or len(field.distinct) < 2 or field.words & LATER_TIME_WORDS:
        return True
    if not _mostly(field, DATE_TEXT.search) or _mostly(field, _is_date_alone):
        return (
            TIME.fit(field.heading) != TIME.fit(main.heading)
            or field.is_numeric != main.is_numeric
            or times.kind is not TimeKind.NUMBER
        )
    with suppress(InputError):
        offsets = np.unique(read_times(field.cells, table.where, table.separator).values - times.values)
        return len(offsets) <= 2 and not (offsets % _ZONE_STEP_S).any() and field.heading != main.heading
    return False
