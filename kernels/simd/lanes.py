"""A vector of float64 lanes for compiled loops, for what LLVM does not vectorise by itself.

These are LLVM's portable vector operations, so they compile for any CPU. Nothing is reordered:
the same inputs give the same bits. They can be called only from compiled code, and the arrays that
they take must be 1-D, contiguous and float64. Indexes are neither checked nor wrapped.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from .intrinsics import ARRAY, INDEX, LANES, MASK, TARGET, VECTOR, WIDTH, WIDTH_BITS, call, emits
from .jit import compiled

# A loop has no reference counting, so slices are free but it cannot allocate. A subroutine is also
# called only by other compiled code, and is cached inside its caller. See docs/simd.md.
loop = compiled(_nrt=False, no_cfunc_wrapper=True)
_SUBROUTINE = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": True, "cache": False}
subroutine = compiled(**_SUBROUTINE)
inlined_subroutine = compiled(**_SUBROUTINE, forceinline=True)

_BITS: Any = ir.IntType(WIDTH)
_ALIGNMENT: Any = ir.IntType(32)(8)
_STAGES = types.UniTuple(LANES, WIDTH_BITS + 1)


def _all(value: float) -> Any:
    return ir.Constant(VECTOR, [value] * WIDTH)


def _pick(builder: Any, lanes: Any, order: list[int], more: Any = None) -> Any:
    """Lanes in another order. Those of ``more`` are numbered from ``WIDTH``."""
    indexes = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), order)
    return builder.shuffle_vector(lanes, more or lanes, indexes)


def _delayed(builder: Any, earlier: Any, lanes: Any, delay: int) -> Any:
    return _pick(builder, earlier, list(range(WIDTH - delay, 2 * WIDTH - delay)), lanes)


def _pointer(builder: Any, array: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(array.data, [index]), VECTOR.as_pointer())


def _define_operators() -> None:
    def define(symbol: Any, result: Any, operands: Any, method: str, *leading: str) -> None:
        def emit(builder: Any, left: Any, right: Any) -> Any:
            return getattr(builder, method)(*leading, left, right)

        emits(result, operands, operands, symbol=symbol)(emit)

    for name, method in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        define(getattr(operator, name), LANES, LANES, method)
        define(getattr(operator, f"i{name}"), LANES, LANES, method)
    for name, relation in {"gt": ">", "ge": ">=", "lt": "<"}.items():
        define(getattr(operator, name), MASK, LANES, "fcmp_ordered", relation)
    define(operator.and_, MASK, MASK, "and_")


_define_operators()


@emits(LANES, types.float64)
def splat(builder: Any, value: Any) -> Any:
    """One value in every lane."""
    return _pick(builder, builder.insert_element(_all(0.0), value, INDEX(0)), [0] * WIDTH)


@emits(LANES, ARRAY, types.int64)
def splat_at(builder: Any, array: Any, index: Any) -> Any:
    """``array[index]`` in every lane."""
    return splat(builder, builder.load(builder.gep(array.data, [index])))


@emits(LANES, ARRAY, types.int64)
def load(builder: Any, array: Any, index: Any) -> Any:
    """``array[index : index + WIDTH]``, which must exist."""
    return builder.load(_pointer(builder, array, index), align=8)


@emits(LANES, ARRAY, types.int64, types.int64)
def load_before(builder: Any, array: Any, index: Any, stop: Any) -> Any:
    """As ``load``, with NaN for the indexes before 0 and from ``stop`` on, which are not read."""
    result = cgutils.alloca_once(builder, VECTOR)
    whole = builder.and_(
        builder.icmp_signed(">=", index, INDEX(0)),
        builder.icmp_signed("<=", index, builder.sub(stop, INDEX(WIDTH))),
    )
    with builder.if_else(whole, likely=True) as (inside, at_an_end):
        with inside:
            builder.store(load(builder, array, index), result)
        with at_an_end:
            mask = between(builder, builder.neg(index), builder.sub(stop, index))
            operands = _pointer(builder, array, index), _ALIGNMENT, mask, _all(math.nan)
            filled = call(builder, f"llvm.masked.load.v{WIDTH}f64.p0", *operands, gives=VECTOR)
            builder.store(filled, result)
    return builder.load(result)


@emits(types.none, TARGET, types.int64, LANES)
def store(builder: Any, array: Any, index: Any, lanes: Any) -> None:
    """Write ``array[index : index + WIDTH]``, which must exist."""
    builder.store(lanes, _pointer(builder, array, index), align=8)


@emits(types.none, TARGET, types.int64, types.int64, LANES)
def store_before(builder: Any, array: Any, index: Any, stop: Any, lanes: Any) -> None:
    """As ``store``, leaving out the indexes from ``stop`` on."""
    whole = builder.icmp_signed("<=", index, builder.sub(stop, INDEX(WIDTH)))
    with builder.if_else(whole, likely=True) as (inside, at_the_end):
        with inside:
            store(builder, array, index, lanes)
        with at_the_end:
            mask = between(builder, INDEX(0), builder.sub(stop, index))
            operands = lanes, _pointer(builder, array, index), _ALIGNMENT, mask
            call(builder, f"llvm.masked.store.v{WIDTH}f64.p0", *operands, gives=ir.VoidType())


@emits(types.none, ARRAY, types.int64)
def prefetch(builder: Any, array: Any, index: Any) -> None:
    """Start fetching ``array[index]`` into the cache. The element need not exist."""
    reading, for_long, as_data = (ir.IntType(32)(flag) for flag in (0, 3, 1))
    operands = _pointer(builder, array, index), reading, for_long, as_data
    call(builder, "llvm.prefetch.p0", *operands, gives=ir.VoidType())


@emits(LANES, LANES, LANES, LANES)
def multiply_add(builder: Any, left: Any, right: Any, addend: Any) -> Any:
    """``left * right + addend``, with one rounding where the CPU has the instruction."""
    return call(builder, f"llvm.fmuladd.v{WIDTH}f64", left, right, addend)


@emits(LANES, LANES)
def root(builder: Any, lanes: Any) -> Any:
    """Square roots."""
    return call(builder, f"llvm.sqrt.v{WIDTH}f64", lanes)


@emits(LANES, LANES)
def magnitude(builder: Any, lanes: Any) -> Any:
    """Absolute values."""
    return call(builder, f"llvm.fabs.v{WIDTH}f64", lanes)


@emits(LANES, LANES, LANES)
def at_least(builder: Any, lanes: Any, floor: Any) -> Any:
    """The larger of each two; ``floor`` where the lane is NaN."""
    return builder.select(builder.fcmp_ordered(">", lanes, floor), lanes, floor)


@emits(MASK, LANES)
def finite(builder: Any, lanes: Any) -> Any:
    """Which lanes are neither NaN nor infinite."""
    return builder.fcmp_ordered("<", magnitude(builder, lanes), _all(math.inf))


@emits(MASK, types.int64, types.int64)
def between(builder: Any, first: Any, stop: Any) -> Any:
    """The lanes numbered from ``first`` up to ``stop``; either may lie outside the vector."""
    numbers = ir.Constant(VECTOR, [float(number) for number in range(WIDTH)])
    low, high = (splat(builder, builder.sitofp(end, ir.DoubleType())) for end in (first, stop))
    return builder.and_(
        builder.fcmp_ordered(">=", numbers, low), builder.fcmp_ordered("<", numbers, high)
    )


@emits(LANES, MASK, LANES, LANES)
def where(builder: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """As ``numpy.where``."""
    return builder.select(mask, chosen, other)


@emits(LANES, MASK, LANES)
def only(builder: Any, mask: Any, lanes: Any) -> Any:
    """The lanes in the mask, and 0 for the others."""
    return builder.select(mask, lanes, _all(0.0))


@emits(types.int64, MASK)
def bits(builder: Any, mask: Any) -> Any:
    """The mask as an integer, with lane 0 in its lowest bit."""
    return builder.zext(builder.bitcast(mask, _BITS), INDEX)


@emits(types.boolean, MASK, MASK)
def differ(builder: Any, left: Any, right: Any) -> Any:
    """Whether two masks differ in any lane. The branch is predicted for equal masks."""
    different = builder.icmp_unsigned("!=", bits(builder, left), bits(builder, right))
    return call(builder, "llvm.expect.i1", different, cgutils.false_bit)


@emits(types.int64, types.int64, types.int64)
def lesser(builder: Any, left: Any, right: Any) -> Any:
    """``min`` of two integers. numba's own is compiled anew for each use, and may stay a call."""
    return call(builder, "llvm.smin.i64", left, right)


@emits(types.int64, types.int64, types.int64)
def greater(builder: Any, left: Any, right: Any) -> Any:
    """``max`` of two integers."""
    return call(builder, "llvm.smax.i64", left, right)


@emits(types.int64, types.int64)
def count_bits(builder: Any, value: Any) -> Any:
    """How many bits are set."""
    return call(builder, "llvm.ctpop.i64", value)


@emits(types.int64, types.int64)
def lowest_bit(builder: Any, value: Any) -> Any:
    """The number of the lowest bit that is set."""
    return call(builder, "llvm.cttz.i64", value, cgutils.false_bit)


@emits(types.float64, LANES)
def last_lane(builder: Any, lanes: Any) -> Any:
    """The value in the last lane."""
    return builder.extract_element(lanes, INDEX(WIDTH - 1))


@emits(LANES, LANES)
def reverse(builder: Any, lanes: Any) -> Any:
    """The lanes in the opposite order."""
    return _pick(builder, lanes, list(reversed(range(WIDTH))))


def _fold(builder: Any, lanes: Any, combine: Callable[[Any, Any], Any]) -> Any:
    for level in reversed(range(WIDTH_BITS)):
        lanes = combine(lanes, _pick(builder, lanes, [i ^ (1 << level) for i in range(WIDTH)]))
    return builder.extract_element(lanes, INDEX(0))


@emits(types.float64, LANES)
def total(builder: Any, lanes: Any) -> Any:
    """The sum of the lanes."""
    return _fold(builder, lanes, builder.fadd)


@emits(types.float64, LANES)
def largest(builder: Any, lanes: Any) -> Any:
    """The largest of the lanes, none of which may be NaN."""
    return _fold(builder, lanes, lambda left, right: at_least(builder, left, right))


@emits(LANES, LANES)
def prefix_sums(builder: Any, lanes: Any) -> Any:
    """In each lane, the sum of itself and the lanes before it."""
    for level in range(WIDTH_BITS):
        lanes = builder.fadd(lanes, _delayed(builder, _all(0.0), lanes, 1 << level))
    return lanes


@emits(_STAGES)
def no_sums(builder: Any) -> Any:
    """The initial state of ``sliding_sums``."""
    return cgutils.pack_array(builder, [_all(0.0)] * (WIDTH_BITS + 1))


@emits(_STAGES, _STAGES, LANES)
def sliding_sums(builder: Any, before: Any, lanes: Any) -> Any:
    """For the next vector of a stream, the sums of the last 1, 2, 4, ... ``WIDTH`` values at each
    lane. ``before`` is what this gave for the previous vector.
    """
    stages = [lanes]
    for level in range(WIDTH_BITS):
        earlier = _delayed(builder, builder.extract_value(before, level), stages[-1], 1 << level)
        stages.append(builder.fadd(stages[-1], earlier))
    return cgutils.pack_array(builder, stages)
