"""The decorators for code that numba compiles, and two processor instructions that numba lacks.

Importing this module imports numba, so a command that runs no kernel should not import a module that holds one.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import types
from numba.core import event
from numba.extending import intrinsic, register_jitable

from sensorplace._base.errors import log
from sensorplace._base.kernel_cache import cached_njit

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """A function that Python calls. It is compiled on first use, cached on disk, and runs without the GIL."""
    return cast(Function, cached_njit(function, nogil=True, error_model="numpy"))


def helper(function: Function) -> Function:
    """A function that kernels call. Called from Python, it runs as plain Python.

    LLVM inlines it, which mostly lets numba drop the reference counting of its array arguments. If a small helper
    is slow, look for NRT_incref in the kernel's `inspect_llvm()`, and read the arrays before the first branch.
    """
    return cast(Function, register_jitable(forceinline=True, error_model="numpy")(function))


class _CompilationNotice(event.Listener):
    """Logs one line when numba first starts to compile."""

    is_logged = False

    def on_start(self, started: event.Event) -> None:
        if not self.is_logged:
            self.is_logged = True
            log.info("Compiling for this processor. This takes up to half a minute, on the first run only.")

    def on_end(self, ended: event.Event) -> None:
        pass


@contextmanager
def log_if_compiling() -> Iterator[None]:
    """Log the reason for the wait if a kernel has to be compiled within the block."""
    with event.install_listener("numba:compile", _CompilationNotice()):
        yield


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """The position of the lowest set bit of a non-zero uint64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.Constant(ir.IntType(1), 1))

    return types.int64(types.uint64), generate


@intrinsic
def prefetch(typing: Any, array: Any, item: Any) -> Any:
    """Start to load the cache line of a C-ordered array's `item`-th element. One outside the array does no harm."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        for_reading, into_every_cache, as_data = (ir.Constant(word, code) for code in (0, 3, 1))
        function = builder.module.declare_intrinsic(
            "llvm.prefetch.p0", fnty=ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        )
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), pointer)
        builder.call(function, [address, for_reading, into_every_cache, as_data])
        return context.get_dummy_value()

    return types.none(array, types.int64), generate
