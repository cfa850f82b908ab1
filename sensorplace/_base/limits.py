"""The largest inputs accepted, and checks that a job fits the machine."""

import errno
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from sensorplace._base.errors import SensorplaceError, input_error
from sensorplace._base.messages import Text

MAX_FILE_BYTES = 1_000_000_000
MAX_NODES = 2_000_000
MAX_STEPS = 65_000  # steps are stored as uint16
MAX_SCENARIOS = 50_000_000
MAX_VERTICES = 2**30  # nodes times hydraulic periods; the transport graph is indexed in 32 bits


def available_memory_bytes() -> int:
    """Free memory, or the container's limit if that is lower."""
    available = int(psutil.virtual_memory().available)
    try:
        return min(available, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return available


def require_memory(needed_bytes: float, job: str, remedy: Text) -> None:
    available = available_memory_bytes()
    if needed_bytes > available:
        shortage = f"needs about {needed_bytes / 1e9:.1f} GB of memory, and {available / 1e9:.1f} GB is free"
        raise input_error("{} {}. {}", job, shortage, remedy)


def require_disk(needed_bytes: float, folder: Path, remedy: Text) -> None:
    free = shutil.disk_usage(folder).free
    if needed_bytes > free:
        shortage = f"needs about {needed_bytes / 1e6:,.0f} MB in {folder}, and {free / 1e6:,.0f} MB is free"
        raise input_error("The build {}. {}", shortage, remedy)


def is_full_disk(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def explaining_full_disk() -> Iterator[None]:
    """Turn a full disk into an error that names the remedy. The database explains its own."""
    try:
        yield
    except OSError as error:
        if not is_full_disk(error):
            raise
        raise SensorplaceError(
            f"Cannot write a temporary file ({error.strerror}). Free some space, or set TMPDIR to "
            "another disk. A build resumes when you run the same command again."
        ) from None
