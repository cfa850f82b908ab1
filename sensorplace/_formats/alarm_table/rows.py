"""From the rows of an alarm table to what each sensor and sample has shown."""

from collections.abc import Sequence
from dataclasses import dataclass

from sensorplace._base.errors import InputError, listing, log
from sensorplace._base.frames import TableFile
from sensorplace._formats.alarm_table import states
from sensorplace._formats.alarm_table.doubts import refuse_doubtful
from sensorplace._formats.alarm_table.times import DATE, TIME, written_times
from sensorplace._formats.alarms_time import ModelClock, Moment
from sensorplace._formats.cells import read_grids
from sensorplace._formats.columns.choices import NO_CHOICES, ColumnChoices
from sensorplace._formats.columns.doubts import refuse_rivals
from sensorplace._formats.columns.headings import NODE, Column
from sensorplace._formats.columns.table import open_table, with_choices
from sensorplace._formats.columns.words import State
from sensorplace._formats.tables import rows_of
from sensorplace._model.network import Network

ROLES = ("sensor", TIME.name, DATE.name, states.STATUS, states.CLEAN, states.SAMPLE, *states.MEANS)


@dataclass(frozen=True, kw_only=True)
class Report:
    where: str
    node: int
    moment: Moment | None  # None is "now"
    is_contaminated: bool
    is_sample: bool = False
    may_repeat: bool = False  # one of a sensor's series of reports

    @property
    def time_s(self) -> int:
        assert self.moment
        return self.moment.time_s


def read_reports(
    path: TableFile,
    network: Network,
    clock: ModelClock,
    code_page: str | None,
    choices: ColumnChoices = NO_CHOICES,
) -> list[Report]:
    sensor = Column(
        "sensor",
        aliases=(NODE.name, *NODE.aliases, "sensors", "sensor id", "sensor name"),
        vague_aliases=(*NODE.vague_aliases, "station"),
        holds=network.nodes.__contains__,
    )
    grids = read_grids(path, code_page)
    table = open_table(path, grids, [sensor, TIME, *states.COLUMNS, DATE], choices=choices)
    table.keep_chosen_rows()
    nodes = [network.nodes.position(row.text[sensor.name], row.where) for row in rows_of(table, [sensor])]
    refuse_rivals(table, with_choices([sensor], grids, choices=choices))
    times = written_times(table)
    states.find_state_columns(table, times)
    found = states.read_states(table, times)
    refuse_doubtful(
        table, [state for state, _ in found], [each for each in table.spare if sensor.fit(each.heading)]
    )
    table.tell()
    reports, logs = [], dict[int, list[tuple[Report, State]]]()
    for where, node, time, (state, role) in zip(table.wheres, nodes, times, found, strict=True):
        is_sample = role == states.SAMPLE
        if not time and state != State.OFFLINE and (is_sample or state == State.ALARM):
            raise InputError(f"{where}: the {'sample' if is_sample else 'alarm'} has no time. Fill it in.")
        report = Report(
            where=where,
            node=node,
            moment=_moment(time, where, state, clock),
            is_contaminated=state == State.ALARM,
            is_sample=is_sample,
            may_repeat=role is not None,
        )
        if state != State.OFFLINE:
            reports.append(report)
        if not is_sample:
            logs.setdefault(node, []).append((report, state))
    for node, entries in logs.items():
        _check_log(network.nodes.names[node], entries)
    if offline := [network.nodes.names[node] for node in logs.keys() - {report.node for report in reports}]:
        log.info(f"{path}: out of service, and so left out: {listing(sorted(offline))}.")
    return reports


def _moment(time: str, where: str, state: State, clock: ModelClock) -> Moment | None:
    try:
        return clock.read(time, f"{where}: time", in_table=True) if time else None
    except InputError:
        if state == State.OFFLINE:  # it may have failed long before the run
            return Moment(-1)
        raise


def _check_log(name: str, entries: Sequence[tuple[Report, State]]) -> None:
    """What one sensor reported, in time order. A row without a time is about now."""
    ordered = sorted(entries, key=lambda entry: entry[0].time_s if entry[0].moment else float("inf"))
    has_alarmed, outage = False, None
    for report, state in ordered:
        if has_alarmed:
            if state in (State.CLEAN, State.CLEARED) and report.may_repeat:
                log.info(f"{report.where}: sensor {name} is clean again. Its first alarm still counts.")
                return
        elif state == State.CLEARED:
            raise InputError(
                f"{report.where}: an alarm of sensor {name} has cleared, but no row says when it began. "
                "Add that row, or write 'silent' if there was no alarm."
            )
        elif state == State.OFFLINE:
            outage = report
        elif outage and outage.moment and outage.time_s >= 0:
            log.warning(
                f"{outage.where}: sensor {name} was out of service for a time, yet counts as if it had watched "
                "throughout. If it may have missed the contaminant, delete its later rows."
            )
            outage = None
        has_alarmed |= state == State.ALARM
