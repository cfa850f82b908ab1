"""From what the sensors and SCADA say, to coverage, the source and a plan."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from sensorplace._base.errors import InputError, input_error, listing
from sensorplace._base.threads import core_count
from sensorplace._base.units import display_units, elapsed
from sensorplace._formats.quantities import flow_m3_per_s
from sensorplace._formats.times import duration_s
from sensorplace._formats.valves import read_valves
from sensorplace._live.messages import in_words
from sensorplace._live.model.gauges import Gauges
from sensorplace._live.model.results import (
    AnalysisResult,
    WindowClock,
    as_json,
    collecting_warnings,
    hydraulics_json,
    with_plan,
)
from sensorplace._live.model.scada import Scada, Series
from sensorplace._live.model.solutions import Solutions
from sensorplace._live.model.tags import Tag
from sensorplace._live.model.window import Window, WindowSchedule
from sensorplace._live.options import AnalysisOptions
from sensorplace._locate.coverage import last_seen_ago_s
from sensorplace._locate.effects import USUAL_LEAST_PRESSURE_M
from sensorplace._locate.findings import Findings, Question
from sensorplace._locate.locate import check_question, draw_zone, rank_alarms, simulate_closure
from sensorplace._locate.posterior import MARGIN_S
from sensorplace._locate.survey import Survey
from sensorplace._locate.views.coverage import coverage_map_report
from sensorplace._locate.views.incident import Incident
from sensorplace._locate.views.words import incident_map_report
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.readings import NEVER, Readings
from sensorplace._model.study import Study
from sensorplace._respond.choices import Means
from sensorplace._respond.order import Order
from sensorplace._respond.respond import find_order
from sensorplace._respond.situation import suspected
from sensorplace._simulate.epanet.demand_noise import DemandNoise
from sensorplace._simulate.epanet.inp_text import NetworkFile
from sensorplace._simulate.epanet.toolkit import open_project
from sensorplace._simulate.operation.conditions import Boundary, InitialState, RunConditions
from sensorplace._simulate.operation.spin_up import state_at, with_duration
from sensorplace._simulate.operation.timed_controls import TimedControls

_QUICK_NODE_STEPS = 2_000_000  # up to here, the closure is simulated before the first result
_FLOW, _FLUSH_S = "500gpm", 8 * 3600
_GRAB_SAMPLES = 3
_PLAN_TIME_LIMIT_S = 300.0
_PENDING = (
    "The closure is being simulated. Until then, who loses supply or must not drink is only an estimate."
)


@dataclass(frozen=True, kw_only=True)
class AnalysisInput:
    """The sensors' reports and SCADA values to analyse. Times are seconds since the model's start.

    Sensors go by their node's name. One that is in neither mapping is out of service. One is in both if it was
    out of service between its last clean report and its alarm.
    """

    now_s: int
    alarm_s: Mapping[str, int] = field(default_factory=dict)
    clean_s: Mapping[str, int] = field(default_factory=dict)
    scada: Mapping[str, Series] = field(default_factory=dict)  # by tag


class _SupersededError(Exception):
    """Ends the work, from however deep."""


@dataclass(frozen=True, kw_only=True, eq=False)
class _Frame:
    """An `AnalysisInput` in its window, from whose origin these times count."""

    window: Window
    clock: WindowClock
    readings: Readings
    solutions: Solutions
    tags_used: list[str]
    tags_stale: list[str]
    notices: list[str]


class LiveModel:
    """The network's model, kept to SCADA's values. It works out coverage, the source and a plan.

    It is for one thread at a time.
    """

    def __init__(
        self,
        study: Study,
        file: NetworkFile,
        stored: Hydraulics,
        options: AnalysisOptions,
        *,
        tags: Sequence[Tag],
        stale_after_s: int,
        show_time: Callable[[int], str] = elapsed,
    ) -> None:
        """`file` is from `stored_file`, and `stored` the database's hydraulics. Raises InputError for a bad option."""
        self._study, self._file, self._stored, self._options = study, file, stored, options
        self._stale_after_s, self._show_time = stale_after_s, show_time
        self._question = question = _question(options)
        self._valves = (
            None
            if options.valves is None
            else read_valves(options.valves, study.network, code_page=study.network_encoding)
        )
        self._units = display_units(options.units or study.unit_system)
        self._means = Means(
            hydrants=options.hydrants,
            flow_m3_per_s=flow_m3_per_s(_FLOW, "flow"),
            flush_s=_FLUSH_S,
            close=0,
            hydrant_candidates=None,
            close_candidates=None,
            least_pressure_m=USUAL_LEAST_PRESSURE_M,
        )
        self._schedule = WindowSchedule(study.settings, max(question.look_ahead_s, question.response_delay_s))
        if question.response_delay_s > self._schedule.ahead_s:
            raise input_error(
                "{response_delay} may be at most {} with this database. Shorten it, or build the "
                "database with more {hours}.",
                elapsed(self._schedule.ahead_s),
            )
        with open_project(file, study.settings) as project:
            self._timed_controls = TimedControls(project)
            self._gauges = Gauges(project, study, tags)
        self._state = 0, InitialState()
        self._solutions: tuple[object, Solutions] | None = None
        self._is_superseded: Callable[[], bool] = bool

    def window_start_s(self, now_s: int) -> int:
        """The time of the oldest alarm that can be used. Safe to call from any thread."""
        return self._schedule.earliest_origin_s(now_s)

    def oldest_needed_s(self, now_s: int) -> int:
        """The time before which SCADA values make no difference, now or later. Safe to call from any thread."""
        return self.window_start_s(now_s) - self._stale_after_s

    def prepare(self, inputs: AnalysisInput, is_superseded: Callable[[], bool] = bool) -> None:
        """Solve ahead of time what an alarm would need. Call it whenever idle: it is quick if all is done."""
        self._is_superseded = is_superseded
        with suppress(_SupersededError), collecting_warnings([]):
            self._prepare(self._frame(inputs))

    def assess(
        self, inputs: AnalysisInput, is_superseded: Callable[[], bool] = bool
    ) -> Iterator[AnalysisResult]:
        """Yield ever fuller results, until the last or until `is_superseded`, which any thread may call.

        Raises:
            InputError: EPANET cannot solve the network, or the time is before the model's start.
        """
        self._is_superseded = is_superseded
        answers, warnings = self._answers(inputs), list[str]()
        with suppress(_SupersededError):
            while True:
                with collecting_warnings(warnings):
                    answer = next(answers)
                yield replace(answer, notices=tuple(dict.fromkeys([*answer.notices, *warnings])))
                if answer.is_final:
                    return
                self._check()

    def _check(self) -> None:
        if self._is_superseded():
            raise _SupersededError

    def _prepare(self, frame: _Frame) -> None:
        needed_s, end_s = frame.readings.now_s + MARGIN_S, frame.window.length_s
        # The next SCADA value undoes it all, so there is no use in going further.
        latest_s = needed_s + self._study.settings.step_s if frame.tags_used else end_s
        frame.solutions.prepare(min(needed_s - MARGIN_S // 2, end_s), min(latest_s, end_s))

    def _answers(self, inputs: AnalysisInput) -> Iterator[AnalysisResult]:
        frame = self._frame(inputs)
        readings, solutions, origin_s = frame.readings, frame.solutions, frame.window.origin_s
        study, hydraulics = solutions.study, solutions.nominal.hydraulics
        if not readings.is_alarm.any():
            survey = _survey(frame)
            yield AnalysisResult(
                now_s=origin_s + readings.now_s,
                coverage=as_json(survey.result(), origin_s),
                location=None,
                response=None,
                hydraulics=hydraulics_json(
                    frame.window, frame.tags_used, frame.tags_stale, self._stale_after_s, self._show_time
                ),
                notices=tuple(frame.notices),
                map_report=coverage_map_report(
                    study, survey.sensors, survey.seen_ago_s, readings.now_s, frame.clock.show
                ),
                is_final=True,
            )
            return
        lead = rank_alarms(
            self._question,
            study,
            lambda: hydraulics,
            solutions.draws,
            frame.clock,
            readings,
            self._valves,
        )
        self._check()
        findings = draw_zone(self._question, lead, study, hydraulics, [])
        if len(study.network.nodes) * study.settings.steps > _QUICK_NODE_STEPS:
            yield self._located(frame, findings)
        answer = self._located(frame, simulate_closure(findings, solutions.works))
        yield answer
        has_plan = bool(self._options.hydrants)
        answer = replace(answer, coverage=as_json(_survey(frame).result(), origin_s), is_final=not has_plan)
        yield answer
        self._prepare(frame)  # the next alarm may come before the search ends
        try:
            order = self._order(findings, solutions)
        except InputError as error:
            yield replace(
                answer,
                notices=(*answer.notices, f"There is no flushing plan. {in_words(error)}"),
                is_final=True,
            )
        else:
            plan = as_json(order.plan(demand_cv=self._options.demand_cv, seed=self._options.seed), origin_s)
            yield replace(
                answer, response=plan, map_report=with_plan(answer.map_report, order), is_final=True
            )

    def _located(self, frame: _Frame, found: Findings) -> AnalysisResult:
        shown = found.study, found.readings, found.ranking, found.response, found.closure, found.samples
        return AnalysisResult(
            now_s=frame.window.origin_s + found.readings.now_s,
            coverage=None,
            location=as_json(found.location(), frame.window.origin_s),
            response=None,
            hydraulics=hydraulics_json(
                frame.window, frame.tags_used, frame.tags_stale, self._stale_after_s, self._show_time
            ),
            notices=(*frame.notices, *([_PENDING] if found.closure.is_pending else [])),
            map_report=incident_map_report(Incident(*shown, self._units, frame.clock.show)),
            is_provisional=found.closure.is_pending,
        )

    def _order(self, findings: Findings, solutions: Solutions) -> Order:
        options = self._options
        return find_order(
            solutions.works,
            suspected(solutions.study, solutions.nominal.hydraulics, findings),
            self._means,
            self._means.allowed(solutions.study),
            delay_s=self._question.response_delay_s,
            demand_cv=options.demand_cv,
            seed=options.seed,
            time_limit_s=_PLAN_TIME_LIMIT_S,
            workers=max(core_count() - 1, 1),  # it runs for long, beside the service
            units=self._units,
        )

    def _frame(self, inputs: AnalysisInput) -> _Frame:
        network = self._study.network
        now_s = max([inputs.now_s, *inputs.alarm_s.values(), *inputs.clean_s.values()])
        if now_s < 0:
            raise InputError(f"The time is {elapsed(-now_s)} before the model starts. Check its start time.")
        window = self._schedule.window(now_s, inputs.alarm_s.values())
        scada = Scada(
            self._gauges, self._stale_after_s, self._study.settings.step_s, window, now_s, inputs.scada
        )
        notices, tags_used = list(scada.notices), scada.tags_used
        try:
            solutions = self._solved(window, scada.boundary)
            notices += scada.drift_notices(network, solutions.nominal.hydraulics)
        except InputError as error:
            if not tags_used:
                raise
            notices.append(f"The SCADA values were left out. {' '.join(in_words(error).split())}")
            solutions, tags_used = self._solved(window, Boundary()), []
        if not solutions.nominal.is_balanced:
            notices.append("EPANET's hydraulics stay unbalanced at some time. Flows then may be wrong.")
        if any(self._schedule.quiet_origin_s(time_s) < window.origin_s for time_s in inputs.alarm_s.values()):
            old = sorted(name for name, time_s in inputs.alarm_s.items() if time_s < window.origin_s)
            left_out = f" The alarm at {listing(old)} was left out." if old else ""
            notices.append(
                f"The hydraulics now begin at {self._show_time(window.origin_s)}. An earlier source cannot be "
                f"found, so do not rely on the suspects.{left_out}"
            )
        return _Frame(
            window=window,
            clock=WindowClock(window.length_s, origin_s=window.origin_s, show_time=self._show_time),
            readings=_readings(self._study, inputs, window.origin_s, now_s),
            solutions=solutions,
            tags_used=tags_used,
            tags_stale=scada.lapsed,
            notices=notices,
        )

    def _solved(self, window: Window, boundary: Boundary) -> Solutions:
        key = window, boundary.content
        if self._solutions is None or self._solutions[0] != key:
            self._solutions = None  # before the next takes its room
            if self._state[0] != window.origin_s:
                state = state_at(self._study, self._file, self._timed_controls, window.origin_s, self._check)
                self._state = window.origin_s, state
            conditions = RunConditions(
                timed_controls=self._timed_controls,
                origin_s=window.origin_s,
                state=self._state[1],
                boundary=boundary,
            )
            is_stored = key == (Window(0, self._study.settings.duration_s), ())
            study, stored = with_duration(self._study, window.length_s), self._stored if is_stored else None
            self._solutions = (
                key,
                Solutions(study, self._file, conditions, self._options, self._check, stored),
            )
        return self._solutions[1]


def _question(options: AnalysisOptions) -> Question:
    question = Question(
        alarms={},
        now=None,
        model_start=None,
        max_delay_s=duration_s(options.max_delay, "max_delay"),
        demand_cv=options.demand_cv,
        sets=options.sets,
        seed=options.seed,
        look_ahead_s=duration_s(options.look_ahead, "look_ahead"),
        response_delay_s=duration_s(options.response_delay, "response_delay"),
        samples=_GRAB_SAMPLES,
    )
    check_question(question)
    DemandNoise(options.demand_cv, options.seed, 0)  # refuses bad values now, and not at the first alarm
    return question


def _readings(study: Study, inputs: AnalysisInput, origin_s: int, now_s: int) -> Readings:
    """The sensors' reports in the window's time. One whose last report is from before the origin is left out."""
    last_s, nodes = {**inputs.clean_s, **inputs.alarm_s}, study.network.nodes
    names = sorted((name for name, time_s in last_s.items() if time_s >= origin_s), key=nodes.position)
    alarm_s, clean_s = (
        np.array([max(times_s.get(name, NEVER) - origin_s, NEVER) for name in names], np.int64)
        for times_s in (inputs.alarm_s, inputs.clean_s)
    )
    return Readings(
        nodes=nodes.positions(names),
        alarm_s=alarm_s,
        clean_s=np.where((alarm_s != NEVER) & (clean_s >= alarm_s), NEVER, clean_s),
        is_sample=np.zeros(len(names), np.bool_),
        now_s=now_s - origin_s,
    )


def _survey(frame: _Frame) -> Survey:
    study, readings = frame.solutions.study, frame.readings
    sensors = readings.nodes[~readings.is_alarm]
    seen_ago_s = last_seen_ago_s(study, frame.solutions.nominal.hydraulics, sensors, readings.now_s)
    return Survey(study, sensors, seen_ago_s, readings.now_s, frame.clock)
