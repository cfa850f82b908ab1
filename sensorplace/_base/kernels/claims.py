"""Telling other processes that a file is being made, so that they need not make it too."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def claim(path: Path, *, patience_s: float) -> Iterator[bool]:
    """Wait for another's claim to end, and yield False if it has not. The system ends that of a dead process.

    It only saves work: where nothing can be locked, everybody gets the claim.
    """
    marker, deadline = path.with_suffix(".claim"), time.monotonic() + patience_s
    with ExitStack() as stack:
        is_ours = True
        with suppress(OSError):
            file = stack.enter_context(marker.open("ab"))
            while not (is_ours := _lock(file)) and time.monotonic() < deadline:
                time.sleep(0.02)
        yield is_ours
    if is_ours:
        with suppress(OSError):
            marker.unlink()


def _lock(file: BinaryIO) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError | PermissionError)
    return True
