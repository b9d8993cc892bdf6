"""The loop over a group of pairs and a run of windows."""

import math

import numpy as np
from numpy.typing import NDArray

from ..arguments import Floats, Integers, Rows
from ..simd import lanes as v
from ..simd.lanes import inlined_subroutine, loop, subroutine
from ..spans import row_of
from .products import window_products
from .scores import DOUBTFUL, best_lag, checked_scores, correlation_of, place_of, plain_scores
from .sides import prepare_side
from .two_pass import joint_moments
from .workspace import GAPS, PLAIN, SQUARES, SUM, WINDOW, Products, Results, Sides, Sizes


@loop
def sweep(
    rows: Rows,
    sizes: Sizes,
    sensors: Integers,
    members: Integers,
    windows: Integers,
    ends: Integers,
    origin: int,
    active: NDArray[np.bool_],
    sides: Sides,
    products: Products,
    results: Results,
) -> None:
    """Fill in the results that are active and defined; the others are left as they are.

    A row of ``members`` is a pair's row in the results and its two places in ``sensors``.
    ``windows`` are columns of the results, and their ``ends`` lie one block apart.
    """
    for side in range(sensors.size):
        sides.facts[side, WINDOW] = -1
    for member in range(len(members)):
        products.held[member, 0] = math.nan
    for turn in range(windows.size):
        window, end = windows[turn], ends[turn]
        newest = (origin + end) // sizes.block % v.greater(sizes.blocks, 1)
        for member in range(len(members)):
            pair, a, b = members[member, 0], members[member, 1], members[member, 2]
            if active.size and not active[pair, window]:
                continue
            for column in range(1, 3):
                side = members[member, column]
                if sides.facts[side, WINDOW] != turn:
                    prepare_side(row_of(rows, sensors[side]), end, sizes, sides, side)
                    sides.facts[side, WINDOW] = turn
            gaps = v.greater(sides.facts[a, GAPS], sides.facts[b, GAPS])
            if sizes.window + sizes.max_lag - gaps < sizes.min_count:
                continue
            held, shift_a, shift_b = products.held[member], sides.shift[a], sides.shift[b]
            carried = held[0] == turn - 1 and held[1] == shift_a and held[2] == shift_b
            held[0], held[1], held[2] = turn, shift_a, shift_b
            # Neighbouring pairs write far apart, and each store would wait for its cache line.
            v.prefetch(results.r0[pair], window)
            v.prefetch(results.r_peak[pair], window)
            v.prefetch(results.lag[pair], window)
            v.prefetch(results.cv_sum[pair], window)
            v.prefetch(results.cv_sum_independent[pair], window)
            ring, summed = products.rings[member], products.window
            window_products(sides.values[a], sides.values[b], sizes, newest, carried, ring, summed)
            mean, together, apart = _score(sizes, sides, a, b, summed)
            # Both directions have lag 0, and one score for it is enough.
            summed[summed.size - 1] = math.nan
            row_a, row_b = row_of(rows, sensors[a]), row_of(rows, sensors[b])
            if together == DOUBTFUL:
                count, mean, own_a, own_b, joint, _ = joint_moments(
                    row_a, row_b, end, sizes.window, np.int64(0)
                )
                together, apart = joint / count, (own_a + own_b) / count
            if mean > 0:
                results.cv_sum[pair, window] = math.sqrt(together) / mean
                results.cv_sum_independent[pair, window] = math.sqrt(apart) / mean
            lag, score = best_lag(summed)
            if score == DOUBTFUL:
                _recompute_doubtful(row_a, row_b, end, sizes, summed)
                lag, score = best_lag(summed)
            if not math.isnan(score):
                _report(sizes, summed, lag, results, pair, window)


@inlined_subroutine
def _score(
    sizes: Sizes, sides: Sides, a: int, b: int, summed: Floats
) -> tuple[float, float, float]:
    """Turn the products into scores. Returns, at lag 0, the mean of ``a + b``, its variance (which
    may be ``DOUBTFUL``) and the sum of the two variances.
    """
    lead = sizes.places - 1
    table_a, table_b, product = sides.tables[a], sides.tables[b], summed[lead]
    all_squares = table_a[SQUARES, lead] + table_b[SQUARES, lead]
    if sides.facts[a, PLAIN] and sides.facts[b, PLAIN]:
        plain_scores(sizes, table_a, table_b, summed[: sizes.places])
        plain_scores(sizes, table_b, table_a, summed[sizes.places :])
        count, squares = float(sizes.window), all_squares
        sum_a, sum_b = table_a[SUM, lead], table_b[SUM, lead]
    else:
        checked_scores(sizes, sides, b, a, summed[sizes.places :])
        count, sum_a, squares_a, sum_b, squares_b = checked_scores(
            sizes, sides, a, b, summed[: sizes.places]
        )
        squares = squares_a + squares_b
    if count < sizes.min_count:
        return math.nan, math.nan, math.nan
    apart = squares - (sum_a * sum_a + sum_b * sum_b) / count
    together = apart + 2 * (product - sum_a * sum_b / count)
    # The two sides can cancel each other, too. Two flat sides pass, as all three are then 0.
    floor = all_squares / sizes.tolerance
    if not (apart >= floor and together >= floor):
        together = DOUBTFUL
    return (
        sides.shift[a] + sides.shift[b] + (sum_a + sum_b) / count,
        together / count,
        apart / count,
    )


@subroutine
def _recompute_doubtful(a: Floats, b: Floats, end: int, sizes: Sizes, scores: Floats) -> None:
    for lag in range(-sizes.max_lag, sizes.max_lag + 1):
        place = place_of(lag, sizes)
        if scores[place] == DOUBTFUL:
            _, _, scatter_a, scatter_b, _, shared = joint_moments(a, b, end, sizes.window, lag)
            scale = math.sqrt(scatter_a) * math.sqrt(scatter_b)
            r = shared / scale if 0 < scale < math.inf else math.nan
            scores[place] = r * abs(r)


@inlined_subroutine
def _report(
    sizes: Sizes, scores: Floats, best: int, results: Results, pair: int, window: int
) -> None:
    lag, peak = float(best), correlation_of(scores[place_of(best, sizes)])
    at_edge = abs(best) == sizes.max_lag
    if not at_edge:
        before = correlation_of(scores[place_of(best - 1, sizes)])
        after = correlation_of(scores[place_of(best + 1, sizes)])
        bend = (peak - before) + (peak - after)
        # Neither drop is negative, so the vertex is within half a sample. Beside an undefined lag
        # the bend is NaN, and the lag stays whole.
        if bend > 0:
            lag += 0.5 * ((peak - before) - (peak - after)) / bend
    results.r0[pair, window] = correlation_of(scores[sizes.places - 1])
    results.r_peak[pair, window] = peak
    results.lag[pair, window] = lag
    results.at_edge[pair, window] = at_edge
    for index in range(results.curve.shape[2]):
        score = scores[place_of(index - sizes.max_lag, sizes)]
        results.curve[pair, window, index] = correlation_of(score)
