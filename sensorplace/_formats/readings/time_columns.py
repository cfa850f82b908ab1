"""Which columns give the time of a row."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sensorplace._base.errors import InputError, input_error
from sensorplace._base.units import S_PER_DAY
from sensorplace._formats.alarms_time import written_seconds
from sensorplace._formats.readings.headings import DATE, LATER_TIME_WORDS, REMARK_WORDS, TIME, ZONE, words
from sensorplace._formats.readings.table import LogColumn, LogTable
from sensorplace._formats.readings.times import DATE_TEXT, TimeKind, Times, looks_like_time, read_times
from sensorplace._formats.readings.zones import is_zone

_SAMPLE = 50
_ZONE_STEP_S = 900
_SHEET_DAY_OF_1970, _SHEET_DAYS = 25569, range(36526, 54789)  # as spreadsheets count: 2000 to 2049


@dataclass(frozen=True)
class Timeline:
    used: dict[LogColumn, str]  # with its role
    spare: list[LogColumn]  # other columns of times, which add nothing
    labels: list[str]  # as written
    times: Times


def read_timeline(
    table: LogTable, free: Sequence[LogColumn], given: Mapping[str, Sequence[LogColumn]]
) -> Timeline:
    """`free` are the columns to which the user gave no role."""
    timelike = [
        field
        for field in free
        if (
            _mostly(field, looks_like_time) and not _mostly(field, is_zone) and not field.words & REMARK_WORDS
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
        if field.filled and (ZONE.fit(field.heading) or all(map(is_zone, field.distinct)))
    )
    zone = next(iter(given["zone"]), None) or next((each for each in zones if _is_zone_column(each)), None)
    if time is None and date is None:
        raise input_error(
            "{} has no column of times. Head it 'time', or give {columns} time=HEADING.", table.path
        )
    used = {field: role for field, role in ((date, "date"), (time, "time"), (zone, "zone")) if field}
    labels = [_label(table, index, date, time, zone) for index in range(len(table.rows))]
    main = time or date
    assert main is not None
    times = _with_unit(read_times(labels, table.where, table.separator), main)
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
    return Timeline(used, spare, labels, times)


def _mostly(field: LogColumn, test: Callable[[str], object]) -> bool:
    sample = field.filled[:: len(field.filled) // _SAMPLE + 1]
    return 4 * len(field.filled) > len(field.cells) and 2 * sum(bool(test(cell)) for cell in sample) > len(
        sample
    )


def _is_date_alone(cell: str) -> bool:
    return looks_like_time(cell) and not re.search(r":|T\d", cell.removesuffix("T00:00:00"))


def _is_zone_column(field: LogColumn) -> bool:
    """West may be a sensor, and so may BST."""
    return bool(ZONE.fit(field.heading)) or all(
        re.search(r"(?i):|^(?!west)\w{1,3}[sd]t$|^(cet|gmt|utc)$", cell) for cell in field.distinct
    )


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
        return f"{label} {'+' * name[0].isdigit()}{name}"
    return label


def _with_unit(times: Times, field: LogColumn) -> Times:
    """What the heading adds, as in 'time (min)' or 'Timestamp UTC'. Also a spreadsheet's day numbers."""
    said = words(f"{field.heading} {field.subheading}")
    if (
        times.kind is TimeKind.LOCAL
        and {"utc", "gmt"} & set(said)
        and not re.search(r"[-+]\d", field.heading)
    ):
        return replace(times, kind=TimeKind.UTC)
    if (
        times.kind is TimeKind.NUMBER
        and said
        and said[-1].isalpha()
        and (unit_s := written_seconds(f"1 {said[-1]}", 1))
    ):
        return Times(times.values * unit_s, TimeKind.ELAPSED)
    days = times.values
    if times.kind is TimeKind.NUMBER and (days % 1).any() and np.isin(days // 1, _SHEET_DAYS).all():
        return Times(np.round((days - _SHEET_DAY_OF_1970) * S_PER_DAY), TimeKind.LOCAL)
    return times


def _adds_nothing(table: LogTable, field: LogColumn, main: LogColumn, times: Times) -> bool:
    """True of a counter, a part of the timestamp, the time of storing, and the same time in another zone."""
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
