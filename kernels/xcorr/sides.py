"""One sensor's sums for a window (a *side* of a pair), computed once for all its pairs."""

import math
from typing import Any

import numpy as np

from ..arguments import Floats
from ..simd import lanes as v
from ..simd.lanes import WIDTH, inlined_subroutine, subroutine
from ..spans import moments
from .workspace import COUNT, EARLY_GAPS, GAPS, PLAIN, SQUARES, SUM, WEIGHT, Sides, Sizes

# Outside these bounds the product of two scatters could leave the range of a float.
SMALLEST_SCATTER, LARGEST_SCATTER = 1e-140, 1e140
_FLOAT_DIGITS = 53


@subroutine
def prepare_side(row: Floats, end: int, sizes: Sizes, sides: Sides, side: int) -> None:
    """Fill in ``sides`` at ``side`` for the window of ``row`` that ends at ``end``."""
    start, lead = end + 1 - sizes.window, sizes.places - 1
    values, present, gaps = sides.values[side], sides.present[side], sides.gaps[side]
    shift = sides.shift[side] = _choose_shift(row, start, sizes)
    limit, stop = v.lesser(end + 1, row.size), lead + sizes.window
    found = early = 0
    for place in range(lead - sizes.max_lag, stop, WIDTH):
        samples = v.load_before(row, start - lead + place, limit)
        valid = v.finite(samples)
        v.store(values, place, v.only(valid, samples - v.splat(shift)))
        v.store(present, place, v.only(valid, v.splat(1.0)))
        missing = ~v.bits(valid) & ((1 << v.lesser(WIDTH, stop - place)) - 1)
        while missing:
            gaps[found] = place + v.lowest_bit(missing)
            early += gaps[found] < lead
            found += 1
            missing &= missing - 1
    mirrored = sides.mirrored[side]
    for offset in range(0, sizes.window, WIDTH):
        backwards = v.reverse(v.load(values, stop - offset - WIDTH))
        inside = v.between(0, sizes.window - offset)
        v.store(mirrored, sizes.places + offset, v.only(inside, backwards))
    tables = sides.tables[side]
    for table in range(SQUARES + 1):
        if table == COUNT and not found:
            for place in range(lead - sizes.max_lag, sizes.places):
                tables[COUNT, place] = sizes.window
        else:
            terms = present if table == COUNT else values
            _sum_lagged_windows(terms, table == SQUARES, sizes, tables[table])
    sides.facts[side, GAPS], sides.facts[side, EARLY_GAPS] = found, early
    sides.facts[side, PLAIN] = found == 0 and _weigh(sizes, tables)


@subroutine
def _choose_shift(row: Floats, start: int, sizes: Sizes) -> float:
    """The roundest number that is near enough to the samples that every lag reads.

    It comes from this window's samples alone, yet is nearly always the same as the last window's,
    whose products can then be used again. Unless the signal is very steady it is 0.
    """
    common = v.greater(sizes.window - sizes.max_lag, (sizes.window + 1) // 2)
    _, mean, std = moments(row, start, start + common)
    if std == 0:
        return mean
    near_enough = 0.75 * std * math.sqrt(sizes.tolerance * common / sizes.window)
    if not abs(mean) > near_enough:
        return 0.0
    grain = math.ldexp(1.0, math.frexp(mean)[1])
    for _ in range(_FLOAT_DIGITS):
        rounded = np.rint(mean / grain) * grain
        if abs(mean - rounded) <= near_enough:
            return rounded
        grain /= 2
    return mean


@subroutine
def _sum_lagged_windows(terms: Floats, squared: bool, sizes: Sizes, sums: Floats) -> None:
    """Each lagged window is the span common to a run of them, plus what lies on either side.

    Nothing is ever subtracted, so no sum knows of a sample outside its own window.
    """
    for low in range(sizes.places - 1 - sizes.max_lag, sizes.places, sizes.window):
        stop = v.lesser(low + sizes.window, sizes.places)
        carry = v.splat(0.0)
        for place in range(stop, low + sizes.window, WIDTH):
            carry += _terms(terms, place, v.between(0, low + sizes.window - place), squared)
        carry = v.splat(v.total(carry))
        for place in range(low + (stop - low - 1) // WIDTH * WIDTH, low - 1, -WIDTH):
            earlier = _terms(terms, place, v.between(0, stop - place), squared)
            backwards = v.prefix_sums(v.reverse(earlier))
            v.store_before(sums, place, stop, carry + v.reverse(backwards))
            carry += v.splat(v.last_lane(backwards))
        carry = v.splat(0.0)
        for place in range(low, stop, WIDTH):
            inside = v.between(low + 1 - place, WIDTH)
            later = v.prefix_sums(_terms(terms, place + sizes.window - 1, inside, squared))
            v.store_before(sums, place, stop, v.load_before(sums, place, stop) + (carry + later))
            carry += v.splat(v.last_lane(later))


@inlined_subroutine
def _terms(terms: Floats, place: int, inside: Any, squared: bool) -> Any:
    lanes = v.only(inside, v.load(terms, place))
    return lanes * lanes if squared else lanes


@subroutine
def _weigh(sizes: Sizes, tables: Floats) -> bool:
    """Fill in the weights of a side without gaps, and say whether all of them are accurate."""
    sound = 0
    for place in range(0, sizes.places, WIDTH):
        sums, squares = v.load(tables[SUM], place), v.load(tables[SQUARES], place)
        scatter = squares - sums * sums * v.splat(1 / sizes.window)
        floor = v.at_least(squares * v.splat(1 / sizes.tolerance), v.splat(SMALLEST_SCATTER))
        usable = (scatter > floor) & (scatter < v.splat(LARGEST_SCATTER))
        sound += v.count_bits(v.bits(usable))
        v.store(tables[WEIGHT], place, v.where(usable, v.splat(1.0) / scatter, v.splat(math.nan)))
    return sound == sizes.max_lag + 1
