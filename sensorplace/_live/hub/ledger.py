"""Keeps the board in step with the database: nothing shows on it until it is committed."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from sensorplace._base.errors import log
from sensorplace._base.messages import Message
from sensorplace._live.hub.alarms import alarm_id, alarm_row
from sensorplace._live.hub.board import Board
from sensorplace._live.hub.chlorine import Probe
from sensorplace._live.hub.clock import Clock, stamp
from sensorplace._live.hub.track import spans
from sensorplace._live.messages import InputMessage, Kind
from sensorplace._store.live.record import ActionRow, AlarmRow, Point, Record, Session


class Ledger:
    """Its methods are for one thread at a time. Any thread may read the board and the clock under `lock`.

    `oldest_needed_s` is the analyst's, in model time.
    """

    def __init__(
        self,
        record: Record,
        clock: Clock,
        layout: Sequence[str],
        tags: Sequence[str],
        oldest_needed_s: Callable[[int], int],
    ) -> None:
        self._record, self._clock, self._layout, self._tags = record, clock, layout, tags
        self._oldest_needed_s = oldest_needed_s
        self.lock, self.board, self.revision = threading.RLock(), Board(layout), 0
        self._probes: dict[str, Probe] = {}
        self._is_in_doubt = True  # whether memory and database agree
        self.catch_up()

    def catch_up(self) -> None:
        """Read all again after a commit whose outcome is not known."""
        if not self._is_in_doubt:
            return
        board, clock = Board(self._layout), self._clock
        with self._record.writing() as session:
            newest_s = self._restore_sensors(session, board)
            newest_s += [point[0] for tag in self._tags for point in session.last(Kind.TAG, tag)]
            now_s = max(newest_s, default=None) if clock.follows_messages else clock.now_s()
            start_s = self._choose_start(session, now_s)
            oldest_s = self._oldest_s(now_s, start_s)
            for tag in self._tags:
                before = session.last(Kind.TAG, tag, oldest_s)
                board.add_values(tag, [*before, *session.series(Kind.TAG, tag, oldest_s)], oldest_s)
        with self.lock:
            board.scada_revision += self.board.scada_revision
            self.board, self.revision, self._is_in_doubt = board, self.revision + 1, False
            clock.start_s, clock.newest_s = start_s, max(newest_s, default=None)

    def add_messages(self, batches: Sequence[tuple[Sequence[InputMessage], str]]) -> None:
        """Each batch with its origin, in one transaction."""
        points: dict[tuple[Kind, str], list[Point]] = defaultdict(list)
        alarms = []
        for messages, _ in batches:
            for each in messages:
                points[each.kind, each.name].append((each.time_s, each.value))
                if each.value == 1 and each.kind == Kind.STATE:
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
                if kind == Kind.STATE:
                    new += list(_around(session, name, [time_s for time_s, value in new if value == 1]))
                elif kind == Kind.CHLORINE:
                    self._is_in_doubt = True
                    self._probes[name].add(new, session)
                    self._settle_dips(session, self.board, name)
        with self.lock:
            self._clock.start_s, self._clock.newest_s = start_s, max(self._clock.newest_s or 0, max(times_s))
            self._show(points, commented)
            self.revision, self._is_in_doubt = self.revision + 1, False

    def add_action(self, alarm: AlarmRow, action: ActionRow) -> None:
        with self._writing() as session:
            session.add_action(action)
        with self.lock:
            self.board.add_action(alarm, action)
            self.board.sensor(alarm.sensor).refresh()
            self.revision, self._is_in_doubt = self.revision + 1, False

    @contextmanager
    def _writing(self) -> Iterator[Session]:
        self.catch_up()
        with self._record.writing() as session:
            yield session
            self._is_in_doubt = True

    def _show(self, points: dict[tuple[Kind, str], list[Point]], commented: Iterable[AlarmRow]) -> None:
        oldest_s = self._oldest_s(self._clock.now_s(), self._clock.start_s)
        for alarm in commented:
            self.board.add_comment(alarm)
        for (kind, name), new in points.items():
            if kind == Kind.STATE:
                self.board.add_states(name, new)
            elif kind == Kind.CHLORINE:
                self.board.set_chlorine(name, self._probes[name].reading(), self._probes[name].alarms_s)
            else:
                self.board.add_values(name, new, oldest_s)

    def _restore_sensors(self, session: Session, board: Board) -> list[int]:
        """Returns the times of their newest messages."""
        alarms = {each.id: each for each in session.alarms()}
        alarms_s, newest_s = defaultdict(list), []
        for alarm in alarms.values():
            alarms_s[alarm.kind, board.sensor(alarm.sensor).name].append(alarm.time_s)
            board.add_comment(alarm)
        for action in session.actions():
            if action.alarm_id in alarms:
                board.add_action(alarms[action.alarm_id], action)
        for name in board.sensors:
            positives_s, newest = alarms_s[Kind.STATE, name], session.last(Kind.STATE, name)
            positives = [(time_s, 1.0) for time_s in positives_s]
            board.add_states(name, [*positives, *_around(session, name, positives_s), *newest])
            probe = self._probes[name] = Probe(name, alarms_s[Kind.CHLORINE, name])
            probe.restore(session)
            self._settle_dips(session, board, name)
            board.set_chlorine(name, reading := probe.reading(), probe.alarms_s)
            newest_s += [point[0] for point in newest] + ([reading.time_s] if reading else [])
        return newest_s

    def _settle_dips(self, session: Session, board: Board, name: str) -> None:
        decided_s = {time_s for kind, time_s, _ in board.sensor(name).actions if kind == Kind.CHLORINE}
        raised_s, undone_s = self._probes[name].settle(decided_s)
        for time_s in undone_s:
            session.remove_alarm(alarm_id(Kind.CHLORINE, name, time_s))
        session.add_alarms(alarm_row(Kind.CHLORINE, name, time_s) for time_s in raised_s)

    def _choose_start(self, session: Session, now_s: int | None) -> int | None:
        stored_s = session.model_start_s()
        start_s = self._clock.choose_start_s(stored_s, now_s)
        if start_s is not None and start_s != stored_s:
            session.set_model_start(start_s)
            if stored_s is not None:
                log.warning(
                    Message(
                        "{model_start} moves the model's time 0 from {} to {}.",
                        stamp(stored_s),
                        stamp(start_s),
                    )
                )
        return start_s

    def _oldest_s(self, now_s: int | None, start_s: int | None) -> int:
        if now_s is None or start_s is None:
            return 0
        return start_s + self._oldest_needed_s(max(0, now_s - start_s))


def _around(session: Session, sensor: str, positives_s: Sequence[int]) -> Iterator[Point]:
    """What a track needs beside these positives."""
    for first_s, last_s in spans(positives_s):
        yield from session.last(Kind.STATE, sensor, first_s)
        yield from session.last(Kind.STATE, sensor, first_s, value=0.0)
        yield from session.series(Kind.STATE, sensor, first_s, last_s)
