"""Sets of literals, as portable LLVM vectors.

A block is eight words: 256 bits that each say "this point is present", and 256 that say "it is absent".
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from mpi_gibbs.kernels.machine import element_address

BLOCK_WORDS = 8
_WORD, _INT = ir.IntType(64), ir.IntType(32)
_BLOCK = ir.VectorType(_WORD, BLOCK_WORDS)


class _BlockType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Literals")


@register_model(_BlockType)
class _BlockModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _BlockType) -> None:
        super().__init__(manager, numba_type, _BLOCK)


_LITERALS = _BlockType()


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(
        element_address(context, builder, signature.args[0], *args[:2]), _BLOCK.as_pointer()
    )


def _spread(builder: Any, word: Any) -> Any:
    first = builder.insert_element(_BLOCK(ir.Undefined), word, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, BLOCK_WORDS)([0] * BLOCK_WORDS))


@intrinsic
def load_block(typing: Any, words: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _LITERALS(words, types.int64), emit


@intrinsic
def store_block(typing: Any, words: Any, index: Any, block: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.none(words, types.int64, _LITERALS), emit


@intrinsic
def filled(typing: Any, word: Any) -> Any:
    """No literal for 0, and all for −1."""
    return _LITERALS(types.int64), lambda context, builder, signature, args: _spread(builder, args[0])


@intrinsic
def single(typing: Any, word: Any, bits: Any) -> Any:
    """Some bits of one word. It is empty unless the word is from 0 to 7."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen = builder.icmp_signed("==", _BLOCK(list(range(BLOCK_WORDS))), _spread(builder, args[0]))
        return builder.select(chosen, _spread(builder, args[1]), _BLOCK(None))

    return _LITERALS(types.int64, types.int64), emit


@intrinsic
def union(typing: Any, a: Any, b: Any) -> Any:
    return _LITERALS(a, b), lambda context, builder, signature, args: builder.or_(*args)


@intrinsic
def common(typing: Any, a: Any, b: Any) -> Any:
    return _LITERALS(a, b), lambda context, builder, signature, args: builder.and_(*args)


@intrinsic
def without(typing: Any, a: Any, b: Any) -> Any:
    return _LITERALS(a, b), lambda context, builder, signature, args: builder.and_(
        args[0], builder.not_(args[1])
    )


@intrinsic
def opposites(typing: Any, block: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.shuffle_vector(
            args[0], args[0], ir.VectorType(_INT, BLOCK_WORDS)([4, 5, 6, 7, 0, 1, 2, 3])
        )

    return _LITERALS(block), emit


@intrinsic
def any_of(typing: Any, block: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = builder.bitcast(args[0], ir.IntType(64 * BLOCK_WORDS))
        return builder.icmp_unsigned("!=", whole, whole.type(0))

    return types.boolean(block), emit


@intrinsic
def used_words(typing: Any, block: Any) -> Any:
    """The mask of the words that are not empty."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        used = builder.icmp_signed("!=", args[0], _BLOCK(None))
        return builder.zext(builder.bitcast(used, ir.IntType(BLOCK_WORDS)), _WORD)

    return types.int64(block), emit
