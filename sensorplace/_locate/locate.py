"""After an alarm: the source, the spread, and the valves to close."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from sensorplace._base.announcing import announce
from sensorplace._base.arguments import public
from sensorplace._base.compiled import log_if_compiling
from sensorplace._base.errors import OptionError, input_error, log, require_choice
from sensorplace._base.frames import TableLike
from sensorplace._base.messages import Message
from sensorplace._base.notices import noting_warnings
from sensorplace._base.progress import Progress, no_progress
from sensorplace._base.text import FilePath
from sensorplace._base.units import S_PER_H, display_units, elapsed
from sensorplace._formats.alarm_table.rows import ROLES
from sensorplace._formats.alarms import Alarms, read_alarms
from sensorplace._formats.columns.choices import choosing
from sensorplace._formats.times import Duration, ModelClock, When, duration_s
from sensorplace._formats.valves import Valves, read_valves
from sensorplace._locate.closure import pending_closure, try_closure
from sensorplace._locate.draws import DEFAULT_SETS, affordable_sets, demand_draws
from sensorplace._locate.effects import action_time_s
from sensorplace._locate.findings import Findings, Lead, Maps, Question
from sensorplace._locate.grab_samples import suggest_samples
from sensorplace._locate.location import Location
from sensorplace._locate.posterior import MARGIN_S, source_posterior
from sensorplace._locate.response import plan_response
from sensorplace._model.conditions import Columns
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.readings import Ranking, Readings
from sensorplace._model.settings import require_demand_cv
from sensorplace._model.study import Study
from sensorplace._simulate.epanet.read_network import stored_file
from sensorplace._simulate.plans.supply import Waterworks
from sensorplace._store.address import DbName
from sensorplace._store.reading import Store, open_store

METHODS = ("probability", "cpsite")
_SAMPLING_TRIP_S = S_PER_H // 2  # samples are planned for so long after now
_MOST_SETS = 100_000
_USUAL_DELAY_S = 2 * S_PER_H


@public
def locate(
    alarms: "Alarms | TableLike | None" = None,
    *,
    readings: "TableLike | None" = None,
    noise_mg_per_l: float | None = None,
    sensors: str | Sequence[str] | None = None,
    db: DbName = None,
    columns: Columns | None = None,
    method: str = "probability",
    now: When | None = None,
    max_delay: Duration = "2:00",
    model_start: str | dt.date | dt.time | None = None,
    demand_cv: float = 0.2,
    sets: int | None = None,
    seed: int = 0,
    look_ahead: Duration = "2:00",
    response_delay: Duration = 0,
    valves: "TableLike | None" = None,
    samples: int = 3,
    plot: FilePath | None = None,
    report: FilePath | None = None,
    units: str | None = None,
    progress: Progress = no_progress,
) -> Location:
    """Find where and when a contaminant entered, how far it may have spread, and what to close.

    A time is text as in an alarm table, a number of elapsed hours, a timedelta, or a datetime.

    Args:
        alarms: An alarm table, a WST measurement file, or each sensor's alarm time (None if it is silent).
        readings: In place of `alarms`, a table as for `detect` with the contaminant's concentration by node.
        noise_mg_per_l: The standard deviation of their noise. None estimates it for each sensor.
        sensors: Their columns or tags to use. None is all.
        columns: The heading that has each role in the tables, as in {"status": "Flag", "ignore": ["Value"]}.
        method: "probability", or "cpsite" as in Marlim and Kang (2020).
        now: Until when the silent sensors have been silent. None is the last time in the table.
        max_delay: The longest that an alarm may lag the contaminant's arrival.
        model_start: The clock time or timestamp of the model's time 0. With it, H:MM is a clock time.
        demand_cv: The coefficient of variation of each junction's demand. 0 takes the model as exact.
            With `readings`, the ranking goes by their misfit instead.
        sets: How many random sets of demands. None is 100, or fewer on a big network.
        look_ahead: The zone holds the spread of so long after `now`, or of `response_delay` if that is longer.
        response_delay: How long after `now` the crews have shut the valves.
        valves: A table of isolation valves. Without it, any link can be closed.
        samples: The most grab samples to suggest. CPSITE suggests none.
        plot: A .png, .svg or .pdf file to draw the maps in.
        report: An .html file to write.
        units: "si" or "us", for both files. By default those of the network file.
    """
    maps = Maps.checked(plot, report)
    question = Question(
        alarms=alarms,
        method=method,
        now=now,
        max_delay_s=duration_s(max_delay, "max_delay"),
        model_start=model_start,
        demand_cv=demand_cv,
        sets=sets,
        seed=seed,
        look_ahead_s=duration_s(look_ahead, "look_ahead"),
        response_delay_s=duration_s(response_delay, "response_delay"),
        valves=valves,
        samples=samples,
        columns=columns,
        readings=readings,
        noise_mg_per_l=noise_mg_per_l,
        sensors=sensors,
    )
    findings = investigate(question, db, progress)
    location = findings.location()
    if not location.explained:
        log.warning("No single source explains these readings.")
    announce(location, findings, display_units(units or findings.study.unit_system))
    maps.write(findings, units)
    return location


def investigate(question: Question, db: DbName, progress: Progress) -> Findings:
    with noting_warnings() as warnings, log_if_compiling(), open_store(db) as store:
        lead = find_source(question, store, progress)
        works = Waterworks(store.study, stored_file(store.study, store.network_content()))
        return simulate_closure(draw_zone(question, lead, store.study, store.hydraulics(), warnings), works)


def find_source(question: Question, store: Store, progress: Progress) -> Lead:
    """Read the user's tables, and rank the suspects."""
    check_question(question)
    study = store.study
    network, code_page = study.network, study.network_encoding
    clock = _model_clock(question, study)
    if question.alarms is None:
        return _from_readings(question, store, clock)
    with choosing(question.columns, (*ROLES, "link", "node", "valve")) as choices:
        readings = read_alarms(
            question.alarms, network, clock, now=question.now, code_page=code_page, choices=choices
        )
        valves = (
            None
            if question.valves is None
            else read_valves(question.valves, network, code_page=code_page, choices=choices)
        )

    def draws(sets: int, until_s: int) -> Iterator[Hydraulics]:
        return demand_draws(
            store, cv=question.demand_cv, sets=sets, seed=question.seed, until_s=until_s, progress=progress
        )

    return rank_alarms(question, study, store.hydraulics, draws, clock, readings, valves)


def rank_alarms(
    question: Question,
    study: Study,
    hydraulics: Callable[[], Hydraulics],
    solve: Callable[[int, int], Iterator[Hydraulics]],
    clock: ModelClock,
    readings: Readings,
    valves: Valves | None,
) -> Lead:
    """`solve` gives so many sets of demands, up to a time."""
    max_delay_s = question.max_delay_s
    until_s = min(_last_used_s(question, readings) + MARGIN_S, study.settings.duration_s)
    sets, demand_sets = _set_counts(question, study, until_s)
    samples = []
    draws = solve(demand_sets, until_s)
    if question.method == "cpsite":
        from sensorplace._locate.cpsite.ranking import rank_by_cpsite

        ranking = _in_minutes(
            rank_by_cpsite(study, draws, readings, sets=sets, max_delay_s=max_delay_s, seed=question.seed)
        )
    else:
        posterior = source_posterior(study, draws, readings, max_delay_s=max_delay_s)
        ranking, time_s = posterior.ranking, min(readings.now_s + _SAMPLING_TRIP_S, clock.duration_s)
        samples = suggest_samples(study, hydraulics(), posterior, time_s=time_s, count=question.samples)
    return Lead(
        clock=clock,
        readings=readings,
        valves=valves,
        max_delay_s=max_delay_s,
        sets=sets,
        demand_sets=demand_sets,
        ranking=ranking,
        samples=samples,
    )


def _from_readings(question: Question, store: Store, clock: ModelClock) -> Lead:
    from sensorplace._locate.concentrations.table import VALVE_ROLES, fit_table, split_columns

    study, hydraulics, valves = store.study, store.hydraulics(), None
    with choosing(split_columns(question)[1], VALVE_ROLES) as choices:
        if question.valves is not None:
            valves = read_valves(
                question.valves, study.network, code_page=study.network_encoding, choices=choices
            )
    fit = fit_table(question, study, hydraulics, clock)
    time_s = min(fit.readings.now_s + _SAMPLING_TRIP_S, clock.duration_s)
    return Lead(
        clock=clock,
        readings=fit.readings,
        valves=valves,
        max_delay_s=0,
        sets=1,
        demand_sets=1,
        ranking=fit.posterior.ranking,
        samples=suggest_samples(study, hydraulics, fit.posterior, time_s=time_s, count=question.samples),
        fit=fit,
    )


def draw_zone(
    question: Question, lead: Lead, study: Study, hydraulics: Hydraulics, warnings: list[str]
) -> Findings:
    """Its closure is pending."""
    now_s = lead.readings.now_s
    closing_s = action_time_s(study, now_s, question.response_delay_s)
    response = plan_response(
        study,
        hydraulics,
        lead.readings,
        lead.ranking,
        max_delay_s=lead.max_delay_s,
        look_ahead_s=max(question.look_ahead_s, closing_s - now_s),
        valves=lead.valves,
    )
    return Findings(
        **vars(lead),
        question=question,
        study=study,
        response=response,
        closure=pending_closure(study, response, closing_s),
        warnings=warnings,
    )


def simulate_closure(found: Findings, works: Waterworks) -> Findings:
    closing_s, is_exact = found.closure.effects.actions.start_s, not found.question.demand_cv
    return replace(
        found, closure=try_closure(works, found.ranking, found.response, closing_s, is_demand_exact=is_exact)
    )


def check_question(question: Question) -> None:
    require_choice("method", question.method, METHODS)
    if (question.alarms is None) == (question.readings is None):
        raise input_error(
            "Give either a table of alarms, or one of concentrations with {readings}{}.",
            "" if question.alarms is None else ", not both: the concentrations tell when each sensor alarmed",
        )
    if question.readings is None and (question.noise_mg_per_l, question.sensors) != (None, None):
        raise input_error(
            "{noise_mg_per_l} and {sensors} are for {readings}. Leave them out with a table of alarms."
        )
    if question.readings is not None:
        require_demand_cv(question.demand_cv)
        if question.method == "cpsite":
            raise input_error("CPSITE needs a table of alarms. Leave out {method} to fit {readings}.")
        if question.sets is not None or question.max_delay_s not in (0, _USUAL_DELAY_S):
            log.warning(Message("{sets} and {max_delay} have no effect on a fit to {readings}."))
    if question.sets is not None and not 1 <= question.sets <= _MOST_SETS:
        raise OptionError("sets", f"must be from 1 to {_MOST_SETS:,}, not {question.sets}.")
    if question.samples < 0:
        raise OptionError("samples", f"must be 0 or more, not {question.samples}.")


def _model_clock(question: Question, study: Study) -> ModelClock:
    run_s, own_start = study.settings.duration_s, elapsed(study.start_clock_s)
    if question.alarms is not None and question.max_delay_s > run_s:
        raise OptionError(
            "max_delay",
            f"is {elapsed(question.max_delay_s)}, more than the whole run of {elapsed(run_s)}. "
            "A plain number is hours; for minutes, write it like 90min.",
        )
    clock = ModelClock.starting(question.model_start, run_s, study.start_clock_s)
    if clock.start is None and study.start_clock_s:
        log.info(
            Message(
                "Times are read as elapsed since the model's start, which is at {} by the clock. For "
                "clock times, add {model_start} {}.",
                own_start,
                own_start,
            )
        )
    elif clock.start and clock.start.seconds != study.start_clock_s:
        log.warning(
            Message(
                "{model_start} is at {}, but {} starts at {} by its own clock. Its demands and controls "
                "are shifted by the difference.",
                elapsed(clock.start.seconds),
                study.network_name,
                own_start,
            )
        )
    return clock


def _last_used_s(question: Question, readings: Readings) -> int:
    """CPSITE makes no use of silence."""
    return int(max(readings.alarm_s.max(), 0 if question.method == "cpsite" else readings.clean_s.max()))


def _set_counts(question: Question, study: Study, until_s: int) -> tuple[int, int]:
    """Random sets, and sets of demands. CPSITE's sets differ in their delays too, which cost little."""
    demand_sets = 1 if question.demand_cv == 0 else question.sets or affordable_sets(study, until_s)
    if question.demand_cv and question.sets is None and demand_sets < DEFAULT_SETS:
        log.info(
            Message(
                "This network is big, so {} sets of random demands are used instead of {}. {sets} gives "
                "more, and {demand_cv=0} the quickest answer.",
                demand_sets,
                DEFAULT_SETS,
            )
        )
    return (question.sets or DEFAULT_SETS) if question.method == "cpsite" else demand_sets, demand_sets


def _in_minutes(ranking: Ranking) -> Ranking:
    """CPSITE's times are means, whose seconds say nothing."""
    start_s, earliest_s, latest_s = (
        (time_s + 30) // 60 * 60 for time_s in (ranking.start_s, ranking.earliest_s, ranking.latest_s)
    )
    return replace(ranking, start_s=start_s, earliest_s=earliest_s, latest_s=latest_s)
