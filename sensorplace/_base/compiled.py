"""The kernel decorator, and the bit operations that numba lacks. numba is imported only once it is needed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, update_wrapper
from importlib import import_module
from typing import Any, TypeVar, cast

from sensorplace._base.errors import log
from sensorplace._base.kernels import bare
from sensorplace._base.kernels.seals import origin_of

Function = TypeVar("Function", bound=Callable[..., Any])


class Deferred:
    """Stands in for numba's dispatcher, in Python and in other kernels. Without options it is an intrinsic."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self.py_func, self.targetoptions = function, options
        self._bare: dict[tuple[Any, ...], Callable[..., Any]] = {}
        self._dispatcher: Any  # set by dispatcher_of

    def __call__(self, *values: Any, **named: Any) -> Any:
        if not named and "_dispatcher" not in self.__dict__:
            kinds = bare.kinds_of(values)
            if loaded := self._bare.get(kinds) or bare.load(self, kinds):
                return self._bare.setdefault(kinds, loaded)(*values)
        return self.dispatcher(*values, **named)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    @cached_property
    def origin(self) -> bytes:
        return origin_of(self)

    @property
    def dispatcher(self) -> Any:
        return self.__dict__.get("_dispatcher") or _numbas_side().dispatcher_of(self)

    @property
    def _numba_type_(self) -> Any:
        return _numbas_side().type_of(self)


def _numbas_side() -> Any:
    with bare.LOCK:
        return import_module("sensorplace._base.kernels.dispatchers")


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and let other threads run meanwhile."""
    return cast(Function, Deferred(function, nogil=True, error_model="numpy"))


def helper(function: Function) -> Function:
    """A part of a kernel that allocates nothing, so it needs no reference counts and compiles quickly."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, Deferred(function, error_model="numpy", **options))


def inlined(function: Function) -> Function:
    """A helper of kernels in the same file. Inlining spares the reference counts of its array arguments."""
    return cast(Function, Deferred(function, inline="always", error_model="numpy"))


@contextmanager
def telling_of_compilation() -> Iterator[None]:
    """Explain the wait on the first run."""
    from numba.core import event

    class Listener(event.Listener):
        told = False

        def on_start(self, started: Any) -> None:
            if not self.told:
                self.told = True
                log.info(
                    "Compiling for this processor. This takes up to half a minute, on the first run only."
                )

        def on_end(self, ended: Any) -> None:
            """Required by numba."""

    with event.install_listener("numba:compile", Listener()):
        yield


@Deferred
def lowest_bit(typing: Any, word: Any) -> Any:
    """Position of the lowest set bit of a non-zero uint64."""
    from llvmlite import ir
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.Constant(ir.IntType(1), 1))

    return types.int64(types.uint64), generate
