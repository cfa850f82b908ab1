"""From an alarm or a known event to a simulated plan."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path

from sensorplace._base.announcing import announce
from sensorplace._base.arguments import public
from sensorplace._base.arrays import Indices
from sensorplace._base.compiled import log_if_compiling
from sensorplace._base.drafts import check_place, replace_file
from sensorplace._base.errors import OptionError, counted, input_error, log
from sensorplace._base.frames import TableLike
from sensorplace._base.notices import noting_warnings
from sensorplace._base.progress import Progress, no_progress
from sensorplace._base.text import FilePath
from sensorplace._base.threads import core_count
from sensorplace._base.units import DisplayUnits, display_units, elapsed
from sensorplace._formats.alarms import Alarms
from sensorplace._formats.quantities import flow_m3_per_s, pressure_m
from sensorplace._formats.times import Duration, When, duration_s
from sensorplace._locate.effects import USUAL_LEAST_PRESSURE_M, action_time_s, find_effects, margin
from sensorplace._locate.findings import Maps, Question
from sensorplace._model.conditions import Columns
from sensorplace._model.settings import require_positive
from sensorplace._respond.choices import Means
from sensorplace._respond.order import Order
from sensorplace._respond.plan import ResponsePlan
from sensorplace._respond.replay_file import replay_file
from sensorplace._respond.search import UNSOLVED, Search
from sensorplace._respond.situation import Situation, after_alarm, known_event
from sensorplace._scoring.layouts import NodeList
from sensorplace._simulate.epanet.read_network import stored_file
from sensorplace._simulate.epanet.solve_hydraulics import solver_threads
from sensorplace._simulate.plans.supply import Waterworks
from sensorplace._store.address import DbName
from sensorplace._store.reading import open_store


@public
def respond(
    alarms: "Alarms | TableLike | None" = None,
    *,
    db: DbName = None,
    readings: "TableLike | None" = None,
    noise_mg_per_l: float | None = None,
    sensors: str | Sequence[str] | None = None,
    source: str | None = None,
    start: When | None = None,
    source_duration: Duration | None = None,
    strength: float | None = None,
    now: When | None = None,
    response_delay: Duration = 0,
    hydrants: int = 3,
    flow: str = "500gpm",
    flush_duration: Duration = "8:00",
    close: int = 0,
    hydrant_candidates: NodeList | None = None,
    close_candidates: NodeList | None = None,
    min_pressure: str | int = "20psi",
    columns: Columns | None = None,
    max_delay: Duration = "2:00",
    model_start: str | dt.date | dt.time | None = None,
    demand_cv: float = 0.2,
    sets: int | None = None,
    seed: int = 0,
    time_limit_s: float = 300.0,
    workers: int | None = None,
    out: FilePath | None = None,
    plot: FilePath | None = None,
    report: FilePath | None = None,
    units: str | None = None,
    progress: Progress = no_progress,
) -> ResponsePlan:
    """Choose the hydrants to open and the links to close that leave the least contaminant consumed.

    Give `alarms` or `readings` as for `locate`, whose other arguments mean the same here, or `source` and `start`.

    Args:
        source_duration: How long the known source injects. None is as in the database.
        strength: Of the known source, in mg/min or the database's other unit. None is as in the database.
        now: For a known event, None is its start.
        response_delay: How long after `now` the crews act.
        hydrants: The most to open.
        flow: Of each hydrant, with its unit, as in "800gpm" or "50 L/s".
        close: The most links to close.
        hydrant_candidates: "all" junctions, a file or a list. None is the junctions with demand.
        close_candidates: "all" links, a table of valves or a list. None is the pipes.
        min_pressure: That customers must keep, with its unit. 0 allows them to be cut off.
        time_limit_s: The search then ends with its best plan so far.
        workers: Cores to use. The default is all.
        out: An .inp file to write, in which EPANET replays the plan.
        report: An .html file to write: a one-page order for the crews.
    """
    means = Means(
        hydrants=hydrants,
        flow_m3_per_s=flow_m3_per_s(flow, "flow"),
        flush_s=duration_s(flush_duration, "flush_duration"),
        close=close,
        hydrant_candidates=hydrant_candidates,
        close_candidates=close_candidates,
        least_pressure_m=pressure_m(min_pressure, "min_pressure"),
    )
    _check_event(alarms is not None or readings is not None, source, start, source_duration, strength)
    require_positive("time_limit_s", time_limit_s)
    if workers is not None and workers < 1:
        raise OptionError("workers", f"must be 1 or more, not {workers}.")
    maps, delay_s = Maps.checked(plot, report), duration_s(response_delay, "response_delay")
    margin(demand_cv, seed)  # refuses bad values ahead of slow work
    with noting_warnings() as warnings, log_if_compiling():
        with open_store(db) as store:
            study, works = (
                store.study,
                Waterworks(store.study, stored_file(store.study, store.network_content())),
            )
            replay_path, shown = _replay_path(out), display_units(units or study.unit_system)
            allowed = means.allowed(study)
            if source is not None and start is not None:
                situation = known_event(
                    study,
                    source,
                    start=start,
                    length=source_duration,
                    strength=strength,
                    now=now,
                    model_start=model_start,
                )
            else:
                question = Question(
                    alarms=alarms,
                    readings=readings,
                    noise_mg_per_l=noise_mg_per_l,
                    sensors=sensors,
                    now=now,
                    max_delay_s=duration_s(max_delay, "max_delay"),
                    model_start=model_start,
                    demand_cv=demand_cv,
                    sets=sets,
                    seed=seed,
                    columns=columns,
                )
                situation = after_alarm(question, store, progress)
        order = find_order(
            works,
            situation,
            means,
            allowed,
            delay_s=delay_s,
            demand_cv=demand_cv,
            seed=seed,
            time_limit_s=time_limit_s,
            workers=workers,
            units=shown,
            progress=progress,
        )
    plan = order.plan(demand_cv=demand_cv, seed=seed)
    announce(plan, order)
    if replay_path:
        content = replay_file(works, order.found.actions, situation.threat.likeliest, order.title_lines())
        replace_file(replay_path, content, option="out")
    _draw(order, maps, warnings)
    return plan


def find_order(
    works: Waterworks,
    situation: Situation,
    means: Means,
    allowed: dict[str, Indices],
    *,
    delay_s: int,
    demand_cv: float,
    seed: int,
    time_limit_s: float,
    workers: int | None,
    units: DisplayUnits,
    progress: Progress = no_progress,
) -> Order:
    study, noises = works.study, margin(demand_cv, seed)
    choices = means.choices(study, allowed, action_time_s(study, situation.now_s, delay_s))
    threads = solver_threads(study, workers or core_count())
    found = Search(works, situation.threat.expected, choices, workers=threads, progress=progress).run(
        time_limit_s
    )
    if unsolved := found.rejected[UNSOLVED]:
        log.info(f"EPANET could not solve or balance {counted(unsolved, 'plan')}, which were left out.")
    least_m = means.least_pressure_m or USUAL_LEAST_PRESSURE_M
    effects = find_effects(
        works,
        situation.threat,
        found.actions,
        is_demand_exact=not noises,
        noises=noises,
        least_pressure_m=least_m,
        workers=threads,
    )
    return Order(study=study, situation=situation, choices=choices, found=found, effects=effects, units=units)


def _check_event(has_table: bool, source: str | None, start: When | None, *details: object) -> None:
    if has_table == (source is not None):
        raise input_error(
            "Give either an alarm table or {readings}, or a known event with {source} and {start}."
        )
    if source is not None and start is None:
        raise input_error("{source} needs {start}, the time at which the injection began.")
    if source is None and any(each is not None for each in (start, *details)):
        raise input_error(
            "{start}, {source_duration} and {strength} describe a known event, and need {source}."
        )


def _replay_path(out: FilePath | None) -> Path | None:
    if out is None:
        return None
    if (path := Path(out)).suffix.lower() != ".inp" or "\0" in str(path):
        raise OptionError("out", f"needs a file name that ends in .inp, not '{out}'.")
    check_place(path, option="out")
    if path.exists() and not path.read_bytes().startswith(b"[TITLE]\r\nResponse plan"):
        raise input_error("{} is not an earlier plan, and was left as it is. Give {out} another name.", path)
    return path


def _draw(order: Order, maps: Maps, warnings: list[str]) -> None:
    if not (maps.plot or maps.report):
        return
    from sensorplace._locate.views.files import write_page, write_plot

    map_report, clock = order.map_report(), order.situation.clock
    if maps.report:
        write_page(
            maps.report,
            order.study,
            map_report,
            order.assumptions,
            warnings,
            clock.show if clock.start else elapsed,
        )
    if maps.plot:
        write_plot(maps.plot, map_report)
