"""The other columns of an alarm table. One that could tell a clean reading from an alarm stops the run."""

import re
from collections.abc import Sequence

from sensorplace._base.errors import log
from sensorplace._formats.alarm_table.states import (
    CLEAN,
    MEANINGS,
    SAMPLE,
    STATUS,
    hints_at_states,
    kind_by_heading,
    meaning,
)
from sensorplace._formats.alarm_table.times import DATE, TIME
from sensorplace._formats.columns.headings import key, keys, words
from sensorplace._formats.columns.table import InputTable, TableColumn
from sensorplace._formats.columns.units import time_unit
from sensorplace._formats.columns.unused import (
    counts_rows,
    is_numeric,
    is_unit_column,
    row_meanings,
    selects_rows,
)
from sensorplace._formats.columns.words import (
    SensorState,
    is_describing,
    is_remark,
    is_usable,
    state_of,
    yes_or_no,
)

_SAMPLING = keys("sample grab lab probe muestra échantillon")
_OF_ZONES = keys("time_zone tz utc_offset offset dst zeitzone")
_CALM = re.compile(r"\b(normal|clean|cleared|no alarm|not detected|negative)\b")
_RETRACTION = re.compile(
    r"false (alarm|positive)|fehlalarm|fausse alarme|falsa alarma|out of service|offline"
)


def check_unused_columns(
    table: InputTable, states: Sequence[SensorState], sensor_headings: Sequence[TableColumn]
) -> None:
    for each in table.spare:
        if not each.filled or counts_rows(each):
            continue
        if is_remark(each.heading):
            _check_remarks(table, each, states)
            continue
        is_label = each in sensor_headings or is_describing(each.heading)
        may_be_state = hints_at_states(each.heading) or any(map(state_of, each.filled))
        if is_label and key(each.heading) not in _OF_ZONES and (_has_status(table) or not may_be_state):
            continue
        _check_sampling(table, each)
        if not _is_about_time(table, each):
            _check_states(table, each, states)


def _has_status(table: InputTable) -> bool:
    return STATUS in table.used or CLEAN in table.used


def _check_sampling(table: InputTable, found: TableColumn) -> None:
    is_sample = [not _SAMPLING.isdisjoint(words(cell)[:2]) for cell in found.cells]
    results = table.used.get(SAMPLE)
    if any(is_sample) and (results is None or is_sample != list(map(bool, results.cells))):
        raise table.ambiguity(
            found, "may mark grab samples, whose results need a column 'sample' of their own", {}
        )


def _is_about_time(table: InputTable, found: TableColumn) -> bool:
    """Whether it is a column of times that may be left out. Raises if it could change the times."""
    if key(found.heading) in _OF_ZONES or (
        is_unit_column(found) and any(time_unit(cell) for cell in found.filled if cell.isalpha())
    ):
        raise table.ambiguity(
            found, "may change what the times mean, and belongs in their cells or heading", {}
        )
    is_prose = any(re.search(r"[^\W\d]{4}.* [^\W\d]{2}", cell) for cell in found.filled)
    for column in (TIME, DATE):
        if column.holds and all(map(column.holds, found.filled)) and not is_prose:
            is_copy = any(found.cells == other.cells for other in table.used.values())
            if not (is_copy or table.choices.of(column.name)):
                raise table.ambiguity(
                    found, f"may be the {column.name} of the readings", {column.name: "if it is"}
                )
            return True
    return False


def _check_states(table: InputTable, found: TableColumn, states: Sequence[SensorState]) -> None:
    has_status, has_words = _has_status(table), any(map(state_of, found.filled))
    said = [meaning(table, found, cell) if cell else None for cell in found.cells]
    is_of_states = has_words or kind_by_heading(found.heading) is not None
    if is_of_states and said == list(states):
        return
    if is_of_states and has_status and SensorState.ALARM in said:
        if table.choices.of(STATUS) or CLEAN in table.used:
            return
        if None not in said:
            raise table.ambiguity(found, f"disagrees with '{table.used[STATUS].heading}'", MEANINGS)
    is_all_sound = all(is_usable(cell) and yes_or_no(cell) is None for cell in found.cells)
    if is_all_sound and (has_status or not is_of_states or "quality" in words(found.heading)):
        return
    if has_words or selects_rows(found) or (not has_status and _may_be_states(found)):
        cause = "may tell alarms from clean or unsound readings"
        is_inverted = state_of(found.heading) == SensorState.CLEAN  # keeping its yeses would lose every alarm
        raise table.ambiguity(
            found, cause, {CLEAN: MEANINGS[CLEAN]} if is_inverted else MEANINGS | row_meanings(found)
        )


def _may_be_states(found: TableColumn) -> bool:
    """Whether the cells are a few words of any language, or measurements of which some may be clean."""
    if is_numeric(found) or all(yes_or_no(cell) is not None for cell in found.filled):
        return True
    is_short = all(len(cell.split()) <= 3 for cell in found.filled)
    has_state_word = any(state_of(word) for cell in found.filled for word in words(cell))
    distinct = len(set(map(str.casefold, found.filled)))
    is_few = distinct < max(3, len(found.filled))
    return (has_state_word and (is_short or is_few)) or (
        found.varies and is_few and (is_short or all(found.cells))
    )


def _check_remarks(table: InputTable, found: TableColumn, states: Sequence[SensorState]) -> None:
    """Warn of a remark that contradicts its row. Remarks are never read as states."""
    said = [state_of(cell) for cell in found.cells]
    if None not in said and SensorState.ALARM in said and said != list(states):
        raise table.ambiguity(found, "has a state in every row", {STATUS: "to use it"})
    for where, cell, remark, state in zip(table.wheres, found.cells, said, states, strict=True):
        is_calm = state == SensorState.ALARM and not _has_status(table) and _CALM.search(cell.casefold())
        if state != SensorState.OFFLINE and (
            remark not in (None, state) or is_calm or _RETRACTION.search(cell.casefold())
        ):
            log.warning(f"{where} counts as {state.value}. Its remark '{cell[:60]}' is not read.")
