"""Eight float64 values at a time, as portable LLVM vectors that round exactly as scalars do."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from mpi_gibbs.kernels.machine import element_address, llvm_call

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)

SET_LANES = np.array([[*np.flatnonzero(m >> np.arange(8) & 1), *[0] * 8][:8] for m in range(256)], np.uint8)
"""For each 8-bit mask, the numbers of its set lanes."""


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = LanesType()


def _splat(builder: Any, value: Any) -> Any:
    vector = ir.VectorType(value.type, LANES)
    first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)([0] * LANES))


def _vector_address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    address = element_address(context, builder, array_type, array, index)
    return builder.bitcast(
        address, ir.VectorType(context.get_data_type(array_type.dtype), LANES).as_pointer()
    )


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The eight values from an index on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_vector_address(context, builder, signature.args[0], *args), align=8)

    return _lanes(array, types.int64), emit


@intrinsic
def squared_separation(typing: Any, lanes: Any, x: Any, period: Any) -> Any:
    """The square of `weights.separation`, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        gap = llvm_call(
            builder, "llvm.fabs.v8f64", _VECTOR, [builder.fsub(args[0], _splat(builder, args[1]))]
        )
        around = builder.fsub(_splat(builder, args[2]), gap)
        nearest = builder.select(builder.fcmp_ordered("<", gap, around), gap, around)
        return builder.fmul(nearest, nearest)

    return _lanes(_lanes, types.float64, types.float64), emit


@intrinsic
def add(typing: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(*args)

    return _lanes(_lanes, _lanes), emit


def _comparison(sign: str) -> Any:
    @intrinsic
    def compare(typing: Any, lanes: Any, limit: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            holds = builder.fcmp_ordered(sign, args[0], _splat(builder, args[1]))
            return builder.zext(builder.bitcast(holds, ir.IntType(LANES)), ir.IntType(64))

        return types.int64(_lanes, types.float64), emit

    return compare


below, above = _comparison("<"), _comparison(">")
"""The mask of the lanes that are below, or above, a limit."""


@intrinsic
def write_set_lanes(typing: Any, out: Any, index: Any, table: Any, mask: Any, base: Any) -> Any:
    """Write `base + lane` for each set lane, without a branch. Eight entries of `out` are overwritten."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        row = builder.mul(args[3], args[3].type(LANES))
        lanes = builder.load(_vector_address(context, builder, signature.args[2], args[2], row), align=1)
        base = _splat(builder, args[4])
        target = _vector_address(context, builder, signature.args[0], args[0], args[1])
        builder.store(builder.add(builder.zext(lanes, base.type), base), target, align=8)
        return context.get_dummy_value()

    return types.none(out, types.int64, table, types.int64, types.int64), emit
