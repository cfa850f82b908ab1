"""Running a stored kernel without importing numba, which takes a quarter of a short command.

The machine code needs only LLVM's loader and three C extensions of numba's. This serves kernels that take arrays and
numbers and return no array, on Linux. In any other case, and at any doubt, numba takes over.
"""

import builtins
import hashlib
import os
import pickle
import sys
import threading
from collections.abc import Callable, Sequence
from ctypes import c_void_p
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sensorplace._base.kernels.folders import cache_folders
from sensorplace._base.kernels.seals import read_sealed, stem_of

LOCK = threading.RLock()  # numba is imported under it too, since both load its extensions
_HARMLESS_SETTINGS = {"NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS"}


class MachineCode(NamedTuple):
    object_file: bytes
    entry: str
    environment: str
    needs: list[str]


def is_possible() -> bool:
    settings = {name for name in os.environ if name.startswith("NUMBA_")}
    return sys.platform == "linux" and sys.maxsize > 2**32 and settings <= _HARMLESS_SETTINGS


def kinds_of(values: Sequence[Any]) -> tuple[Any, ...]:
    """All that numba's choice of types depends on. Quick, since each call needs it."""
    return tuple(
        [
            (each.dtype, each.ndim, each.flags.num & 0x503)  # C, Fortran, aligned, writeable
            if type(each) is np.ndarray
            else (type(each) if type(each) is not int or each.bit_length() < 64 else object)
            for each in values
        ]
    )


def _written(kind: Any) -> str | None:
    """As signatures.py writes numba's type for it."""
    if isinstance(kind, tuple):
        dtype, dimensions, flags = kind
        if not (flags & 0x100 and dtype.isnative and (items := _written(dtype.type))):
            return None
        return f"{items} {dimensions}{'C' if flags & 1 else 'F' if flags & 2 else 'A'}{'' if flags & 0x400 else 'r'}"
    if issubclass(kind, np.number) and not issubclass(kind, np.timedelta64):
        return np.dtype(kind).name
    return {int: "int64", float: "float64", bool: "boolean", np.bool_: "boolean", type(None): "none"}.get(
        kind
    )


def file_name(function: Any, arguments: Sequence[Any]) -> str:
    variant = hashlib.sha256(repr((list(arguments), _processor())).encode()).hexdigest()[:16]
    return f"{stem_of(function)}.{variant}.nbo"


def load(kernel: Any, kinds: Sequence[Any]) -> Callable[..., Any] | None:
    with LOCK:
        if "numba" in sys.modules or not is_possible() or None in (arguments := list(map(_written, kinds))):
            return None
        name = file_name(kernel.py_func, arguments)
        for folder in cache_folders(Path(os.path.abspath(kernel.py_func.__code__.co_filename)).parent):  # noqa: PTH100
            if content := read_sealed(folder / name, kernel.origin):
                return _linked(MachineCode(*pickle.loads(content)), kernel.py_func)
    return None


@cache
def _processor() -> tuple[str, ...]:
    import llvmlite.binding as llvm

    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _linked(code: MachineCode, function: Any) -> Callable[..., Any] | None:
    import llvmlite.binding as llvm

    if not (functions := _runtime()):
        return None
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    if not all(map(llvm.address_of_symbol, code.needs)):
        return None
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    entry, slot = engine.get_function_address(code.entry), engine.get_global_value_address(code.environment)
    if not (entry and slot):
        return None
    environment = functions.Environment(function.__globals__)
    c_void_p.from_address(slot).value = id(environment)
    module = sys.modules[function.__module__]
    linked: Callable[..., Any] = functions.make_function(
        module, function.__name__, "", entry, environment, (engine,)
    )
    return linked


@cache
def _runtime() -> Any:
    """Give LLVM the addresses that numba would. Returns numba's maker of functions, or None."""
    import llvmlite.binding as llvm

    try:
        functions, helpers, memory = map(_extension, ("_dynfunc", "_helperlib", "core.runtime._nrt_python"))
    except ImportError:
        return None
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    memory.memsys_use_cpython_allocator()
    symbols = {f"numba_{name}": at for name, at in (helpers.c_helpers | functions.c_helpers).items()}
    symbols |= {name if name[0] == "_" else f"NRT_{name}": at for name, at in memory.c_helpers.items()}
    for name, each in vars(builtins).items():
        if isinstance(each, type) and issubclass(each, BaseException):
            symbols[f"PyExc_{name}"] = id(each)
    for name, address in (symbols | {"_Py_NoneStruct": id(None)}).items():
        llvm.add_symbol(name, address)
    return functions


def _extension(name: str) -> Any:
    """Python starts an extension only once, so a later import of numba shares it."""
    package, spec = find_spec("numba"), None
    if package and package.origin:
        folder = Path(package.origin).parent.joinpath(*name.split(".")[:-1])
        spec = PathFinder.find_spec(f"numba.{name}", [str(folder)])
    if not (spec and spec.loader):
        raise ImportError(name)
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules.pop(spec.name, None)
    return module
