"""The robust fit of pairs' lags to their separations: ``lag = slowness . separation``.

A window's pairs come as the columns of one array, whose rows are named below. Lags are in slots,
so a slowness is in slots per metre. A pair whose peak lies at the edge of the search has no weight.
"""

import math

import numpy as np

from ..simd.jit import compiled

EAST, NORTH, LAG, WEIGHT, PEAK, R0, CV, ROWS = range(8)
SECTORS = 6
LEADERS = 2 * SECTORS

_JURY = 96  # pairs that vote on each candidate
_REFITS = 5
_THIN = 3e-4  # the variance across a line of pairs, over that along it


@compiled
def agreement(east: float, north: float, lag: float, slow_east: float, slow_north: float) -> float:
    """Tukey's weight of a pair's lag under a slowness: 1 where it fits, 0 where it is far off.

    A slanting cloud edge shifts a lag in proportion to the pair's length, so the tolerance grows
    with the time that the cloud takes to cover that length.
    """
    crossing = (east * east + north * north) * (slow_east * slow_east + slow_north * slow_north)
    miss = lag - east * slow_east - north * slow_north
    return max(0.0, 1.0 - miss * miss / (1.0 + 0.1 * crossing)) ** 2


@compiled
def consensus(seen: np.ndarray, count: int, leaders: np.ndarray) -> tuple[float, float]:
    """Of the slownesses that one or two `leaders` imply, the best supported; NaN without any.

    Leaders are the best-correlated pairs of each direction, so no random draw is needed.
    """
    best, best_east, best_north = 0.0, math.nan, math.nan
    stride = -(-count // _JURY)
    for rank in range(LEADERS):
        for other_rank in range(rank + 1):
            one, two = leaders[rank], leaders[other_rank]
            if one < 0 or two < 0:
                continue
            area = seen[EAST, one] * seen[NORTH, two] - seen[NORTH, one] * seen[EAST, two]
            inner = seen[EAST, one] * seen[EAST, two] + seen[NORTH, one] * seen[NORTH, two]
            first, second = seen[LAG, one], seen[LAG, two]
            if one == two:  # the wind blows along this pair
                east, north = first * seen[EAST, one] / inner, first * seen[NORTH, one] / inner
            elif abs(area) > 0.05 * abs(inner):
                east = (first * seen[NORTH, two] - second * seen[NORTH, one]) / area
                north = (second * seen[EAST, one] - first * seen[EAST, two]) / area
            else:
                continue
            support = 0.0
            for pair in range(0, count, stride):
                support += seen[WEIGHT, pair] * _closeness(seen, pair, east, north)
            for pair in leaders:
                if pair >= 0 and pair % stride:
                    support += seen[WEIGHT, pair] * _closeness(seen, pair, east, north)
            if support > best:
                best, best_east, best_north = support, east, north
    return best_east, best_north


@compiled(inline="always")
def _closeness(seen: np.ndarray, pair: int, slow_east: float, slow_north: float) -> float:
    """A vote whose tolerance follows the measured lag, so that no candidate can widen it."""
    lag = seen[LAG, pair]
    miss = lag - seen[EAST, pair] * slow_east - seen[NORTH, pair] * slow_north
    tolerance = 4.0 + 0.04 * lag * lag
    return tolerance / (tolerance + miss * miss)


@compiled
def refined(
    seen: np.ndarray, count: int, slow_east: float, slow_north: float
) -> tuple[float, float, float, float]:
    """Reweighted least squares from a start: the slowness, and two squared relative errors.

    The errors are along the slowness and across it, and take the pairs as independent.
    """
    ee = en = nn = total = squares = determinant = 0.0
    for _ in range(_REFITS):
        ee = en = nn = east_lag = north_lag = total = squares = 0.0
        for pair in range(count):
            east, north, lag = seen[EAST, pair], seen[NORTH, pair], seen[LAG, pair]
            fit = agreement(east, north, lag, slow_east, slow_north)
            # A lag's error grows with the pair's offset across the wind, and a little with itself.
            offset = east * slow_north - north * slow_east
            weight = fit * seen[WEIGHT, pair] / (4.0 + offset * offset + 0.1 * lag * lag)
            ee += weight * east * east
            en += weight * east * north
            nn += weight * north * north
            east_lag += weight * east * lag
            north_lag += weight * north * lag
            total += fit
            squares += weight * (lag - east * slow_east - north * slow_north) ** 2
        if ee * nn - en * en < _THIN * (ee + nn) ** 2:
            # Only pairs in one line agree, so the wind is along it: stiffen the other direction.
            ee = nn = ee + nn
            en = 0.0
        determinant = ee * nn - en * en
        slow_east = (nn * east_lag - en * north_lag) / determinant
        slow_north = (ee * north_lag - en * east_lag) / determinant
    size = slow_east * slow_east + slow_north * slow_north
    scale = squares / max(total - 2.0, 0.5) / determinant / size
    along = (nn * slow_east**2 - 2.0 * en * slow_east * slow_north + ee * slow_north**2) / size
    return slow_east, slow_north, scale * along, scale * (ee + nn - along)


@compiled
def evidence(
    seen: np.ndarray, count: int, slow_east: float, slow_north: float, max_lag: float
) -> float:
    """How much better a slowness explains the lags than chance does: a scaled log likelihood ratio.

    A lag is true with a probability that rises with its peak, and else anywhere in the search. Two
    pairs fit any slowness, so two pairs' worth is taken off. The sum is divided by the root of the
    count, as pairs that share a sensor repeat one another.
    """
    total = fitted = weights = 0.0
    jury = range(0, count, -(-count // _JURY))
    for pair in jury:
        east, north = seen[EAST, pair], seen[NORTH, pair]
        expected = east * slow_east + north * slow_north
        true = 0.9 * seen[PEAK, pair] ** 2
        if seen[WEIGHT, pair] == 0.0:
            total += math.log(1.0 - true) if abs(expected) < 0.7 * max_lag else 0.0
        elif abs(expected) < max_lag:
            variance = 1.0 + 0.02 * (east * east + north * north) * (slow_east**2 + slow_north**2)
            odds = 0.8 * max_lag / math.sqrt(variance)  # a normal's top over a uniform's height
            fit = math.exp(-((seen[LAG, pair] - expected) ** 2) / (2.0 * variance))
            total += math.log(1.0 - true + true * odds * fit)
            fitted += seen[WEIGHT, pair] * fit * math.log(odds)
            weights += seen[WEIGHT, pair] * fit
    return (total - 2.0 * fitted / weights) / math.sqrt(len(jury))


@compiled
def slant(seen: np.ndarray, count: int, slow_east: float, slow_north: float) -> tuple[float, float]:
    """The tangent of the angle from the slowness to the wind, anticlockwise, and its trust, 0 to 1.

    Lags alone give the motion square to the clouds' edges. The rest shows in the peaks, which fall
    with a pair's distance across the wind. That fall is fitted as a quadratic form of the
    separation, as in the full correlation analysis of spaced receivers, and the angle is shrunk to
    0 where the form is faint or fits badly. A straight front leaves it at 0.
    """
    size = math.hypot(slow_east, slow_north)
    unit_east, unit_north = slow_east / size, slow_north / size
    # Normal equations of the terms along**2, along * across and across**2, numbered 0, 1 and 2.
    m00 = m01 = m11 = m12 = m22 = y0 = y1 = y2 = squares = weights = lengths = used = 0.0
    for pair in range(count):
        east, north, lag = seen[EAST, pair], seen[NORTH, pair], seen[LAG, pair]
        fit = agreement(east, north, lag, slow_east, slow_north)
        if fit == 0.0 or seen[WEIGHT, pair] == 0.0:
            continue
        # The peak was read at a whole lag; the parabola through r0 gives its height between two.
        peak, beside = seen[PEAK, pair], (lag - np.rint(lag)) ** 2
        peak += (peak - seen[R0, pair]) * beside / max(lag * lag - beside, 0.5)
        loss = max(0.0, 1.0 - peak) / math.sqrt(peak)
        # Sharp edges make the loss grow nearly as the distance, and soft ones as its square.
        fall, weight = loss * math.sqrt(loss), fit * peak * peak
        along, across = east * unit_east + north * unit_north, north * unit_east - east * unit_north
        term0, term1, term2 = along * along, along * across, across * across
        m00 += weight * term0 * term0
        m01 += weight * term0 * term1
        m11 += weight * term1 * term1
        m12 += weight * term1 * term2
        m22 += weight * term2 * term2
        y0 += weight * fall * term0
        y1 += weight * fall * term1
        y2 += weight * fall * term2
        squares += weight * fall * fall
        weights += weight
        lengths += weight * (term0 + term2)
        used += 1.0
    if not squares > 0.0:
        return 0.0, 0.0
    m02, ridge = m11, 1e-6 * (m00 + m22)
    m00, m11, m22 = m00 + ridge, m11 + ridge, m22 + ridge
    # Eliminate term 0, which clouds that change as they travel also feed.
    m11, m12, m22 = m11 - m01 * m01 / m00, m12 - m01 * m02 / m00, m22 - m02 * m02 / m00
    y1, y2 = y1 - m01 * y0 / m00, y2 - m02 * y0 / m00
    determinant = m11 * m22 - m12 * m12
    mixed, crosswind = (m22 * y1 - m12 * y2) / determinant, (m11 * y2 - m12 * y1) / determinant
    if not crosswind > 0.0:
        return 0.0, 0.0
    left = max(0.0, squares - y0 * y0 / m00 - mixed * y1 - crosswind * y2)
    scatter = left / max(used - 4.0, 1.0) + 0.1 * squares / used
    doubt = 0.25 * math.sqrt(scatter * m22 / determinant * math.sqrt(used / 3.0))
    doubt += 0.01 * weights / lengths
    trust = crosswind**2 / (crosswind**2 + doubt**2) * (1.0 - left / squares)
    return min(2.0, max(-2.0, -0.5 * trust * mixed / crosswind)), trust
