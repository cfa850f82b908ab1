"""The kernel decorator, and the bit operations that numba lacks."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import njit, types
from numba.core import config, event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from sensorplace._base.errors import log
from sensorplace._base.kernels.ahead import note_missing
from sensorplace._base.kernels.cache import KernelCache
from sensorplace._base.kernels.claims import claim
from sensorplace._base.kernels.lean_llvm import lean_libraries
from sensorplace._base.kernels.signatures import name_of

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_PATIENCE_S = 30  # a process that takes longer over one kernel may have been suspended


class Kernel(CPUDispatcher):
    def compile(self, sig: Any) -> Any:
        return self.provide(sig, patience_s=_PATIENCE_S, must=True)

    def provide(self, sig: Any, *, patience_s: float = 0, must: bool = False) -> Any:
        """Load or compile. If another process is still at it after `patience_s`, give up unless we `must`."""
        with global_compiler_lock, ExitStack() as stack:
            if sig in self.overloads or self.is_stored(sig):
                return super().compile(sig)
            if isinstance(self._cache, KernelCache):
                note_missing(name_of(self.py_func))
                path = self._cache.path(sig, self.targetctx.codegen())
                if not stack.enter_context(claim(path, patience_s=patience_s)) and not must:
                    return None
            stack.enter_context(lean_libraries(self.targetctx))
            return super().compile(sig)

    def is_stored(self, sig: Any) -> bool:
        return isinstance(self._cache, KernelCache) and bool(self._cache.read(sig, self.targetctx.codegen()))


class _Helper(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """One compilation serves every constant, and both int32 and int64."""
        plain = [types.unliteral(each) for each in args]
        wide = [types.int64 if each == types.int32 else each for each in plain]
        return super().get_call_template(tuple(wide), kws)


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and let other threads run meanwhile."""
    if config.DISABLE_JIT:
        return function
    dispatcher = Kernel(function, targetoptions=_OPTIONS | {"nogil": True})
    with suppress(RuntimeError):  # neither the package's folder nor the user's can be written
        dispatcher._cache = KernelCache(dispatcher)
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """A part of a kernel that allocates nothing, so it needs no reference counts and compiles quickly."""
    if config.DISABLE_JIT:
        return function
    options = {"_nrt": False, "no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, _Helper(function, targetoptions=_OPTIONS | options))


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
