"""Moments and means at every ``step``-th slot, for the engine.

``x`` is (sensors, time) and ``origin`` is the absolute slot number of its first column. A result
is bit for bit a function of its own window's samples, the parameters and its absolute position:
never of where the array starts or ends, of what else is asked for, or of the threads.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .arguments import (
    Floats,
    Integers,
    Rows,
    aligned_zeros,
    as_rows,
    default_min_count,
    whole_number,
)
from .simd import lanes as v
from .simd.lanes import WIDTH, WIDTH_BITS, inlined_subroutine, loop, subroutine
from .spans import moments, row_of
from .threads import parallel_for


def window_moments(
    x: ArrayLike, window: int, *, first_end: int, step: int, count: int, origin: int
) -> tuple[Floats, Floats, Integers]:
    """The mean, standard deviation (divisor n) and number of valid samples of trailing windows.

    The windows end at ``first_end + i * step`` and each array is (sensors, count). The mean and
    deviation are NaN only where no sample is valid; a flat window's deviation is exactly 0.
    Each window is summed on its own, so ``origin`` has no bearing on the result.
    """
    rows = as_rows(x)
    window, step = whole_number("window", window, least=1), whole_number("step", step, least=1)
    shape = rows.sensors, whole_number("count", count, least=0)
    first = whole_number("first_end", first_end) - window + 1
    mean, std, valid = np.empty(shape), np.empty(shape), np.empty(shape, np.int64)

    def work(start: int, stop: int) -> None:
        _window_moments(rows, start, stop, first, step, window, mean, std, valid)

    parallel_for(work, rows.sensors, cost_ns=count * (20 + 0.15 * window))
    return mean, std, valid


@loop
def _window_moments(
    rows: Rows,
    start: int,
    stop: int,
    first: int,
    step: int,
    window: int,
    mean: Floats,
    std: Floats,
    valid: Integers,
) -> None:
    for sensor in range(start, stop):
        row = row_of(rows, sensor)
        for i in range(mean.shape[1]):
            begin = first + i * step
            valid[sensor, i], mean[sensor, i], std[sensor, i] = moments(row, begin, begin + window)


def centred_means(
    x: ArrayLike, windows: Sequence[int], *, first: int, step: int, count: int, origin: int
) -> Floats:
    """Means over ``window`` samples from ``centre - window // 2``: (windows, sensors, count).

    The centres are ``first + i * step``. A mean of fewer than ``default_min_count(window)`` valid
    samples is NaN. The span that the windows cover is read once, into a tree of sums whose nodes
    are aligned to absolute time; a mean takes the few nodes that lie wholly inside its window.
    """
    rows = as_rows(x)
    sizes = np.array([whole_number("window", size, least=1) for size in windows], np.int64)
    first, step = whole_number("first", first), whole_number("step", step, least=1)
    count, origin = whole_number("count", count, least=0), whole_number("origin", origin)
    means = np.empty((sizes.size, rows.sensors, count))
    if not means.size:
        return means
    longest = int(sizes.max())
    begin = min(max(first - longest // 2, 0), rows.length)
    end = min(max(first + (count - 1) * step - longest // 2 + longest, begin), rows.length)
    needed = default_min_count(sizes)  # type: ignore[arg-type]
    leaves = (end - begin) // WIDTH + 2
    # Each level has room for its nodes and for a vector's overhang on both sides.
    depth = max(1, math.ceil(math.log(longest, WIDTH))) + 1
    bounds = np.cumsum([0] + [leaves // WIDTH**level + 4 * WIDTH for level in range(depth)])

    def work(start: int, stop: int) -> None:
        tree, stats = aligned_zeros(int(bounds[-1])), np.empty(leaves + 1, np.int64)
        places = np.empty(depth, np.int64)
        for_all = sizes, needed, first, step, origin, begin, end, bounds
        _centred_means(rows, start, stop, *for_all, tree, stats, places, means)

    parallel_for(work, rows.sensors, cost_ns=0.4 * (end - begin) + 15 * sizes.size * count)
    return means


@loop
def _centred_means(
    rows: Rows,
    start: int,
    stop: int,
    sizes: Integers,
    needed: Integers,
    first: int,
    step: int,
    origin: int,
    begin: int,
    end: int,
    bounds: Integers,
    tree: Floats,
    stats: Integers,
    places: Integers,
    means: Floats,
) -> None:
    # Node n of a level is tree[places[level] + n], where n counts from the absolute slot 0.
    for level in range(places.size):
        node = (origin + begin) >> (WIDTH_BITS * (level + 1))
        places[level] = bounds[level] + WIDTH - node
    for sensor in range(start, stop):
        row = row_of(rows, sensor)[begin:end]
        _grow_tree(row, origin + begin, tree, stats, places)
        for scale in range(sizes.size):
            size, out = sizes[scale], means[scale, sensor]
            for i in range(out.size):
                low = first + i * step - size // 2 - begin
                low, high = v.greater(low, 0), v.lesser(low + size, row.size)
                out[i] = math.nan
                if high - low >= needed[scale]:
                    valid, summed = _span_sum(row, origin + begin, low, high, tree, stats, places)
                    if valid >= needed[scale]:
                        out[i] = summed / valid


@subroutine
def _grow_tree(row: Floats, origin: int, tree: Floats, stats: Integers, places: Integers) -> None:
    """Sum ``WIDTH`` slots into a leaf and ``WIDTH`` nodes into their parent.

    ``tally[i]`` counts the valid samples before leaf ``i``. Nodes that stick out of the row hold
    nothing of use, and no window takes them.
    """
    low, high = origin >> WIDTH_BITS, ((origin + row.size) >> WIDTH_BITS) + 1
    leaves = tree[places[0] + low :]
    valid = stats[0] = 0
    for leaf in range(high - low):
        samples = v.load_before(row, (low + leaf) * WIDTH - origin, row.size)
        present = v.finite(samples)
        leaves[leaf] = v.total(v.only(present, samples))
        valid += v.count_bits(v.bits(present))
        stats[leaf + 1] = valid
    for level in range(1, places.size):
        low, high = low >> WIDTH_BITS, (high + WIDTH - 1) >> WIDTH_BITS
        for node in range(low, high):
            tree[places[level] + node] = v.total(v.load(tree, places[level - 1] + node * WIDTH))


@inlined_subroutine
def _span_sum(
    row: Floats, origin: int, first: int, stop: int, tree: Floats, stats: Integers, places: Integers
) -> tuple[int, float]:
    """The count and sum of the valid samples of ``row[first:stop]``.

    Each level gives the ends of the span that do not fill a node of the level above.
    """
    low, high = origin + first, origin + stop
    samples = v.load_before(row, first, row.size)
    if high - low <= WIDTH:
        head = v.finite(samples) & v.between(0, high - low)
        return v.count_bits(v.bits(head)), v.total(v.only(head, samples))
    head = v.finite(samples) & v.between(0, -low & (WIDTH - 1))
    ending = v.load(row, stop - WIDTH)
    tail = v.finite(ending) & v.between(WIDTH - (high & (WIDTH - 1)), WIDTH)
    sums = v.only(head, samples) + v.only(tail, ending)
    low, high = (low + WIDTH - 1) >> WIDTH_BITS, high >> WIDTH_BITS
    valid = stats[high - (origin >> WIDTH_BITS)] - stats[low - (origin >> WIDTH_BITS)]
    valid += v.count_bits(v.bits(head)) + v.count_bits(v.bits(tail))
    level = 0
    while high - low > WIDTH:
        sums += v.only(v.between(0, -low & (WIDTH - 1)), v.load(tree, places[level] + low))
        last = v.between(WIDTH - (high & (WIDTH - 1)), WIDTH)
        sums += v.only(last, v.load(tree, places[level] + high - WIDTH))
        low, high = (low + WIDTH - 1) >> WIDTH_BITS, high >> WIDTH_BITS
        level += 1
    sums += v.only(v.between(0, high - low), v.load(tree, places[level] + low))
    return valid, v.total(sums)
