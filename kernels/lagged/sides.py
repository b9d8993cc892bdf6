"""What one sensor brings to a window, worked out once for all its pairs."""

import math

from .. import lanes as v
from ..arguments import Floats
from ..lanes import WIDTH, part
from ..spans import moments
from .layout import COUNT, EARLY_GAPS, GAPS, PLAIN, SQUARES, SUM, WEIGHT, Plan, Sides

# Outside these bounds the product of two scatters could leave the range of a float.
SMALLEST_SCATTER, LARGEST_SCATTER = 1e-140, 1e140


@part
def prepare_side(row: Floats, end: int, plan: Plan, sides: Sides, side: int) -> None:
    """Fill in ``sides`` at ``side`` for the window of ``row`` that ends at ``end``."""
    start, lead = end + 1 - plan.window, plan.places - 1
    values, present, gaps = sides.values[side], sides.present[side], sides.gaps[side]
    shift = sides.shift[side] = _choose_shift(row, start, plan)
    limit, stop = min(end + 1, row.size), lead + plan.window
    found = early = 0
    for place in range(lead - plan.max_lag, stop, WIDTH):
        samples = v.load_before(row, start - lead + place, limit)
        valid = v.finite(samples)
        v.store(values, place, v.only(valid, samples - v.splat(shift)))
        v.store(present, place, v.only(valid, v.splat(1.0)))
        missing = ~v.bits(valid) & ((1 << min(WIDTH, stop - place)) - 1)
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
    _sum_lagged_windows(values, present, plan, sides.tables[side])
    sides.facts[side, GAPS], sides.facts[side, EARLY_GAPS] = found, early
    sides.facts[side, PLAIN] = found == 0 and _weigh(plan, sides.tables[side])


@part
def _choose_shift(row: Floats, start: int, plan: Plan) -> float:
    """A round number near enough to the samples that every lag reads.

    It comes from this window's samples alone, yet is mostly the same as the last window's, whose
    products can then be used again. Under broken cloud it is 0.
    """
    common = max(plan.window - plan.max_lag, (plan.window + 1) // 2)
    _, mean, std = moments(row, start, start + common)
    if std == 0:
        return mean
    near_enough = std * math.sqrt(plan.tolerance) / 4
    if not abs(mean) > near_enough:
        return 0.0
    grain = math.ldexp(1.0, math.frexp(near_enough)[1] & ~1)
    return mean - (mean + grain / 2) % grain + grain / 2 if grain < abs(mean) * 2.0**50 else mean


@part
def _sum_lagged_windows(values: Floats, present: Floats, plan: Plan, tables: Floats) -> None:
    """Each lagged window is the part common to a run of them, plus what lies on either side.

    Nothing is ever subtracted, so no sum knows of a sample outside its own window.
    """
    counts, sums, squares = tables[COUNT], tables[SUM], tables[SQUARES]
    for low in range(plan.places - 1 - plan.max_lag, plan.places, plan.window):
        high = min(low + plan.window, plan.places) - 1
        common_count = common_sum = common_square = v.splat(0.0)
        for place in range(high, low + plan.window, WIDTH):
            inside = v.between(0, low + plan.window - place)
            common = v.only(inside, v.load(values, place))
            common_count += v.only(inside, v.load(present, place))
            common_sum += common
            common_square = v.multiply_add(common, common, common_square)
        count, summed, square = v.total(common_count), v.total(common_sum), v.total(common_square)
        counts[high], sums[high], squares[high] = count, summed, square
        for place in range(high - 1, low - 1, -1):
            count += present[place]
            summed += values[place]
            square += values[place] * values[place]
            counts[place], sums[place], squares[place] = count, summed, square
        count = summed = square = 0.0
        for place in range(low + 1, high + 1):
            value = values[place + plan.window - 1]
            count += present[place + plan.window - 1]
            summed += value
            square += value * value
            counts[place] += count
            sums[place] += summed
            squares[place] += square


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
