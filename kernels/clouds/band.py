"""Scaling a forecast's band by its recent errors, and reading ramps off the band."""

import numpy as np

# An error's score is its size over the band's unscaled reach on its side.
_OCTAVES, _BINS_PER_OCTAVE = 6, 16
_SCORES = np.exp2(np.arange(-_OCTAVES, _OCTAVES, 1 / _BINS_PER_OCTAVE))
# Errors come in bursts, so a band that held 90% of the last ones would hold fewer of the next.
_HELD = 0.908
_PRIOR_COUNT = 2

_REACH = 0.45  # of the band: how far past the forecast the light goes as often as not
_SHARPNESS = 3.0


def score_counts(errors: np.ndarray, below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """A histogram for each horizon, from (sensors, horizons, time) arrays. NaN is left out."""
    known = ~np.isnan(errors)
    scores = np.abs(errors[known]) / np.where(errors > 0, above, below)[known]
    places = np.ceil((np.log2(scores + 1e-9) + _OCTAVES) * _BINS_PER_OCTAVE)
    places = np.minimum(np.maximum(places, 0), len(_SCORES) - 1).astype(np.int64)
    places += len(_SCORES) * np.nonzero(known)[1]
    return np.bincount(places, minlength=errors.shape[1] * len(_SCORES)).reshape(-1, len(_SCORES))


def band_scales(counts: np.ndarray) -> np.ndarray:
    """What multiplies the band at each horizon, from a sum of `score_counts`: 1 without any."""
    held = np.cumsum(counts, axis=1) + _PRIOR_COUNT * (_SCORES >= 1)
    return _SCORES[np.argmax(held >= _HELD * held[:, -1:], axis=1)]


def ramp_reach(change: np.ndarray, below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """How far the light is as likely as not to fall, and to rise, within each horizon.

    The arguments are (sensors, horizons, time): the forecast change, and the 90% band's reach on
    each side of it. The result has falls and then rises on a first axis.
    """
    reach = np.array([_REACH * below - change, _REACH * above + change])
    for horizon in range(1, reach.shape[2]):
        np.maximum(reach[:, :, horizon], reach[:, :, horizon - 1], out=reach[:, :, horizon])
    return reach


def ramp_lead(reach: np.ndarray, horizons: np.ndarray, size: float) -> np.ndarray:
    """When each row of a (rows, horizons) `ramp_reach` that ends at `size` or more gets there."""
    reach, times = np.pad(reach, ((0, 0), (1, 0))), np.append(0, horizons)
    rows, after = np.arange(len(reach)), np.argmax(reach >= size, axis=1)
    share = (size - reach[rows, after - 1]) / (reach[rows, after] - reach[rows, after - 1])
    return times[after - 1] + share * (times[after] - times[after - 1])


def ramp_chance(reach: np.ndarray, size: float) -> np.ndarray:
    """The chance of a ramp of `size`, for a `ramp_reach`: log-logistic, and a half at `size`."""
    odds = (np.maximum(reach, 0.0) / size) ** _SHARPNESS
    return odds / (1 + odds)
