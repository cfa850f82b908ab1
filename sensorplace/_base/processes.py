"""Sharing work among processes, which leave nothing behind whichever one is killed."""

import os
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from sensorplace._base.threads import Item, Result, map_ahead
from sensorplace._base.windows import is_windows

_function: Callable[[Any], Any]  # in a worker process


def map_on_processes(
    make_function: Callable[[str], Callable[[Item], Result]],
    items: Iterable[Item],
    workers: int,
    *,
    files: Mapping[str, bytes] | None = None,
    env: dict[str, str] | None = None,
) -> Generator[Result, None, None]:
    """Map in order. Each process calls `make_function` once, with a scratch folder that holds `files`.

    Raises:
        BrokenExecutor: A process died.
    """
    import loky

    with tempfile.TemporaryDirectory(prefix="sensorplace-") as scratch:
        for name, content in (files or {}).items():
            Path(scratch, name).write_bytes(content)
        pool = loky.ProcessPoolExecutor(
            workers, initializer=_start, initargs=(make_function, scratch, os.getpid()), env=env
        )
        try:
            yield from map_ahead(pool, _call, items, ahead=2 * workers, cancel=False)
        finally:
            pool.shutdown(kill_workers=True)


def _start(make_function: Callable[[str], Any], scratch: str, parent_id: int) -> None:
    global _function
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_exit_with, args=(parent_id, scratch), daemon=True).start()
    _function = make_function(scratch)


def _call(item: Any) -> Any:
    return _function(item)


def _exit_with(parent_id: int, scratch: str) -> None:
    """Exit once the parent has gone. If it was killed, it could neither stop this process nor remove `scratch`."""
    while _is_alive(parent_id):
        time.sleep(0.5)
    if is_windows():
        with suppress(OSError):
            os.chdir(Path(scratch).parent)  # a working folder cannot be removed
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


def _is_alive(parent_id: int) -> bool:
    if not is_windows():
        return os.getppid() == parent_id
    # An orphan keeps its parent's id there, and the id may go to a younger process.
    try:
        parent = psutil.Process(parent_id)
        return psutil.pid_exists(parent_id) and parent.create_time() <= psutil.Process().create_time()
    except psutil.Error:
        return False
