"""The cross-correlation as an expert would get it from ``scipy.fft``, for data without gaps."""

import importlib
from typing import Any

import numpy as np

from ...kernels.arguments import Floats, default_min_count
from .peers import Call, in_threads

# The spectra of this many pairs stay in the cache between the product and its inverse transform.
_BATCH = 64


def scipy_correlation(x: Floats, window: int, step: int, max_lag: int) -> Call:
    """Each sensor is transformed once a window, and the pairs go back in batches.

    The call gives r0, r_peak and lag as (3, pairs, windows). The windows are spread over the cores.
    """
    fft: Any = importlib.import_module("scipy.fft")
    a, b = np.triu_indices(len(x), 1)
    size = fft.next_fast_len(window + max_lag, real=True)
    ends = range(window - 1, x.shape[1], step)

    def products(anchors: Floats, lagged: Floats) -> Floats:
        """For both directions of each pair, the sums of products from the longest lag to lag 0."""
        reversed_spectra, spectra = fft.rfft(anchors, size).conj(), fft.rfft(lagged, size)
        out = np.empty((2, len(a), max_lag + 1))
        for direction, (anchor, other) in enumerate(((a, b), (b, a))):
            for first in range(0, len(a), _BATCH):
                batch = slice(first, first + _BATCH)
                product = reversed_spectra[anchor[batch]]
                product *= spectra[other[batch]]
                out[direction, batch] = fft.irfft(product, size, overwrite_x=True)[:, : max_lag + 1]
        return out

    def one(index: int) -> Floats:
        start = ends[index] + 1 - window
        absent = max(max_lag - start, 0)
        segment = x[:, max(start - max_lag, 0) : start + window]
        segment = segment - segment[:, -window:].mean(axis=1, keepdims=True)
        segment = np.pad(segment, ((0, 0), (absent, 0))) if absent else segment
        anchors = segment[:, -window:]
        summed = products(anchors, segment)
        sums, squares = _sliding(segment, window), _sliding(segment * segment, window)
        with np.errstate(all="ignore"):
            if absent:
                r = _near_the_start(summed, anchors, sums, squares, absent, (a, b))
            else:
                # An anchor's mean is 0, so its products need no correction.
                scale = 1 / np.sqrt(squares - sums * sums / window)
                r = summed[0] * scale[b] * scale[a, -1:], summed[1] * scale[a] * scale[b, -1:]
            return _peaks(np.concatenate([r[0], r[1][:, -2::-1]], axis=1))

    return lambda: np.stack(in_threads(one, len(ends)), axis=-1)


def _sliding(values: Floats, window: int) -> Floats:
    running = np.cumsum(values, axis=1)
    sums = running[:, window - 1 :].copy()
    sums[:, 1:] -= running[:, :-window]
    return sums


def _near_the_start(
    summed: Floats,
    anchors: Floats,
    sums: Floats,
    squares: Floats,
    absent: int,
    pairs: tuple[np.ndarray, np.ndarray],
) -> list[Floats]:
    """r where long lags reach before the data, and leave an anchor's first samples unmatched."""
    window = anchors.shape[1]
    unmatched = np.maximum(absent - np.arange(sums.shape[1]), 0)
    count = np.where(window - unmatched >= default_min_count(window), window - unmatched, np.nan)
    own, own_squares = (
        np.cumsum(values[:, ::-1], axis=1)[:, window - 1 - unmatched]
        for values in (anchors, anchors * anchors)
    )
    own_scatter, scatter = own_squares - own * own / count, squares - sums * sums / count
    return [
        (product - own[anchor] * sums[other] / count)
        / np.sqrt(own_scatter[anchor] * scatter[other])
        for product, (anchor, other) in zip(summed, (pairs, pairs[::-1]), strict=True)
    ]


def _peaks(curves: Floats) -> Floats:
    rows, last = np.arange(len(curves)), curves.shape[1] - 1
    best = np.fmax(curves, -2).argmax(axis=1)
    before, peak, after = (curves[rows, np.clip(best + side, 0, last)] for side in (-1, 0, 1))
    bend = 2 * peak - before - after
    shift = np.where((best > 0) & (best < last) & (bend > 0), (after - before) / (2 * bend), 0)
    lag = np.where(np.isnan(peak), np.nan, best - last // 2 + shift)
    return np.stack([curves[:, last // 2], peak, lag])
