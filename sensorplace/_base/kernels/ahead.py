"""A second process that compiles, on another core, the kernels that a command will need next."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sensorplace._base.kernels.folders import cache_folders
from sensorplace._base.kernels.signatures import recorded_uses
from sensorplace._base.threads import core_count

_children: list[subprocess.Popen[bytes]] = []
_may_start = False


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """For a program of our own: in another's, `sys.executable` need not be Python."""
    global _may_start
    _may_start = core_count() > 1 and bool(sys.executable) and not getattr(sys, "frozen", False)
    try:
        yield
    finally:
        _may_start = False
        while _children:
            with _children.pop() as child:
                child.kill()  # a kernel's file appears whole or not at all


def expect_build() -> None:
    """Before the very first build, start the child at once: both spend their first second on imports."""
    if not _may_start:
        return
    with suppress(OSError):
        kernel = recorded_uses()[0].kernel
        module, name = kernel.split(":")
        *packages, stem = module.split(".")
        source = Path(__file__).parents[3].joinpath(*packages)
        can_store = os.environ.get("NUMBA_CACHE_DIR") or os.access(source, os.W_OK)
        if can_store and not any(next(cache_folders(source)).glob(f"{stem}.{name}.*.nbk")):
            note_missing(kernel)


def note_missing(kernel_name: str) -> None:
    """The first kernel that is not on disk starts the child."""
    global _may_start
    if not _may_start:
        return
    _may_start = False
    with suppress(OSError):
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.warm", kernel_name, str(os.getpid())],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _children.append(child)
