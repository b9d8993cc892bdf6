"""What moving clouds imply for a regression on lagged readings: its moments, as in kriging.

In the frame that moves with the clouds each reading is a point, and two readings are correlated by
the distance between their points. The velocity is found by delay and sum, as a sensor array's is.
"""

import math

import numpy as np

from ..matrices import product
from ..simd.lanes import loop

# Distances are in seconds of the clouds' travel.
_RANGE_S = 80.0  # over which correlation falls to 1/e
_AGEING = 0.27  # a second that passes counts as this much distance
_ACROSS = 1.15  # and a distance across the wind as this many times one along it
_BLUR_S = 1.5  # of every reading
_BIN_BLUR = 0.15  # of a mean, as a share of its length

LAGS = 40
_SPEEDS_MS = np.geomspace(2.0, 50.0, 20)
_BEARINGS = np.radians(np.arange(0.0, 360.0, 10.0))
_DOWNWIND = np.column_stack([np.sin(_BEARINGS), np.cos(_BEARINGS)])
_MISS_M = 150.0  # a pair that lies this far across the wind counts 1/e
_CLOSE_M = 100.0  # a pair this close counts half, as it agrees with most velocities
_FROZEN = 0.96  # the rest of a squared distance along the wind counts as one across it
_SLIGHT = 0.15  # of the heaviest pair: lighter ones are left out
_NEAR_BEST = 0.55  # velocities that score this share of the best are averaged


def lagged_products(means: np.ndarray) -> np.ndarray:
    """Sums of products of the steps of (sensors, time) `means`: (sensors, `LAGS`, sensors).

    The second sensor's step comes before the first's by the lag. The first `LAGS` means serve only
    as the past.
    """
    steps = np.diff(means, axis=1)
    steps[np.isnan(steps)] = 0.0
    past = np.lib.stride_tricks.sliding_window_view(steps.T.ravel(), LAGS * len(steps))
    summed = product(steps[:, LAGS - 1 :], past[:: len(steps)])
    return summed.reshape(len(steps), LAGS, len(steps))[:, ::-1]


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


def kriging_covariance(
    velocity_ms: np.ndarray,
    inputs: tuple[np.ndarray, np.ndarray],
    outputs: tuple[np.ndarray, np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """The covariance of inputs with inputs and then outputs, and of an output over its times.

    `inputs` are positions (m) and the edges of the lag bins (s) over which each is averaged.
    `outputs` are positions and times ahead (s), of which the first is 0. Both run by position and
    then by time.
    """
    (input_xy_m, edges_s), (output_xy_m, ahead_s) = inputs, outputs
    east, north = velocity_ms / (velocity_ms**2).sum()

    def points(xy_m: np.ndarray, time_s: np.ndarray, blur_s: np.ndarray | float) -> np.ndarray:
        x, y = (xy_m - input_xy_m[0]).T[:, :, None]
        found = np.ones((5, len(xy_m), len(time_s)))
        found[0], found[1] = x * east + y * north - time_s, _ACROSS * (x * north - y * east)
        found[2] = _AGEING * time_s
        found[3] = found[0] ** 2 + found[1] ** 2 + found[2] ** 2 + (blur_s**2 + _BLUR_S**2)
        return found.reshape(5, -1)

    newest_s, oldest_s = edges_s[:-1], edges_s[1:] - edges_s[1]
    read = points(input_xy_m, -(newest_s + oldest_s) / 2, _BIN_BLUR * (oldest_s - newest_s))
    every = np.hstack([read, points(output_xy_m, ahead_s, 0.0)])
    squares = product(np.vstack([-2 * read[:3], read[4], read[3]]).T, every)
    own = (1 + _AGEING**2) * ahead_s**2 + 2 * _BLUR_S**2
    return _correlation(squares), _correlation(own)


def _correlation(squares_s2: np.ndarray) -> np.ndarray:
    found = np.sqrt(np.maximum(squares_s2, 0.0, dtype=np.float32))
    found *= np.float32(-1 / _RANGE_S)
    return np.exp(found, out=found)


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
        scale = 1 / math.sqrt(products[first, 0, first] * products[second, 0, second] + 1e-18)
        for bearing in range(len(scores)):
            along, weight = along_m[bearing, pair], scale * weights[bearing, pair]
            later, earlier = (second, first) if along > 0 else (first, second)
            for speed in range(len(lags_per_m) if weight else 0):
                lag = abs(along) * lags_per_m[speed] + 0.5
                if lag < LAGS:
                    scores[bearing, speed] += weight * products[later, np.uint32(lag), earlier]
