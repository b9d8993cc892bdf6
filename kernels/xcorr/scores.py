"""From a window's sums to its score at each lag.

A score is ``r * abs(r)``: it ranks lags as r does and needs no square root. It is NaN where r is
undefined, and ``DOUBTFUL`` where these sums have lost too many digits to say.
"""

import math

from ..arguments import Floats
from ..simd import lanes as v
from ..simd.lanes import WIDTH, inlined_subroutine, subroutine
from .sides import LARGEST_SCATTER, SMALLEST_SCATTER
from .workspace import COUNT, EARLY_GAPS, GAPS, SQUARES, SUM, WEIGHT, Sides, Sizes

DOUBTFUL = math.inf


@inlined_subroutine
def plain_scores(sizes: Sizes, anchor: Floats, lagged: Floats, products: Floats) -> None:
    """Turn one direction's products into scores, given the tables of two sides without gaps."""
    lead = sizes.places - 1
    anchor_sum, anchor_weight = v.splat(anchor[SUM, lead]), v.splat(anchor[WEIGHT, lead])
    sums, weights, share = lagged[SUM], lagged[WEIGHT], v.splat(1 / sizes.window)
    for place in range(0, sizes.places, WIDTH):
        shared = v.load(products, place) - anchor_sum * v.load(sums, place) * share
        weight = anchor_weight * v.load(weights, place)
        v.store(products, place, shared * v.magnitude(shared) * weight)


@subroutine
def checked_scores(
    sizes: Sizes, sides: Sides, anchor: int, lagged: int, products: Floats
) -> tuple[float, float, float, float, float]:
    """Turn one direction's products into scores, whatever the two sides hold.

    A gap on one side takes one sample of the other out of each lag's sums. Returns, for lag 0, the
    count, the anchor's sum and sum of squares, and the lagged side's.
    """
    lead = sizes.places - 1
    own, table = sides.tables[anchor], sides.tables[lagged]
    anchor_gaps = sides.gaps[anchor, sides.facts[anchor, EARLY_GAPS] : sides.facts[anchor, GAPS]]
    lagged_gaps = sides.gaps[lagged, : sides.facts[lagged, GAPS]]
    values, present, mirrored = sides.values[lagged], sides.present[lagged], sides.mirrored[anchor]
    zero, needed = v.splat(0.0), v.splat(sizes.min_count)
    slack, smallest = v.splat(1 / sizes.tolerance), v.splat(SMALLEST_SCATTER)
    anchor_all = v.splat(own[SQUARES, lead])
    count = anchor_sum = anchor_squares = lagged_sum = lagged_squares = zero
    for place in range(0, sizes.places, WIDTH):
        count = v.load(table[COUNT], place)
        if own[COUNT, lead] < sizes.min_count or not v.bits(count >= needed):
            count = zero
            v.store(products, place, v.splat(math.nan))
            continue
        lagged_sum = v.load(table[SUM], place)
        lagged_squares = lagged_all = v.load(table[SQUARES], place)
        for gap in anchor_gaps:
            unmatched = v.load(values, place + gap - lead)
            count -= v.load(present, place + gap - lead)
            lagged_sum -= unmatched
            lagged_squares -= unmatched * unmatched
        anchor_sum, anchor_squares = v.splat(own[SUM, lead]), anchor_all
        for gap in lagged_gaps:
            unmatched = v.load(mirrored, lead + sizes.window - gap + place)
            anchor_sum -= unmatched
            anchor_squares -= unmatched * unmatched
        # These three are ``count`` times the scatters, which saves dividing.
        shared = count * v.load(products, place) - anchor_sum * lagged_sum
        anchor_scatter = count * anchor_squares - anchor_sum * anchor_sum
        lagged_scatter = count * lagged_squares - lagged_sum * lagged_sum
        sound = (
            (anchor_scatter > v.at_least(anchor_all * count * slack, smallest))
            & (lagged_scatter > v.at_least(lagged_all * count * slack, smallest))
            & (anchor_scatter + lagged_scatter < v.splat(LARGEST_SCATTER))
        )
        score = shared * v.magnitude(shared) / (anchor_scatter * lagged_scatter)
        defined = (count >= needed) & (anchor_all > zero) & (lagged_all > zero)
        score = v.where(defined, v.where(sound, score, v.splat(DOUBTFUL)), v.splat(math.nan))
        v.store(products, place, score)
    return (
        v.last_lane(count),
        v.last_lane(anchor_sum),
        v.last_lane(anchor_squares),
        v.last_lane(lagged_sum),
        v.last_lane(lagged_squares),
    )


@inlined_subroutine
def place_of(lag: int, sizes: Sizes) -> int:
    """Where a lag's score is. The positive lags are the second direction."""
    return sizes.places - 1 + lag if lag <= 0 else 2 * sizes.places - 1 - lag


@subroutine
def best_lag(scores: Floats) -> tuple[int, float]:
    """The lowest of the lags with the highest score, and that score: NaN if none is defined."""
    places = scores.size // 2
    negative = positive = v.splat(-math.inf)
    for place in range(0, places, WIDTH):
        negative = v.at_least(v.load(scores, place), negative)
        positive = v.at_least(v.load(scores, places + place), positive)
    best = v.largest(v.at_least(negative, positive))
    for place in range(0, places, WIDTH):
        found = v.bits(v.load(scores, place) >= v.splat(best))
        if found:
            return place + v.lowest_bit(found) - (places - 1), best
    for lag in range(0, places, WIDTH):
        backwards = v.reverse(v.load(scores, 2 * places - WIDTH - lag))
        found = v.bits(backwards >= v.splat(best))
        if found:
            return lag + v.lowest_bit(found), best
    return 0, math.nan


@inlined_subroutine
def correlation_of(score: float) -> float:
    """r from its score, kept within -1 and 1."""
    return math.copysign(1.0 if abs(score) > 1 else math.sqrt(abs(score)), score)
