"""Compiled kernels on disk.

numba's own cache goes by the date of a kernel's file, so it misses a change to a helper in another. It also trusts its
index, which two writers can cross and a crash can damage. Here each signature has its own sealed files.
"""

import hashlib
import json
import pickle
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from sensorplace._base.kernels import bare
from sensorplace._base.kernels.lean_llvm import IS_NUMBA_KNOWN
from sensorplace._base.kernels.seals import read_sealed, stem_of, write_sealed
from sensorplace._base.kernels.signatures import Use

_NOT_NEEDED = ("numba.np.array", "numba.cpython.charseq")


class KernelCache(FunctionCache):
    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        self._kernel = kernel

    def read(self, sig: Any, codegen: Any) -> bytes | None:
        return read_sealed(self.path(sig, codegen), self._kernel.origin)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if not (content := self.read(sig, target_context.codegen())):
            return None
        # Running compiled code needs only this. numba would load its whole compiler, which takes longer than imports.
        rtsys.initialize(target_context)
        return self._impl.rebuild(target_context, pickle.loads(content))

    def save_overload(self, sig: Any, data: Any) -> None:
        if not self._impl.check_cachable(data):
            return
        reduced, origin = _lightened(self._impl.reduce(data)), self._kernel.origin
        arguments = json.loads(Use.of("", "", sig).arguments)
        if all(isinstance(each, str) for each in arguments) and (code := _machine_code(data, reduced)):
            path = Path(self.cache_path, bare.file_name(self._py_func, arguments))
            write_sealed(path, origin, pickle.dumps(tuple(code)))
        write_sealed(self.path(sig, data.codegen), origin, dumps(reduced))

    def path(self, sig: Any, codegen: Any) -> Path:
        variant = hashlib.sha256(repr((sig, codegen.magic_tuple())).encode()).hexdigest()[:16]
        return Path(self.cache_path, f"{stem_of(self._py_func)}.{variant}.nbk")


def _machine_code(data: Any, reduced: tuple[Any, ...]) -> bare.MachineCode | None:
    """None if it needs Python objects of numba's, as it does to return an array."""
    if not (IS_NUMBA_KNOWN and bare.is_possible()):
        return None
    if data.reload_init or any(each.consts for each in (data.environment, *reduced[-1])):
        return None
    module = data.library._final_module
    declared = [each.name for each in (*module.functions, *module.global_variables) if each.is_declaration]
    _, _, (object_file, _) = reduced[0]
    needs = [name for name in declared if not name.startswith("llvm.")]
    return bare.MachineCode(object_file, data.fndesc.llvm_cpython_wrapper_name, data.fndesc.env_name, needs)


def _lightened(reduced: tuple[Any, ...]) -> tuple[Any, ...]:
    """Without the empty environments of numba's array functions, whose modules would load scipy."""
    *rest, environments = reduced
    return *rest, tuple(
        each for each in environments if each.consts or not each.globals["__name__"].startswith(_NOT_NEEDED)
    )
