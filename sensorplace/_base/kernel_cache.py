"""The folders in which numba caches compiled kernels.

numba checks only the file that defines a kernel, so it misses a change to a helper or a constant in another. Here a
kernel's folder is named for a hash of those too, and a change leads to a new, empty folder.
"""

import hashlib
import os
import pickle
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from enum import EnumType
from pathlib import Path
from types import ModuleType
from typing import Any

import locket
import numba
import numpy as np
import platformdirs

from sensorplace._base.units import S_PER_DAY

_DECORATORS = {"kernel", "helper", "intrinsic"}  # a module with one of these has compiled code
_KEEP_UNUSED_S = 30 * S_PER_DAY
_LOCK_TIMEOUT_S = 60  # a process that takes longer over one kernel has probably been suspended
_CONFIG_LOCK = threading.Lock()
# Taken before any file's lock. Else a thread that compiles a kernel which calls another could deadlock with a second.
_COMPILE_LOCK = threading.RLock()


def cached_njit(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit(cache=True, **options)` in the kernel's own folder, or uncached if no folder can be written."""
    if numba.config.DISABLE_JIT:
        return function
    with _CONFIG_LOCK:
        # numba reads this setting while it decorates. It is put back for the user's own functions.
        users_setting = numba.config.CACHE_DIR
        for root in _cache_roots(users_setting):
            try:
                folder = _prepare_folder(root, sys.modules[function.__module__])
                numba.config.CACHE_DIR = str(folder)
                dispatcher = numba.njit(cache=True, **options)(function)
            except (OSError, RuntimeError):  # the second is numba's, for a folder that it cannot write
                continue
            finally:
                numba.config.CACHE_DIR = users_setting
            if Path(dispatcher.stats.cache_path).is_relative_to(folder):  # else numba chose another
                _guard_cache(dispatcher, folder)
                return dispatcher
    return numba.njit(**options)(function)


def _cache_roots(numba_cache_dir: str) -> Iterator[Path]:
    """The places for the cache, best first: $NUMBA_CACHE_DIR, the user's cache folder, the temporary folder."""
    if numba_cache_dir:
        yield Path(numba_cache_dir, "sensorplace-kernels").absolute()
    with suppress(RuntimeError):  # the user has no home
        if (users_cache := platformdirs.user_cache_path("sensorplace", appauthor=False)).is_absolute():
            yield users_cache / "kernels"
    with suppress(OSError):
        yield _private_temporary_folder()


def _private_temporary_folder() -> Path:
    """A folder that lasts between runs. It must be the user's alone, because numba runs what it finds there."""
    if sys.platform == "win32":  # each user has a temporary folder
        return Path(tempfile.gettempdir(), "sensorplace-kernels")
    folder = Path(tempfile.gettempdir(), f"sensorplace-kernels-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if folder.is_symlink() or status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(f"Others can use {folder}")
    return folder


def _prepare_folder(root: Path, module: ModuleType) -> Path:
    """Make the folder for a module's kernels, or mark it as used. Making one removes those long unused."""
    inputs = [module.__file__, np.__version__, *_compiler_inputs(module, module.__name__, set())]
    digest = hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]
    folder = root / f"{module.__name__.rpartition('.')[2]}-{digest}"
    if folder.is_dir():
        os.utime(folder)
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    for other in root.iterdir():
        with suppress(OSError):
            if time.time() - other.stat().st_mtime > _KEEP_UNUSED_S:
                shutil.rmtree(other)
    return folder


def _compiler_inputs(value: Any, kernel_module: str, seen: set[str]) -> Iterator[object]:
    """Whatever of `value` can end up in compiled code.

    A constant counts by its value and a record by its fields. A module of the kernel's package counts by its source
    and its globals, and so does the module of a function, if it has compiled code.
    """
    if isinstance(value, int | float | str | np.generic | np.dtype):
        yield value
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, tuple):
        for item in value:
            yield from _compiler_inputs(item, kernel_module, seen)
    elif isinstance(value, EnumType):
        yield list(value)
    elif isinstance(value, type):
        yield getattr(value, "_fields", None)
    elif isinstance(value, ModuleType):
        if value.__name__ not in seen and value.__name__.split(".")[0] == kernel_module.split(".")[0]:
            seen.add(value.__name__)
            yield hashlib.sha256(Path(str(value.__file__)).read_bytes()).digest()
            own_globals = tuple(each for name, each in vars(value).items() if not name.startswith("__"))
            yield from _compiler_inputs(own_globals, kernel_module, seen)
    elif callable(value):
        home = sys.modules.get(getattr(value, "__module__", ""))
        if home and not vars(home).keys().isdisjoint(_DECORATORS):
            yield from _compiler_inputs(home, kernel_module, seen)


def _guard_cache(dispatcher: Any, folder: Path) -> None:
    """Let one process at a time load or compile a kernel, and survive a damaged file or a full disk.

    numba numbers a kernel's files without a lock. Two processes that compile it for different types or processors
    can take the same number, and leave an index that points to the wrong machine code.
    """
    load_or_compile, lock_path = dispatcher.compile, str(folder / f"{dispatcher.py_func.__name__}.lock")

    def guarded(signature: Any) -> Any:
        with _COMPILE_LOCK, ExitStack() as stack:
            with suppress(OSError, locket.LockError):  # not every file system has locks
                stack.enter_context(locket.lock_file(lock_path, timeout=_LOCK_TIMEOUT_S, retry_period=0.005))
            try:
                return load_or_compile(signature)
            except (EOFError, pickle.UnpicklingError):
                shutil.rmtree(dispatcher.stats.cache_path, ignore_errors=True)
            except OSError:
                pass  # it was compiled but not saved, and the next call finds it in memory
            return load_or_compile(signature)

    dispatcher.compile = guarded
