"""The compiled loop behind the full-rate means, bands and CV.

Consecutive windows that have a sample in common form a run. Each window of a run is a suffix of
what lies before the first one's end plus a prefix of what follows, both summed about that common
sample. Nothing is subtracted, so no sum depends on a sample outside its own window.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .arguments import Floats, Integers, Rows
from .simd import lanes as v
from .simd.lanes import WIDTH, inlined_subroutine, loop, subroutine
from .spans import first_valid, moments, row_of

MEAN, CV, BAND = range(3)

# Below this, adding up each window costs less than starting a run.
_SHORTEST_SHARED = 16
# Summing about an outlier loses up to a factor of the window. Beyond this, a typical sample is
# sought.
_LONGEST_ABOUT_ANY = 2048
# In samples. The two passes alternate, which the hardware's prefetcher does not predict.
_FETCH_AHEAD = 256


class LayerJob(NamedTuple):
    """What to compute for one layer."""

    kind: int
    window: int
    #: How far a window's last sample lies after the slot that its result goes to.
    ahead: int
    min_count: int
    min_mean: float


class Buffers(NamedTuple):
    """A layer's output and working memory."""

    out: Floats
    #: For a band, the last scale's mean: the new mean is taken from it, and then replaces it.
    rest: Floats
    #: Working memory, each of a window and two vectors.
    sums: Floats
    squares: Floats


@loop
def slide(
    rows: Rows,
    start: int,
    stop: int,
    stretch: int,
    kind: int,
    sizes: Integers,
    min_mean: float,
    memory: Floats,
    layers: Floats,
) -> None:
    """Compute the stretches from ``start`` to ``stop``, numbered along one sensor after another.

    ``sizes`` has a window, ``ahead`` and ``min_count`` for each of the (sensors, layers, time).
    Bands are peeled off the last layer, which starts as the signal and ends as the slowest mean.
    """
    stretches = -(-rows.length // stretch)
    for task in range(start, stop):
        sensor, first = task // stretches, task % stretches * stretch
        row, finish = row_of(rows, sensor), v.lesser(first + stretch, rows.length)
        rest = layers[sensor, -1]
        for index in range(first, finish if kind == BAND else first, WIDTH):
            samples = v.load_before(row, index, finish)
            v.store_before(
                rest, index, finish, v.where(v.finite(samples), samples, v.splat(math.nan))
            )
        for layer in range(len(sizes)):
            job = LayerJob(kind, sizes[layer, 0], sizes[layer, 1], sizes[layer, 2], min_mean)
            _fill(
                row, first, finish, job, Buffers(layers[sensor, layer], rest, memory[0], memory[1])
            )


@subroutine
def _fill(row: Floats, first: int, stop: int, job: LayerJob, buffers: Buffers) -> None:
    if job.window < _SHORTEST_SHARED:
        _add_up_each(row, first, stop, job, buffers)
        return
    common = 1 if job.window <= _LONGEST_ABOUT_ANY else job.window // 64
    length = (job.window + 1 - common) // WIDTH * WIDTH
    for start in range(first, stop, length):
        finish, end = v.lesser(start + length, stop), start + job.ahead
        shared = end + 1 - common
        pivot = first_valid(row, shared, finish + job.ahead)
        # If the common samples are missing, the windows that reach the next valid one use that,
        # and those before them use the last valid one.
        split = v.greater(pivot - job.ahead, start)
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
            _run(row, low, high, shift, job, buffers)


@subroutine
def _last_valid(row: Floats, first: int, stop: int) -> float:
    for index in range(v.lesser(stop, row.size) - 1, v.greater(first, 0) - 1, -1):
        if math.isfinite(row[index]):
            return row[index]
    return 0.0


@subroutine
def _typical(row: Floats, first: int, stop: int) -> float:
    """The sample nearest the span's mean. ``row[first]`` is valid."""
    mean, nearest = moments(row, first, stop)[1], row[first]
    for sample in row[first:stop]:
        if abs(sample - mean) < abs(nearest - mean):
            nearest = sample
    return nearest


@subroutine
def _run(row: Floats, first: int, stop: int, shift: float, job: LayerJob, buffers: Buffers) -> None:
    """The windows whose results go to ``out[first:stop]``, all of which hold ``shift``."""
    end = first + job.ahead
    inside = end >= job.window and stop + job.ahead + WIDTH <= row.size
    # Each call becomes a copy of the loops with constant branches. The casts keep numba from
    # typing each copy anew.
    if not inside or (stop - first) % WIDTH:
        _sum_run(row, first, stop, shift, job, buffers, job.kind, np.bool_(True))
    elif job.kind == MEAN:
        _sum_run(row, first, stop, shift, job, buffers, np.int64(MEAN), np.bool_(False))
    elif job.kind == CV:
        _sum_run(row, first, stop, shift, job, buffers, np.int64(CV), np.bool_(False))
    else:
        _sum_run(row, first, stop, shift, job, buffers, np.int64(BAND), np.bool_(False))


@inlined_subroutine
def _sum_run(
    row: Floats,
    first: int,
    stop: int,
    shift: float,
    job: LayerJob,
    buffers: Buffers,
    kind: int,
    ragged: bool,
) -> None:
    """Prefixes and suffixes are summed down the lanes, over every ``WIDTH``-th sample, which takes
    one addition a vector. A window's sum is then ``WIDTH`` such sums side by side.
    """
    end = first + job.ahead
    gone = end - job.window
    shifts, zero, one = v.splat(shift), v.splat(0.0), v.splat(1.0)

    top = job.window // WIDTH * WIDTH
    inside = v.between(0, job.window - top)
    summed = squared = counted = zero
    for offset in range(top, -1, -WIDTH):
        samples = _read(row, gone + offset, row.size, ragged)
        valid = v.finite(samples) & inside
        inside = v.between(0, WIDTH)
        shifted = v.only(valid, samples - shifts)
        counted += v.only(valid, one)
        summed += shifted
        v.store(buffers.sums, offset, summed)
        if kind == CV:
            squared = v.multiply_add(shifted, shifted, squared)
            v.store(buffers.squares, offset, squared)

    sums, squares = v.sliding_sums(v.no_sums(), summed), v.sliding_sums(v.no_sums(), squared)
    summed = squared = zero
    steady = _counting(v.splat(v.total(counted)), job, kind)
    for offset in range(0, stop - first, WIDTH):
        samples = _read(row, end + offset, row.size, ragged)
        valid, leaving = v.finite(samples), v.finite(_read(row, gone + offset, row.size, ragged))
        v.prefetch(row, end + offset + _FETCH_AHEAD)
        counting = steady
        # Counts are whole numbers, so they alone can be kept by adding and subtracting.
        if v.differ(valid, leaving):
            counts = steady[0] + v.prefix_sums(v.only(valid, one) - v.only(leaving, one))
            counting = _counting(counts, job, kind)
            steady = v.splat(v.last_lane(counts)), v.splat(v.last_lane(counting[1]))
        shifted = v.only(valid, samples - shifts)
        summed += shifted
        sums = v.sliding_sums(sums, summed + v.load(buffers.sums, offset + WIDTH))
        if kind == CV:
            squared = v.multiply_add(shifted, shifted, squared)
            squares = v.sliding_sums(squares, squared + v.load(buffers.squares, offset + WIDTH))
        result = _result(kind, counting, shifts, sums[-1], squares[-1])
        _write(result, buffers, first + offset, stop, kind, ragged)


@subroutine
def _add_up_each(row: Floats, first: int, stop: int, job: LayerJob, buffers: Buffers) -> None:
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
        result = _result(job.kind, _counting(counts, job, job.kind), shifts, sums, squares)
        _write(result, buffers, index, stop, job.kind, np.bool_(True))


@inlined_subroutine
def _counting(counts: Any, job: LayerJob, kind: int) -> tuple[Any, Any]:
    """The counts, and what follows from them alone: for a CV the total to exceed, for a mean the
    share of each sample. That is NaN for too few samples.
    """
    factor = counts * v.splat(job.min_mean) if kind == CV else v.splat(1.0) / counts
    return counts, v.where(counts >= v.splat(job.min_count), factor, v.splat(math.nan))


@inlined_subroutine
def _result(kind: int, counting: tuple[Any, Any], shifts: Any, sums: Any, squares: Any) -> Any:
    counts, factor = counting
    if kind != CV:
        return v.multiply_add(sums, factor, shifts)
    # Without a division, whole numbers whose mean is exactly ``min_mean`` are seen to be so.
    total = v.multiply_add(counts, shifts, sums)
    cv = v.root(counts * squares - sums * sums) / total
    return v.where(total > factor, cv, v.splat(math.nan))


@inlined_subroutine
def _read(row: Floats, index: int, stop: int, ragged: bool) -> Any:
    return v.load_before(row, index, stop) if ragged else v.load(row, index)


@inlined_subroutine
def _write(result: Any, buffers: Buffers, index: int, stop: int, kind: int, ragged: bool) -> None:
    stop = stop if ragged else index + WIDTH
    if kind == BAND:
        finer = _read(buffers.rest, index, stop, ragged)
        v.store_before(buffers.rest, index, stop, result)
        result = finer - result
    v.store_before(buffers.out, index, stop, result)
