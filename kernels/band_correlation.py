"""How pairs of signals move together in each band of scales (Calif and Soubdhan, 2014, eq. 3)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .best_lag import MIN_OVERLAP, best_lag
from .jit import compiled

_TILE = 1024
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
    x = np.ascontiguousarray(x, dtype=np.float64)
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
    sums, counts, size = _running_sums(x)
    used = np.flatnonzero(use)
    for band, (finer, scale) in enumerate(zip((1, *scales), scales, strict=False)):
        if len(used) < max(scale, MIN_OVERLAP) or not len(pairs):
            break
        start, stop = int(used[0]), int(used[-1]) + 1
        stride = _stride(scale - finer, len(used), max_lag)
        moments, sampled = _band_moments(
            sums, counts, use, start, stop, finer, scale, stride, pairs
        )
        count[band] = moments[:, 0]
        with np.errstate(all="ignore"):
            overlap = np.where(count[band] >= max(scale, MIN_OVERLAP), count[band], np.nan)
            mean_a, mean_b, square_a, square_b, product = moments[:, 1:].T / overlap
            for std, variance, side in (
                (std_a, square_a - mean_a**2, 0),
                (std_b, square_b - mean_b**2, 1),
            ):
                flat = variance <= (_FLAT * size[pairs[:, side]]) ** 2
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


@compiled
def _running_sums(x: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each row's running sum and count, and the size of its largest value."""
    rows, slots = x.shape
    sums = np.empty((rows, slots + 1))
    counts = np.empty((rows, slots + 1), np.int32)
    size = np.zeros(rows)
    for row in range(rows):
        total, count, shift, largest = 0.0, 0, 0.0, 0.0
        sums[row, 0], counts[row, 0] = 0.0, 0
        for slot in range(slots):
            value = x[row, slot]
            if math.isfinite(value):
                if count == 0:
                    shift = value
                total += value - shift
                count += 1
                largest = max(largest, abs(value))
            sums[row, slot + 1], counts[row, slot + 1] = total, count
        size[row] = largest
    return sums, counts, size


@compiled
def _centred_means(
    sums: np.ndarray, counts: np.ndarray, start: int, scale: int, out: np.ndarray
) -> None:
    """One row's centred means from slot `start` on, NaN where too few samples are in reach."""
    slots, length = len(sums) - 1, len(out)
    first = start - scale // 2
    needed = (4 * scale + 4) // 5
    if first >= 0 and first + scale + length <= slots + 1:
        low, high = sums[first : first + length], sums[first + scale : first + scale + length]
        if counts[first + scale + length - 1] - counts[first] == scale + length - 1:
            weight = 1.0 / scale
            for index in range(length):
                out[index] = (high[index] - low[index]) * weight
        else:
            before, after = counts[first : first + length], counts[first + scale :]
            for index in range(length):
                count = after[index] - before[index]
                out[index] = (high[index] - low[index]) / count if count >= needed else np.nan
    else:
        for index in range(length):
            left, right = max(first + index, 0), min(first + index + scale, slots)
            count = counts[right] - counts[left]
            out[index] = (sums[right] - sums[left]) / count if count >= needed else np.nan


@compiled(fastmath={"reassoc", "contract"})
def _fill_band(
    finer: np.ndarray, coarser: np.ndarray, use: np.ndarray, band: np.ndarray, valid: np.ndarray
) -> tuple[float, float, float]:
    """A tile's band, 0 where `valid` is 0. Returns its count, sum and sum of squares."""
    count = total = squares = 0.0
    for index in range(len(finer)):
        value = finer[index] - coarser[index]
        there = (value == value) & use[index]
        value = value if there else 0.0
        weight = 1.0 if there else 0.0
        band[index], valid[index] = value, weight
        count += weight
        total += value
        squares += value * value
    return count, total, squares


@compiled(fastmath={"reassoc", "contract"})
def _add_pairs(
    band: np.ndarray,
    valid: np.ndarray,
    own: np.ndarray,
    length: int,
    pairs: np.ndarray,
    moments: np.ndarray,
) -> None:
    """Add a tile to each pair's count, two sums, two sums of squares and sum of products."""
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        if own[a, 0] == 0 or own[b, 0] == 0:
            continue
        product = 0.0
        if own[a, 3] and own[b, 3]:
            count, sum_a, square_a = own[a, 0], own[a, 1], own[a, 2]
            sum_b, square_b = own[b, 1], own[b, 2]
            for index in range(length):
                product += band[a, index] * band[b, index]
        else:
            count = sum_a = sum_b = square_a = square_b = 0.0
            for index in range(length):
                first, second = band[a, index] * valid[b, index], band[b, index] * valid[a, index]
                count += valid[a, index] * valid[b, index]
                sum_a += first
                sum_b += second
                square_a += first * first
                square_b += second * second
                product += first * second
        moments[pair, 0] += count
        moments[pair, 1] += sum_a
        moments[pair, 2] += sum_b
        moments[pair, 3] += square_a
        moments[pair, 4] += square_b
        moments[pair, 5] += product


@compiled
def _band_moments(
    sums: np.ndarray,
    counts: np.ndarray,
    use: np.ndarray,
    start: int,
    stop: int,
    finer: int,
    scale: int,
    stride: int,
    pairs: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs' sums over one band, and the band at a stride.

    The band exists only a tile at a time, so that all pairs read it from the cache.
    """
    rows = len(sums)
    moments = np.zeros((len(pairs), 6))
    sampled = np.empty((rows, (stop - start + stride - 1) // stride), np.float32)
    band, valid = np.empty((rows, _TILE)), np.empty((rows, _TILE))
    own = np.empty((rows, 4))  # count, sum, squares, and whether no used slot is missing
    fine, coarse = np.empty(_TILE), np.empty(_TILE)
    for tile in range(start, stop, _TILE):
        length = min(_TILE, stop - tile)
        picked = use[tile : tile + length]
        wanted = 0
        for index in range(length):
            wanted += picked[index]
        skip = (start - tile) % stride
        point = (tile + skip - start) // stride
        for row in range(rows):
            _centred_means(sums[row], counts[row], tile, finer, fine[:length])
            _centred_means(sums[row], counts[row], tile, scale, coarse[:length])
            count, total, squares = _fill_band(fine[:length], coarse, picked, band[row], valid[row])
            own[row, 0], own[row, 1], own[row, 2] = count, total, squares
            own[row, 3] = count == wanted
            out, values, there = sampled[row, point:], band[row, skip:], valid[row, skip:]
            for index in range((length - skip + stride - 1) // stride):
                at = np.uint64(index * stride)
                out[index] = values[at] if there[at] else np.nan
        _add_pairs(band, valid, own, length, pairs, moments)
    return moments, sampled
