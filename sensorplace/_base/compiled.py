"""The kernel decorator, and the bit operations that numba lacks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import njit, types
from numba.core import event
from numba.extending import intrinsic

from sensorplace._base.errors import log
from sensorplace._base.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and let other threads run meanwhile."""
    dispatcher = njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's can be written
        dispatcher._cache = KernelCache(dispatcher)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """A part of a kernel that allocates nothing, so it needs no reference counts and compiles quickly."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, njit(forceinline=True, error_model="numpy", **options)(function))


def inlined(function: Function) -> Function:
    """A helper of kernels in the same file. Inlining spares the reference counts of its array arguments."""
    return cast(Function, njit(inline="always", error_model="numpy")(function))


@contextmanager
def telling_of_compilation() -> Iterator[None]:
    """Explain the wait on the first run."""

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


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """Position of the lowest set bit of a non-zero uint64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.Constant(ir.IntType(1), 1))

    return types.int64(types.uint64), generate
