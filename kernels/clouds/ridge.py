"""A ridge regression of some sensors' coming changes on the lagged readings of their neighbours.

The features are each input's lag bins less the inputs' present mean, which all targets share, and
a target's own present value less that mean, which is hardly penalised. So shrinking leads to
persistence. The measured moments are added to those that the clouds' motion implies.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..matrices import product, solve_positive
from .kriging import kriging_covariance

_KRIGING = 8.0  # the weight of the implied moments, where the measured ones have 1
_PENALTY = 1.0  # as a share of the features' mean variance
_PENALTY_WITH_KRIGING = 0.3
_OWN_PENALTY = 0.2  # as a share of the others'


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


def centred(input_bins: np.ndarray, now: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shared and the own features, with 0 for what is missing.

    `input_bins` is (inputs, bins, time), and `now` is (targets, time).
    """
    level = column_means(input_bins[:, 0])
    features, own = (input_bins - level).reshape(-1, len(level)), now - level
    features[np.isnan(features)] = own[np.isnan(own)] = 0.0
    return features, own


def column_means(values: np.ndarray) -> np.ndarray:
    """The mean of each column's valid values, summed in the order of the rows."""
    missing = np.isnan(values)
    total = product(np.ones((1, len(values))), np.where(missing, 0.0, values))[0]
    count = len(values) - missing.sum(axis=0) if missing.any() else len(values)
    return total / np.where(count > 0, count, np.nan)


def measured_moments(features: np.ndarray, own: np.ndarray, changes: np.ndarray) -> Moments:
    """From (targets, horizons, time) `changes`. A target's rows with a NaN add nothing to it."""
    outputs = np.concatenate([own[:, None], changes], axis=1)
    outputs = np.where(np.isnan(changes).any(axis=1, keepdims=True), 0.0, outputs)
    every = np.vstack([features, outputs.reshape(-1, features.shape[1])])
    return Moments(product(features, every.T), (outputs * outputs[:, :1]).sum(axis=2))


def implied_moments(
    velocity_ms: np.ndarray,
    inputs: tuple[np.ndarray, np.ndarray],
    outputs: tuple[np.ndarray, np.ndarray],
) -> Moments:
    """The moments under a motion, up to a factor. The arguments are `kriging_covariance`'s."""
    shared, over_time = kriging_covariance(velocity_ms, inputs, outputs)
    size, bins = len(shared), len(inputs[1]) - 1
    with_level = shared[::bins].mean(axis=0)
    level = with_level[:size:bins].mean()
    shared -= with_level
    shared -= with_level[:size, None] - level
    # So far each output is a value less the level. Those ahead become changes from the present.
    by_target = shared[:, size:].reshape(size, -1, len(over_time))
    by_target[:, :, 1:] -= by_target[:, :, :1]
    with_level = with_level[size:].reshape(-1, len(over_time))
    own = over_time - with_level - with_level[:, :1] + level
    own[:, 1:] -= own[:, :1]
    return Moments(shared, own)


def fit_ridge(measured: Moments, implied: Moments | None) -> Ridge | None:
    """The weights, or None if nothing has varied."""
    shared, own = measured
    size = len(shared)
    if not (variance := float(np.trace(shared)) / size) > 0:
        return None
    if implied is not None:
        weight = _KRIGING * variance * size / float(np.trace(implied.shared))
        shared, own = shared + weight * implied.shared, own + weight * implied.own
    penalty = variance * (_PENALTY if implied is None else _PENALTY_WITH_KRIGING)
    gram, cross = shared[:, :size] + penalty * np.eye(size), shared[:, size:]
    solved = solve_positive(gram, cross).reshape(size, *own.shape)
    # Each target's own feature joins by what the shared ones leave of it (Frisch and Waugh).
    left = own - np.einsum("ft,fto->to", cross[:, :: own.shape[1]], solved)
    own_weights = left[:, 1:] / (np.maximum(left[:, :1], 0.0) + _OWN_PENALTY * penalty)
    weights = solved[:, :, 1:] - own_weights * solved[:, :, :1]
    if not np.isfinite(weights).all():
        return None
    return Ridge(np.ascontiguousarray(weights.reshape(size, -1).T), own_weights)
