"""The compiled loop behind the full-rate means, bands and CV.

Consecutive windows that have a sample in common form a run. Each window of a run is a suffix of
what lies before the first one's end plus a prefix of what follows, both summed about that common
sample. Nothing is subtracted, so no sum knows of a sample outside its own window.
"""

import math
from typing import Any, NamedTuple

from . import lanes as v
from .arguments import Floats, Rows
from .lanes import WIDTH, loop, part
from .spans import first_valid, moments, row_of

MEAN, CV, BAND = range(3)

# Below this, adding up each window costs less than starting a run.
_SHORTEST_SHARED = 16
# Summing about an outlier loses up to a factor of the window. Beyond this, a typical sample is
# sought.
_LONGEST_ABOUT_ANY = 2048


class Slide(NamedTuple):
    """What to compute."""

    kind: int
    window: int
    #: How far a window's last sample lies after the slot that its result goes to.
    ahead: int
    min_count: int
    min_mean: float


@loop
def slide(
    rows: Rows,
    sensor: int,
    first: int,
    stop: int,
    job: Slide,
    memory: Floats,
    out: Floats,
    rest: Floats,
) -> None:
    """Fill in ``out[first:stop]`` for one sensor. ``memory`` is (2, a window and a vector).

    For a band, ``rest`` holds the last scale's mean: the new mean is taken from it to give
    ``out``, and then replaces it.
    """
    row = row_of(rows, sensor)
    if job.window < _SHORTEST_SHARED:
        _add_up_each(row, first, stop, job, out, rest)
        return
    common = 1 if job.window <= _LONGEST_ABOUT_ANY else job.window // 64
    length = (job.window + 1 - common) // WIDTH * WIDTH
    for start in range(first, stop, length):
        finish, end = min(start + length, stop), start + job.ahead
        shared = end + 1 - common
        pivot = first_valid(row, shared, finish + job.ahead)
        # If the common samples are missing, the windows that reach the next valid one use that,
        # and those before them use the last valid one.
        split = max(pivot - job.ahead, start)
        for half in range(2):
            low, high = (split, finish) if half else (start, split)
            if low == high:
                continue
            if not half:
                shift = _last_valid(row, end + 1 - job.window, shared)
            elif pivot < end:
                shift = _typical(row, pivot, end + 1)
            else:
                shift = row[pivot]
            _run(row, low, high, shift, job, memory, out, rest)


@part
def _last_valid(row: Floats, first: int, stop: int) -> float:
    for index in range(min(stop, row.size) - 1, max(first, 0) - 1, -1):
        if math.isfinite(row[index]):
            return row[index]
    return 0.0


@part
def _typical(row: Floats, first: int, stop: int) -> float:
    """The sample nearest the span's mean. ``row[first]`` is valid."""
    mean, nearest = moments(row, first, stop)[1], row[first]
    for sample in row[first:stop]:
        if abs(sample - mean) < abs(nearest - mean):
            nearest = sample
    return nearest


@part
def _run(
    row: Floats,
    first: int,
    stop: int,
    shift: float,
    job: Slide,
    memory: Floats,
    out: Floats,
    rest: Floats,
) -> None:
    end = first + job.ahead
    oldest = end + 1 - job.window
    shifts, zero, one = v.splat(shift), v.splat(0.0), v.splat(1.0)
    later_sums, later_squares = memory[0], memory[1]

    summed = squared = zero
    count = 0
    inside = v.between(0, (job.window - 1) % WIDTH)
    for offset in range((job.window - 1) // WIDTH * WIDTH, -1, -WIDTH):
        samples = v.load_before(row, oldest + offset, row.size)
        valid = v.finite(samples) & inside
        inside = v.between(0, WIDTH)
        count += v.count_bits(v.bits(valid))
        shifted = v.only(valid, samples - shifts)
        sums = v.suffix_sums(shifted)
        v.store(later_sums, offset, summed + sums)
        summed += v.splat(v.first_lane(sums))
        if job.kind == CV:
            squares = v.suffix_sums(shifted * shifted)
            v.store(later_squares, offset, squared + squares)
            squared += v.splat(v.first_lane(squares))

    # Counts are whole numbers, so they alone can be kept by adding and subtracting.
    before = v.splat(count + (v.bits(v.finite(v.load_before(row, oldest - 1, row.size))) & 1))
    summed = squared = squares = zero
    for offset in range(0, stop - first, WIDTH):
        samples = v.load_before(row, end + offset, row.size)
        valid = v.finite(samples)
        leaving = v.finite(v.load_before(row, oldest - 1 + offset, row.size))
        counts = before
        if v.bits(valid) != v.bits(leaving):
            counts += v.prefix_sums(v.only(valid, one) - v.only(leaving, one))
            before = v.splat(v.last_lane(counts))
        shifted = v.only(valid, samples - shifts)
        latest = v.prefix_sums(shifted)
        sums = v.load(later_sums, offset) + (summed + latest)
        summed += v.splat(v.last_lane(latest))
        if job.kind == CV:
            latest = v.prefix_sums(shifted * shifted)
            squares = v.load(later_squares, offset) + (squared + latest)
            squared += v.splat(v.last_lane(latest))
        _write(job, counts, shifts, sums, squares, first + offset, stop, out, rest)


@part
def _add_up_each(row: Floats, first: int, stop: int, job: Slide, out: Floats, rest: Floats) -> None:
    zero, one = v.splat(0.0), v.splat(1.0)
    for index in range(first, stop, WIDTH):
        counts = shifts = sums = squares = zero
        for age in range(job.window):
            samples = v.load_before(row, index + job.ahead - age, row.size)
            valid = v.finite(samples)
            shifts = v.where(counts > zero, shifts, samples)
            shifted = v.only(valid, samples - shifts)
            counts += v.only(valid, one)
            sums += shifted
            squares = v.multiply_add(shifted, shifted, squares)
        _write(job, counts, shifts, sums, squares, index, stop, out, rest)


@part
def _write(
    job: Slide,
    counts: Any,
    shifts: Any,
    sums: Any,
    squares: Any,
    index: int,
    stop: int,
    out: Floats,
    rest: Floats,
) -> None:
    enough, undefined = counts >= v.splat(job.min_count), v.splat(math.nan)
    if job.kind == CV:
        # Both are ``counts`` times what their names say, which cancels.
        mean = v.multiply_add(counts, shifts, sums)
        std = v.root(counts * squares - sums * sums)
        bright = mean > counts * v.splat(job.min_mean)
        v.store_before(out, index, stop, v.where(enough & bright, std / mean, undefined))
        return
    mean = v.where(enough, shifts + sums / counts, undefined)
    if job.kind == BAND:
        v.store_before(out, index, stop, v.load_before(rest, index, stop) - mean)
        v.store_before(rest, index, stop, mean)
    else:
        v.store_before(out, index, stop, mean)
