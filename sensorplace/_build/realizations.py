"""The demand draws of a build. Each is solved and stored first, then read back when its turn comes.

So memory holds the flows of few draws, and a build that resumes goes on with the very flows that it began on.
"""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import partial

from sensorplace._base.errors import InputError, input_error
from sensorplace._base.notices import UNBALANCED, Kind, Notice
from sensorplace._base.progress import Progress
from sensorplace._base.threads import map_ahead
from sensorplace._simulate.drinkers import population
from sensorplace._simulate.epanet.demand_noise import DemandNoise
from sensorplace._simulate.epanet.solve_hydraulics import solve_hydraulics, solver_threads
from sensorplace._simulate.epanet.toolkit import open_project
from sensorplace._simulate.epanet.trouble import FAULTS
from sensorplace._simulate.job import Job
from sensorplace._store.studies import encode_draw
from sensorplace._store.writing import BuildWriter


def store_draws(
    job: Job, writer: BuildWriter, workers: int, progress: Progress, *, strict: bool
) -> list[Notice]:
    """Solve and store the draws that are missing. Returns the hydraulic trouble of them all.

    Raises:
        InputError: EPANET cannot solve a draw, or `strict` meets an unbalanced one.
    """
    count, stored = job.study.settings.realizations, writer.stored_draws()
    missing = [draw for draw in range(count) if draw not in stored]
    threads = solver_threads(job.study, workers)
    progress("Demand draws", len(stored), count)
    with (
        ThreadPoolExecutor(threads) as pool,
        closing(map_ahead(pool, partial(_solved, job, strict), missing, ahead=threads + 1)) as solved,
    ):
        for done, (draw, records) in enumerate(zip(missing, solved, strict=True), len(stored) + 1):
            if isinstance(records, InputError):
                writer.discard()  # it has no blocks yet, and would only stand in the way of other settings
                raise records
            writer.add_draw(draw, records)
            progress("Demand draws", done, count)
    notices = _summarized([writer.draw_notices(draw) for draw in range(count)])
    if strict:
        refuse_unbalanced(notices)  # among draws that were stored without `strict`
    return notices


def refuse_unbalanced(notices: Iterable[Notice]) -> None:
    for notice in notices:
        if notice.kind in UNBALANCED:
            raise input_error("{} Correct the model, or leave out {strict=True}.", notice.text)


def draw_job(nominal: Job, writer: BuildWriter, draw: int) -> Job:
    """The same scenarios and the same people, under the flows and consumption of one draw."""
    hydraulics, consumption = writer.draw(draw)
    return replace(
        nominal,
        study=replace(nominal.study, consumption=consumption),
        hydraulics=hydraulics,
        people=population(nominal.study, nominal.people),
    )


def _solved(job: Job, strict: bool, draw: int) -> dict[str, bytes] | InputError:
    study, settings = job.study, job.study.settings
    noise = DemandNoise(settings.demand_cv, settings.seed, draw)
    try:
        with open_project(job.file, settings) as project:
            run = solve_hydraulics(project, study.network, settings, strict=strict, demand_noise=noise)
    except InputError as error:
        template = "Demand draw {} failed, which a lower {demand_cv} or another {seed} may avoid. {}"
        return input_error(template, draw + 1, error)
    troubles = [each for each in run.notices if each.kind in FAULTS]  # the rest is about the file
    return encode_draw(run.hydraulics, run.consumption, troubles)


def _summarized(notices: Sequence[Sequence[Notice]]) -> list[Notice]:
    """A line for each kind of trouble, however many draws have it."""
    cases: dict[Kind, list[tuple[int, str]]] = {}
    for draw, troubles in enumerate(notices, 1):
        for trouble in troubles:
            cases.setdefault(trouble.kind, []).append((draw, trouble.text))
    lines = []
    for kind, ((draw, text), *others) in cases.items():
        more = f" and {len(others):,} more like it" if others else ""
        lines.append(Notice(kind, f"Demand draw {draw}{more}: {text}"))
    return lines
