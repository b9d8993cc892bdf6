"""The clouds' velocity by delay and sum, as a sensor array finds a wave's.

It always gives its best guess, for the forecast's prior. `motion` gives only what it can stand by.
"""

import math

import numpy as np

from ..matrices import PANEL, add_product, product
from ..simd.lanes import loop

LAGS = 28
_SPEEDS_MS = np.geomspace(2.0, 50.0, 14)
_BEARINGS = np.radians(np.arange(0.0, 360.0, 15.0))
_DOWNWIND = np.column_stack([np.sin(_BEARINGS), np.cos(_BEARINGS)])
_MISS_M = 150.0  # a pair that lies this far across the wind counts 1/e
_CLOSE_M = 100.0  # a pair this close counts half, as it agrees with most velocities
_FROZEN = 0.96  # the rest of a squared distance along the wind counts as one across it
_SLIGHT = 0.15  # of the heaviest pair: lighter ones are left out
_NEAR_BEST = 0.55  # velocities that score this share of the best are averaged


def lagged_products(means: np.ndarray) -> np.ndarray:
    """Sums of products of the steps of (sensors, time) `means`: (sensors, `LAGS`, sensors).

    The second sensor's step comes before the first's by a lag that falls from ``LAGS - 1`` to 0.
    The first `LAGS` means serve only as the past.
    """
    (sensors, length), steps = means.shape, (means[:, 1:] - means[:, :-1]).T.ravel()
    steps[np.isnan(steps)] = 0.0
    out, width, terms = np.zeros((sensors, LAGS, sensors)), LAGS * sensors, max(length - LAGS, 0)
    # By time and then sensor, the steps of `LAGS` times on end are a row of the lagged matrix.
    operands = steps, (width - sensors, 1, sensors), steps, (0, sensors), out.ravel(), (0, width)
    add_product(*operands, (sensors, width, terms), 1.0, np.empty(terms * PANEL))
    return out


class DelayAndSum:
    """Finds the velocity whose delays best line up the steps of the sensors at `xy_m`."""

    def __init__(self, xy_m: np.ndarray) -> None:
        self._pairs = np.column_stack(np.triu_indices(len(xy_m), 1))
        apart_m = xy_m[self._pairs[:, 1]] - xy_m[self._pairs[:, 0]]
        self._along_m, distance_m = product(_DOWNWIND, apart_m.T), np.hypot(*apart_m.T)
        miss_m = np.sqrt(np.maximum(distance_m**2 - _FROZEN * self._along_m**2, 0.0))
        weights = np.exp(-miss_m / _MISS_M) * distance_m / (distance_m + _CLOSE_M)
        weights[weights < _SLIGHT * weights.max(axis=1, keepdims=True)] = 0.0
        self._weights = weights / (np.sqrt(weights.sum(axis=1, keepdims=True)) + 1e-300)

    def velocity_ms(self, products: np.ndarray, lag_s: float) -> np.ndarray | None:
        """East and north, from `lagged_products` of means `lag_s` apart. None if none lines up."""
        scores, lags_per_m = np.zeros((len(_BEARINGS), len(_SPEEDS_MS))), 1 / (_SPEEDS_MS * lag_s)
        geometry = self._pairs, self._along_m, self._weights
        _delay_and_sum(np.ascontiguousarray(products), *geometry, lags_per_m, scores)
        if not (best := scores.max()) > 0:
            return None
        votes = np.maximum(scores / best - _NEAR_BEST, 0.0) ** 2
        direction, by_speed = votes.sum(axis=1) @ _DOWNWIND, votes.sum(axis=0)
        speed_ms = math.exp(by_speed @ np.log(_SPEEDS_MS) / by_speed.sum())
        return speed_ms * direction / length if (length := math.hypot(*direction)) else None


@loop
def _delay_and_sum(
    products: np.ndarray,
    pairs: np.ndarray,
    along_m: np.ndarray,
    weights: np.ndarray,
    lags_per_m: np.ndarray,
    scores: np.ndarray,
) -> None:
    for pair in range(len(pairs)):
        first, second = pairs[pair, 0], pairs[pair, 1]
        scale = 1 / math.sqrt(products[first, -1, first] * products[second, -1, second] + 1e-18)
        for bearing in range(len(scores)):
            along, weight = along_m[bearing, pair], scale * weights[bearing, pair]
            later, earlier = (second, first) if along > 0 else (first, second)
            for speed in range(len(lags_per_m) if weight else 0):
                lag = abs(along) * lags_per_m[speed] + 0.5
                if lag < LAGS:
                    scores[bearing, speed] += weight * products[later, LAGS - 1 - int(lag), earlier]
