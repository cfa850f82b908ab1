"""MSX runs, in worker processes: chlorine that varies at the sources, and perhaps an injection."""

import ctypes
import faulthandler
import os
import tempfile
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from sensorplace._base.arrays import Doubles, Indices, Singles
from sensorplace._base.processes import map_on_processes
from sensorplace._base.units import S_PER_H
from sensorplace._chlorine.msx.library import Msx, MsxError, open_msx
from sensorplace._chlorine.msx.text import Species
from sensorplace._chlorine.settings import GROUPS, ChlorineSettings

_NODE = 0
_CONCEN, _MASS = 0, 1
_CRASH = (
    "The library crashed. Look for terms that refer to each other, and for malformed expressions. If "
    "the model is sound, memory may have run out: run again with fewer workers, which resumes."
)


@dataclass(frozen=True, kw_only=True, eq=False)
class ChlorineJob:
    """What the runs share, besides their files."""

    settings: ChlorineSettings
    libraries: tuple[Path, Path]
    chlorine: Species
    contaminant: Species
    nodes: int
    junctions: Indices
    reservoirs: Indices
    inflows: Indices  # the junctions whose demand is ever negative


@dataclass(frozen=True, kw_only=True, eq=False)
class Event:
    source_node: int  # -1 in a clean run
    start_s: int
    inlet_mg_per_l: Doubles  # (draws, reservoirs then inflows)


def draw_event(job: ChlorineJob, group: str, number: int) -> Event:
    """The random event of a run.

    It depends on the seed, the group and the number alone, so asking for more runs changes none.
    """
    settings = job.settings
    random = np.random.default_rng([settings.seed, GROUPS.index(group), number])
    node, step = -1, settings.warm_up_steps
    if not group.endswith("clean"):
        node, step = int(random.choice(job.junctions)), int(random.choice(settings._start_steps))
    draws = -(-settings.steps * settings.step_s // round(settings.variation_hours * S_PER_H))
    shares = random.uniform(-1, 1, (draws, len(job.reservoirs) + len(job.inflows)))
    return Event(
        source_node=node,
        start_s=step * settings.step_s,
        inlet_mg_per_l=settings.chlorine_mg_per_l * (1 + settings.variation * shares),
    )


def simulate_events(
    job: ChlorineJob, files: Mapping[str, bytes], events: Sequence[Event], workers: int
) -> Generator[tuple[Singles, Singles], None, None]:
    """Simulate events, in order.

    Even one worker is a process of its own, so that a crash of MSX is not the caller's.
    """
    # MSX would share each run among all cores, which is slower than a run on each.
    env = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    workers = min(workers, len(events))
    try:
        yield from map_on_processes(partial(_MsxProcess, job), events, workers, files=files, env=env)
    except BrokenExecutor:
        raise MsxError([(0, _CRASH)]) from None


class _MsxProcess:
    """Takes over a worker process, and simulates events in it."""

    def __init__(self, job: ChlorineJob, scratch: str) -> None:
        self._job = job
        self._failure: MsxError | None = None
        os.chdir(tempfile.mkdtemp(dir=scratch))  # where MSX and EPANET put their scratch files
        silence = os.open(os.devnull, os.O_WRONLY)
        for stream in (1, 2):  # the library prints, and so does a crash
            os.dup2(silence, stream)
        faulthandler.disable()

    def __call__(self, event: Event) -> tuple[Singles, Singles]:
        if self._failure:  # MSX cannot be opened again, and a crash in trying would hide the first message
            raise self._failure
        try:
            return _simulate(self._job, event)
        except MsxError as error:
            self._failure = error
            raise


def _simulate(job: ChlorineJob, event: Event) -> tuple[Singles, Singles]:
    """Chlorine and contaminant in mg/L, each (report times, nodes). The project is opened anew, to inherit nothing."""
    settings = job.settings
    chlorine, contaminant = np.zeros((2, settings.steps + 1, job.nodes))
    draw_s = round(settings.variation_hours * S_PER_H)
    stop_s = event.start_s + round(settings.injection_hours * S_PER_H)
    rates = {event.start_s: settings.injection_mg_per_min, stop_s: 0.0} if event.source_node >= 0 else {}
    now, left = ctypes.c_double(), ctypes.c_double()
    with open_msx(job.libraries) as msx:
        _set_inlets(msx, job, event.inlet_mg_per_l[0])
        msx.call("init", 0)
        _read(msx, job.chlorine, chlorine[0])
        for time_s in range(0, settings.steps * settings.step_s, settings.reaction_step_s):
            if time_s % draw_s == 0:
                _set_inlets(msx, job, event.inlet_mg_per_l[time_s // draw_s])
            if time_s in rates:
                _set_source(msx, event.source_node, job.contaminant, _MASS, rates[time_s])
            msx.call("step", ctypes.byref(now), ctypes.byref(left))
            if now.value != time_s + settings.reaction_step_s:
                raise MsxError([(0, f"Its clock read {now.value:g} s after the step from {time_s} s.")])
            step, rest_s = divmod(int(now.value), settings.step_s)
            if not rest_s:
                _read(msx, job.chlorine, chlorine[step])
                if rates and time_s >= event.start_s:
                    _read(msx, job.contaminant, contaminant[step])
    if not (np.abs([chlorine, contaminant]) < 1e30).all():
        raise MsxError([(0, "A concentration grew without bound. Check the signs and units of the rates.")])
    return chlorine.astype(np.float32), contaminant.astype(np.float32)


def _set_inlets(msx: Msx, job: ChlorineJob, mg_per_l: Doubles) -> None:
    for node, value in zip(job.reservoirs.tolist(), mg_per_l, strict=False):
        # A reservoir goes back to its initial quality at every step.
        level = ctypes.c_double(value / job.chlorine.mg_per_unit)
        msx.call("setinitqual", _NODE, node + 1, job.chlorine.index, level)
    for node, value in zip(job.inflows.tolist(), mg_per_l[len(job.reservoirs) :], strict=True):
        _set_source(msx, node, job.chlorine, _CONCEN, value)


def _set_source(msx: Msx, node: int, species: Species, kind: int, mg: float) -> None:
    msx.call("setsource", node + 1, species.index, kind, ctypes.c_double(mg / species.mg_per_unit), 0)


def _read(msx: Msx, species: Species, mg_per_l: Doubles) -> None:
    read, index, value = msx.library.MSXgetqual, species.index, ctypes.c_double()
    address, values = ctypes.byref(value), []
    for node in range(1, len(mg_per_l) + 1):
        read(_NODE, node, index, address)
        values.append(value.value)
    np.multiply(values, species.mg_per_unit, out=mg_per_l)
