"""Ending a worker process with its parent, which can neither stop it nor remove its files once killed."""

import os
import shutil
import signal
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

from sensorplace._base.windows import is_windows


def follow_parent(parent_id: int, scratch: str) -> None:
    """Make this process remove the folder `scratch` and exit once its parent has gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_exit_with, args=(parent_id, scratch), daemon=True).start()


def _exit_with(parent_id: int, scratch: str) -> None:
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
