"""The largest inputs accepted, and checks that a job fits the machine."""

import shutil
from pathlib import Path

import psutil

from sensorplace._base.errors import input_error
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
        raise input_error(
            "{} needs about {:.1f} GB of memory, and {:.1f} GB is free. {}",
            job,
            needed_bytes / 1e9,
            available / 1e9,
            remedy,
        )


def require_disk(needed_bytes: float, folder: Path, remedy: Text) -> None:
    free = shutil.disk_usage(folder).free
    if needed_bytes > free:
        raise input_error(
            "The build needs about {:,.0f} MB in {}, and {:,.0f} MB is free. {}",
            needed_bytes / 1e6,
            folder,
            free / 1e6,
            remedy,
        )
