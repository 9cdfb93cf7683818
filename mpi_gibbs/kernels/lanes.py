"""Many float64 values at a time, as portable LLVM vectors that round exactly as scalars do."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from mpi_gibbs.kernels.machine import element_address, llvm_call
from mpi_gibbs.kernels.streams import MIXER

LANES = 8
_WORD, _INT = ir.IntType(64), ir.IntType(32)


class LanesType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes{width}")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: LanesType) -> None:
        super().__init__(manager, numba_type, ir.VectorType(ir.DoubleType(), numba_type.width))


def splat(builder: Any, value: Any, like: Any) -> Any:
    width = like.type.count
    first = builder.insert_element(ir.VectorType(value.type, width)(ir.Undefined), value, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, width)([0] * width))


def mask_of(builder: Any, truths: Any) -> Any:
    bits = builder.bitcast(truths, ir.IntType(truths.type.count))
    return bits if bits.type == _WORD else builder.zext(bits, _WORD)


def joined(builder: Any, parts: list[Any]) -> Any:
    """One, two or four vectors, side by side."""
    while len(parts) > 1:
        both = ir.VectorType(_INT, 2 * parts[0].type.count)(list(range(2 * parts[0].type.count)))
        parts = [builder.shuffle_vector(a, b, both) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


@intrinsic
def load(typing: Any, array: Any, starts: Any, offset: Any) -> Any:
    """Eight values from each of 1, 2 or 4 starts, all moved by an offset, side by side."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = []
        for i in range(len(starts)):
            index = builder.add(builder.extract_value(args[1], i), args[2])
            address = element_address(context, builder, signature.args[0], args[0], index)
            pointer = builder.bitcast(address, ir.VectorType(ir.DoubleType(), LANES).as_pointer())
            parts.append(builder.load(pointer, align=8))
        return joined(builder, parts)

    return LanesType(LANES * len(starts))(array, starts, types.int64), emit


@intrinsic
def minus(typing: Any, lanes: Any, x: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fsub(args[0], splat(builder, args[1], args[0]))

    return lanes(lanes, types.float64), emit


@intrinsic
def shorter_way(typing: Any, lanes: Any, period: Any) -> Any:
    """Differences of coordinates as `weights.separation` takes them on a circle."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        gap = llvm_call(builder, f"llvm.fabs.v{lanes.width}f64", args[0].type, [args[0]])
        around = builder.fsub(splat(builder, args[1], gap), gap)
        return builder.select(builder.fcmp_ordered("<", gap, around), gap, around)

    return lanes(lanes, types.float64), emit


@intrinsic
def square(typing: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fmul(args[0], args[0])

    return lanes(lanes), emit


@intrinsic
def add(typing: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(*args)

    return a(a, b), emit


def _comparison(sign: str) -> Any:
    @intrinsic
    def compare(typing: Any, lanes: Any, limit: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return mask_of(builder, builder.fcmp_ordered(sign, args[0], splat(builder, args[1], args[0])))

        return types.int64(lanes, types.float64), emit

    return compare


below, above = _comparison("<"), _comparison(">")
"""The mask of the lanes that are below, or above, a limit."""


@intrinsic
def pair_words_reach(typing: Any, tags: Any, tag: Any, threshold: Any) -> Any:
    """The mask of the lanes whose `streams.pair_word` with one tag is at least a threshold."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = ir.VectorType(_WORD, tags.width)
        word = builder.add(
            builder.bitcast(args[0], words), splat(builder, builder.bitcast(args[1], _WORD), args[0])
        )
        for shift, factor in MIXER:
            word = builder.xor(word, builder.lshr(word, words([shift] * tags.width)))
            word = builder.mul(word, words([factor] * tags.width))
        return mask_of(builder, builder.icmp_unsigned(">=", word, splat(builder, args[2], word)))

    return types.int64(tags, types.float64, types.uint64), emit
