"""Which columns tell an alarm from a clean reading, and what their cells mean."""

from collections.abc import Sequence

from sensorplace._base.errors import OptionError, input_error, log
from sensorplace._formats.columns.headings import ColumnSpec, key, keys, split_unit, words
from sensorplace._formats.columns.table import InputTable, TableColumn
from sensorplace._formats.columns.words import (
    ALARM_WORDS,
    LAB_WORDS,
    OFF,
    ON,
    SensorState,
    is_remark,
    state_of,
    yes_or_no,
)
from sensorplace._formats.numbers import readings

STATUS, CLEAN, SAMPLE = "status", "clean", "sample"
MEANS = {
    f"means-{state.value}": state for state in (SensorState.ALARM, SensorState.CLEAN, SensorState.OFFLINE)
}
MEANINGS = {
    STATUS: "if yes or 1 is a sensor's alarm",
    CLEAN: "if yes or 1 is no alarm",
    SAMPLE: "if it has the results of grab samples",
}
_ALARMING = ALARM_WORDS | keys(
    "detected detection detect contaminated contamination positive trigger alarmstatus alarmzustand alarmstate "
    "alarmflag erkannt detektiert détecté détection detectado rilevato"
)
_NEUTRAL = keys(
    "status state value flag reading zustand wert état statut valeur estado valor stato valore toestand"
)
_OF_SAMPLES = keys(
    "sample lab laboratory grab result labresult sampleresult grabsample probe labor ergebnis laborergebnis "
    "befund résultat échantillon resultado muestra risultato campione uitslag"
)
_FILLERS = keys("current event is in of the de d du del di")
_MARKS = keys("x ✓ ✔ ☑ ✗ ✘ ☐")  # under Status, a tick may mean that all is well
# They help to find the header, and give the order of a table that has none.
COLUMNS = (ColumnSpec(SAMPLE, required=False), ColumnSpec(STATUS, required=False))


def hints_at_states(heading: str) -> bool:
    """Whether a heading is like 'Alarm number' or 'Severity', where 0 or 'none' may be a clean reading."""
    return not (_ALARMING | _NEUTRAL | {"severity", "priority"}).isdisjoint(words(heading))


def kind_by_heading(heading: str) -> str | None:
    """The role that a heading names. Every word must be known: 'Alarm enabled' and 'No alarm' are not 'Alarm'."""
    bare = split_unit(heading)[0]
    parts = set(words(bare)) - _FILLERS
    parts -= {"test"} if "result" in parts else set()
    parts -= {"sensor"} if parts & _ALARMING else set()  # a sensor's status may be whether it works
    if not parts or not parts <= _ALARMING | _NEUTRAL | _OF_SAMPLES:
        return None
    return SAMPLE if parts & _OF_SAMPLES else STATUS


def meaning(table: InputTable, found: TableColumn, cell: str, role: str = STATUS) -> SensorState | None:
    for choice, state in MEANS.items():
        for word in table.choices.of(choice):
            if word.casefold() == cell.casefold():
                table.choices.mark_applied(choice, word)
                return state
    flag = yes_or_no(cell)
    is_clear = bool(table.choices.of(role)) or not _ALARMING.isdisjoint(words(found.heading))
    if key(cell) in _MARKS and not is_clear:
        return None
    if key(cell) in ON | OFF and is_clear:
        flag = key(cell) in ON
    if flag is None:
        return None if readings(cell) else state_of(cell)
    return SensorState.ALARM if flag != (role == CLEAN) else SensorState.CLEAN


def find_state_columns(table: InputTable, times: Sequence[str]) -> None:
    """Give out the roles status or clean, and sample."""
    for role in (STATUS, SAMPLE):  # a mere heading does not settle it
        if role in table.used and not table.choices.of(role):
            table.release(role)
    for found in table.chosen(CLEAN):
        if CLEAN in table.used or STATUS in table.used:
            raise OptionError("columns", "names two columns of states. Keep one 'status' or 'clean'.")
        table.use(CLEAN, found)
    kinds = {each: kind for each in table.spare if each.filled and (kind := _kind(table, each, times))}
    # Words that explain themselves come before flags, and those before what cannot be read.
    for each in sorted(kinds, key=lambda each: [-_share(table, each), not any(map(state_of, each.filled))]):
        if kinds[each] not in table.used and not (kinds[each] == STATUS and CLEAN in table.used):
            is_measurement = _share(table, each) < 1 and all(map(readings, each.filled))
            if not (is_measurement and SAMPLE in table.used):
                table.use(kinds[each], each)
    if not table.has_header:
        table.spare = [each for each in table.spare if each.filled]
    if {STATUS, CLEAN}.isdisjoint(table.used):
        for each in table.spare:
            if not each.filled and kind_by_heading(each.heading) and key(each.heading) != SAMPLE:
                log.warning(f"{table.path}: '{each.heading}' is empty, so it makes no row a clean reading.")


def _share(table: InputTable, found: TableColumn) -> float:
    return sum(meaning(table, found, cell) is not None for cell in found.filled) / len(found.filled)


def _kind(table: InputTable, found: TableColumn, times: Sequence[str]) -> str | None:
    said = set(map(key, found.filled))
    has_gaps = any(time and not cell for time, cell in zip(times, found.cells, strict=True))
    kind = kind_by_heading(found.heading)
    if not table.has_header:
        return SAMPLE if (said <= LAB_WORDS or has_gaps) and not said & ALARM_WORDS else STATUS
    if kind == SAMPLE:
        return STATUS if key(found.heading) == "result" and said & ALARM_WORDS else SAMPLE
    if is_remark(found.heading):
        return None
    if said <= LAB_WORDS and has_gaps:
        return SAMPLE
    if kind:
        return kind
    states = {None if yes_or_no(cell) is not None else meaning(table, found, cell) for cell in found.filled}
    return STATUS if None not in states and SensorState.ALARM in states and not said <= LAB_WORDS else None


def read_states(table: InputTable, times: Sequence[str]) -> list[tuple[SensorState, str | None]]:
    """Each row's state, and the role of the column that gave it. With none, a time is an alarm."""
    role = CLEAN if CLEAN in table.used else STATUS
    statuses, samples = _column_states(table, role), _column_states(table, SAMPLE)
    states: list[tuple[SensorState, str | None]] = []
    for where, time, status, sample in zip(table.wheres, times, statuses, samples, strict=True):
        if status and sample and SensorState.OFFLINE not in (status, sample) and status != sample:
            raise input_error(
                "{}: '{}' and '{}' disagree. Give a sensor and a sample a row each, or add {columns} "
                "'ignore=HEADING'.",
                where,
                table.used[role].heading,
                table.used[SAMPLE].heading,
            )
        if status == SensorState.OFFLINE or (status and not sample):
            states.append((status, STATUS))
        elif sample:
            states.append((sample, SAMPLE))
        elif time and (SensorState.ALARM in statuses or role == CLEAN):
            raise input_error(
                "{}: '{}' is empty, so the row could be an alarm or a clean reading. Fill it in, or "
                "add {columns} 'means-clean=' or 'means-alarm='. If the filled rows are grab "
                "samples, add 'sample={}'.",
                where,
                table.used[role].heading,
                table.used[role].heading,
            )
        else:
            states.append((SensorState.ALARM if time else SensorState.CLEAN, None))
    _mention_pending_samples(table, states)
    return states


def _column_states(table: InputTable, role: str) -> list[SensorState | None]:
    if (found := table.used.get(role)) is None:
        return [None] * len(table.wheres)
    states = [meaning(table, found, cell, role) if cell or role != SAMPLE else None for cell in found.cells]
    for where, cell, state in zip(table.wheres, found.cells, states, strict=True):
        if cell and not state:
            cause = "a measurement and not a state" if readings(cell.lstrip("<>")) else "not a known state"
            write = "positive or negative" if role == SAMPLE else "alarm, silent or out of service"
            raise input_error(
                "{}: '{}' in column '{}' is {}. Write {}, or add {columns} 'means-alarm={}' (or "
                "means-clean, means-offline). If the column does not tell alarms from clean "
                "readings, add 'ignore={}'.",
                where,
                cell,
                found.heading,
                cause,
                write,
                cell,
                found.heading,
            )
    return states


def _mention_pending_samples(table: InputTable, states: Sequence[tuple[SensorState, str | None]]) -> None:
    """Mention rows without a result, since a pending sample looks just like a sensor's alarm."""
    if SAMPLE in table.used and (count := states.count((SensorState.ALARM, None))):
        log.info(
            f"{table.path}: rows with a time and no '{table.used[SAMPLE].heading}' are sensors in alarm ({count}). "
            "Leave out a sample that has no result yet."
        )
