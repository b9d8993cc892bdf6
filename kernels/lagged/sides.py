"""What one sensor brings to a window, worked out once for all its pairs."""

import math
from typing import Any

import numpy as np

from .. import lanes as v
from ..arguments import Floats
from ..lanes import WIDTH, inlined_part, part
from ..spans import moments
from .layout import COUNT, EARLY_GAPS, GAPS, PLAIN, SQUARES, SUM, WEIGHT, Plan, Sides

# Outside these bounds the product of two scatters could leave the range of a float.
SMALLEST_SCATTER, LARGEST_SCATTER = 1e-140, 1e140
_FLOAT_DIGITS = 53


@part
def prepare_side(row: Floats, end: int, plan: Plan, sides: Sides, side: int) -> None:
    """Fill in ``sides`` at ``side`` for the window of ``row`` that ends at ``end``."""
    start, lead = end + 1 - plan.window, plan.places - 1
    values, present, gaps = sides.values[side], sides.present[side], sides.gaps[side]
    shift = sides.shift[side] = _choose_shift(row, start, plan)
    limit, stop = v.lesser(end + 1, row.size), lead + plan.window
    found = early = 0
    for place in range(lead - plan.max_lag, stop, WIDTH):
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
    for offset in range(0, plan.window, WIDTH):
        backwards = v.reverse(v.load(values, stop - offset - WIDTH))
        inside = v.between(0, plan.window - offset)
        v.store(mirrored, plan.places + offset, v.only(inside, backwards))
    tables = sides.tables[side]
    for table in range(SQUARES + 1):
        if table == COUNT and not found:
            for place in range(lead - plan.max_lag, plan.places):
                tables[COUNT, place] = plan.window
        else:
            terms = present if table == COUNT else values
            _sum_lagged_windows(terms, table == SQUARES, plan, tables[table])
    sides.facts[side, GAPS], sides.facts[side, EARLY_GAPS] = found, early
    sides.facts[side, PLAIN] = found == 0 and _weigh(plan, tables)


@part
def _choose_shift(row: Floats, start: int, plan: Plan) -> float:
    """The roundest number that is near enough to the samples that every lag reads.

    It comes from this window's samples alone, yet is nearly always the same as the last window's,
    whose products can then be used again. Unless the signal is very steady it is 0.
    """
    common = v.greater(plan.window - plan.max_lag, (plan.window + 1) // 2)
    _, mean, std = moments(row, start, start + common)
    if std == 0:
        return mean
    near_enough = 0.75 * std * math.sqrt(plan.tolerance * common / plan.window)
    if not abs(mean) > near_enough:
        return 0.0
    grain = math.ldexp(1.0, math.frexp(mean)[1])
    for _ in range(_FLOAT_DIGITS):
        rounded = np.rint(mean / grain) * grain
        if abs(mean - rounded) <= near_enough:
            return rounded
        grain /= 2
    return mean


@part
def _sum_lagged_windows(terms: Floats, squared: bool, plan: Plan, sums: Floats) -> None:
    """Each lagged window is the part common to a run of them, plus what lies on either side.

    Nothing is ever subtracted, so no sum knows of a sample outside its own window.
    """
    for low in range(plan.places - 1 - plan.max_lag, plan.places, plan.window):
        stop = v.lesser(low + plan.window, plan.places)
        carry = v.splat(0.0)
        for place in range(stop, low + plan.window, WIDTH):
            carry += _terms(terms, place, v.between(0, low + plan.window - place), squared)
        carry = v.splat(v.total(carry))
        for place in range(low + (stop - low - 1) // WIDTH * WIDTH, low - 1, -WIDTH):
            earlier = _terms(terms, place, v.between(0, stop - place), squared)
            backwards = v.prefix_sums(v.reverse(earlier))
            v.store_before(sums, place, stop, carry + v.reverse(backwards))
            carry += v.splat(v.last_lane(backwards))
        carry = v.splat(0.0)
        for place in range(low, stop, WIDTH):
            inside = v.between(low + 1 - place, WIDTH)
            later = v.prefix_sums(_terms(terms, place + plan.window - 1, inside, squared))
            v.store_before(sums, place, stop, v.load_before(sums, place, stop) + (carry + later))
            carry += v.splat(v.last_lane(later))


@inlined_part
def _terms(terms: Floats, place: int, inside: Any, squared: bool) -> Any:
    lanes = v.only(inside, v.load(terms, place))
    return lanes * lanes if squared else lanes


@part
def _weigh(plan: Plan, tables: Floats) -> bool:
    """Fill in the weights of a side without gaps, and say whether all of them are sound."""
    sound = 0
    for place in range(0, plan.places, WIDTH):
        sums, squares = v.load(tables[SUM], place), v.load(tables[SQUARES], place)
        scatter = squares - sums * sums * v.splat(1 / plan.window)
        floor = v.at_least(squares * v.splat(1 / plan.tolerance), v.splat(SMALLEST_SCATTER))
        usable = (scatter > floor) & (scatter < v.splat(LARGEST_SCATTER))
        sound += v.count_bits(v.bits(usable))
        v.store(tables[WEIGHT], place, v.where(usable, v.splat(1.0) / scatter, v.splat(math.nan)))
    return sound == plan.max_lag + 1
