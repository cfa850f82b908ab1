"""What the control room is shown: the state, its history, and the health of the inputs."""

import json
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sensorplace._base.errors import listing, log
from sensorplace._live.hub.alarms import MOST_DISMISSED, MOST_STANDING, listed
from sensorplace._live.hub.clock import stamp
from sensorplace._live.hub.hub import HTTP, Hub, Tally, Unavailable, explained
from sensorplace._live.hub.outline import Outline, outline_of
from sensorplace._live.hub.worker import Finding, Worker
from sensorplace._live.messages import Feed, InputHealth
from sensorplace._live.page.shell import view_json

Json = dict[str, Any]
MOST_VERSIONS = 2_000
_STATES = ("negative", "unknown", "positive")
_LAG_S = 300  # by the wall clock, an analysis of the same sensors is current for so long
_KEEP_EVERY_S = 300  # of the service's time, if only routine messages come
_CHECK_EVERY_S = 3
_RECENT_S = 0.1


@dataclass(frozen=True)
class Snapshot:
    version: int
    state: Json
    content: bytes
    finding: Finding | None
    basis: tuple[Any, ...]  # while this stays the same, so does the state


class Desk:
    """For any thread."""

    def __init__(
        self, hub: Hub, worker: Worker, feeds: Sequence[Feed], *, network: str, is_drill: bool
    ) -> None:
        self.hub, self._worker, self._feeds = hub, worker, feeds
        self._fixed = {"clock": hub.clock.kind, "network": network, "is_drill": is_drill}
        with hub.record.reading() as session:
            self._version = max((each[0] for each in session.versions(1)), default=0)
        self._lock, self._looked_s = threading.Lock(), 0.0
        self._last: Snapshot | None = None
        self._kept: tuple[Any, int, Finding | None] = None, 0, None
        self._found, self._began_s = threading.Event(), 0
        worker.on_finding = self._found.set

    def snapshot(self) -> Snapshot:
        with self._lock:
            finding, inputs, last = self._worker.finding, self._inputs(), self._last
            basis = self.hub.ledger.revision, self.hub.now_s(), id(finding), inputs, self._troubles()
            self._looked_s = time.monotonic()
            if last and last.basis == basis:
                return last
            state = self._state(outline_of(self.hub), finding, inputs)
            if not last or last.finding is not finding or self._timeless(last.state) != self._timeless(state):
                self._version += 1
            content = json.dumps({"version": self._version} | state).encode()
            self._last = Snapshot(self._version, state, content, finding, basis)
            return self._last

    def recent(self) -> Snapshot | None:
        """Without waiting. None if it is time for a new one."""
        return self._last if time.monotonic() - self._looked_s < _RECENT_S else None

    def view(self) -> bytes:
        return json.dumps(_view(self._worker.finding)).encode()

    def health(self) -> Json:
        snapshot = self.snapshot()
        state, finding = snapshot.state, snapshot.finding
        out = [each["sensor"] for each in state["sensors"] if not each["in_service"]]
        problems = self._troubles() + ([finding.failure] if finding and finding.failure else [])
        for each in state["inputs"][:-1]:
            if not each["is_connected"] or each["is_stale"]:
                what = "has gone quiet" if each["is_connected"] else "is not connected"
                problems.append(f"The {each['name']} input {what}. {each['detail']}".strip())
        if out:
            problems.append(f"Sensors out of service: {listing(out)}.")
        return {
            "status": "degraded" if problems else "ok",
            "problems": problems,
            "sensors": len(state["sensors"]),
            "sensors_in_service": len(state["sensors"]) - len(out),
        } | {key: state[key] for key in ("now", "is_current", "inputs")}

    def history(self, before: int) -> list[Json]:
        with explained(), self.hub.record.reading() as session:
            found = session.versions(MOST_VERSIONS, before)
        return [
            {"version": version, "time": stamp(time_s), "alarms": alarms} for version, time_s, alarms in found
        ]

    def past(self, version: int) -> bytes | None:
        with explained(), self.hub.record.reading() as session:
            return session.result(version)

    def run(self, stopping: threading.Event) -> None:
        """Store results, and watch the database."""
        checked_s = time.monotonic()
        while not stopping.is_set():
            self._found.wait(0.5)
            self._found.clear()
            try:
                if time.monotonic() - checked_s >= _CHECK_EVERY_S:
                    checked_s = time.monotonic()
                    self.hub.check_database()
                if not self.hub.fault:
                    self.keep()
            except Exception as error:
                log.warning(f"A result could not be stored: {error!r}. The service goes on.")
                stopping.wait(_CHECK_EVERY_S)

    def keep(self) -> None:
        """Store the state if an alarm, a decision, a sensor's service or an answer is new, or time has passed."""
        snapshot = self.snapshot()
        finding, now_s = snapshot.finding, snapshot.basis[1]
        if not finding or now_s is None or finding.outline.now_s is None:
            return
        state: Json = snapshot.state | {
            key: [each for each in snapshot.state[key] if not each["repeats"]]
            for key in ("alarms", "dismissed")
        }
        gist = (
            [(each["id"], each["status"]) for each in state["alarms"]],
            list(finding.outline.clean_s),
            finding.outline.alarms,
            state["location"] and state["location"]["likely_suspects"],
            state["response"] is None,
            finding.failure,
        )
        kept_gist, kept_s, kept_finding = self._kept
        is_routine = finding.is_final and finding is not kept_finding and now_s - kept_s >= _KEEP_EVERY_S
        if gist != kept_gist or is_routine:
            result = {"state": {"version": snapshot.version} | state, "view": _view(finding)}
            with suppress(Unavailable):
                self.hub.keep_result(snapshot.version, now_s, len(state["alarms"]), result)
                self._kept = gist, now_s, finding

    def _state(self, outline: Outline, finding: Finding | None, inputs: list[Json]) -> Json:
        window_start_s = self.hub.window_start_s(outline.now_s)
        standing = [each for each in outline.episodes if not each.is_dismissed]
        dismissed = [each for each in outline.episodes if each.is_dismissed]
        notices = [*self._troubles(), *outline.notices]
        if len(standing) > MOST_STANDING:
            notices.append(
                f"{len(standing):,} alarms stand, and only the newest {MOST_STANDING:,} are listed."
            )
        if outline.now_s is not None and not outline.has_begun:
            notices.append(
                f"The model starts at {self.hub.clock.show_elapsed(0)}. Nothing is analysed until then."
            )
        if finding:
            notices += [
                *filter(None, [finding.failure]),
                *(finding.assessment.notices if finding.assessment else ()),
            ]
        return {
            "now": _stamp(outline.now_s),
            "model_start": _stamp(outline.start_s),
            "utc_offset_s": self.hub.clock.offset_s(outline.now_s or int(time.time())),
            **self._fixed,
            "alarms": listed(standing, MOST_STANDING, window_start_s),
            "dismissed": listed(dismissed, MOST_DISMISSED, window_start_s),
            "sensors": self._sensors(outline),
            **_answers(outline, finding),
            "is_current": self._is_current(outline, finding),
            "is_final": bool(finding and finding.is_final),
            "notices": notices,
            "inputs": inputs,
        }

    def _sensors(self, outline: Outline) -> list[Json]:
        sensors = self.hub.ledger.board.sensors
        return [
            {
                "sensor": name,
                "state": _STATES[status.state],
                "in_service": not status.reason,
                "reason": status.reason,
                "time": _stamp(status.time_s),
                "chlorine": (reading := sensors[name].reading) and reading.mg_per_l,
            }
            for name, status in outline.statuses.items()
        ]

    def _is_current(self, outline: Outline, finding: Finding | None) -> bool:
        if not finding or finding.failure or (finding.assessment and finding.assessment.is_provisional):
            return False
        if self.hub.clock.follows_messages:
            return finding.outline == outline
        age_s = (outline.now_s or 0) - (finding.outline.now_s or 0)
        return finding.outline.has_same_sensors(outline) and age_s <= _LAG_S

    def _inputs(self) -> list[Json]:
        """The database comes last."""
        hub, now_s = self.hub, self.hub.now_s() or 0
        healths = {HTTP: InputHealth(is_connected=True)} | {feed.name: feed.health() for feed in self._feeds}
        healths["database"] = InputHealth(is_connected=not hub.fault, detail=hub.fault)
        tallies = {name: hub.tallies.get(name) or Tally() for name in healths}
        return [
            {
                "name": name,
                "is_connected": health.is_connected,
                "is_stale": self._is_quiet(name, tallies[name].accepted_s, now_s),
                "detail": health.detail,
                "last_heard": _stamp(tallies[name].accepted_s),
                "set_aside": tallies[name].set_aside,
                "last_cause": tallies[name].last_cause,
            }
            for name, health in healths.items()
        ]

    def _is_quiet(self, name: str, heard_s: int | None, now_s: int) -> bool:
        """A feed is meant to speak. HTTP is only once it has, and not beside a broker, where it may serve by hand."""
        self._began_s, feeds = self._began_s or now_s, [feed.name for feed in self._feeds]
        if name in feeds:
            heard_s = heard_s or self._began_s
        elif "mqtt" in feeds:
            return False
        return heard_s is not None and now_s - heard_s > self.hub.stale_after_s

    def _troubles(self) -> list[str]:
        hub = self.hub
        troubles = [f"{hub.fault} Messages are refused until it is back."] if hub.fault else []
        if hub.is_rebuilt:
            troubles.append("The database has been rebuilt. Start the service again to use the new model.")
        if damaged := sorted(hub.record.damaged):
            troubles.append(
                f"Damaged rows of {listing(damaged)} were passed over. Restore a copy of the database."
            )
        return troubles

    def _timeless(self, state: Json) -> Json:
        return state if self.hub.clock.follows_messages else state | {"now": None}


def _answers(outline: Outline, finding: Finding | None) -> Json:
    """The source that was found for other alarms is no answer to these."""
    found = finding and finding.assessment
    if not finding or not found:
        waiting = {"uses_scada": False, "text": "The flows have not been computed yet."}
        return dict.fromkeys(("coverage", "location", "response", "analysed_at")) | {"hydraulics": waiting}
    is_for_these = finding.outline.alarms == outline.alarms
    return {
        "coverage": found.coverage,
        "location": found.location if is_for_these else None,
        "response": found.response if is_for_these else None,
        "analysed_at": _stamp(finding.outline.now_s),
        "hydraulics": found.hydraulics | {"text": found.hydraulics["words"]},
    }


def _view(finding: Finding | None) -> Json | None:
    return view_json(finding.assessment.map_report) if finding and finding.assessment else None


def _stamp(time_s: int | None) -> str | None:
    return None if time_s is None else stamp(time_s)
