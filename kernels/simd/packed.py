"""Two vectors of lanes packed into one, in single precision: half the memory and the arithmetic.

A packed vector has the type of any other, but only these operations can read it. All zeros is zero.
Arrays are 1-D, contiguous and float32, and indexes are not checked.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from .intrinsics import INDEX, LANES, VECTOR, WIDTH, call, emits

_SINGLES = types.Array(types.float32, 1, "C")
_HALF: Any = ir.VectorType(ir.FloatType(), WIDTH)
_PACKED: Any = ir.VectorType(ir.FloatType(), 2 * WIDTH)


def _shuffled(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    indexes = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(first, second, indexes)


def _pointer(builder: Any, array: Any, index: Any, kind: Any) -> Any:
    return builder.bitcast(builder.gep(array.data, [index]), kind.as_pointer())


@emits(types.none, _SINGLES, types.int64, LANES, LANES)
def store_packed(builder: Any, array: Any, index: Any, first: Any, second: Any) -> None:
    """Write two vectors one after the other, from ``array[index]`` on."""
    halves = (builder.fptrunc(lanes, _HALF) for lanes in (first, second))
    both = _shuffled(builder, *halves, order=list(range(2 * WIDTH)))
    builder.store(both, _pointer(builder, array, index, _PACKED), align=4)


@emits(LANES, _SINGLES, types.int64)
def load_packed(builder: Any, array: Any, index: Any) -> Any:
    """What ``store_packed`` wrote there, still packed."""
    return builder.load(_pointer(builder, array, index, VECTOR), align=4)


@emits(LANES, LANES, LANES, _SINGLES, types.int64)
def add_scaled(builder: Any, sums: Any, packed: Any, array: Any, index: Any) -> Any:
    """``sums + packed * array[index]``, all packed."""
    factor = builder.load(builder.gep(array.data, [index]))
    one = builder.insert_element(ir.Constant(_PACKED, None), factor, INDEX(0))
    factors = _shuffled(builder, one, one, [0] * (2 * WIDTH))
    operands = factors, builder.bitcast(packed, _PACKED), builder.bitcast(sums, _PACKED)
    return builder.bitcast(call(builder, f"llvm.fmuladd.v{2 * WIDTH}f32", *operands), VECTOR)


@emits(types.UniTuple(LANES, 2), LANES)
def unpacked(builder: Any, packed: Any) -> Any:
    """The two vectors in a packed one."""
    both = builder.bitcast(packed, _PACKED)
    halves = (_shuffled(builder, both, both, list(range(at, at + WIDTH))) for at in (0, WIDTH))
    return cgutils.pack_array(builder, [builder.fpext(half, VECTOR) for half in halves])
