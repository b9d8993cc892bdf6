"""The sums behind the correlation of two bands at lag 0, for many pairs at once.

A band exists only a tile at a time, so that all pairs read it from the cache.
"""

import math

import numpy as np

from .jit import compiled

_TILE = 1024
_FAST_SUMS = {"reassoc", "contract"}


class BandSums:
    """Rows made ready for any of their bands. `size` is each row's largest magnitude."""

    def __init__(self, x: np.ndarray, use: np.ndarray, pairs: np.ndarray) -> None:
        rows, slots = x.shape
        self._sums, self._counts = (
            np.zeros((rows, slots + 1)),
            np.zeros((rows, slots + 1), np.int32),
        )
        self.size = np.zeros(rows)
        _running_sums(x, self._sums, self._counts, self.size)
        used = np.flatnonzero(use)
        self._start, self._stop = (int(used[0]), int(used[-1]) + 1) if len(used) else (0, 0)
        self._use, self._pairs = use, pairs
        self._squares = np.unique(pairs // 4 * 4, axis=0)
        self._band, self._valid = np.zeros((2, rows + -rows % 4, _TILE))

    def of_band(self, finer: int, scale: int, stride: int) -> tuple[np.ndarray, np.ndarray]:
        """For each pair a row of count, two sums, two sums of squares and the sum of products.

        Also the band itself at a stride, in single precision with NaN for missing.
        """
        moments = np.zeros((len(self._pairs), 6))
        products = np.zeros((len(self._band), len(self._band)))
        points = -(-(self._stop - self._start) // stride)
        sampled = np.empty((len(self._sums), points), np.float32)
        _sweep(
            self._sums,
            self._counts,
            self._use,
            (self._start, self._stop, stride),
            (finer, scale),
            self._pairs,
            self._squares,
            self._band,
            self._valid,
            np.zeros((len(self._sums), 4)),
            moments,
            products,
            sampled,
        )
        moments[:, 5] = products[self._pairs[:, 0], self._pairs[:, 1]]
        return moments, sampled


@compiled
def _running_sums(x: np.ndarray, sums: np.ndarray, counts: np.ndarray, size: np.ndarray) -> None:
    for row in range(len(x)):
        total, count, shift, largest = 0.0, 0, 0.0, 0.0
        for slot in range(x.shape[1]):
            value = x[row, slot]
            if math.isfinite(value):
                # Shifted by one of its own samples, a flat row has bands of exactly 0.
                if count == 0:
                    shift = value
                total += value - shift
                count += 1
                largest = max(largest, abs(value))
            sums[row, slot + 1], counts[row, slot + 1] = total, count
        size[row] = largest


@compiled
def _sweep(
    sums: np.ndarray,
    counts: np.ndarray,
    use: np.ndarray,
    span: tuple[int, int, int],
    scales: tuple[int, int],
    pairs: np.ndarray,
    squares: np.ndarray,
    band: np.ndarray,
    valid: np.ndarray,
    own: np.ndarray,
    moments: np.ndarray,
    products: np.ndarray,
    sampled: np.ndarray,
) -> None:
    # `own` holds a row's count, sum and squares in the tile, and whether it has all the used slots.
    # `band` is 0 where `valid` is, and `valid` is written only for a row that lacks some slot.
    start, stop, stride = span
    for tile in range(start, stop, _TILE):
        length = min(_TILE, stop - tile)
        picked = use[tile : tile + length]
        wanted = 0
        for index in range(length):
            wanted += picked[index]
        skip = (start - tile) % stride
        first = tile - scales[1] // 2
        last = first + scales[1] + length - 1
        inside = wanted == length and first >= 0 and last < sums.shape[1]
        for row in range(len(sums)):
            values, there = band[row, :length], valid[row, :length]
            if inside and counts[row, last] - counts[row, first] == last - first:
                count, total, square = _whole_band(sums[row], tile, scales, values)
            else:
                _centred_means(sums[row], counts[row], tile, scales[0], values)
                _centred_means(sums[row], counts[row], tile, scales[1], there)
                count, total, square = _band_with_gaps(values, there, picked)
            own[row, 0], own[row, 1], own[row, 2], own[row, 3] = (
                count,
                total,
                square,
                count == wanted,
            )
            out, values, there = (
                sampled[row, (tile + skip - start) // stride :],
                values[skip:],
                there[skip:],
            )
            if stride == 1 and count == length:
                for index in range(length):
                    out[index] = values[index]
            else:
                for index in range((length - skip + stride - 1) // stride):
                    at = np.uint64(index * stride)
                    out[index] = values[at] if count == length or there[at] else np.nan
        if wanted:
            _add_products(band, length, squares, products)
            _add_sides(band, valid, own, length, pairs, moments)


@compiled(fastmath=_FAST_SUMS)
def _whole_band(
    sums: np.ndarray, start: int, scales: tuple[int, int], band: np.ndarray
) -> tuple[float, float, float]:
    """A tile of a band whose means miss no sample. Returns its count, sum and sum of squares."""
    finer, scale = scales
    fine_low, fine_high = sums[start - finer // 2 :], sums[start - finer // 2 + finer :]
    low, high = sums[start - scale // 2 :], sums[start - scale // 2 + scale :]
    fine_weight, weight = 1.0 / finer, 1.0 / scale
    total = square = 0.0
    for index in range(len(band)):
        fine = (fine_high[index] - fine_low[index]) * fine_weight
        band[index] = value = fine - (high[index] - low[index]) * weight
        total += value
        square += value * value
    return float(len(band)), total, square


@compiled
def _centred_means(
    sums: np.ndarray, counts: np.ndarray, start: int, scale: int, out: np.ndarray
) -> None:
    """One row's centred means from slot `start` on, NaN where too few samples are in reach."""
    slots, first, needed = len(sums) - 1, start - scale // 2, (4 * scale + 4) // 5
    if first >= 0 and first + scale + len(out) <= slots + 1:
        low, high = sums[first:], sums[first + scale :]
        before, after = counts[first:], counts[first + scale :]
        for index in range(len(out)):
            count = after[index] - before[index]
            out[index] = (high[index] - low[index]) / count if count >= needed else np.nan
    else:
        for index in range(len(out)):
            left, right = max(first + index, 0), min(first + index + scale, slots)
            count = counts[right] - counts[left]
            out[index] = (sums[right] - sums[left]) / count if count >= needed else np.nan


@compiled(fastmath=_FAST_SUMS)
def _band_with_gaps(
    finer: np.ndarray, coarser: np.ndarray, use: np.ndarray
) -> tuple[float, float, float]:
    """Turn two means into their band and its validity. Returns count, sum and sum of squares."""
    count = total = square = 0.0
    for index in range(len(finer)):
        value = finer[index] - coarser[index]
        there = (value == value) & use[index]
        finer[index] = value = value if there else 0.0
        coarser[index] = weight = 1.0 if there else 0.0
        count += weight
        total += value
        square += value * value
    return count, total, square


@compiled(fastmath=_FAST_SUMS)
def _add_products(band: np.ndarray, length: int, squares: np.ndarray, out: np.ndarray) -> None:
    """The products within squares of four rows by four, two by four at once to spare loads."""
    for square in range(len(squares)):
        b = squares[square, 1]
        for a in range(squares[square, 0], squares[square, 0] + 4, 2):
            p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = 0.0
            for index in range(length):
                p, q = band[a, index], band[a + 1, index]
                b0, b1 = band[b, index], band[b + 1, index]
                b2, b3 = band[b + 2, index], band[b + 3, index]
                p0, p1, p2, p3 = p0 + p * b0, p1 + p * b1, p2 + p * b2, p3 + p * b3
                q0, q1, q2, q3 = q0 + q * b0, q1 + q * b1, q2 + q * b2, q3 + q * b3
            for index, product in enumerate((p0, p1, p2, p3, q0, q1, q2, q3)):
                out[a + index // 4, b + index % 4] += product


@compiled(fastmath=_FAST_SUMS)
def _add_sides(
    band: np.ndarray,
    valid: np.ndarray,
    own: np.ndarray,
    length: int,
    pairs: np.ndarray,
    moments: np.ndarray,
) -> None:
    """Add to each pair its count, and each side's sum and squares where the other is valid."""
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        if own[a, 0] == 0 or own[b, 0] == 0:
            continue
        count = min(own[a, 0], own[b, 0])
        if not (own[a, 3] or own[b, 3]):
            count = 0.0
            for index in range(length):
                count += valid[a, index] * valid[b, index]
        moments[pair, 0] += count
        for side in range(2):
            row, other = pairs[pair, side], pairs[pair, 1 - side]
            total, square = own[row, 1], own[row, 2]
            if not own[other, 3]:
                total = square = 0.0
                for index in range(length):
                    value = band[row, index] * valid[other, index]
                    total += value
                    square += value * value
            moments[pair, 1 + side] += total
            moments[pair, 3 + side] += square
