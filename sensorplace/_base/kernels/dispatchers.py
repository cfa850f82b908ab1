"""numba's side of kernels and helpers."""

from contextlib import ExitStack, suppress
from typing import Any

from numba import njit, types
from numba.core import config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target
from numba.extending import intrinsic

from sensorplace._base.kernels.ahead import note_missing
from sensorplace._base.kernels.cache import KernelCache
from sensorplace._base.kernels.claims import claim
from sensorplace._base.kernels.lean_llvm import lean_libraries
from sensorplace._base.kernels.signatures import name_of

_PATIENCE_S = 30  # a process that takes longer over one kernel may have been suspended


def dispatcher_of(deferred: Any) -> Any:
    """The same object for every thread."""
    with global_compiler_lock:
        if "_dispatcher" not in vars(deferred):
            deferred._dispatcher = _made(deferred)
    return deferred._dispatcher


def type_of(deferred: Any) -> Any:
    dispatcher = dispatcher_of(deferred)
    if not deferred.targetoptions:
        cpu_target.typing_context.refresh()  # an intrinsic has only now been registered
    return cpu_target.typing_context.resolve_value_type(dispatcher)


def _made(deferred: Any) -> Any:
    function, options = deferred.py_func, deferred.targetoptions
    if not options:
        return intrinsic(function)
    if config.DISABLE_JIT or "inline" in options:
        return njit(**options)(function)
    options = options | {"nopython": True, "no_cfunc_wrapper": True}
    if "no_cpython_wrapper" in options:
        return _Helper(function, targetoptions=options)
    dispatcher = _Kernel(function, targetoptions=options)
    with suppress(RuntimeError):  # neither the package's folder nor the user's can be written
        dispatcher._cache = KernelCache(deferred)
    return dispatcher


class _Kernel(CPUDispatcher):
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
