"""The stored messages and actions, as held in memory. Nothing here uses threads or SQL."""

import sys
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from sensorplace._chlorine.persistent import Verdict
from sensorplace._live.messages import MessageKind
from sensorplace._live.state.alarms import NEGATIVE, POSITIVE, UNKNOWN, Episode, Run, StateHistory
from sensorplace._live.state.chlorine import Reading
from sensorplace._live.state.clock import MOST_AHEAD_S
from sensorplace._store.live_record import ActionRow, AlarmRow, Point

_BAD, _WARMING = "unknown or bad quality", "warming up"


@dataclass(frozen=True, slots=True)
class Status:
    """A sensor's status at one time."""

    state: int  # NEGATIVE, UNKNOWN or POSITIVE
    time_s: int | None  # of the report that it rests on
    reason: str = ""  # why it is out of service


@dataclass
class Sensor:
    """One sensor's states, newest reading, alarms and the actions on them."""

    name: str
    history: StateHistory = field(default_factory=StateHistory)
    comments: dict[int, str] = field(default_factory=dict)
    reading: Reading | None = None
    dips_s: set[int] = field(default_factory=set)
    actions: list[tuple[int, int, ActionRow]] = field(default_factory=list)  # after its alarm's kind and time
    episodes: list[Episode] = field(default_factory=list)

    def refresh(self) -> None:
        """Rebuild the episodes, after a change to the runs, the dips or the actions."""
        dips = [Run(np.array([time_s])) for time_s in sorted(self.dips_s)]
        self.episodes = []
        for kind, runs in ((MessageKind.STATE, self.history.runs), (MessageKind.CHLORINE, dips)):
            firsts_s, actions = [run.first_s for run in runs], defaultdict(list)
            for alarm_kind, time_s, action in self.actions:
                if alarm_kind == kind:
                    actions[bisect_left(firsts_s, time_s + 1) - 1].append(action)
            comments = self.comments if kind == MessageKind.STATE else {}
            self.episodes += [
                Episode(kind, self.name, run, actions[at], comments) for at, run in enumerate(runs)
            ]

    def status(self, now_s: int, stale_after_s: int) -> Status:
        """The status now. With both states and readings, it is the more cautious of those that are fresh."""
        heard = []
        if newest := self.history.newest():
            heard.append(self._status(MessageKind.STATE, newest[1], newest[0]))
        if self.reading:
            heard.append(self._by_chlorine(self.reading))
        if not heard:
            return Status(UNKNOWN, None, "never heard")
        fresh = [each for each in heard if -MOST_AHEAD_S <= now_s - (each.time_s or 0) <= stale_after_s]
        if not fresh:
            time_s = max(each.time_s or 0 for each in heard)
            return Status(UNKNOWN, time_s, "stale" if time_s < now_s else "ahead of the clock")
        return max(fresh, key=lambda each: (each.reason != _WARMING, each.state, each.time_s))

    def _by_chlorine(self, reading: Reading) -> Status:
        if reading.verdict is Verdict.DIP:
            return self._status(MessageKind.CHLORINE, POSITIVE, reading.time_s)
        if reading.verdict is Verdict.UNKNOWN or reading.clear_s is None:
            return Status(UNKNOWN, reading.time_s, _BAD if reading.mg_per_l is None else _WARMING)
        return Status(NEGATIVE, reading.clear_s)  # a low reading that is not yet a dip proves nothing

    def _status(self, kind: MessageKind, state: int, time_s: int) -> Status:
        if state == POSITIVE:
            latest = next((each for each in reversed(self.episodes) if each.kind == kind), None)
            if latest and latest.is_dismissed:
                return Status(UNKNOWN, time_s, "dismissed")
        return Status(state, time_s, _BAD if state == UNKNOWN else "")


class Observations:
    """What is known of every sensor, and the recent values of every SCADA tag."""

    def __init__(self, layout: Sequence[str]) -> None:
        self.sensors = {name: Sensor(name) for name in layout}  # and any others that once raised an alarm
        self.scada: dict[str, list[Point]] = defaultdict(list)
        self.scada_revision = 0

    def sensor(self, name: str) -> Sensor:
        if name not in self.sensors:
            self.sensors[name] = Sensor(name)
        return self.sensors[name]

    def episodes(self) -> list[Episode]:
        return [each for sensor in self.sensors.values() for each in sensor.episodes]

    def add_states(self, name: str, points: Iterable[Point]) -> None:
        sensor = self.sensor(name)
        before = sensor.history.runs
        sensor.history.add(points)
        if sensor.history.runs is not before:
            sensor.refresh()

    def add_comment(self, alarm: AlarmRow) -> None:
        if alarm.comment:
            self.sensor(alarm.sensor).comments[alarm.time_s] = sys.intern(alarm.comment)

    def set_chlorine(self, name: str, reading: Reading | None, dips_s: set[int]) -> None:
        sensor = self.sensor(name)
        sensor.reading = reading
        if dips_s != sensor.dips_s:
            sensor.dips_s = set(dips_s)
            sensor.refresh()

    def add_action(self, alarm: AlarmRow, action: ActionRow) -> None:
        """Attach an operator's action to its alarm. Refresh the sensor afterwards."""
        self.sensor(alarm.sensor).actions.append((alarm.kind, alarm.time_s, action))

    def add_values(self, tag: str, points: Iterable[Point], oldest_s: int) -> None:
        """Add a tag's values. Before `oldest_s` only the last is kept. Two that differ at one time make it unknown."""
        series = self.scada[tag]
        for time_s, value in points:
            place = bisect_left(series, time_s, key=lambda point: point[0])
            if place == len(series) or series[place][0] != time_s:
                series.insert(place, (time_s, value))
            elif series[place][1] not in (value, None):
                series[place] = time_s, None
            else:
                continue
            self.scada_revision += 1
        del series[: max(0, bisect_left(series, oldest_s, key=lambda point: point[0]) - 1)]
