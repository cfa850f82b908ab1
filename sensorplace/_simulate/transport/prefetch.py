"""Asking for memory before it is needed."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_WORD, _BYTES = ir.IntType(32), ir.IntType(8).as_pointer()
_READ, _EVERY_CACHE, _DATA = (ir.Constant(_WORD, code) for code in (0, 3, 1))


@intrinsic
def prefetch(typing: Any, array: Any, item: Any) -> Any:
    """Start to load the cache line of a C-ordered array's `item`-th element. One outside the array does no harm."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        function = builder.module.declare_intrinsic(
            "llvm.prefetch.p0", fnty=ir.FunctionType(ir.VoidType(), [_BYTES, _WORD, _WORD, _WORD])
        )
        address = builder.bitcast(builder.gep(data, [args[1]]), _BYTES)
        builder.call(function, [address, _READ, _EVERY_CACHE, _DATA])
        return context.get_dummy_value()

    return types.none(array, types.int64), generate
