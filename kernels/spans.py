"""Subroutines that read one span of a row. Indexes outside the row count as missing."""

import math

from .arguments import Floats, Rows
from .simd import lanes as v
from .simd.jit import compiled
from .simd.lanes import WIDTH, subroutine


@compiled(inline="always", cache=False)  # a subroutine cannot return an array
def row_of(rows: Rows, sensor: int) -> Floats:
    """One sensor's samples."""
    first = sensor * rows.stride
    return rows.flat[first : first + rows.length]


@subroutine
def first_valid(row: Floats, first: int, stop: int) -> int:
    """The index of the span's first valid sample, or ``stop``."""
    limit = v.lesser(stop, row.size)
    for index in range(v.greater(first, 0), limit, WIDTH):
        valid = v.bits(v.finite(v.load_before(row, index, limit)))
        if valid:
            return index + v.lowest_bit(valid)
    return stop


@subroutine
def shifted_sums(row: Floats, first: int, stop: int, shift: float) -> tuple[int, float, float]:
    """The count of the span's valid samples, and the sum and sum of squares of them less ``shift``.

    A sample's lane is counted from ``first``, so the bits do not depend on where the row starts.
    """
    limit = v.lesser(stop, row.size)
    shifts = v.splat(shift)
    sums = squares = v.splat(0.0)
    count = 0
    for index in range(v.greater(first, first % WIDTH - WIDTH), limit, WIDTH):
        samples = v.load_before(row, index, limit)
        valid = v.finite(samples)
        shifted = v.only(valid, samples - shifts)
        count += v.count_bits(v.bits(valid))
        sums += shifted
        squares = v.multiply_add(shifted, shifted, squares)
    return count, v.total(sums), v.total(squares)


@subroutine
def moments(row: Floats, first: int, stop: int) -> tuple[int, float, float]:
    """The count, mean and standard deviation of the span's valid samples.

    Summing about one of the samples makes a flat span's mean exact and its deviation 0.
    """
    pivot: int = first_valid(row, first, stop)
    if pivot == stop:
        return 0, math.nan, math.nan
    shift, offset, variance, count = row[pivot], 0.0, 0.0, 0
    for _ in range(2):
        shift += offset
        count, shifted, squares = shifted_sums(row, first, stop, shift)
        offset = shifted / count
        variance = squares / count - offset * offset
        # Shifting by an outlier loses precision. In that case sum again, shifted by the mean.
        if offset * offset <= 16 * variance:
            break
    return count, shift + offset, 0.0 if variance < 0 else math.sqrt(variance)
