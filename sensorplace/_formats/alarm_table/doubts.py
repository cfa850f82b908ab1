"""The other columns of an alarm table. One that could tell a clean reading from an alarm stops the run."""

import re
from collections.abc import Sequence

from sensorplace._base.errors import log
from sensorplace._formats.alarm_table.states import CLEAN, MEANINGS, STATUS, kind_by_heading, meaning
from sensorplace._formats.alarm_table.times import DATE, TIME
from sensorplace._formats.columns.doubts import counts_rows, is_numeric, is_unit_column, selects_rows
from sensorplace._formats.columns.headings import keys, words
from sensorplace._formats.columns.table import Field, Table
from sensorplace._formats.columns.units import time_unit
from sensorplace._formats.columns.words import State, is_describing, is_remark, is_usable, state_of, yes_or_no

_SAMPLING = keys("sample grab lab probe muestra échantillon")
_RETRACTION = re.compile(
    r"false (alarm|positive)|fehlalarm|fausse alarme|falsa alarma|out of service|offline"
)


def refuse_doubtful(table: Table, states: Sequence[State], sensor_headings: Sequence[Field]) -> None:
    for each in table.spare:
        if not each.filled or counts_rows(each):
            continue
        if is_remark(each.heading):
            _check_remarks(table, each, states)
        elif doubt := _doubt(table, each, states, is_name=each in sensor_headings):
            raise table.doubt(each, *doubt)


def _doubt(
    table: Table, found: Field, states: Sequence[State], *, is_name: bool
) -> tuple[str, dict[str, str]] | None:
    has_status, heading = STATUS in table.used or CLEAN in table.used, words(found.heading)
    said = [meaning(table, found, cell) if cell else None for cell in found.cells]
    if any(word in _SAMPLING for cell in found.filled for word in words(cell)[:2]) and not is_name:
        is_sample = [not _SAMPLING.isdisjoint(words(cell)) for cell in found.cells]
        results = table.used.get("sample")
        if results is None or is_sample != list(map(bool, results.cells)):
            return "may mark grab samples, whose results need a column 'sample' of their own", {}
        return None
    if (is_name or is_describing(found.heading)) and (has_status or not any(map(state_of, found.filled))):
        return None
    if "".join(heading) in ("timezone", "tz", "utcoffset", "offset", "dst") or (
        is_unit_column(found) and any(time_unit(cell) for cell in found.filled if cell.isalpha())
    ):
        return "may change what the times mean, and belongs in their cells or their heading", {}
    for column in (TIME, DATE):
        if (
            column.holds
            and all(map(column.holds, found.filled))
            and all(len(words(c)) < 9 for c in found.filled)
        ):
            is_settled = table.choices.of(column.name) or any(
                found.cells == o.cells for o in table.used.values()
            )
            is_prose = any(re.search(r"[^\W\d]{4}.* [^\W\d]{2}", cell) for cell in found.filled)
            if not is_prose:
                return None if is_settled else (f"is a second {column.name}", {column.name: "to use it"})
    is_of_states = kind_by_heading(found.heading) is not None or any(map(state_of, found.filled))
    if is_of_states and said == list(states):
        return None
    if (
        is_of_states
        and has_status
        and (table.choices.of(STATUS) or CLEAN in table.used)
        and State.ALARM in said
    ):
        return None
    if has_status and State.ALARM in said and is_of_states and None not in said:
        return f"disagrees with '{(table.used.get(STATUS) or table.used[CLEAN]).heading}'", MEANINGS
    is_all_sound = all(is_usable(cell) and yes_or_no(cell) is None for cell in found.cells)
    if is_all_sound and (has_status or not is_of_states or "quality" in heading):
        return None
    if selects_rows(found) or (not has_status and _may_be_states(found)):
        return "may tell alarms from clean or unsound readings", MEANINGS
    if not is_numeric(found) and any(map(state_of, found.filled)):
        return "may tell alarms from clean or unsound readings", MEANINGS
    return None


def _may_be_states(found: Field) -> bool:
    """In words of any language: short, and few or repeated. Or measurements, some of which may be clean."""
    if is_numeric(found) or all(yes_or_no(cell) is not None for cell in found.filled):
        return True
    is_short = all(len(cell.split()) <= 3 for cell in found.filled)
    has_state_word = any(state_of(word) for cell in found.filled for word in words(cell))
    distinct = len(set(map(str.casefold, found.filled)))
    is_few = distinct < max(3, len(found.filled))
    return (has_state_word and (is_short or is_few)) or (found.varies and is_short and is_few)


def _check_remarks(table: Table, found: Field, states: Sequence[State]) -> None:
    """Remarks are not read, but one that gainsays its row is pointed out."""
    said = [state_of(cell) for cell in found.cells]
    if None not in said and State.ALARM in said and said != list(states):
        raise table.doubt(found, "has a state in every row", {STATUS: "to use it"})
    for where, cell, remark, state in zip(table.wheres, found.cells, said, states, strict=True):
        if state != State.OFFLINE and (remark not in (None, state) or _RETRACTION.search(cell.casefold())):
            log.warning(f"{where} counts as {state.value}. Its remark '{cell[:60]}' is not read.")
