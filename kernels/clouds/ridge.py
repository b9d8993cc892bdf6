"""A ridge regression of some sensors' coming changes on the lagged readings of their neighbours.

The features are each input's lag bins less the inputs' present mean, which all targets share, and
a target's own present value less that mean, which is penalised less. So shrinking leads to
persistence. The measured moments are added to those that the clouds' motion implies.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..matrices import product, solve_positive
from ..simd.lanes import loop

_KRIGING = 8.0  # the weight of the implied moments, where the measured ones have 1
_PENALTY = 1.0  # as a share of the features' mean variance
_PENALTY_OF_FEW = 18.0  # over the number of features, added to it
_PENALTY_WITH_KRIGING = 0.45
_OWN_PENALTY = 0.05  # as a share of the others'


class Moments(NamedTuple):
    """Sums of products. A target's outputs are its own feature and its change at each horizon."""

    shared: np.ndarray  # (features, features + targets * outputs)
    own: np.ndarray  # (targets, outputs): of its own feature with each


@dataclass(frozen=True)
class Ridge:
    """Weights: `shared` is (targets * horizons, features), and `own` (targets, horizons)."""

    shared: np.ndarray
    own: np.ndarray

    def changes(self, features: np.ndarray, own: np.ndarray) -> np.ndarray:
        """(targets, horizons, time), from `centred` features."""
        summed = product(self.shared, features).reshape(*self.own.shape, -1)
        summed += self.own[:, :, None] * own[:, None]
        return summed


def centred(bins: np.ndarray, inputs: np.ndarray, targets: int) -> tuple[np.ndarray, np.ndarray]:
    """The shared and the own features, by time, with 0 for what is missing.

    `bins` is (sensors, bins, time). It begins with the targets, and has the inputs in those rows.
    """
    _, count, length = bins.shape
    features, own = np.empty((len(inputs) * count, length)), np.empty((targets, length))
    _centre(bins, inputs, np.zeros((2, length)), features, own)
    return features, own


def measured_moments(features: np.ndarray, own: np.ndarray, changes: np.ndarray) -> Moments:
    """From (targets, horizons, time) `changes`. A target's rows with a NaN add nothing to it."""
    outputs = np.concatenate([own[:, None], changes], axis=1)
    if (missing := np.isnan(changes)).any():
        outputs = np.where(missing.any(axis=1, keepdims=True), 0.0, outputs)
    every = np.concatenate([features, outputs.reshape(-1, features.shape[1])])
    return Moments(product(features, every.T), (outputs * outputs[:, :1]).sum(axis=2))


def fit_ridge(measured: Moments, implied: Moments | None) -> Ridge | None:
    """The weights, or None if nothing has varied. `implied` is used up."""
    size, (targets, outputs) = len(measured.shared), measured.own.shape
    if not (variance := float(measured.shared.trace()) / size) > 0:
        return None
    if implied is not None and (spread := float(implied.shared.trace())) > 0:
        (system, own), penalty = implied, variance * _PENALTY_WITH_KRIGING
        for part, more in zip(implied, measured, strict=True):
            part *= _KRIGING * variance * size / spread
            part += more
    else:
        system, own = (part.astype(np.float64) for part in measured)
        penalty = variance * (_PENALTY + _PENALTY_OF_FEW / size)
    system.ravel()[:: system.shape[1] + 1] += penalty
    with_own = system[:, size::outputs].copy()
    solve_positive(system)
    ridge = Ridge(np.empty((targets * (outputs - 1), size)), np.empty((targets, outputs - 1)))
    _join_own(system, with_own, own, _OWN_PENALTY * penalty, ridge.shared, ridge.own)
    return ridge if np.isfinite(ridge.own.sum()) else None


@loop
def _centre(
    bins: np.ndarray, inputs: np.ndarray, work: np.ndarray, features: np.ndarray, own: np.ndarray
) -> None:
    level, heard, (_, count, length) = work[0], work[1], bins.shape
    for row in inputs:
        for at in range(length):
            value = bins[row, 0, at]
            level[at] += value if value == value else 0.0
            heard[at] += 1.0 if value == value else 0.0
    for at in range(length):
        level[at] /= heard[at]
    for row in range(len(features) + len(own)):
        if row < len(features):
            source, out = bins[inputs[row // count], row % count], features[row]
        else:
            source, out = bins[row - len(features), 0], own[row - len(features)]
        for at in range(length):
            value = source[at] - level[at]
            out[at] = value if value == value else 0.0


@loop
def _join_own(
    solved: np.ndarray,
    with_own: np.ndarray,
    own: np.ndarray,
    penalty: float,
    weights: np.ndarray,
    own_weights: np.ndarray,
) -> None:
    # Each target's own feature joins by what the shared ones leave of it (Frisch and Waugh).
    size, (targets, outputs) = len(solved), own.shape
    for target in range(targets):
        first, unexplained = size + target * outputs, 0.0
        for output in range(outputs):
            left = own[target, output]
            for row in range(size):
                left -= with_own[row, target] * solved[row, first + output]
            if output == 0:
                unexplained = (0.0 if left < 0 else left) + penalty
                continue
            weight = own_weights[target, output - 1] = left / unexplained
            out = weights[target * (outputs - 1) + output - 1]
            for row in range(size):
                out[row] = solved[row, first + output] - weight * solved[row, first]
