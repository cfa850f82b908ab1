"""The thread that runs the analyst, always on the newest situation."""

import ctypes
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from sensorplace._base.errors import SensorplaceError, log
from sensorplace._live.hub.hub import Hub
from sensorplace._live.hub.outline import Outline, outline_of, situation_of
from sensorplace._live.model.analyst import Analyst
from sensorplace._live.model.records import Assessment, Situation

_ROUTINE_S = 10  # by the wall clock, the pause between analyses of routine messages
_IDLE_S = 60  # and if none come, or the last one failed
_LOOK_S = 0.5
_MOST_RESTARTS = 3  # in a row, for anything but an alarm: under a steady flow a plan must still get finished


def _return_free_memory() -> None:
    """glibc would keep what the largest analysis took, in each thread's arena, for good."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


@dataclass(frozen=True)
class Finding:
    outline: Outline
    assessment: Assessment | None
    failure: str = ""
    is_final: bool = False


class Worker:
    def __init__(self, hub: Hub, analyst: Analyst, stopping: threading.Event) -> None:
        self._hub, self._analyst, self._stopping = hub, analyst, stopping
        self.finding: Finding | None = None
        self.on_finding: Callable[[], None] = lambda: None
        self._changed = threading.Event()
        hub.on_change = self._changed.set
        self._seen: tuple[tuple[int, int | None], Outline] | None = None
        self._done: Outline | None = None  # the last that was analysed to its end
        self._done_s, self._done_revision, self._restarts = 0.0, -1, 0

    def run(self) -> None:
        while not self._stopping.is_set():
            self._changed.clear()
            if self._is_due():
                self.analyse()
            else:
                self._changed.wait(_LOOK_S)

    def analyse(self) -> None:
        """Assess what is known now, and prepare for an alarm. It never raises."""
        revision, (outline, situation) = self._hub.ledger.revision, situation_of(self._hub)
        try:
            if situation is None:
                self._publish(Finding(outline, None, is_final=True))
            elif not self._assess(outline, situation):
                self._done, self._restarts = None, self._restarts + 1
                return
            self._done, self._done_s, self._done_revision, self._restarts = (
                outline,
                time.monotonic(),
                revision,
                0,
            )
            if situation is not None:
                self._analyst.prepare(situation, lambda: self._stopping.is_set() or self._is_due())
        except Exception as error:
            cause = str(error) if isinstance(error, SensorplaceError) else repr(error)
            failure, last = f"The analysis failed: {cause}", self.finding
            if not last or last.failure != failure:
                log.warning(failure)
            self._done, self._done_s, self._done_revision = outline, time.monotonic(), revision
            so_far = last.assessment if last and last.outline is outline else None
            self._publish(Finding(outline, so_far, failure, is_final=True))
        _return_free_memory()

    def _assess(self, outline: Outline, situation: Situation) -> bool:
        """False if it was superseded."""
        has_answered = is_dropped = False

        def is_superseded() -> bool:
            nonlocal is_dropped
            now = self._outline()
            is_other = (
                now != outline if self._hub.clock.follows_messages else not now.has_same_sensors(outline)
            )
            may_restart = has_answered and self._restarts < _MOST_RESTARTS
            is_dropped |= (
                self._stopping.is_set() or now.alarms != outline.alarms or (is_other and may_restart)
            )
            return is_dropped

        for assessment in self._analyst.assess(situation, is_superseded):
            self._publish(Finding(outline, self._filled(outline, assessment), is_final=assessment.is_final))
            if assessment.is_final:
                return True
            has_answered = assessment.location is not None and not assessment.is_provisional
        return not is_dropped

    def _filled(self, outline: Outline, new: Assessment) -> Assessment:
        """Until its turn comes, each part keeps what it had, so that the page does not flicker."""
        if new.is_final or not self.finding or not (old := self.finding.assessment):
            return new
        if self.finding.outline.alarms == outline.alarms and old.response and not new.response:
            # The plan is a map report's last view and last line. All else is shown at once.
            views = [*new.map_report.views, old.map_report.views[-1]]
            summary = [*new.map_report.summary, old.map_report.summary[-1]]
            new = replace(
                new, response=old.response, map_report=replace(new.map_report, views=views, summary=summary)
            )
        return new if new.coverage else replace(new, coverage=old.coverage)

    def _publish(self, finding: Finding) -> None:
        self.finding = finding
        self.on_finding()

    def _is_due(self) -> bool:
        if self._done is None or not (now := self._outline()).has_same_sensors(self._done):
            return True
        rested_s = time.monotonic() - self._done_s
        if self.finding and self.finding.failure and rested_s >= _IDLE_S:
            return True
        if self._hub.clock.follows_messages:
            return now != self._done
        return rested_s >= (_IDLE_S if self._hub.ledger.revision == self._done_revision else _ROUTINE_S)

    def _outline(self) -> Outline:
        key = self._hub.ledger.revision, self._hub.now_s()
        if not self._seen or self._seen[0] != key:
            self._seen = key, outline_of(self._hub)
        return self._seen[1]
