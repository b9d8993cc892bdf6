"""What moving clouds imply for a regression on lagged readings: its moments, as in kriging.

In the frame that moves with the clouds each reading is a point, and two readings are correlated by
the distance between their points.
"""

import math

import numpy as np

from ..simd.lanes import inlined_subroutine, loop

# Distances are in seconds of the clouds' travel.
_RANGE_S = 80.0  # over which correlation falls to about 1/e
_AGEING = 0.27  # a second that passes counts as this much distance
_ACROSS = 1.15  # and a distance across the wind as this many times one along it
_BLUR_S = 1.5  # of every reading
_BIN_BLUR = 0.15  # of a mean, as a share of its length


class Kriging:
    """The moments of `ridge.Moments` under a velocity, up to a factor.

    The inputs are averaged over the lag bins with `edges_s`. Positions are in metres.
    """

    def __init__(
        self,
        inputs_xy_m: np.ndarray,
        edges_s: np.ndarray,
        targets_xy_m: np.ndarray,
        horizons_s: np.ndarray,
    ) -> None:
        newest_s, oldest_s = edges_s[:-1], edges_s[1:] - edges_s[1]
        ahead_s = np.append(0.0, horizons_s)

        def readings(xy_m: np.ndarray, time_s: np.ndarray, blur_s: np.ndarray) -> np.ndarray:
            x, y = (xy_m - inputs_xy_m[0]).T[:, :, None]
            blur_s2 = blur_s**2 + _BLUR_S**2
            return np.reshape(np.broadcast_arrays(x, y, time_s, blur_s2), (4, -1))

        past_s, blur_s = -(newest_s + oldest_s) / 2, _BIN_BLUR * (oldest_s - newest_s)
        read = readings(inputs_xy_m, past_s, blur_s)
        self._readings = np.hstack([read, readings(targets_xy_m, ahead_s, 0 * ahead_s)])
        self._features, self._bins = read.shape[1], len(newest_s)
        self._own_shape = len(targets_xy_m), len(ahead_s)

    def moments(self, velocity_ms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shared and the own moments, for a velocity east and north."""
        east, north = velocity_ms / (velocity_ms @ velocity_ms)
        count = self._readings.shape[1]
        shared, own = np.empty((self._features, count)), np.empty(self._own_shape)
        _moments(self._readings, east, north, self._bins, np.zeros((3, count)), shared, own)
        return shared, own


@inlined_subroutine
def _correlation(square_s2: float) -> float:
    """A generalised Cauchy function: nearly exponential, and cheap in vector instructions."""
    root = 1.0 / (1.0 + math.sqrt(square_s2) * (0.25 / _RANGE_S))
    return (root * root) * (root * root)


@loop
def _moments(
    readings: np.ndarray,
    east: float,
    north: float,
    bins: int,
    work: np.ndarray,
    shared: np.ndarray,
    own: np.ndarray,
) -> None:
    (features, count), outputs = shared.shape, own.shape[1]
    x, y, time, blur = readings[0], readings[1], readings[2], readings[3]
    along, across, with_level = work[0], work[1], work[2]
    for at in range(count):
        along[at] = x[at] * east + y[at] * north - time[at]
        across[at] = _ACROSS * (x[at] * north - y[at] * east)
    for row in range(features):
        first, second, third, fourth = along[row], across[row], time[row], blur[row]
        for at in range(count):
            on, off, aged = along[at] - first, across[at] - second, _AGEING * (time[at] - third)
            shared[row, at] = _correlation(on * on + off * off + aged * aged + blur[at] + fourth)
    # Every reading is taken less the level, which is the mean of the inputs' newest bins.
    level, share = 0.0, bins / features
    for row in range(0, features, bins):
        for at in range(count):
            with_level[at] += share * shared[row, at]
    for row in range(0, features, bins):
        level += share * with_level[row]
    for row in range(features):
        offset = with_level[row] - level
        for at in range(count):
            shared[row, at] -= with_level[at] + offset
        # A target's readings ahead become changes from its present one.
        for now in range(features, count, outputs):
            for ahead in range(1, outputs):
                shared[row, now + ahead] -= shared[row, now]
    for target in range(len(own)):
        now = features + target * outputs
        for ahead in range(outputs):
            apart = (1 + _AGEING * _AGEING) * time[now + ahead] * time[now + ahead] + 2 * blur[now]
            moment = _correlation(apart) - with_level[now + ahead] - with_level[now] + level
            own[target, ahead] = moment - own[target, 0] if ahead else moment
