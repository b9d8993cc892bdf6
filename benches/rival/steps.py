"""The rival's variation, bands, correlation and network, at the default settings."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import bottleneck as bn
import numpy as np
import polars as pl
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

fft: Any = scipy.fft  # its annotations describe the dispatchers, not the transforms

DAY, MARGIN = 86_400, 6000
WINDOW, STEP, MAX_LAG, MIN_MEAN = 600, 60, 120, 20.0
SCALES = np.array([2**power for power in range(1, 10)] + list(range(600, 11_401, 600)))
STEPS = np.arange(MARGIN, MARGIN + DAY, STEP)


@dataclass(frozen=True)
class DayGrid:
    """A day's grid, with `MARGIN` slots on either side. `light` are the pyranometers' rows."""

    start: int
    names: pl.Series
    grid: np.ndarray
    light: list[int]
    workers: int

    def time(self, columns: np.ndarray) -> pl.Series:
        """The instants of some columns of the grid."""
        return pl.Series((self.start - MARGIN + columns) * 10**6).cast(pl.Datetime("us", "UTC"))

    def each(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """`function` of each item, on the cores that no other day is using."""
        with ThreadPoolExecutor(self.workers) as pool:
            return list(pool.map(function, items))


class Centred:
    """Centred means at any scale from one cumulative sum, which beats a moving mean for each."""

    def __init__(self, x: np.ndarray) -> None:
        valid = np.isfinite(x)
        self._sums = np.cumulative_sum(np.where(valid, x, 0.0), axis=1, include_initial=True)
        self._counts = np.cumulative_sum(valid[0], include_initial=True)

    def means(self, scale: int, first: int, stop: int, step: int = 1) -> np.ndarray:
        """The means centred on the columns ``first:stop:step``."""
        behind, ahead = scale // 2, scale - scale // 2
        low = slice(first - behind, stop - behind, step)
        high = slice(first + ahead, stop + ahead, step)
        count = self._counts[high] - self._counts[low]
        means = self._sums[:, high] - self._sums[:, low]
        means *= np.where(5 * count >= 4 * scale, 1 / np.maximum(count, 1), np.nan)
        return means


def peak(curves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The largest r along the last axis, and its lag refined by a parabola."""
    best = curves.argmax(axis=-1)[..., None]
    left, top, right = (
        np.take_along_axis(curves, (best + shift).clip(0, 2 * MAX_LAG), -1) for shift in (-1, 0, 1)
    )
    with np.errstate(all="ignore"):
        shift = np.where(best % (2 * MAX_LAG), 0.5 * (left - right) / (left - 2 * top + right), 0)
    return top[..., 0], (best - MAX_LAG + shift)[..., 0]


def step_tables(day: DayGrid) -> dict[str, pl.DataFrame]:
    """The four tables that have a row every step."""
    x, names = day.grid[day.light], day.names.gather(day.light)
    moving_mean = bn.move_mean(x, WINDOW, min_count=480)
    moving_std = bn.move_std(x, WINDOW, min_count=480)
    mean, std = moving_mean[:, STEPS], moving_std[:, STEPS]
    count = bn.move_sum(np.isfinite(x[0]).astype(float), WINDOW)[STEPS]
    row, step = np.nonzero(np.isfinite(mean))
    variation = {
        "time": day.time(STEPS[step]),
        "sensor": names.gather(row),
        "mean": mean[row, step],
        "std": std[row, step],
        "cv": np.where(mean > MIN_MEAN, std / np.maximum(mean, MIN_MEAN), np.nan)[row, step],
        "count": count[step].astype(np.int32),
    }
    level = np.where(mean.mean(axis=0) > MIN_MEAN, mean.sum(axis=0), np.nan)
    network = {
        "time": day.time(STEPS),
        "sensors": np.isfinite(mean).sum(axis=0),
        "mean": mean.mean(axis=0),
        "cv": bn.move_std(x.sum(axis=0), WINDOW, min_count=480)[STEPS] / level,
        "cv_independent": np.sqrt((std**2).sum(axis=0)) / level,
    }
    lit = STEPS[(mean > MIN_MEAN).sum(axis=0) >= 2]
    size = max(2000 // (len(x) * len(x)), 1)  # windows at a time, so that their spectra stay cached
    pieces = day.each(
        lambda ends: _correlation(x, moving_mean, moving_std, ends),
        [lit[first : first + size] for first in range(0, len(lit), size)],
    )
    columns = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    correlation = {
        "time": day.time(columns.pop("end")),
        "sensor_a": names.gather(columns.pop("a")),
        "sensor_b": names.gather(columns.pop("b")),
        **columns,
    }
    return {
        "variation": pl.DataFrame(variation, nan_to_null=True),
        "network": pl.DataFrame(network, nan_to_null=True).drop_nulls("mean"),
        "correlation": pl.DataFrame(correlation, nan_to_null=True),
        "bands": _bands(day, x, names),
    }


def _bands(day: DayGrid, x: np.ndarray, names: pl.Series) -> pl.DataFrame:
    centred = Centred(x)
    means = np.stack([x[:, STEPS], *(centred.means(s, MARGIN, MARGIN + DAY, STEP) for s in SCALES)])
    keep = np.isfinite(means[1:])
    scale, row, step = np.nonzero(keep)
    columns = {
        "time": day.time(STEPS[step]),
        "sensor": names.gather(row),
        "scale_s": SCALES.astype(np.int32)[scale],
        "mean": means[1:][keep],
        "band": (means[:-1] - means[1:])[keep],
    }
    return pl.DataFrame(columns, nan_to_null=True)


def _correlation(
    x: np.ndarray, mean: np.ndarray, std: np.ndarray, ends: np.ndarray
) -> dict[str, np.ndarray]:
    """One batched pass of FFTs: each sensor's lagged past against each other's window."""
    length = WINDOW + MAX_LAG
    own_mean, own_std = mean[:, ends], std[:, ends]
    past = sliding_window_view(x, length, axis=1)[:, ends - length + 1] - own_mean[..., None]
    np.nan_to_num(past, copy=False)
    spectra = fft.rfft(past)
    with np.errstate(all="ignore"):
        windows = fft.rfft(past[..., MAX_LAG:] / (WINDOW * own_std[..., None]), length).conj()
        # Index j of `r` is the past of i, MAX_LAG - j slots back, with the window of k.
        r = fft.irfft(spectra[:, None] * windows, length, overwrite_x=True)[..., : MAX_LAG + 1]
        r /= sliding_window_view(std, MAX_LAG + 1, axis=1)[:, None, ends - MAX_LAG]
    a, b = np.triu_indices(len(x), 1)
    curves = np.concatenate([r[b, a], r[a, b, :, -2::-1]], axis=-1)
    r0 = curves[..., MAX_LAG]
    r_peak, lag = peak(np.nan_to_num(curves, nan=-1.0))
    level, variance = own_mean[a] + own_mean[b], own_std[a] ** 2 + own_std[b] ** 2
    keep = (own_mean[a] > MIN_MEAN) & (own_mean[b] > MIN_MEAN)
    pair, window = np.nonzero(keep)
    return {
        "end": ends[window],
        "a": a[pair],
        "b": b[pair],
        "r0": r0[keep],
        "r_peak": r_peak[keep],
        "lag_s": lag[keep],
        "cv_sum": (np.sqrt(variance + 2 * r0 * own_std[a] * own_std[b]) / level)[keep],
        "cv_sum_independent": (np.sqrt(variance) / level)[keep],
    }
