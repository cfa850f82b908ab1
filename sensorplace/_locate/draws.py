"""The hydraulics of a database, solved again under random demands."""

import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

from sensorplace._base.errors import InputError, OptionError, input_error, log
from sensorplace._base.progress import Progress, no_progress
from sensorplace._base.threads import core_count, map_ahead
from sensorplace._model.hydraulics import Hydraulics
from sensorplace._model.study import Study
from sensorplace._simulate.epanet.demand_noise import DemandNoise
from sensorplace._simulate.epanet.inp_text import NetworkFile
from sensorplace._simulate.epanet.read_network import stored_file
from sensorplace._simulate.epanet.solve_hydraulics import Draw, DrawSolver, PeriodHook, solver_threads
from sensorplace._simulate.epanet.toolkit import Project, open_project
from sensorplace._store.reading import Store

DEFAULT_SETS = 100
_FEWEST_SETS = 5
_NODE_STEPS_BY_DEFAULT = 20_000_000


def affordable_sets(study: Study, until_s: int) -> int:
    """How many sets to draw by default. It depends on size and not on speed, so that answers repeat."""
    node_steps = len(study.network.nodes) * max(until_s // study.settings.step_s, 1)
    return min(DEFAULT_SETS, max(_FEWEST_SETS, _NODE_STEPS_BY_DEFAULT // node_steps))


def longest_s(study: Study, draw: int) -> int:
    """The latest `until_s` for which `affordable_sets` takes in this draw, which counts from 0."""
    steps = _NODE_STEPS_BY_DEFAULT // ((draw + 1) * len(study.network.nodes)) + 1
    return study.settings.duration_s if draw < _FEWEST_SETS else steps * study.settings.step_s


def demand_draws(
    store: Store, *, cv: float, sets: int, seed: int, until_s: int, progress: Progress = no_progress
) -> Iterator[Hydraulics]:
    """Hydraulics from time 0 to `until_s` or later, or to the end of the stored run if that comes first.

    With `cv` 0 there is one draw, the stored one. A set that EPANET cannot solve is left out, with a warning.

    Raises:
        InputError: EPANET cannot solve most of the sets.
    """
    if sets < 1:
        raise OptionError("sets", f"must be 1 or more, not {sets}.")
    DemandNoise(cv, seed, 0)  # refuses bad values now, and not at the first draw
    if cv == 0:
        return iter([store.hydraulics()])
    study = store.study
    file = stored_file(study, store.network_content())
    noises = [DemandNoise(cv, seed, draw) for draw in range(sets)]
    return usable_draws(solve_draws(file, study, noises, until_s), sets, progress)


def solve_draws(
    file: NetworkFile,
    study: Study,
    noises: Sequence[DemandNoise],
    until_s: int,
    make_hook: Callable[[Project], PeriodHook] | None = None,
) -> Generator[Draw | InputError, None, None]:
    threads = solver_threads(study, min(core_count(), len(noises)))
    own = threading.local()
    with ExitStack() as projects:

        def solve(noise: DemandNoise) -> Draw | InputError:
            if not hasattr(own, "solver"):
                project = projects.enter_context(open_project(file, study.settings))
                own.solver = DrawSolver(project, study.network, study.settings, until_s, make_hook)
            solver: DrawSolver = own.solver
            try:
                return solver.solve(noise)
            except InputError as error:
                return error

        if threads <= 1:
            yield from map(solve, noises)
            return
        with (
            ThreadPoolExecutor(threads) as pool,
            closing(map_ahead(pool, solve, noises, ahead=threads + 1)) as draws,
        ):
            yield from draws


def usable_draws(
    draws: Iterator[Draw | InputError], sets: int, progress: Progress = no_progress
) -> Iterator[Hydraulics]:
    failures: list[str] = []
    unbalanced = 0
    progress("Sets of demands", 0, sets)
    for done, draw in enumerate(draws, 1):
        if isinstance(draw, InputError):
            failures.append(" ".join(line.strip() for line in str(draw).splitlines()[1:]) or str(draw))
            if 2 * len(failures) > sets:
                raise input_error(
                    "EPANET could not solve {} of the first {} sets of random demands. Lower "
                    "{demand_cv}; 0 uses the stored hydraulics. The first failure: {}",
                    len(failures),
                    done,
                    failures[0],
                )
        else:
            unbalanced += not draw.is_balanced
            yield draw.hydraulics
        progress("Sets of demands", done, sets)
    if failures:
        log.warning(
            f"EPANET could not solve {len(failures)} of {sets} sets of random demands, which were left out. "
            f"The first failure: {failures[0]}"
        )
    if unbalanced:
        log.warning(
            f"In {unbalanced} of {sets} sets of random demands the hydraulics stayed unbalanced at some time. "
            "Flows then may be wrong."
        )
