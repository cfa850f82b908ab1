"""Sparing LLVM the work that no kernel gains from.

numba optimizes every helper and every numpy function that a kernel calls, and makes machine code of each, before it
links them into the kernel and does it all again. It also optimizes the long wrapper that unpacks the arguments.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary

IS_NUMBA_KNOWN = numba.version_info.short <= (
    0,
    68,
)  # we lean on its internals, so a later one goes its own way
_WRAPPER = "_ZN7cpython"


@contextmanager
def lean_libraries(target_context: Any) -> Iterator[None]:
    """The caller holds numba's compiler lock, so the code of others is compiled as ever."""
    codegen = target_context.codegen()
    usual = codegen._library_class
    target_context.refresh()  # numba's runtime needs its machine code
    if IS_NUMBA_KNOWN:
        codegen._library_class = _LeanLibrary
    try:
        yield
    finally:
        codegen._library_class = usual


class _LeanLibrary(JITCodeLibrary):
    _has_wrapper = False
    _is_part = (
        False  # only linked into others, until somebody asks for an address in it. Never one from disk.
    )

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironments(self._codegen) if self._is_part else self._codegen

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if function.name.startswith(_WRAPPER):
                self._has_wrapper = True
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        self._is_part = not self._has_wrapper
        super().add_ir_module(ir_module)

    def get_pointer_to_function(self, name: str) -> Any:
        if self._is_part:
            self._ensure_finalized()
            if name.startswith(_WRAPPER):
                return 0
            self._is_part = False
            self._optimize_final_module()
            self._finalize_final_module()
        return super().get_pointer_to_function(name)

    def _optimize_final_module(self) -> None:
        if not self._is_part:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._is_part:
            self._finalize_dynamic_globals()
            self._finalized = True
        else:
            super()._finalize_final_module()


class _WithoutEnvironments:
    """A part has no place in memory for its Python environment, which only object mode reads."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass
