"""How pairs of signals move together in each band of scales (Calif and Soubdhan, 2014, eq. 3)."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..threads import parallel_for
from .best_lag import MIN_OVERLAP, best_lag
from .cross_spectra import CrossSpectra
from .sums import BandSums

# A band is sampled this often across its finest feature, and this often in all, to find its peak.
_POINTS_PER_FEATURE = 24
_MIN_POINTS = 1500
# A band whose deviation is this small a fraction of the signal's size holds only rounding.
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

    codes, again = np.unique(pairs[:, 0] * len(x) + pairs[:, 1], return_inverse=True)
    pairs = np.column_stack(np.divmod(codes, max(len(x), 1)))
    used = int(np.count_nonzero(use))
    least = np.maximum(np.array(scales, np.int64), MIN_OVERLAP)
    moments = np.zeros((len(scales), len(pairs), 6))
    gain, lag = np.zeros((2, len(scales), len(pairs)))
    sums, own = BandSums(x, use, pairs), threading.local()

    def measure(first: int, stop: int) -> None:
        if not hasattr(own, "tiles"):
            own.tiles, own.spectra = sums.tiles(), CrossSpectra()
        for band in range(first, stop):
            finer, scale = scales[band - 1] if band else 1, scales[band]
            stride = _stride(scale - finer, used, max_lag)
            sampled = sums.of_band(finer, scale, stride, own.tiles, moments[band])
            found = best_lag(sampled, pairs, max_lag // stride, own.spectra, between=stride > 1)
            gain[band], lag[band] = found[0], found[1] * stride

    bands = int(np.count_nonzero(least <= used)) if len(pairs) else 0
    parallel_for(measure, bands, cost_ns=used * (len(x) + len(pairs) / 16))

    count = moments[..., 0].astype(np.int64)
    with np.errstate(all="ignore"):
        overlap = np.where(count >= least[:, None], count, np.nan)
        mean_a, mean_b, square_a, square_b, product = np.moveaxis(moments[..., 1:], -1, 0) / overlap
        std_a, std_b = (
            np.sqrt(np.where(variance <= (_FLAT * sums.size[rows]) ** 2, 0.0, variance))
            for variance, rows in (
                (square_a - mean_a**2, pairs[:, 0]),
                (square_b - mean_b**2, pairs[:, 1]),
            )
        )
        r0 = np.where(std_a * std_b > 0, (product - mean_a * mean_b) / (std_a * std_b), np.nan)
    r0 = r0.clip(-1, 1)
    found = count, std_a, std_b, r0, np.minimum(r0 + gain, 1.0), np.where(r0 == r0, lag, np.nan)
    return BandCorrelation(*(values.T[again] for values in found))


def _stride(widening: int, slots: int, max_lag: int) -> int:
    """The longest stride that resolves a band and divides the largest lag."""
    longest = max(1, min(widening // _POINTS_PER_FEATURE, slots // _MIN_POINTS))
    if max_lag:
        longest = min(longest, max(1, max_lag // 4))
    return next(stride for stride in range(longest, 0, -1) if max_lag % stride == 0)
