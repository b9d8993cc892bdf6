"""Min-max downsampling, which makes a series small enough for a page and keeps its peaks."""

from base64 import b64encode
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def extremes(values: np.ndarray, size: int) -> np.ndarray:
    """Where each run of `size` values has its least and its greatest, in order: two a run."""
    runs = _runs(values, size)
    missing = np.isnan(runs)
    least = np.where(missing, np.inf, runs).argmin(axis=-1)
    greatest = np.where(missing, -np.inf, runs).argmax(axis=-1)
    ordered = np.column_stack([np.minimum(least, greatest), np.maximum(least, greatest)])
    return (ordered + size * np.arange(len(runs))[:, None]).ravel()


def peak_rows(most: int, *series: np.ndarray) -> np.ndarray:
    """At most `most` rows: every stretch's extremes in each of the series, and an even sample."""
    count = len(series[0])
    if count <= most:
        return np.arange(count)
    size = -(-count // (most // (8 * len(series))))
    even = np.linspace(0, count - 1, 3 * most // 4).astype(int)
    return np.unique(np.concatenate([even, *(extremes(values, size) for values in series)]))


def thinned(values: np.ndarray, most: int) -> tuple[np.ndarray, float]:
    """An even series as at most `most` values, and how many of the given ones each stands for."""
    if len(values) <= most:
        return values, 1.0
    size = -(-len(values) // (most // 2))
    return values[extremes(values, size)], size / 2


def largest(values: np.ndarray, size: int) -> np.ndarray:
    """The greatest magnitude in each run of `size` values along the last axis."""
    return np.fmax.reduceat(np.abs(values), np.arange(0, values.shape[-1], size), axis=-1)


def packed(values: ArrayLike, *, coarse: bool = False, power: int = 1) -> dict[str, Any]:
    """Numbers as base64 codes of two bytes, or of one if `coarse`, which ``report.js`` unpacks.

    A value is ``low + span * (code / top) ** power``, so the least and the greatest are exact. The
    code above `top` is a missing value. A `power` of 2 gives small values finer steps.
    """
    values = np.asarray(values, np.float64)
    known = np.isfinite(values)
    low, high = (values[known].min(), values[known].max()) if known.any() else (0.0, 0.0)
    top = 254 if coarse else 65_534
    shares = (np.where(known, values, low) - low) / (high - low or 1.0)
    codes = np.where(known, np.rint(top * shares ** (1 / power)), top + 1)
    return {
        "codes": b64encode(codes.astype("u1" if coarse else "<u2").tobytes()).decode(),
        "top": top,
        "low": float(low),
        "span": float(high - low),
        "power": power,
        "rows": len(values) if values.ndim == 2 else 0,
    }


def _runs(values: np.ndarray, size: int) -> np.ndarray:
    padded = np.pad(values.astype(np.float64), (0, -len(values) % size), constant_values=np.nan)
    return padded.reshape(-1, size)
