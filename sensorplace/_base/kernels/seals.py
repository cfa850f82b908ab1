"""Files that check themselves against all the code and constants that a kernel was compiled from."""

import hashlib
import secrets
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_FORMAT = 3


def stem_of(function: Any) -> str:
    return f"{function.__module__.rpartition('.')[2]}.{function.__name__}"


def read_sealed(path: Path, origin: bytes) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    return stored[32:] if stored[:32] == hashlib.sha256(origin + stored[32:]).digest() else None


def write_sealed(path: Path, origin: bytes, content: bytes) -> None:
    draft = path.with_suffix(f".{secrets.token_hex(4)}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(hashlib.sha256(origin + content).digest() + content)
        draft.replace(path)
    except OSError:  # a full disk costs only another compilation
        with suppress(OSError):
            draft.unlink()


def origin_of(kernel: Any) -> bytes:
    package = kernel.py_func.__module__.partition(".")[0]
    parts = [_FORMAT, _numba_version(), np.__version__, sys.version, *_described(kernel, package, set())]
    return hashlib.sha256(repr(parts).encode()).digest()


@cache
def _numba_version() -> object:
    """Without importing it, if its source is there."""
    if (spec := find_spec("numba")) and spec.origin:
        with suppress(OSError):
            return Path(spec.origin).with_name("_version.py").read_bytes()
    import numba

    return numba.__version__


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
