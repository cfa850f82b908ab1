"""Arithmetic on one concentration for each of 64 scenarios at once.

These are written as LLVM vectors, so they compile to the widest instructions the processor has
and do not depend on a loop vectorizer. They use no fused multiply-add, which not every processor
has, so all machines compute the same bits. A pool is a C-ordered float32 array shaped (slots, 64).
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from sensorplace._model.scenarios import BLOCK_SIZE

_VECTOR = ir.VectorType(ir.FloatType(), BLOCK_SIZE)
_ZEROS = ir.Constant(_VECTOR, None)
_WORD = ir.IntType(32)
_FOLDED_LANES = 8  # as many as one instruction tests


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = _LanesType()


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [args[1]])


def _spread(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_ZEROS, scalar, ir.Constant(ir.IntType(32), 0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), BLOCK_SIZE), None))


@intrinsic
def zeros(typing: Any) -> Any:
    return _LANES(), lambda *_: _ZEROS


@intrinsic
def load(typing: Any, pool: Any, slot: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return _LANES(pool, types.uint64), generate


@intrinsic
def store(typing: Any, pool: Any, slot: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return types.none(pool, types.uint64, _LANES), generate


@intrinsic
def scaled(typing: Any, lanes: Any, weight: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fmul(args[0], _spread(builder, args[1]))

    return _LANES(_LANES, types.float32), generate


@intrinsic
def plus_scaled(typing: Any, total: Any, lanes: Any, weight: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(args[0], builder.fmul(args[1], _spread(builder, args[2])))

    return _LANES(_LANES, _LANES, types.float32), generate


@intrinsic
def zero_up_to(typing: Any, lanes: Any, limit: Any) -> Any:
    """The lanes, with those at or under the limit as zero."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[0], _spread(builder, args[1])), args[0], _ZEROS)

    return _LANES(_LANES, types.float32), generate


@intrinsic
def above(typing: Any, lanes: Any, limit: Any) -> Any:
    """A word with a bit for each lane over the limit."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(builder.fcmp_ordered(">", args[0], _spread(builder, args[1])), ir.IntType(64))

    return types.uint64(_LANES, types.float32), generate


def _fold(builder: Any, lanes: Any, join: Any) -> Any:
    """Join halves until one instruction can test what is left. Floats that are not negative sort as their bits do."""
    words, width = builder.bitcast(lanes, ir.VectorType(_WORD, BLOCK_SIZE)), BLOCK_SIZE
    while width > _FOLDED_LANES:
        width //= 2
        halves = (ir.Constant(ir.VectorType(_WORD, width), list(range(at, at + width))) for at in (0, width))
        words = join(*(builder.shuffle_vector(words, words, half) for half in halves))
    return words


def _any(builder: Any, flags: Any) -> Any:
    bits = builder.bitcast(flags, ir.IntType(_FOLDED_LANES))
    return builder.icmp_unsigned("!=", bits, ir.Constant(bits.type, 0))


@intrinsic
def any_left(typing: Any, lanes: Any) -> Any:
    """Whether a lane is not zero. None may be negative."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = _fold(builder, args[0], builder.or_)
        return _any(builder, builder.icmp_signed(">", words, ir.Constant(words.type, None)))

    return types.boolean(_LANES), generate


@intrinsic
def all_above(typing: Any, lanes: Any, limit: Any) -> Any:
    """Whether every lane is over the limit. None may be negative or NaN."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def lesser(one: Any, other: Any) -> Any:
            return builder.select(builder.icmp_signed("<", one, other), one, other)

        least, limits = (_fold(builder, each, lesser) for each in (args[0], _spread(builder, args[1])))
        return builder.not_(_any(builder, builder.icmp_signed("<=", least, limits)))

    return types.boolean(_LANES, types.float32), generate
