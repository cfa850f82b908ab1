"""Writing to the live record, and keeping the observations in step with it."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from sensorplace._base.errors import log
from sensorplace._base.messages import Message
from sensorplace._live.messages import InputMessage, MessageKind
from sensorplace._live.state.alarms import alarm_id, alarm_row, spans
from sensorplace._live.state.chlorine import DipTracker
from sensorplace._live.state.clock import Clock, stamp
from sensorplace._live.state.observations import Observations
from sensorplace._store.live_record import ActionRow, AlarmRow, LiveRecord, Point, Session


class Recorder:
    """Stores messages and actions, and adds them to `observations` only once they are committed.

    Its methods are for one thread at a time. Any thread may read the observations and the clock under `lock`.
    `oldest_needed_s` is that of `LiveModel`, in model time.
    """

    def __init__(
        self,
        record: LiveRecord,
        clock: Clock,
        layout: Sequence[str],
        tags: Sequence[str],
        oldest_needed_s: Callable[[int], int],
    ) -> None:
        self._record, self._clock, self._layout, self._tags = record, clock, layout, tags
        self._oldest_needed_s = oldest_needed_s
        self.lock, self.observations, self.revision = threading.RLock(), Observations(layout), 0
        self._dip_trackers: dict[str, DipTracker] = {}
        self._needs_reload = True  # memory and database may disagree
        self.reload_if_needed()

    def reload_if_needed(self) -> None:
        """Read everything from the database: at the start, and after a commit whose outcome is not known."""
        if not self._needs_reload:
            return
        observations, clock = Observations(self._layout), self._clock
        with self._record.writing() as session:
            newest_s = self._restore_sensors(session, observations)
            newest_s += [point[0] for tag in self._tags for point in session.last(MessageKind.TAG, tag)]
            now_s = max(newest_s, default=None) if clock.follows_messages else clock.now_s()
            start_s = self._choose_start(session, now_s)
            oldest_s = self._oldest_s(now_s, start_s)
            for tag in self._tags:
                before = session.last(MessageKind.TAG, tag, oldest_s)
                observations.add_values(
                    tag, [*before, *session.series(MessageKind.TAG, tag, oldest_s)], oldest_s
                )
        with self.lock:
            observations.scada_revision += self.observations.scada_revision
            self.observations, self.revision, self._needs_reload = observations, self.revision + 1, False
            clock.start_s, clock.newest_s = start_s, max(newest_s, default=None)

    def add_messages(self, batches: Sequence[tuple[Sequence[InputMessage], str]]) -> None:
        """Store batches of messages, each with its origin, in one transaction."""
        points: dict[tuple[MessageKind, str], list[Point]] = defaultdict(list)
        alarms = []
        for messages, _ in batches:
            for each in messages:
                points[each.kind, each.name].append((each.time_s, each.value))
                if each.value == 1 and each.kind == MessageKind.STATE:
                    alarms.append(alarm_row(each.kind, each.name, each.time_s, each.comment))
        times_s = [each.time_s for messages, _ in batches for each in messages]
        with self._writing() as session:
            session.add_messages(
                (each.kind.value, each.name, each.time_s, each.value, origin)
                for messages, origin in batches
                for each in messages
            )
            session.add_alarms(alarms)
            # A repeat may bear another comment, and the first counts.
            commented = [stored for each in alarms if each.comment and (stored := session.alarm(each.id))]
            start_s = self._clock.start_s or self._choose_start(session, min(times_s))
            for (kind, name), new in points.items():
                if kind == MessageKind.STATE:
                    new += list(_around(session, name, [time_s for time_s, value in new if value == 1]))
                elif kind == MessageKind.CHLORINE:
                    self._needs_reload = True
                    self._dip_trackers[name].add(new, session)
                    self._settle_dips(session, self.observations, name)
        with self.lock:
            self._clock.start_s, self._clock.newest_s = start_s, max(self._clock.newest_s or 0, max(times_s))
            self._apply(points, commented)
            self.revision, self._needs_reload = self.revision + 1, False

    def add_action(self, alarm: AlarmRow, action: ActionRow) -> None:
        with self._writing() as session:
            session.add_action(action)
        with self.lock:
            self.observations.add_action(alarm, action)
            self.observations.sensor(alarm.sensor).refresh()
            self.revision, self._needs_reload = self.revision + 1, False

    @contextmanager
    def _writing(self) -> Iterator[Session]:
        self.reload_if_needed()
        with self._record.writing() as session:
            yield session
            self._needs_reload = True

    def _apply(
        self, points: dict[tuple[MessageKind, str], list[Point]], commented: Iterable[AlarmRow]
    ) -> None:
        oldest_s = self._oldest_s(self._clock.now_s(), self._clock.start_s)
        for alarm in commented:
            self.observations.add_comment(alarm)
        for (kind, name), new in points.items():
            if kind == MessageKind.STATE:
                self.observations.add_states(name, new)
            elif kind == MessageKind.CHLORINE:
                tracker = self._dip_trackers[name]
                self.observations.set_chlorine(name, tracker.reading(), tracker.alarms_s)
            else:
                self.observations.add_values(name, new, oldest_s)

    def _restore_sensors(self, session: Session, observations: Observations) -> list[int]:
        """Load the sensors' alarms, actions and states. Returns the times of their newest messages."""
        alarms = {each.id: each for each in session.alarms()}
        alarms_s, newest_s = defaultdict(list), []
        for alarm in alarms.values():
            alarms_s[alarm.kind, observations.sensor(alarm.sensor).name].append(alarm.time_s)
            observations.add_comment(alarm)
        for action in session.actions():
            if action.alarm_id in alarms:
                observations.add_action(alarms[action.alarm_id], action)
        for name in observations.sensors:
            positives_s, newest = alarms_s[MessageKind.STATE, name], session.last(MessageKind.STATE, name)
            positives = [(time_s, 1.0) for time_s in positives_s]
            observations.add_states(name, [*positives, *_around(session, name, positives_s), *newest])
            tracker = self._dip_trackers[name] = DipTracker(name, alarms_s[MessageKind.CHLORINE, name])
            tracker.restore(session)
            self._settle_dips(session, observations, name)
            observations.set_chlorine(name, reading := tracker.reading(), tracker.alarms_s)
            newest_s += [point[0] for point in newest] + ([reading.time_s] if reading else [])
        return newest_s

    def _settle_dips(self, session: Session, observations: Observations, name: str) -> None:
        decided_s = {
            time_s for kind, time_s, _ in observations.sensor(name).actions if kind == MessageKind.CHLORINE
        }
        raised_s, undone_s = self._dip_trackers[name].settle(decided_s)
        for time_s in undone_s:
            session.remove_alarm(alarm_id(MessageKind.CHLORINE, name, time_s))
        session.add_alarms(alarm_row(MessageKind.CHLORINE, name, time_s) for time_s in raised_s)

    def _choose_start(self, session: Session, now_s: int | None) -> int | None:
        stored_s = session.model_start_s()
        start_s = self._clock.choose_start_s(stored_s, now_s)
        if start_s is not None and start_s != stored_s:
            session.set_model_start(start_s)
            if stored_s is not None:
                old, new = stamp(stored_s), stamp(start_s)
                log.warning(Message("{model_start} moves the model's time 0 from {} to {}.", old, new))
        return start_s

    def _oldest_s(self, now_s: int | None, start_s: int | None) -> int:
        if now_s is None or start_s is None:
            return 0
        return start_s + self._oldest_needed_s(max(0, now_s - start_s))


def _around(session: Session, sensor: str, positives_s: Sequence[int]) -> Iterator[Point]:
    """The stored states that a `StateHistory` needs beside these positives."""
    for first_s, last_s in spans(positives_s):
        yield from session.last(MessageKind.STATE, sensor, first_s)
        yield from session.last(MessageKind.STATE, sensor, first_s, value=0.0)
        yield from session.series(MessageKind.STATE, sensor, first_s, last_s)
