"""Compiled kernels on disk, keyed on all the code and constants that they were compiled from.

numba's own cache goes by the date of a kernel's file, so it misses a change to a helper in another. It also trusts its
index, which two writers can cross and a crash can damage. Here each signature has one file, which checks itself.
"""

import hashlib
import pickle
import secrets
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_FORMAT = 2
_NOT_NEEDED = ("numba.np.array", "numba.cpython.charseq")


class KernelCache(FunctionCache):
    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._dispatcher = dispatcher

    def read(self, sig: Any, codegen: Any) -> bytes | None:
        try:
            stored = self.path(sig, codegen).read_bytes()
        except OSError:
            return None
        return stored[32:] if stored[:32] == self._seal(stored[32:]) else None

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if not (content := self.read(sig, target_context.codegen())):
            return None
        # Running compiled code needs only this. numba would load its whole compiler, which takes longer than imports.
        rtsys.initialize(target_context)
        return self._impl.rebuild(target_context, pickle.loads(content))

    def save_overload(self, sig: Any, data: Any) -> None:
        if not self._impl.check_cachable(data):
            return
        path, content = self.path(sig, data.codegen), dumps(_lightened(self._impl.reduce(data)))
        draft = path.with_suffix(f".{secrets.token_hex(4)}")
        try:
            self._impl.locator.ensure_cache_path()
            draft.write_bytes(self._seal(content) + content)
            draft.replace(path)
        except OSError:  # a full disk costs only another compilation
            with suppress(OSError):
                draft.unlink()

    def path(self, sig: Any, codegen: Any) -> Path:
        variant = hashlib.sha256(repr((sig, codegen.magic_tuple())).encode()).hexdigest()[:16]
        return Path(
            self.cache_path,
            f"{self._py_func.__module__.rpartition('.')[2]}.{self._py_func.__name__}.{variant}.nbk",
        )

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(self._origin + content).digest()

    @cached_property
    def _origin(self) -> bytes:
        package = self._py_func.__module__.partition(".")[0]
        parts = [
            _FORMAT,
            numba.__version__,
            np.__version__,
            sys.version,
            *_described(self._dispatcher, package, set()),
        ]
        return hashlib.sha256(repr(parts).encode()).digest()


def _lightened(reduced: tuple[Any, ...]) -> tuple[Any, ...]:
    """Without the empty environments of numba's array functions, whose modules would load scipy."""
    *rest, environments = reduced
    return *rest, tuple(
        each for each in environments if each.consts or not each.globals["__name__"].startswith(_NOT_NEEDED)
    )


def _described(thing: Any, package: str, seen: set[int]) -> Iterator[object]:
    """Whatever of `thing` can reach compiled code. Functions of other packages count by name."""
    if hasattr(thing, "targetoptions"):
        yield sorted(map(repr, thing.targetoptions.items()))
    thing = getattr(thing, "py_func", None) or getattr(thing, "_defn", thing)  # a kernel or an intrinsic
    if isinstance(thing, FunctionType) and thing.__module__.partition(".")[0] == package:
        yield thing.__module__, thing.__qualname__
        if id(thing) not in seen:
            seen.add(id(thing))
            for used in (thing.__code__, thing.__defaults__, *_used_by(thing, package)):
                yield from _described(used, package, seen)
    elif isinstance(thing, CodeType):
        yield thing.co_code, thing.co_names, thing.co_varnames
        yield from _described(thing.co_consts, package, seen)
    elif isinstance(thing, tuple):
        yield len(thing)
        for each in thing:
            yield from _described(each, package, seen)
    elif isinstance(thing, frozenset):
        yield sorted(map(repr, thing))
    elif isinstance(thing, np.ndarray):
        yield thing.dtype.str, thing.shape, thing.tobytes()
    elif isinstance(thing, type):
        yield thing.__name__, getattr(thing, "_fields", None), list(getattr(thing, "__members__", {}).items())
    else:
        yield getattr(thing, "__name__", None) or str(thing)


def _used_by(function: FunctionType, package: str) -> Iterator[Any]:
    names = list(dict.fromkeys(_names(function.__code__)))
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        if isinstance(value, ModuleType) and value.__name__.partition(".")[0] == package:
            yield from (vars(value)[name] for name in names if name in vars(value))
        else:
            yield value


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
