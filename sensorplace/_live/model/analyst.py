"""From what the sensors and SCADA say, to coverage, the source and a plan."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sensorplace._base.errors import InputError, input_error, listing
from sensorplace._base.threads import core_count
from sensorplace._base.units import display_units, elapsed
from sensorplace._formats.quantities import flow_m3_per_s
from sensorplace._live.model.gauges import Gauges
from sensorplace._live.model.records import Assessment, Options, Situation
from sensorplace._live.model.scada import Scada
from sensorplace._live.model.solutions import Solutions
from sensorplace._live.model.telling import WindowClock, as_json, hydraulics_json, noting, with_plan
from sensorplace._live.model.window import Calendar, Window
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
from sensorplace._simulate.steering.course import Boundary, Course, State
from sensorplace._simulate.steering.spin_up import lasting, state_at
from sensorplace._simulate.steering.timetable import Timetable

_QUICK_NODE_STEPS = 2_000_000  # up to here, the closure is simulated before anything is told
_FLOW, _FLUSH_S = "500gpm", 8 * 3600
_PENDING = (
    "The closure is being simulated. Until then, who loses supply or must not drink is only an estimate."
)


class _SupersededError(Exception):
    """Ends the work, from however deep."""


@dataclass(frozen=True, kw_only=True, eq=False)
class _Frame:
    """A situation in its window, from whose origin these times count."""

    window: Window
    clock: WindowClock
    readings: Readings
    solutions: Solutions
    tags_used: list[str]
    tags_stale: list[str]
    notices: list[str]


class Analyst:
    """For one thread at a time. `file` is from `stored_file`, and `stored` the database's hydraulics."""

    def __init__(self, study: Study, file: NetworkFile, stored: Hydraulics, options: Options) -> None:
        """Raises InputError for a bad option."""
        self._study, self._file, self._stored, self._options = study, file, stored, options
        self._question = _question(options)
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
        self._calendar = Calendar(study.settings, max(options.look_ahead_s, options.response_delay_s))
        if options.response_delay_s > self._calendar.ahead_s:
            raise input_error(
                "{response_delay} may be at most {} with this database. Shorten it, or build the "
                "database with more {hours}.",
                elapsed(self._calendar.ahead_s),
            )
        with open_project(file, study.settings) as project:
            self._timetable = Timetable(project)
            self._gauges = Gauges(project, study, options.tags)
        self._state = 0, State()
        self._solutions: tuple[object, Solutions] | None = None
        self._is_superseded: Callable[[], bool] = bool

    def window_start_s(self, now_s: int) -> int:
        """The time of the oldest alarm that can be used. This and the next are for any thread."""
        return self._calendar.earliest_origin_s(now_s)

    def oldest_needed_s(self, now_s: int) -> int:
        """SCADA values from before this time make no difference, now or later."""
        return self.window_start_s(now_s) - self._options.stale_after_s

    def prepare(self, situation: Situation, is_superseded: Callable[[], bool] = bool) -> None:
        """Solve ahead of time what an alarm would need. Call it whenever idle: it is quick if all is done."""
        self._is_superseded = is_superseded
        with suppress(_SupersededError), noting([]):
            self._prepare(self._frame(situation))

    def assess(self, situation: Situation, is_superseded: Callable[[], bool] = bool) -> Iterator[Assessment]:
        """Ever fuller answers. They just stop once superseded, which any thread may ask about.

        Raises:
            InputError: EPANET cannot solve the network, or the time is before the model's start.
        """
        self._is_superseded = is_superseded
        answers, warnings = self._answers(situation), list[str]()
        with suppress(_SupersededError):
            while True:
                with noting(warnings):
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

    def _answers(self, situation: Situation) -> Iterator[Assessment]:
        frame = self._frame(situation)
        readings, solutions, origin_s = frame.readings, frame.solutions, frame.window.origin_s
        study, hydraulics = solutions.study, solutions.nominal.hydraulics
        if not readings.is_alarm.any():
            survey = _survey(frame)
            yield Assessment(
                now_s=origin_s + readings.now_s,
                coverage=as_json(survey.result(), origin_s),
                location=None,
                response=None,
                hydraulics=hydraulics_json(frame.window, frame.tags_used, frame.tags_stale, self._options),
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
            self._options.valves,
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
                notices=(*answer.notices, f"There is no flushing plan. {error}"),
                is_final=True,
            )
        else:
            plan = as_json(order.plan(demand_cv=self._options.demand_cv, seed=self._options.seed), origin_s)
            yield replace(
                answer, response=plan, map_report=with_plan(answer.map_report, order), is_final=True
            )

    def _located(self, frame: _Frame, found: Findings) -> Assessment:
        shown = found.study, found.readings, found.ranking, found.response, found.closure, found.samples
        return Assessment(
            now_s=frame.window.origin_s + found.readings.now_s,
            coverage=None,
            location=as_json(found.location(), frame.window.origin_s),
            response=None,
            hydraulics=hydraulics_json(frame.window, frame.tags_used, frame.tags_stale, self._options),
            notices=(*frame.notices, *[_PENDING] * found.closure.is_pending),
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
            delay_s=options.response_delay_s,
            demand_cv=options.demand_cv,
            seed=options.seed,
            time_limit_s=options.plan_time_limit_s,
            workers=max(core_count() - 1, 1),  # it runs for long, beside the service
            units=self._units,
        )

    def _frame(self, situation: Situation) -> _Frame:
        options, network = self._options, self._study.network
        now_s = max([situation.now_s, *situation.alarm_s.values(), *situation.clean_s.values()])
        if now_s < 0:
            raise input_error("The time is {} before the model starts. Check {model_start}.", elapsed(-now_s))
        window = self._calendar.window(now_s, situation.alarm_s.values())
        scada = Scada(self._gauges, options, self._study.settings.step_s, window, now_s, situation.scada)
        notices, tags_used = list(scada.notices), scada.tags_used
        try:
            solutions = self._solved(window, scada.boundary)
            notices += scada.drift_notices(network, solutions.nominal.hydraulics)
        except InputError as error:
            if not tags_used:
                raise
            notices.append(f"The SCADA values were left out. {' '.join(str(error).split())}")
            solutions, tags_used = self._solved(window, Boundary()), []
        if not solutions.nominal.is_balanced:
            notices.append("EPANET's hydraulics stay unbalanced at some time. Flows then may be wrong.")
        if any(
            self._calendar.quiet_origin_s(time_s) < window.origin_s for time_s in situation.alarm_s.values()
        ):
            old = sorted(name for name, time_s in situation.alarm_s.items() if time_s < window.origin_s)
            notices.append(
                f"The hydraulics now begin at {options.show_time(window.origin_s)}. An earlier source cannot be "
                f"found, so do not rely on the suspects.{f' The alarm at {listing(old)} was left out.' * bool(old)}"
            )
        return _Frame(
            window=window,
            clock=WindowClock(window.length_s, origin_s=window.origin_s, show_time=options.show_time),
            readings=_readings(self._study, situation, window.origin_s, now_s),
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
                state = state_at(self._study, self._file, self._timetable, window.origin_s, self._check)
                self._state = window.origin_s, state
            course = Course(
                timetable=self._timetable, origin_s=window.origin_s, state=self._state[1], boundary=boundary
            )
            is_stored = key == (Window(0, self._study.settings.duration_s), ())
            study, stored = lasting(self._study, window.length_s), self._stored if is_stored else None
            self._solutions = key, Solutions(study, self._file, course, self._options, self._check, stored)
        return self._solutions[1]


def _question(options: Options) -> Question:
    question = Question(
        alarms={},
        now=None,
        model_start=None,
        max_delay_s=options.max_delay_s,
        demand_cv=options.demand_cv,
        sets=options.sets,
        seed=options.seed,
        look_ahead_s=options.look_ahead_s,
        response_delay_s=options.response_delay_s,
        samples=options.samples,
    )
    check_question(question)
    DemandNoise(options.demand_cv, options.seed, 0)  # refuses bad values now, and not at the first alarm
    return question


def _readings(study: Study, situation: Situation, origin_s: int, now_s: int) -> Readings:
    """A sensor whose last word is from before the origin says nothing."""
    last_s, nodes = {**situation.clean_s, **situation.alarm_s}, study.network.nodes
    names = sorted((name for name, time_s in last_s.items() if time_s >= origin_s), key=nodes.position)
    alarm_s, clean_s = (
        np.array([max(times_s.get(name, NEVER) - origin_s, NEVER) for name in names], np.int64)
        for times_s in (situation.alarm_s, situation.clean_s)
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
