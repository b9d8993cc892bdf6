"""The lag at which two long series with gaps agree best, for many pairs at once.

Each series is cut into blocks and transformed once. A pair then costs one product of spectra for
each block and a single short inverse transform, whatever the number of lags.
"""

import math

import numpy as np

from .jit import compiled

MIN_OVERLAP = 8
_CHUNK = 256
_CACHED_CELLS = 131_072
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
    rows, length = len(series), size - 2 * max_lag
    runs = np.empty((rows * (slots // 2 + 1), 2), np.int32)
    first_run = np.zeros(rows + 1, np.int64)
    near = np.zeros(slots // _CHUNK + 1, bool)
    sums, squares = np.empty((rows, slots + 1)), np.empty((rows, slots + 1))
    _centre(series, max_lag, runs, first_run, near)
    _running_sums(series, near, sums, squares)
    bare, wide = np.empty((2, rows, -(-slots // length), size // 2 + 1), np.complex64)
    # A few rows at a time, so that the blocks are still in the cache when they are transformed.
    group = max(1, _CACHED_CELLS // (bare.shape[1] * size))
    blocks = np.empty((group, bare.shape[1], size), np.float32)
    for first in range(0, rows, group):
        some = series[first : first + group]
        for spectra, margin in ((bare, 0), (wide, max_lag)):
            _cut(some, length, margin, blocks)
            spectra[first : first + group] = fft.rfft(blocks[: len(some)])
    cross = np.zeros((len(pairs), bare.shape[2]), np.complex64)
    _add_cross_spectra(bare, wide, pairs, cross)
    products = np.asarray(fft.irfft(cross, size))
    return _peaks(products, sums, squares, runs, first_run, pairs, max_lag, between)


@compiled(fastmath={"reassoc"})
def _centre(
    series: np.ndarray, max_lag: int, runs: np.ndarray, first_run: np.ndarray, near: np.ndarray
) -> None:
    """Take off each row's mean and zero its gaps; note its runs, and the chunks near their ends."""
    slots, run = series.shape[1], 0
    for row in range(len(series)):
        values = series[row]
        total = count = 0.0
        for slot in range(slots):
            value = np.float64(values[slot])
            total += value if value == value else 0.0
            count += 1.0 if value == value else 0.0
        inside = False
        for start in range(0, slots, _CHUNK):
            chunk = values[start : start + _CHUNK]
            changes = 0
            for index in range(len(chunk)):
                changes += (chunk[index] == chunk[index]) != inside
            for index in range(len(chunk) if changes else 0):
                if (chunk[index] == chunk[index]) != inside:
                    runs[run, 1 if inside else 0] = start + index
                    run += inside
                    inside = not inside
        if inside:
            runs[run, 1] = slots
            run += 1
        first_run[row + 1] = run
        mean = np.float32(total / count)
        for slot in range(slots):
            values[slot] = values[slot] - mean if values[slot] == values[slot] else np.float32(0)
    for index in range(2 * run):
        edge = runs[index // 2, index % 2]
        for near_it in range(max(edge - max_lag - 1, 0) // _CHUNK, (edge + max_lag) // _CHUNK + 1):
            near[min(near_it, len(near) - 1)] = True


@compiled(fastmath={"reassoc", "contract"})
def _running_sums(
    series: np.ndarray, near: np.ndarray, sums: np.ndarray, squares: np.ndarray
) -> None:
    """Running sums, written only in the chunks where an overlap can begin or end."""
    for row in range(len(series)):
        total = square = sums[row, 0] = squares[row, 0] = 0.0
        for start in range(0, series.shape[1], _CHUNK):
            chunk = series[row, start : start + _CHUNK]
            if near[start // _CHUNK]:
                for index in range(len(chunk)):
                    total += np.float64(chunk[index])
                    square += np.float64(chunk[index]) ** 2
                    sums[row, start + index + 1], squares[row, start + index + 1] = total, square
            else:
                for index in range(len(chunk)):
                    total += np.float64(chunk[index])
                    square += np.float64(chunk[index]) ** 2
        squares[row, -1] = square


@compiled
def _cut(series: np.ndarray, length: int, margin: int, blocks: np.ndarray) -> None:
    """Cut rows into blocks of `length`, with `margin` slots of their neighbours and then zeros."""
    for row in range(len(series)):
        for block in range(blocks.shape[1]):
            start = block * length - margin
            source = series[row, max(start, 0) : start + length + 2 * margin]
            for index in range(blocks.shape[2]):
                blocks[row, block, index] = 0
            target = blocks[row, block, max(-start, 0) :]
            for index in range(len(source)):
                target[index] = source[index]


@compiled(fastmath={"contract"})
def _add_cross_spectra(
    bare: np.ndarray, wide: np.ndarray, pairs: np.ndarray, cross: np.ndarray
) -> None:
    blocks, bins = bare.shape[1:]
    # A few blocks at a time, so that all rows' spectra stay in the cache while the pairs go by.
    group = 2 * max(1, _CACHED_CELLS // (4 * len(bare) * bins))
    for first in range(0, blocks, group):
        stop = min(first + group, blocks)
        for pair in range(len(pairs)):
            a, b, out = bare[pairs[pair, 0]], wide[pairs[pair, 1]], cross[pair]
            for block in range(first, stop - 1, 2):
                for index in range(bins):
                    one = a[block, index].conjugate() * b[block, index]
                    out[index] += one + a[block + 1, index].conjugate() * b[block + 1, index]
            for index in range(bins if (stop - first) % 2 else 0):
                out[index] += a[stop - 1, index].conjugate() * b[stop - 1, index]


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
