"""The processes that run MSX. They import little, so that they start quickly."""

import faulthandler
import os
import tempfile
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from pathlib import Path

import loky

from sensorplace._base.arrays import Singles
from sensorplace._base.orphans import follow_parent
from sensorplace._base.threads import map_ahead
from sensorplace._chlorine.msx.engine import ChlorineJob, Event, simulate
from sensorplace._chlorine.msx.library import MsxError

_CRASH = (
    "The library crashed. Look for terms that refer to each other, and for malformed expressions. If "
    "the model is sound, memory may have run out: run again with fewer workers, which resumes."
)


def simulate_events(
    job: ChlorineJob, files: Mapping[str, bytes], events: Sequence[Event], workers: int
) -> Generator[tuple[Singles, Singles], None, None]:
    """Simulate events, in order.

    Even one worker is a process of its own, so that a crash of MSX is not the caller's.
    """
    workers = min(workers, len(events))
    with tempfile.TemporaryDirectory(prefix="sensorplace-") as scratch:
        for name, content in files.items():
            (Path(scratch) / name).write_bytes(content)
        pool = loky.ProcessPoolExecutor(
            workers,
            initializer=_start,
            initargs=(job, scratch, os.getpid()),
            # MSX would share each run among all cores, which is slower than a run on each.
            env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
        try:
            yield from map_ahead(pool, _run, events, ahead=3 * workers, cancel=False)
        except BrokenExecutor:
            raise MsxError([(0, _CRASH)]) from None
        finally:
            pool.shutdown(kill_workers=True)


_job: ChlorineJob
_failure: MsxError | None = None


def _start(job: ChlorineJob, scratch: str, parent_id: int) -> None:
    global _job
    _job = job
    follow_parent(parent_id, scratch)
    os.chdir(tempfile.mkdtemp(dir=scratch))  # where MSX and EPANET put their scratch files
    silence = os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):  # the library prints, and so does a crash
        os.dup2(silence, stream)
    faulthandler.disable()


def _run(event: Event) -> tuple[Singles, Singles]:
    global _failure
    if _failure:  # MSX cannot be opened again, and a crash in trying would hide the first message
        raise _failure
    try:
        return simulate(_job, event, "..")
    except MsxError as error:
        _failure = error
        raise
