"""How pairs of signals move together in each band of scales (Calif and Soubdhan, 2014, eq. 3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .band_sums import BandSums
from .best_lag import MIN_OVERLAP, best_lag

# A band is sampled this often across its finest feature, and this often in all, to find its peak.
_POINTS_PER_FEATURE = 24
_MIN_POINTS = 1500
# A band whose deviation is this small a part of the signal's size holds only rounding.
_FLAT = 1e-10


@dataclass(frozen=True)
class BandCorrelation:
    """Arrays of ``(pairs, scales)``, over the `count` slots where both bands exist.

    `lag` is in slots, positive when the second signal follows the first. The deviations have
    divisor n. All but `count` are NaN where the overlap is shorter than the scale, and the
    correlations and the lag also where a side is flat.
    """

    count: np.ndarray
    std_a: np.ndarray
    std_b: np.ndarray
    r0: np.ndarray
    r_peak: np.ndarray
    lag: np.ndarray


def band_correlation(
    x: np.ndarray,
    scales: Sequence[int],
    pairs: np.ndarray,
    *,
    max_lag: int,
    use: np.ndarray | None = None,
) -> BandCorrelation:
    """Pearson's r between the bands of pairs of rows, at lag 0 and at the best lag.

    A band is the next smaller scale's centred mean less this one's, the first from `x` itself; a
    mean needs 80% of its samples. Means reach over all of `x`, and r runs over the slots that the
    mask `use` picks. The means come from running sums, so `x` must be free of wild values.

    `r0` is exact. The search for the peak runs in single precision, and takes smooth bands at a
    stride, in time and in lag, with a parabola between the lags.
    """
    x = np.require(x, np.float64, ["C", "W"])
    pairs = np.ascontiguousarray(pairs, dtype=np.int64).reshape(-1, 2)
    if x.ndim != 2 or (pairs.size and not 0 <= pairs.min() <= pairs.max() < len(x)):
        raise ValueError("x must be (sensors, time), and pairs must index its rows")
    if max_lag < 0 or list(scales) != sorted(set(scales)) or min(scales, default=1) < 1:
        raise ValueError("scales must be positive and rise, and max_lag cannot be negative")
    use = np.ones(x.shape[1], bool) if use is None else np.array(use, dtype=bool)
    if use.shape != x.shape[1:]:
        raise ValueError("use needs one entry for each slot")

    shape = (len(scales), len(pairs))
    count = np.zeros(shape, np.int64)
    std_a, std_b, r0, r_peak, lag = np.full((5, *shape), np.nan)
    sums, used = BandSums(x, use, pairs), np.count_nonzero(use)
    for band, (finer, scale) in enumerate(zip((1, *scales), scales, strict=False)):
        if used < max(scale, MIN_OVERLAP) or not len(pairs):
            break
        stride = _stride(scale - finer, int(used), max_lag)
        moments, sampled = sums.of_band(finer, scale, stride)
        count[band] = moments[:, 0]
        with np.errstate(all="ignore"):
            overlap = np.where(count[band] >= max(scale, MIN_OVERLAP), count[band], np.nan)
            mean_a, mean_b, square_a, square_b, product = moments[:, 1:].T / overlap
            for std, variance, side in (
                (std_a, square_a - mean_a**2, 0),
                (std_b, square_b - mean_b**2, 1),
            ):
                flat = variance <= (_FLAT * sums.size[pairs[:, side]]) ** 2
                std[band] = np.sqrt(np.where(flat, 0.0, variance))
            spread = std_a[band] * std_b[band]
            r0[band] = np.where(spread > 0, (product - mean_a * mean_b) / spread, np.nan).clip(
                -1, 1
            )
        live = np.flatnonzero(np.isfinite(r0[band]))
        if len(live):
            gain, steps = best_lag(sampled, pairs[live], max_lag // stride, between=stride > 1)
            r_peak[band, live] = np.minimum(r0[band, live] + gain, 1.0)
            lag[band, live] = steps * stride
    return BandCorrelation(count.T, std_a.T, std_b.T, r0.T, r_peak.T, lag.T)


def _stride(widening: int, slots: int, max_lag: int) -> int:
    """The longest stride that resolves a band and divides the largest lag."""
    longest = max(1, min(widening // _POINTS_PER_FEATURE, slots // _MIN_POINTS))
    if max_lag:
        longest = min(longest, max(1, max_lag // 4))
    return next(stride for stride in range(longest, 0, -1) if max_lag % stride == 0)
