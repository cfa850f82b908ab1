"""The way in for messages and operators' actions."""

import re
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

from sensorplace._base.errors import InputError, SensorplaceError, listing, log
from sensorplace._live.messages import InputMessage, MessageKind, in_words
from sensorplace._live.model.analysis import LiveModel
from sensorplace._live.model.tags import Tag, What
from sensorplace._live.state.alarms import STATUS_AFTER, Episode
from sensorplace._live.state.clock import Clock, stamp
from sensorplace._live.state.parsing import read_json, read_messages, shown
from sensorplace._live.state.recorder import Recorder
from sensorplace._store.faults import RESUME
from sensorplace._store.live_record import ActionRow, AlarmRow, LiveRecord

HTTP = "http"
CHLORINE_MG_PER_L = (-0.2, 100)  # a probe may drift a little below 0, but -9999 is no reading
_WAIT_S = 10
_WARN_EVERY_S = 60


class NoSuchAlarm(InputError):
    """No alarm has the id that was asked for."""


class Unavailable(SensorplaceError):
    """The database cannot be used now. It is no InputError, which would make a feed set a good message aside."""


@dataclass
class InputStats:
    """What one input has delivered since the service started."""

    accepted_s: int | None = None  # the service's time at its last good message
    set_aside: int = 0
    last_cause: str = ""
    warned_s: float = -_WARN_EVERY_S


@dataclass(eq=False)
class _Submission:
    """Messages that wait to be stored, and then the outcome."""

    messages: Sequence[InputMessage]
    origin: str
    is_done: bool = False
    fault: str = ""


class Intake:
    """Checks messages and actions, and returns once they are stored. Safe to call from any thread.

    The thread that gets to write stores all waiting messages, so a burst needs few commits.
    """

    def __init__(
        self,
        record: LiveRecord,
        clock: Clock,
        model: LiveModel,
        *,
        layout: Sequence[str],
        tags: Sequence[Tag],
        stale_after_s: int,
    ) -> None:
        self.record, self.clock = record, clock
        self.layout, self.stale_after_s = dict.fromkeys(layout), stale_after_s
        self._model, self._tags = model, {each.tag: each for each in tags}
        scada = [each.tag for each in tags if not each.is_sensor]
        self.recorder = Recorder(record, clock, layout, scada, model.oldest_needed_s)
        self.stats: dict[str, InputStats] = {}
        self.fault = ""  # why the database cannot be used
        self.is_rebuilt = False
        self.on_change: Callable[[], None] = lambda: None
        self._write_lock, self._queue_lock = threading.Lock(), threading.Lock()
        self._queue: list[_Submission] = []

    def now_s(self) -> int | None:
        return self.clock.now_s()

    def window_start_s(self, now_s: int | None) -> int:
        """The time of the oldest alarm that the analysis can use."""
        if now_s is None or (start_s := self.clock.start_s) is None:
            return 0
        return start_s + self._model.window_start_s(max(0, now_s - start_s))

    def parse(self, payload: bytes, *, is_retained: bool = False) -> list[InputMessage]:
        """Read one JSON object, or a list of them. Raises InputError, with the cause."""
        messages, now_s = read_messages(read_json(payload), self.clock.read), self.now_s()
        if not (is_retained and messages) or now_s is None:
            return messages
        if not (recent := [each for each in messages if each.time_s >= now_s - self.stale_after_s]):
            raise InputError(f"A retained message of {stamp(messages[0].time_s)} is too old to be news.")
        return recent

    def resolve(self, message: InputMessage) -> InputMessage:
        """Check a message, and give it as it is stored: a sensor's tag becomes that sensor's state or reading."""
        if message.kind == MessageKind.TAG:
            tag = self._tags.get(message.name) or _refuse_name("tag", message.name, self._tags)
            if tag.is_sensor:
                kind = MessageKind.STATE if tag.what == What.STATE else MessageKind.CHLORINE
                value = message.value and message.value * tag.scale
                message = replace(message, kind=kind, name=tag.element, value=value)
        if message.kind == MessageKind.TAG:
            return message
        if message.name not in self.layout:
            _refuse_name("sensor", message.name, self.layout)
        if message.value is not None:
            low, high = CHLORINE_MG_PER_L
            if message.kind == MessageKind.STATE and message.value not in (0, 1):
                raise InputError(f"The state of sensor {message.name} must be 0 or 1, not {message.value:g}.")
            if not low <= message.value <= high:
                raise InputError(
                    f"Chlorine of {message.value:g} mg/L at sensor {message.name} cannot be. "
                    "Check the unit. For a reading that failed, send null."
                )
        return message

    def submit(self, messages: Sequence[InputMessage], origin: str) -> None:
        """Store messages, all or none. Raises InputError if one is bad, and Unavailable if a later try may work."""
        if not messages:
            return
        mine = _Submission(list(map(self.resolve, messages)), origin)
        times_s = [each.time_s for each in messages]
        self.clock.require_plausible(max(times_s), self.now_s() or min(times_s))
        with self._queue_lock:
            self._queue.append(mine)
        try:
            with self._locked():
                if not mine.is_done:
                    self._store_queue()
        finally:
            with self._queue_lock, suppress(ValueError):
                self._queue.remove(mine)
        if mine.fault:
            raise Unavailable(mine.fault)
        self.stats_of(origin).accepted_s = self.now_s()

    def set_aside(self, origin: str, cause: str) -> None:
        with self._queue_lock:
            stats, now_s = self.stats_of(origin), time.monotonic()
            stats.set_aside += 1
            stats.last_cause = "".join(each if each.isprintable() else "?" for each in cause[:300])
            if is_due := now_s - stats.warned_s >= _WARN_EVERY_S:
                stats.warned_s = now_s
        if is_due:
            log.warning(f"Refused a message by {origin} ({stats.set_aside:,} so far). {stats.last_cause}")

    def alarm(self, alarm_id: str) -> dict[str, Any]:
        return self._described(self._find(alarm_id))

    def act(self, alarm_id: str, action: str, operator: str = "", comment: str = "") -> dict[str, Any]:
        """Record an operator's action, and return the alarm. The same action again is not recorded twice."""
        with self._locked():
            row = self._find(alarm_id)
            with self._using_database():
                self.recorder.reload_if_needed()
            episode = self._episode(row)
            note = (episode.actions[-1].operator, episode.actions[-1].comment) if episode.actions else None
            if (episode.status, note) != (STATUS_AFTER[action], (operator, comment)):
                with self._using_database():
                    self.recorder.add_action(
                        row, ActionRow(self.now_s() or 0, row.id, action, operator, comment)
                    )
                self.on_change()
            return self._described(row)

    def keep_result(self, version: int, time_s: int, alarms: int, result: dict[str, Any]) -> None:
        with self._locked(), self._using_database(), self.record.writing() as session:
            session.add_result(version, time_s, alarms, result)

    def check_database(self) -> None:
        """Test the database. Call it every few seconds, so that an outage shows even if no message comes."""
        with suppress(Unavailable), self._locked(), self._using_database():
            self.is_rebuilt = not self.record.check()
            self.recorder.reload_if_needed()
            if self.fault:  # a full disk can still be read
                with self.record.writing():
                    pass

    def stats_of(self, origin: str) -> InputStats:
        return self.stats.setdefault(origin, InputStats())

    def _store_queue(self) -> None:
        with self._queue_lock:
            taken, self._queue = self._queue, []
        fault = "The service failed to store the message. Send it again."
        try:
            with self._using_database():
                self.recorder.add_messages([(each.messages, each.origin) for each in taken])
            fault = ""
        except Unavailable as error:
            fault = str(error)
        finally:
            for each in taken:
                each.fault, each.is_done = fault, True
        self.on_change()

    @contextmanager
    def _locked(self) -> Iterator[None]:
        if not self._write_lock.acquire(timeout=_WAIT_S):
            raise Unavailable(f"The database has not answered for {_WAIT_S} s. Send the same again.")
        try:
            yield
        finally:
            self._write_lock.release()

    @contextmanager
    def _using_database(self) -> Iterator[None]:
        """Set `fault` if the block fails, and clear it if not. The block must write, or show that it could."""
        try:
            with explained():
                yield
        except Unavailable as error:
            if not self.fault:
                log.warning(f"{error} Messages are refused until it is back.")
            self.fault = str(error)
            raise
        if self.fault:
            log.info(f"{self.record.label} is back.")
        self.fault = ""

    def _find(self, alarm_id: str) -> AlarmRow:
        with explained(), self.record.reading() as session:
            row = session.alarm(alarm_id) if re.fullmatch("[0-9a-f]{16}", alarm_id) else None
        if row is None:
            raise NoSuchAlarm(
                f"There is no alarm {shown(alarm_id)}. /api/state lists the alarms with their ids."
            )
        return row

    def _episode(self, row: AlarmRow) -> Episode:
        with self.recorder.lock:
            for each in self.recorder.observations.sensor(row.sensor).episodes:
                if each.kind == row.kind and each.run.first_s <= row.time_s <= each.run.times_s[-1]:
                    return each
        raise Unavailable("That alarm is just being stored. Ask again.")

    def _described(self, row: AlarmRow) -> dict[str, Any]:
        return self._episode(row).alarm(row.time_s, self.window_start_s(self.now_s()))


@contextmanager
def explained() -> Iterator[None]:
    """Raise the database's errors as `Unavailable`, since they are not the sender's fault."""
    try:
        yield
    except SensorplaceError as error:
        raise Unavailable(
            f"The database cannot be used: {in_words(error).removesuffix(RESUME).strip()}"
        ) from None


def _refuse_name(noun: str, name: str, known: Mapping[str, Any]) -> Tag:
    those = f"The service has {listing(list(known), 10)}." if known else f"Start the service with {noun}s."
    raise InputError(f"The {noun} {shown(name)} is not known. {those}")
