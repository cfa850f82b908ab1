"""What the control room is shown: the state, its history, and the health of the inputs."""

import json
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sensorplace._base.errors import listing, log
from sensorplace._draw.page_map_report import map_report_data
from sensorplace._live.feeds.connection import Feed, InputHealth
from sensorplace._live.state.alarms import MOST_DISMISSED, MOST_STANDING, listed
from sensorplace._live.state.clock import stamp
from sensorplace._live.state.intake import HTTP, Intake, Unavailable, explained
from sensorplace._live.state.summary import InputSummary, summarize
from sensorplace._live.state.worker import AnalysisRun, AnalysisWorker

Json = dict[str, Any]
MOST_VERSIONS = 2_000
_STATES = ("negative", "unknown", "positive")
_LAG_S = 300  # by the wall clock, an analysis of the same sensors is current for so long
_KEEP_EVERY_S = 300  # of the service's time, if only routine messages come
_CHECK_EVERY_S = 3
_RECENT_S = 0.1


@dataclass(frozen=True)
class Snapshot:
    """One version of the state, as a dict and as encoded JSON."""

    version: int
    state: Json
    content: bytes
    analysis: AnalysisRun | None
    basis: tuple[Any, ...]  # while this stays the same, so does the state


class StatePublisher:
    """Makes the JSON of the state, its health and its history, and stores it. Safe to call from any thread."""

    def __init__(
        self, intake: Intake, worker: AnalysisWorker, feeds: Sequence[Feed], *, network: str, is_demo: bool
    ) -> None:
        self.intake, self._worker, self._feeds = intake, worker, feeds
        self._fixed = {"clock": intake.clock.kind, "network": network, "is_drill": is_demo}
        with intake.record.reading() as session:
            self._version = max((each[0] for each in session.versions(1)), default=0)
        self._lock, self._refreshed_s = threading.Lock(), 0.0
        self._last: Snapshot | None = None
        self._kept: tuple[Any, int, AnalysisRun | None] = None, 0, None
        self._found, self._began_s = threading.Event(), 0
        worker.on_analysis = self._found.set

    def snapshot(self) -> Snapshot:
        with self._lock:
            analysis, inputs, last = self._worker.analysis, self._inputs(), self._last
            problems = self._database_problems()
            basis = self.intake.recorder.revision, self.intake.now_s(), id(analysis), inputs, problems
            self._refreshed_s = time.monotonic()
            if last and last.basis == basis:
                return last
            state = self._state(summarize(self.intake), analysis, inputs)
            if (
                not last
                or last.analysis is not analysis
                or self._without_wall_time(last.state) != self._without_wall_time(state)
            ):
                self._version += 1
            content = json.dumps({"version": self._version} | state).encode()
            self._last = Snapshot(self._version, state, content, analysis, basis)
            return self._last

    def recent(self) -> Snapshot | None:
        """The last snapshot, without waiting. None if it is time for a new one."""
        return self._last if time.monotonic() - self._refreshed_s < _RECENT_S else None

    def view(self) -> bytes:
        return json.dumps(_view(self._worker.analysis)).encode()

    def health(self) -> Json:
        snapshot = self.snapshot()
        state, analysis = snapshot.state, snapshot.analysis
        out = [each["sensor"] for each in state["sensors"] if not each["in_service"]]
        problems = self._database_problems() + ([analysis.failure] if analysis and analysis.failure else [])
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
        with explained(), self.intake.record.reading() as session:
            found = session.versions(MOST_VERSIONS, before)
        return [
            {"version": version, "time": stamp(time_s), "alarms": alarms} for version, time_s, alarms in found
        ]

    def past(self, version: int) -> bytes | None:
        with explained(), self.intake.record.reading() as session:
            return session.result(version)

    def run(self, stopping: threading.Event) -> None:
        """Store results and check the database, until `stopping` is set."""
        checked_s = time.monotonic()
        while not stopping.is_set():
            self._found.wait(0.5)
            self._found.clear()
            try:
                if time.monotonic() - checked_s >= _CHECK_EVERY_S:
                    checked_s = time.monotonic()
                    self.intake.check_database()
                if not self.intake.fault:
                    self.keep()
            except Exception as error:
                log.warning(f"A result could not be stored: {error!r}. The service goes on.")
                stopping.wait(_CHECK_EVERY_S)

    def keep(self) -> None:
        """Store the state if an alarm, a decision, a sensor's service or an answer is new, or time has passed."""
        snapshot = self.snapshot()
        analysis, now_s = snapshot.analysis, snapshot.basis[1]
        if not analysis or now_s is None or analysis.summary.now_s is None:
            return
        state: Json = snapshot.state | {
            key: [each for each in snapshot.state[key] if not each["repeats"]]
            for key in ("alarms", "dismissed")
        }
        key_facts = (
            [(each["id"], each["status"]) for each in state["alarms"]],
            list(analysis.summary.clean_s),
            analysis.summary.alarms,
            state["location"] and _orders(state["location"]),
            bool(analysis.result and analysis.result.is_provisional),
            analysis.failure,
        )
        kept_key_facts, kept_s, kept_analysis = self._kept
        is_routine = analysis.is_final and analysis is not kept_analysis and now_s - kept_s >= _KEEP_EVERY_S
        if key_facts != kept_key_facts or is_routine:
            result = {"state": {"version": snapshot.version} | state, "view": _view(analysis)}
            with suppress(Unavailable):
                self.intake.keep_result(snapshot.version, now_s, len(state["alarms"]), result)
                self._kept = key_facts, now_s, analysis

    def _state(self, summary: InputSummary, analysis: AnalysisRun | None, inputs: list[Json]) -> Json:
        window_start_s = self.intake.window_start_s(summary.now_s)
        standing = [each for each in summary.episodes if not each.is_dismissed]
        dismissed = [each for each in summary.episodes if each.is_dismissed]
        notices = [*self._database_problems(), *summary.notices]
        if len(standing) > MOST_STANDING:
            notices.append(
                f"{len(standing):,} alarms stand, and only the newest {MOST_STANDING:,} are listed."
            )
        if summary.now_s is not None and not summary.has_begun:
            notices.append(
                f"The model starts at {self.intake.clock.show_elapsed(0)}. Nothing is analysed until then."
            )
        if analysis and analysis.failure:
            notices.append(analysis.failure)
        if analysis and analysis.result:
            notices += analysis.result.notices
        return {
            "now": _stamp(summary.now_s),
            "model_start": _stamp(summary.start_s),
            "utc_offset_s": self.intake.clock.offset_s(summary.now_s or int(time.time())),
            **self._fixed,
            "alarms": listed(standing, MOST_STANDING, window_start_s),
            "dismissed": listed(dismissed, MOST_DISMISSED, window_start_s),
            "sensors": self._sensors(summary),
            **_answers(summary, analysis),
            "is_current": self._is_current(summary, analysis),
            "is_final": bool(analysis and analysis.is_final),
            "notices": notices,
            "inputs": inputs,
        }

    def _sensors(self, summary: InputSummary) -> list[Json]:
        sensors = self.intake.recorder.observations.sensors
        return [
            {
                "sensor": name,
                "state": _STATES[status.state],
                "in_service": not status.reason,
                "reason": status.reason,
                "time": _stamp(status.time_s),
                "chlorine": (reading := sensors[name].reading) and reading.mg_per_l,
            }
            for name, status in summary.statuses.items()
        ]

    def _is_current(self, summary: InputSummary, analysis: AnalysisRun | None) -> bool:
        if not analysis or analysis.failure or (analysis.result and analysis.result.is_provisional):
            return False
        if self.intake.clock.follows_messages:
            return analysis.summary == summary
        age_s = (summary.now_s or 0) - (analysis.summary.now_s or 0)
        return analysis.summary.has_same_sensors(summary) and age_s <= _LAG_S

    def _inputs(self) -> list[Json]:
        """The health of each input, and last that of the database."""
        intake, now_s = self.intake, self.intake.now_s() or 0
        healths = {HTTP: InputHealth(is_connected=True)} | {feed.name: feed.health() for feed in self._feeds}
        healths["database"] = InputHealth(is_connected=not intake.fault, detail=intake.fault)
        return [
            {
                "name": name,
                "is_connected": health.is_connected,
                "is_stale": self._is_quiet(name, intake.stats_of(name).accepted_s, now_s),
                "detail": health.detail,
                "last_heard": _stamp(intake.stats_of(name).accepted_s),
                "set_aside": intake.stats_of(name).set_aside,
                "last_cause": intake.stats_of(name).last_cause,
            }
            for name, health in healths.items()
        ]

    def _is_quiet(self, name: str, heard_s: int | None, now_s: int) -> bool:
        """Whether an input has been silent for too long.

        HTTP counts only once it has been used, and not beside a broker, where it may serve for entries by hand.
        """
        self._began_s, feeds = self._began_s or now_s, [feed.name for feed in self._feeds]
        if name in feeds:
            heard_s = heard_s or self._began_s
        elif "mqtt" in feeds:
            return False
        return heard_s is not None and now_s - heard_s > self.intake.stale_after_s

    def _database_problems(self) -> list[str]:
        intake = self.intake
        problems = [f"{intake.fault} Messages are refused until it is back."] if intake.fault else []
        if intake.is_rebuilt:
            problems.append("The database has been rebuilt. Start the service again to use the new model.")
        if damaged := listing(sorted(intake.record.damaged)):
            problems.append(f"Damaged rows of {damaged} were passed over. Restore a copy of the database.")
        return problems

    def _without_wall_time(self, state: Json) -> Json:
        return state if self.intake.clock.follows_messages else state | {"now": None}


def _answers(summary: InputSummary, analysis: AnalysisRun | None) -> Json:
    """The state's keys from the analysis. A source that was found for other alarms is left out."""
    found = analysis and analysis.result
    if not analysis or not found:
        waiting = {"uses_scada": False, "text": "The flows have not been computed yet."}
        return dict.fromkeys(("coverage", "location", "response", "analysed_at")) | {"hydraulics": waiting}
    is_for_these = analysis.summary.alarms == summary.alarms
    return {
        "coverage": found.coverage,
        "location": found.location if is_for_these else None,
        "response": found.response if is_for_these else None,
        "analysed_at": _stamp(analysis.summary.now_s),
        "hydraulics": found.hydraulics | {"text": found.hydraulics["words"]},
    }


def _orders(location: Json) -> tuple[object, ...]:
    """The parts of an answer that people act on."""
    advice = location["advice"]
    return (
        location["likely_suspects"],
        location["do_not_drink"],
        advice and (advice["close"], advice["flush"]),
    )


def _view(analysis: AnalysisRun | None) -> Json | None:
    if not analysis or not analysis.result:
        return None
    report = analysis.result.map_report
    data = map_report_data(report)
    for view, drawn in zip(data["views"], report.views, strict=True):
        view["details"] = [each for each in drawn.details if each not in report.warnings]
        for table in view["tables"]:
            table["is_printed"] = True  # a released key, which the page has no use for
    return data


def _stamp(time_s: int | None) -> str | None:
    return None if time_s is None else stamp(time_s)
