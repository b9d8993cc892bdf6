"""From the ridge's change to a forecast: a learned blend, and the shape of its band.

The blend discounts small changes and those at a sensor whose own light is steady, and follows the
sensor's own trend. Where none of that has helped lately, it comes out as persistence.
"""

from typing import NamedTuple

import numpy as np

from ..simd.lanes import inlined_subroutine, loop

# The terms' weights before anything is learned.
START = np.array([0.4, 0.55, 0.25, 0.0, 0.0, 0.0, 0.0])
_TERMS = len(START)
_IDENTITY = np.eye(_TERMS)
# These four are shares of the light.
_LARGE = 0.1  # a change
_RESTLESS, _STEADY = 0.005, 0.002  # a mean step a second: over 10 s, and over a minute
_ROBUST = 0.3  # an error past which rows count less, as in a fit of absolute errors


class Blended(NamedTuple):
    """`change`, and the band's unscaled reach `below` and `above` it: (sensors, horizons, time).

    `terms` is (horizons, sensors, columns kept for learning, terms and then the light).
    """

    change: np.ndarray
    below: np.ndarray
    above: np.ndarray
    terms: np.ndarray


def blend(
    ridge: np.ndarray,
    bins: np.ndarray,
    steps: np.ndarray,
    weights: np.ndarray,
    *,
    horizons_s: np.ndarray,
    floor: float,
    together: bool,
    kept: range,
) -> Blended:
    """Blend (sensors, horizons, time) `ridge` changes by (horizons, terms) `weights`.

    `bins` are the sensors' `lag_means`, and `steps` those of their absolute steps a second, over
    10 s and the rest of a minute. If the sensors see the same light `together`, the others' unrest
    widens each one's band. A sensor at or under `floor` gets zeros.
    """
    sensors, horizons, length = ridge.shape
    if bins.shape[::2] != (sensors, length) or steps.shape != (sensors, 2, length):
        raise ValueError("the changes, bins and steps differ in their sensors or times")
    if kept.start or kept.stop > length or weights.shape != (horizons, _TERMS):
        raise ValueError("the weights or the kept columns do not fit the changes")
    out = np.empty((3, *ridge.shape))
    terms = np.empty((horizons, sensors, len(kept), _TERMS + 1))
    work = np.empty((5, length)), np.empty((8, length))
    settings = horizons_s, float(floor), together, kept.step
    _blend(ridge, bins, steps, weights, *settings, *work, out, terms)
    return Blended(out[0], out[1], out[2], terms)


def blend_moments(terms: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Sums of products of the terms and what `START` leaves of the true `changes`, by horizon."""
    if changes.shape != (terms.shape[1], len(terms), terms.shape[2]):
        raise ValueError("the changes are for other sensors, horizons or times than the terms")
    moments = np.zeros((len(terms), _TERMS + 1, _TERMS + 1))
    _sum_moments(terms, changes, START, moments)
    return moments


def fit_blend(moments: np.ndarray, firmness: np.ndarray) -> np.ndarray:
    """(horizons, terms) weights from the sum of some `blend_moments`.

    `firmness` holds each horizon's weights to `START`, as a share of their terms' squares.
    """
    squares = moments.diagonal(0, 1, 2)
    penalty = firmness[:, None] * (squares[:, :-1] + 0.1 * squares[:, -1:]) + 1e-6
    gram = moments[:, :-1, :-1] + penalty[:, None] * _IDENTITY
    return START + np.linalg.solve(gram, moments[:, :-1, -1:])[:, :, 0]


@inlined_subroutine
def _or(value: float, otherwise: float) -> float:
    return value if value == value else otherwise


@inlined_subroutine
def _larger(value: float, least: float) -> float:
    return value if value > least else least


@loop
def _blend(
    ridge: np.ndarray,
    bins: np.ndarray,
    steps: np.ndarray,
    weights: np.ndarray,
    horizons_s: np.ndarray,
    floor: float,
    together: bool,
    stride: int,
    around: np.ndarray,
    own: np.ndarray,
    out: np.ndarray,
    terms: np.ndarray,
) -> None:
    # Each loop over time touches few rows, so that it is compiled to vector instructions.
    sensors, horizons, length = ridge.shape
    count, total, unrest, lowest, highest = around[0], around[1], around[2], around[3], around[4]
    light, gate, slope, calm_slope, trend = own[0], own[1], own[2], own[3], own[4]
    recent, minute, large = own[5], own[6], own[7]
    for row in range(sensors):
        if row == 0 or not together:
            for at in range(length):
                count[at] = total[at] = unrest[at] = 0.0
                lowest[at], highest[at] = np.inf, -np.inf
            for other in range(row, sensors if together else row + 1):
                for at in range(length):
                    value = bins[other, 0, at]
                    if value == value:
                        count[at] += 1.0
                        total[at] += _larger(_or(bins[other, -2, at], value), value)
                        unrest[at] += _or((steps[other, 0, at] + 5 * steps[other, 1, at]) / 6, 0.0)
                        lowest[at] = -_larger(-value, -lowest[at])
                        highest[at] = _larger(value, highest[at])
            for at in range(length):
                total[at], unrest[at] = total[at] / count[at], unrest[at] / count[at]
        now, just, earlier, oldest = bins[row, 0], bins[row, 1], bins[row, 2], bins[row, -1]
        for at in range(length):
            light[at] = _larger(total[at], floor + 1.0)
        for at in range(length):
            recent[at] = _or(steps[row, 0, at], 0.0)
            minute[at] = _or((recent[at] + 5 * steps[row, 1, at]) / 6, recent[at])
        for at in range(length):
            gate[at] = recent[at] / (recent[at] + _RESTLESS * light[at])
        for at in range(length):
            slope[at] = _or(now[at] - just[at], 0.0)
            calm_slope[at] = slope[at] * (1.0 - gate[at])
        for at in range(length):
            steady = _STEADY * light[at]
            trend[at] = _or(now[at] - oldest[at], 0.0) * steady / (steady + minute[at])
        for ahead in range(horizons):
            raw, change = ridge[row, ahead], out[0, row, ahead]
            below, above, by = out[1, row, ahead], out[2, row, ahead], weights[ahead]
            w0, w1, w2, w3, w4, w5, w6 = by[0], by[1], by[2], by[3], by[4], by[5], by[6]
            slow, fast = (horizons_s[ahead] / 30) ** 0.3, (horizons_s[ahead] / 30) ** 0.5
            for at in range(length):
                large[at] = abs(raw[at]) / (abs(raw[at]) + _LARGE * light[at])
            for at in range(length):
                summed = raw[at] * (w0 + w1 * large[at] + w2 * gate[at]) + w3 * slope[at]
                summed += w4 * calm_slope[at] + w5 * trend[at]
                summed += w6 * _or(now[at] - earlier[at], 0.0)
                change[at] = _larger(summed, -now[at]) if now[at] > floor else 0.0
            # The band's factors minimise the interval score on the days of docs/forecast.md.
            for at in range(length):
                moved = 5.0 * recent[at] + 4.0 * slow * (minute[at] + slow * unrest[at])
                below[at] = moved * light[at] / (light[at] + 1.25 * moved) + 0.5 * abs(raw[at])
            for at in range(length):
                apart = highest[at] - lowest[at]
                reach = below[at] + fast * (0.09 * apart + 0.0005 * light[at])
                below[at] = reach if now[at] > floor else 0.0
                # A sensor that is brighter than the others has further to fall than to rise.
                bright = 2 * (now[at] + change[at]) - highest[at] - lowest[at]
                above[at] = bright / (apart + 0.7 * light[at])
            for at in range(length):
                skew = -_larger(-_larger(above[at], -0.9), -0.9)
                below[at], above[at] = below[at] * (1.0 + skew), below[at] * (1.0 - skew)
            for kept in range(terms.shape[2]):
                at = kept * stride
                terms[ahead, row, kept, 0] = raw[at]
                terms[ahead, row, kept, 1] = raw[at] * large[at]
                terms[ahead, row, kept, 2] = raw[at] * gate[at]
                terms[ahead, row, kept, 3] = slope[at]
                terms[ahead, row, kept, 4] = calm_slope[at]
                terms[ahead, row, kept, 5] = trend[at]
                terms[ahead, row, kept, 6] = _or(now[at] - earlier[at], 0.0)
                terms[ahead, row, kept, 7] = light[at]


@loop
def _sum_moments(
    terms: np.ndarray, changes: np.ndarray, start: np.ndarray, moments: np.ndarray
) -> None:
    for ahead in range(len(terms)):
        sums = moments[ahead]
        for row in range(len(changes)):
            for kept in range(changes.shape[2]):
                left, own = changes[row, ahead, kept], terms[ahead, row, kept]
                if left != left:
                    continue
                for term in range(_TERMS):
                    left -= start[term] * own[term]
                light = own[_TERMS]
                weight = light / (abs(left) + _ROBUST * light)
                for term in range(_TERMS):
                    weighted = weight * own[term]
                    for other in range(term + 1):
                        sums[term, other] += weighted * own[other]
                    sums[term, _TERMS] += weighted * left
                sums[_TERMS, _TERMS] += weight * left * left
        for term in range(_TERMS):
            for other in range(term):
                sums[other, term] = sums[term, other]
