"""Scaling a forecast's band by its recent errors.

Forecasts are (sensors, horizons, time): the `change`, and the band's reach `below` and `above` it.
Calm and restless moments are scaled apart, so that the errors of one do not set the other's band.
"""

import math

import numpy as np

from ..simd.lanes import inlined_subroutine, loop

_CALM = 0.05  # of the light: the unscaled width of the widest band that counts as calm
# An error's score is its size over the band's unscaled reach on its side.
_OCTAVES, _BINS_PER_OCTAVE = 6, 16
_BINS = 2 * _OCTAVES * _BINS_PER_OCTAVE
_SCORES = np.exp2(np.arange(_BINS) / _BINS_PER_OCTAVE - _OCTAVES)
# Errors come in bursts, so a band that held 90% of the last ones would hold fewer of the next.
_HELD = 0.904
_PRIOR = 2 * (_SCORES >= 1)

Parts = tuple[np.ndarray, np.ndarray, np.ndarray]


def score_counts(now: np.ndarray, made: Parts, changes: np.ndarray, step: int) -> np.ndarray:
    """Histograms by horizon and calm, of the true `changes` at each `step`-th time, less NaN."""
    if changes.shape[:2] != made[0].shape[:2] or (changes.shape[2] - 1) * step >= now.shape[1]:
        raise ValueError("the changes are for other sensors, horizons or times than the forecasts")
    counts = np.zeros((changes.shape[1], 2, _BINS), np.int32)
    _count(now, *made, changes, step, counts)
    return counts


def band_scales(counts: np.ndarray) -> np.ndarray:
    """What multiplies the band, by horizon and calm, from a sum of `score_counts`."""
    held = counts.cumsum(axis=2) + _PRIOR
    # As in conformal prediction, the coming error counts among them.
    needed = np.minimum(_HELD * (held[:, :, -1:] + 1), held[:, :, -1:])
    return _SCORES[(held >= needed).argmax(axis=2)]


@inlined_subroutine
def _is_calm(now: float, below: float, above: float) -> bool:
    return below + above < _CALM * now


@loop
def scale_band(
    now: np.ndarray,
    change: np.ndarray,
    below: np.ndarray,
    above: np.ndarray,
    scales: np.ndarray,
    floor: float,
) -> None:
    """Scale the band in place, and make the change NaN where `now` is not above `floor`."""
    for row in range(len(change)):
        for ahead in range(len(scales)):
            value, restless, calm = now[row], scales[ahead, 0], scales[ahead, 1]
            middle, under, over = change[row, ahead], below[row, ahead], above[row, ahead]
            for at in range(len(middle)):
                scale = calm if _is_calm(value[at], under[at], over[at]) else restless
                under[at], over[at] = scale * under[at], scale * over[at]
            for at in range(len(middle)):
                middle[at] = middle[at] if value[at] > floor else math.nan


@loop
def _count(
    now: np.ndarray,
    change: np.ndarray,
    below: np.ndarray,
    above: np.ndarray,
    changes: np.ndarray,
    step: int,
    counts: np.ndarray,
) -> None:
    for row in range(len(changes)):
        for ahead in range(len(counts)):
            for kept in range(changes.shape[2]):
                at = row, ahead, kept * step
                error = changes[row, ahead, kept] - change[at]
                score = abs(error) / (above[at] if error > 0 else below[at])
                if score == score:
                    place = (math.log2(score + 1e-9) + _OCTAVES) * _BINS_PER_OCTAVE + 1
                    place = 0.0 if place < 0 else place if place < _BINS else _BINS - 1.0
                    calm = _is_calm(now[row, kept * step], below[at], above[at])
                    counts[ahead, 1 if calm else 0, int(place)] += 1
