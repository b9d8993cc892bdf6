"""The lag at which two long series with gaps agree best, for many pairs at once."""

import math

import numpy as np

from ..simd.jit import compiled
from ..simd.lanes import loop, subroutine
from .cross_spectra import CrossSpectra

MIN_OVERLAP = 8
_CHUNK = 256
# Past this many pieces of overlap times lags, r is taken only around the largest product.
_MAX_PIECE_LAGS = 20_000


def best_lag(
    series: np.ndarray, pairs: np.ndarray, max_lag: int, spectra: CrossSpectra, *, between: bool
) -> tuple[np.ndarray, np.ndarray]:
    """How far Pearson's r rises above its value at lag 0, and at which lag.

    `series` is float32, ``(rows, time)``, NaN where missing, and is overwritten; `pairs` are
    distinct. A positive lag means that the pair's second row follows its first. The lag is refined
    by a parabola, and with `between` the height is too. A lag that leaves under half the overlap is
    not considered.
    """
    rows, slots = series.shape
    max_lag = min(max_lag, slots // 2)
    gain, lags = np.zeros((2, len(pairs)))
    if max_lag == 0:
        return gain, lags
    runs = np.empty((rows * (slots // 2 + 1), 2), np.int32)
    first_run = np.zeros(rows + 1, np.int64)
    near = np.zeros(slots // _CHUNK + 1, bool)
    _centre(series, max_lag, runs, first_run, near)
    # Running sums are kept only for the chunks where an overlap can begin or end.
    place = (near.cumsum() - 1 - np.arange(len(near))) * _CHUNK
    sums, energy = np.empty((rows, np.count_nonzero(near) * _CHUNK, 2)), np.empty(rows)
    _running_sums(series, near, place, sums, energy)
    products = spectra.products(series, pairs, max_lag)
    sides, overlap = np.empty((rows + 1, 4, 2 * max_lag + 1)), np.empty((2 * max_lag + 1, 5))
    running = sums, place, runs, first_run
    _curves(products, running, energy, pairs, np.arange(rows), sides, overlap)
    _peaks(products, between, gain, lags)
    return gain, lags


@compiled(_nrt=False, fastmath={"reassoc"})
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


@compiled(_nrt=False, fastmath={"reassoc", "contract"})
def _running_sums(
    series: np.ndarray, near: np.ndarray, place: np.ndarray, sums: np.ndarray, energy: np.ndarray
) -> None:
    """The sum and the squares of a row before each slot, at that slot plus its chunk's `place`."""
    for row in range(len(series)):
        total = square = 0.0
        for number in range(len(near)):
            chunk = series[row, number * _CHUNK : (number + 1) * _CHUNK]
            if near[number]:
                out = sums[row, number * _CHUNK + place[number] :]
                for index in range(_CHUNK):
                    out[index, 0], out[index, 1] = total, square
                    value = np.float64(chunk[index]) if index < len(chunk) else 0.0
                    total, square = total + value, square + value * value
            else:
                for index in range(len(chunk)):
                    total += np.float64(chunk[index])
                    square += np.float64(chunk[index]) ** 2
        energy[row] = square


@subroutine
def _overlap_sums(running: tuple, a: int, b: int, low: int, high: int, out: np.ndarray) -> None:
    """Count, sums and squares of ``a[t]`` and ``b[t + lag]`` where both exist, lag by lag."""
    sums, place, runs, first_run = running
    middle = len(out) // 2
    for at in range(middle + low, middle + high + 1):
        out[at, 0] = out[at, 1] = out[at, 2] = out[at, 3] = out[at, 4] = 0.0
    nearest = first_run[b]
    for run in range(first_run[a], first_run[a + 1]):
        start_a, stop_a = runs[run, 0], runs[run, 1]
        while nearest < first_run[b + 1] and runs[nearest, 1] <= start_a + low:
            nearest += 1
        for other in range(nearest, first_run[b + 1]):
            start_b, stop_b = runs[other, 0], runs[other, 1]
            if start_b >= stop_a + high:
                break
            for lag in range(max(low, start_b - stop_a + 1), min(high + 1, stop_b - start_a)):
                start, stop = max(start_a, start_b - lag), min(stop_a, stop_b - lag)
                out[middle + lag, 0] += stop - start
                for side in range(2):
                    row, first, last = (b, start + lag, stop + lag) if side else (a, start, stop)
                    first, last = first + place[first // _CHUNK], last + place[last // _CHUNK]
                    out[middle + lag, 1 + side] += sums[row, last, 0] - sums[row, first, 0]
                    out[middle + lag, 3 + side] += sums[row, last, 1] - sums[row, first, 1]


@subroutine
def _sides(
    running: tuple, a: int, b: int, low: int, high: int, overlap: np.ndarray, out: np.ndarray
) -> None:
    """What turns a product into r: for each side a shift to take off, and then a weight.

    The weight is NaN but for the lags from `low` to `high` and those next to 0.
    """
    middle = len(overlap) // 2
    for at in range(len(overlap)):
        overlap[at, 0] = 0.0
    for first, last in ((np.int64(-1), np.int64(1)), (low, high)):
        _overlap_sums(running, a, b, first, last, overlap)
    needed = max(float(MIN_OVERLAP), overlap[middle, 0] / 2)
    for at in range(len(overlap)):
        count = overlap[at, 0]
        for side in range(2):
            out[side, at] = out[2 + side, at] = np.nan
            if count >= needed:
                out[side, at] = shift = overlap[at, 1 + side] / math.sqrt(count)
                out[2 + side, at] = 1 / math.sqrt(overlap[at, 3 + side] - shift * shift)


@loop
def _curves(
    products: np.ndarray,
    running: tuple,
    energy: np.ndarray,
    pairs: np.ndarray,
    twin: np.ndarray,
    sides: np.ndarray,
    overlap: np.ndarray,
) -> None:
    """Turn products into r. Rows with the same gaps, as most have, share their `sides`."""
    _, _, runs, first_run = running
    width, rows = len(overlap), len(energy)
    max_lag = width // 2
    for row in range(rows):
        count = first_run[row + 1] - first_run[row]
        if 2 * count * width > _MAX_PIECE_LAGS:
            twin[row] = -1
            continue
        _sides(running, row, row, -max_lag, max_lag, overlap, sides[row])
        for other in range(row):
            same = first_run[other + 1] - first_run[other] == count
            for run in range(count if same else 0):
                for end in range(2):
                    same &= runs[first_run[row] + run, end] == runs[first_run[other] + run, end]
            if same:
                twin[row] = other
                break
    for pair in range(len(pairs)):
        a, b, curve = pairs[pair, 0], pairs[pair, 1], products[pair]
        # Single precision cannot see a stretch that is nearly flat beside the whole row.
        heaviest = 1e4 / math.sqrt(energy[a] * energy[b])
        if twin[a] != twin[b] or twin[a] < 0:
            low, high = -max_lag, max_lag
            count = first_run[a + 1] - first_run[a] + first_run[b + 1] - first_run[b]
            if count * width > _MAX_PIECE_LAGS:
                largest = 0
                for at in range(width):
                    if at != max_lag and curve[at] > curve[largest]:
                        largest = at
                low, high = max(low, largest - max_lag - 2), min(high, largest - max_lag + 2)
            _sides(running, a, b, low, high, overlap, sides[rows])
            a = b = rows
        shift_a, shift_b, weight_a, weight_b = sides[a, 0], sides[b, 1], sides[a, 2], sides[b, 3]
        for at in range(width):
            weight = weight_a[at] * weight_b[at]
            r = (curve[at] - shift_a[at] * shift_b[at]) * weight
            curve[at] = r if weight < heaviest else np.nan


@loop
def _peaks(curves: np.ndarray, between: bool, gain: np.ndarray, lags: np.ndarray) -> None:
    width = curves.shape[1]
    max_lag = width // 2
    for pair in range(len(curves)):
        curve, best = curves[pair], max_lag
        height, shift = curve[best], 0.0
        for at in range(width):
            if curve[at] > height:
                best, height = at, curve[at]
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
