"""Scoring forecasts, their bands and their ramp warnings against what then happened."""

import numpy as np

from ..simd.intrinsics import WIDTH
from ..simd.lanes import (
    at_least,
    finite,
    load_before,
    loop,
    magnitude,
    only,
    splat,
    store_before,
    total,
)
from .ramps import BAND_SHARE

SUMS = (
    *("count", "squares", "squares_persistence", "absolute", "absolute_persistence"),
    *("inside", "ramps", "warnings", "hits"),
)


def verify(
    values: np.ndarray,
    forecast: tuple[np.ndarray, np.ndarray, np.ndarray],
    horizons: np.ndarray,
    ramp: float,
) -> np.ndarray:
    """The `SUMS`, as (sensors, horizons, sums), for forecasts made from the first column on.

    `forecast` is as `ramp_reach` takes it, with a change of NaN where there is none. A slot counts
    if it has a forecast, and a value a horizon later. It has a fall if any value up to then is
    `ramp` or more under its own, and a rise likewise; the two are counted apart.
    """
    if forecast[0].shape[:2] != (len(values), len(horizons)):
        raise ValueError("the forecasts are for other sensors or horizons")
    out = np.zeros((len(values), len(horizons), len(SUMS)))
    values, *made = (np.ascontiguousarray(x) for x in (values, *forecast))
    extremes = np.empty((4, forecast[0].shape[2]))
    _verify(values, *made, horizons, float(ramp), extremes, out)
    return out


@loop
def _verify(
    values: np.ndarray,
    change: np.ndarray,
    below: np.ndarray,
    above: np.ndarray,
    horizons: np.ndarray,
    ramp: float,
    extremes: np.ndarray,
    out: np.ndarray,
) -> None:
    length, zero, one, size = change.shape[2], splat(0.0), splat(1.0), splat(ramp)
    for row in range(len(values)):
        own = values[row]
        for ahead in range(len(horizons)):
            count = squares = squares_still = absolute = absolute_still = zero
            inside = ramps = warnings = hits = zero
            for slot in range(0, length, WIDTH):
                now = load_before(own, slot, len(own))
                fall = load_before(extremes[0], slot, length) if ahead else zero
                rise = load_before(extremes[1], slot, length) if ahead else zero
                actual = zero
                for lag in range(horizons[ahead - 1] + 1 if ahead else 1, horizons[ahead] + 1):
                    actual = load_before(own, slot + lag, len(own)) - now
                    fall, rise = at_least(zero - actual, fall), at_least(actual, rise)
                store_before(extremes[0], slot, length, fall)
                store_before(extremes[1], slot, length, rise)
                middle = load_before(change[row, ahead], slot, length)
                error = actual - middle
                counts = finite(error)
                count += only(counts, one)
                squares += only(counts, error * error)
                squares_still += only(counts, actual * actual)
                absolute += only(counts, magnitude(error))
                absolute_still += only(counts, magnitude(actual))
                under = load_before(below[row, ahead], slot, length)
                over = load_before(above[row, ahead], slot, length)
                inside += only((over >= error) & (under >= zero - error), one)
                for side in range(2):
                    share, earlier = splat(BAND_SHARE), extremes[2 + side]
                    reach = share * over + middle if side else share * under - middle
                    reach = at_least(reach, load_before(earlier, slot, length) if ahead else zero)
                    store_before(earlier, slot, length, reach)
                    came = counts & ((rise if side else fall) >= size)
                    warned = counts & (reach >= size)
                    ramps += only(came, one)
                    warnings += only(warned, one)
                    hits += only(came & warned, one)
            sums = (count, squares, squares_still, absolute, absolute_still)
            sums_of_ramps = (inside, ramps, warnings, hits)
            for index, lanes in enumerate(sums + sums_of_ramps):
                out[row, ahead, index] = total(lanes)
