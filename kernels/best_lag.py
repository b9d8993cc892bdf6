"""The lag at which two long series with gaps agree best, for many pairs at once.

Each series is cut into blocks and transformed once. A pair then costs one product of spectra for
each block and a single short inverse transform, whatever the number of lags.
"""

import math

import numpy as np

from .jit import compiled

MIN_OVERLAP = 8
# Past this many pieces of overlap times lags, r is taken only around the largest product.
_MAX_PIECE_LAGS = 20_000


def best_lag(
    series: np.ndarray, pairs: np.ndarray, max_lag: int, *, between: bool
) -> tuple[np.ndarray, np.ndarray]:
    """How far Pearson's r rises above its value at lag 0, and at which lag.

    `series` is float32, ``(rows, time)``, NaN where missing, and is overwritten. A positive lag
    means that the pair's second row follows its first. The lag is refined by a parabola, and with
    `between` the height is too. A lag that leaves under half the overlap is not considered.
    """
    from scipy import fft

    slots = series.shape[1]
    max_lag = min(max_lag, slots // 2)
    if max_lag == 0:
        return np.zeros(len(pairs)), np.zeros(len(pairs))
    size = 1 << max(6, math.ceil(math.log2(min(8 * max_lag, slots + 2 * max_lag))))
    sums, squares, runs, first_run = _centre(series)
    bare = fft.rfft(_blocks(series, size, max_lag, 0))
    wide = fft.rfft(_blocks(series, size, max_lag, max_lag))
    products = fft.irfft(_cross_spectra(bare, wide, pairs), size)
    return _peaks(products, sums, squares, runs, first_run, pairs, max_lag, between)


@compiled
def _centre(series: np.ndarray) -> tuple[np.ndarray, ...]:
    """Take off each row's mean and zero its gaps. Returns running sums and the runs of values."""
    rows, slots = series.shape
    sums, squares = np.empty((rows, slots + 1)), np.empty((rows, slots + 1))
    runs = np.empty((rows * (slots // 2 + 1), 2), np.int32)
    first_run = np.zeros(rows + 1, np.int64)
    run = 0
    for row in range(rows):
        values = series[row]
        mean = _mean(values)
        total = square = sums[row, 0] = squares[row, 0] = 0.0
        inside = False
        for slot in range(slots):
            value = values[slot] - mean
            there = value == value
            if there != inside:
                runs[run, 1 if inside else 0] = slot
                run += inside
                inside = there
            values[slot] = value if there else 0.0
            kept = np.float64(values[slot])
            total += kept
            square += kept * kept
            sums[row, slot + 1], squares[row, slot + 1] = total, square
        if inside:
            runs[run, 1] = slots
            run += 1
        first_run[row + 1] = run
    return sums, squares, runs, first_run


@compiled(fastmath={"reassoc"})
def _mean(values: np.ndarray) -> np.float32:
    total = count = 0.0
    for index in range(len(values)):
        value = np.float64(values[index])
        total += value if value == value else 0.0
        count += 1.0 if value == value else 0.0
    return np.float32(total / count)


@compiled
def _blocks(series: np.ndarray, size: int, max_lag: int, margin: int) -> np.ndarray:
    """Rows cut into blocks with `margin` slots of their neighbours, padded with zeros to `size`."""
    rows, slots = series.shape
    length = size - 2 * max_lag
    out = np.zeros((rows, (slots + length - 1) // length, size), np.float32)
    for row in range(rows):
        for block in range(out.shape[1]):
            start = block * length - margin
            source = series[row, max(start, 0) : start + length + 2 * margin]
            target = out[row, block, max(-start, 0) :]
            for index in range(len(source)):
                target[index] = source[index]
    return out


@compiled(fastmath={"contract"})
def _cross_spectra(bare: np.ndarray, wide: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    blocks, bins = bare.shape[1:]
    out = np.zeros((len(pairs), bins), np.complex64)
    # A few blocks at a time, so that all rows' spectra stay in the cache while the pairs go by.
    group = max(2, 65_536 // (len(bare) * bins))
    for first in range(0, blocks, group):
        for pair in range(len(pairs)):
            a, b = pairs[pair, 0], pairs[pair, 1]
            for block in range(first, min(first + group, blocks)):
                for index in range(bins):
                    out[pair, index] += bare[a, block, index].conjugate() * wide[b, block, index]
    return out


@compiled
def _overlap_sums(
    sums_a: np.ndarray,
    squares_a: np.ndarray,
    runs_a: np.ndarray,
    sums_b: np.ndarray,
    squares_b: np.ndarray,
    runs_b: np.ndarray,
    low: int,
    high: int,
    out: np.ndarray,
) -> None:
    """Count, sums and squares of ``a[t]`` and ``b[t + lag]`` where both exist, lag by lag."""
    for index in range(high - low + 1):
        out[index, 0] = out[index, 1] = out[index, 2] = out[index, 3] = out[index, 4] = 0.0
    nearest = 0
    for run in range(len(runs_a)):
        start_a, stop_a = runs_a[run, 0], runs_a[run, 1]
        while nearest < len(runs_b) and runs_b[nearest, 1] <= start_a + low:
            nearest += 1
        for other in range(nearest, len(runs_b)):
            start_b, stop_b = runs_b[other, 0], runs_b[other, 1]
            if start_b >= stop_a + high:
                break
            for lag in range(max(low, start_b - stop_a + 1), min(high + 1, stop_b - start_a)):
                start, stop = max(start_a, start_b - lag), min(stop_a, stop_b - lag)
                out[lag - low, 0] += stop - start
                out[lag - low, 1] += sums_a[stop] - sums_a[start]
                out[lag - low, 2] += sums_b[stop + lag] - sums_b[start + lag]
                out[lag - low, 3] += squares_a[stop] - squares_a[start]
                out[lag - low, 4] += squares_b[stop + lag] - squares_b[start + lag]


@compiled
def _peaks(
    products: np.ndarray,
    sums: np.ndarray,
    squares: np.ndarray,
    runs: np.ndarray,
    first_run: np.ndarray,
    pairs: np.ndarray,
    max_lag: int,
    between: bool,
) -> tuple[np.ndarray, np.ndarray]:
    gain, lags = np.zeros(len(pairs)), np.zeros(len(pairs))
    width = 2 * max_lag + 1
    overlap, curve = np.empty((width, 5)), np.empty(width)
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        runs_a, runs_b = (
            runs[first_run[a] : first_run[a + 1]],
            runs[first_run[b] : first_run[b + 1]],
        )
        low, high = -max_lag, max_lag
        if (len(runs_a) + len(runs_b)) * width > _MAX_PIECE_LAGS:
            largest = 0
            for index in range(width):
                if index != max_lag and products[pair, index] > products[pair, largest]:
                    largest = index
            low, high = max(low, largest - max_lag - 2), min(high, largest - max_lag + 2)
        for index in range(width):
            curve[index] = np.nan
        needed = float(MIN_OVERLAP)
        for first, last in ((np.int64(-1), np.int64(1)), (low, high)):
            _overlap_sums(
                sums[a], squares[a], runs_a, sums[b], squares[b], runs_b, first, last, overlap
            )
            if first <= 0 <= last:
                needed = max(needed, overlap[-first, 0] / 2)
            for index in range(last - first + 1):
                count, sum_a, sum_b = overlap[index, 0], overlap[index, 1], overlap[index, 2]
                spread_a = count * overlap[index, 3] - sum_a * sum_a
                spread_b = count * overlap[index, 4] - sum_b * sum_b
                # Single precision cannot see a stretch that is nearly flat beside the whole row.
                seen = spread_a * spread_b > 1e-8 * count * count * squares[a, -1] * squares[b, -1]
                if count >= needed and seen:
                    at = first + index + max_lag
                    covariance = count * products[pair, at] - sum_a * sum_b
                    curve[at] = covariance / math.sqrt(spread_a * spread_b)
        best = max_lag
        for index in range(width):
            if curve[index] > curve[best]:
                best = index
        height, shift = curve[best], 0.0
        if 0 < best < width - 1:
            slope = (curve[best + 1] - curve[best - 1]) / 2
            bend = 2 * height - curve[best + 1] - curve[best - 1]
            if bend > 0:
                shift = slope / bend
                height += slope * shift / 2 if between else 0.0
        elif between and width > 2:
            # The top of a smooth curve may lie between the last two lags.
            inward = 1 if best == 0 else -1
            bend = 2 * curve[best + inward] - height - curve[best + 2 * inward]
            slope = curve[best + inward] - height + bend / 2
            if bend > 0 and slope > 0:
                shift = inward * slope / bend
                height += slope * slope / bend / 2
        gain[pair] = height - curve[max_lag] if height == height else np.nan
        lags[pair] = best - max_lag + shift if height == height else np.nan
    return gain, lags
