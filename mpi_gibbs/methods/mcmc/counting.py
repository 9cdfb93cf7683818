"""Counting lanes without leaving the vector registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mpi_gibbs.kernels.lanes import LANES, LanesType, splat
from mpi_gibbs.kernels.machine import llvm_call

_WORDS = ir.VectorType(ir.IntType(64), LANES)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)


@intrinsic
def no_counts(typing: Any) -> Any:
    """A count of 0 in each lane. Counts are integers, kept in the bits of float64 lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _DOUBLES(None)

    return LanesType(LANES)(), emit


@intrinsic
def count_below(typing: Any, counts: Any, lanes: Any, limit: Any) -> Any:
    """The counts, each one more where its lane is below the limit."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        minus_ones = builder.sext(
            builder.fcmp_ordered("<", args[1], splat(builder, args[2], args[1])), _WORDS
        )
        return builder.bitcast(builder.sub(builder.bitcast(args[0], _WORDS), minus_ones), _DOUBLES)

    return counts(counts, lanes, types.float64), emit


@intrinsic
def total_count(typing: Any, counts: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = builder.bitcast(args[0], _WORDS)
        return llvm_call(builder, f"llvm.vector.reduce.add.v{LANES}i64", ir.IntType(64), [words])

    return types.int64(counts), emit
