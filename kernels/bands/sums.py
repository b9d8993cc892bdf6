"""The sums behind the correlation of two bands at lag 0, for many pairs at once.

A band exists only a tile at a time, so that all pairs read it from the cache.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arguments import aligned_zeros
from ..simd.intrinsics import WIDTH
from ..simd.lanes import (
    at_least,
    inlined_subroutine,
    load,
    loop,
    multiply_add,
    prefetch,
    splat,
    store,
    subroutine,
    total,
)
from ..threads import parallel_for

_TILE = 512
_PITCH = _TILE + 8  # rows a power of two apart would compete for the same cache sets


class Tiles(NamedTuple):
    """One thread's working memory. `band` is 0 where `valid` is; its last row is spare."""

    band: np.ndarray
    valid: np.ndarray
    sampled: np.ndarray


class BandSums:
    """Rows made ready for any of their bands. `size` is each row's largest magnitude."""

    def __init__(self, x: np.ndarray, use: np.ndarray, pairs: np.ndarray) -> None:
        rows, slots = x.shape
        self._sums = sums = np.empty((rows, slots + 1))
        self._counts = counts = np.empty((rows, slots + 1), np.int32)
        self.size = size = np.zeros(rows)
        parallel_for(
            lambda a, b: _running_sums(x[a:b], sums[a:b], counts[a:b], size[a:b]),
            rows,
            cost_ns=2 * slots,
        )
        used = np.flatnonzero(use)
        self._start, self._stop = (int(used[0]), int(used[-1]) + 1) if len(used) else (0, 0)
        self._use, self._pairs = use, pairs
        wanted = np.zeros((-(-rows // 4),) * 2, bool)
        wanted[pairs[:, 0] // 4, pairs[:, 1] // 4] = True
        self._squares = np.ascontiguousarray(4 * np.argwhere(wanted))

    def tiles(self) -> Tiles:
        """Memory for `of_band`."""
        rows = len(self._sums)
        band, valid = aligned_zeros(2, rows + -rows % 4 + 1, _PITCH)
        return Tiles(band, valid, np.empty(rows * (self._stop - self._start), np.float32))

    def of_band(
        self, finer: int, scale: int, stride: int, tiles: Tiles, moments: np.ndarray
    ) -> np.ndarray:
        """Add to each pair's `moments` its count, two sums, two sums of squares and its products.

        Returns the band itself at a stride, in single precision with NaN for missing.
        """
        rows, points = len(self._sums), -(-(self._stop - self._start) // stride)
        sampled = tiles.sampled[: rows * points].reshape(rows, points)
        _sweep(
            self._sums,
            self._counts,
            self._use,
            (self._start, self._stop, stride),
            (int(finer), int(scale)),
            self._pairs,
            self._squares,
            tiles.band,
            tiles.valid,
            np.zeros((rows, 6)),
            moments,
            np.zeros((len(tiles.band), len(tiles.band))),
            sampled,
        )
        return sampled


@loop
def _running_sums(x: np.ndarray, sums: np.ndarray, counts: np.ndarray, size: np.ndarray) -> None:
    for row in range(len(x)):
        running, count, shift, largest = 0.0, 0, 0.0, 0.0
        sums[row, 0] = counts[row, 0] = 0
        for slot in range(x.shape[1]):
            value = x[row, slot]
            if math.isfinite(value):
                # Shifted by one of its own samples, a flat row has bands of exactly 0.
                if count == 0:
                    shift = value
                running += value - shift
                count += 1
                largest = abs(value) if abs(value) > largest else largest
            sums[row, slot + 1], counts[row, slot + 1] = running, count
        size[row] = largest


@loop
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
    # `own` holds a row's count, sum and squares in this tile, and then over all the tiles in which
    # the rows have the same slots. `valid` is written only for a row that lacks some slot.
    start, stop, stride = span
    for tile in range(start, stop, _TILE):
        length = min(_TILE, stop - tile)
        picked, wanted = use[tile : tile + length], 0
        for index in range(length):
            wanted += picked[index]
        skip = (start - tile) % stride
        first = tile - scales[1] // 2
        last = first + scales[1] + length - 1
        inside = wanted == _TILE and first >= 0 and last < sums.shape[1]
        for row in range(len(sums)):
            values, there = band[row], valid[row]
            if inside and counts[row, last] - counts[row, first] == last - first:
                found = _whole_band(sums[row], tile, scales, values)
            else:
                _centred_means(sums[row], counts[row], tile, scales[0], values[:length])
                _centred_means(sums[row], counts[row], tile, scales[1], there[:length])
                found = _band_with_gaps(values, there, picked)
            own[row, 0], own[row, 1], own[row, 2] = found
            out = sampled[row, (tile + skip - start) // stride :]
            if stride == 1 and found[0] == length:
                for index in range(length):
                    out[index] = values[index]
            else:
                for index in range((length - skip + stride - 1) // stride):
                    at = np.uint64(skip + index * stride)
                    out[index] = values[at] if found[0] == length or there[at] else np.nan
        if wanted:
            _add_products(band, length, squares, products)
            _add_sides(band, valid, own, pairs, moments)
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        moments[pair, 0] += own[a, 3]
        moments[pair, 5] += products[a, b]
        for power in range(2):
            moments[pair, 1 + 2 * power] += own[a, 4 + power]
            moments[pair, 2 + 2 * power] += own[b, 4 + power]


@subroutine
def _whole_band(
    sums: np.ndarray, start: int, scales: tuple[int, int], band: np.ndarray
) -> tuple[float, float, float]:
    """A tile of a band whose means miss no sample. Returns its count, sum and sum of squares."""
    finer, scale = scales
    fine, coarse = start - finer // 2, start - scale // 2
    fine_weight, weight = splat(1.0 / finer), splat(1.0 / scale)
    plain = square = splat(0.0)
    for index in range(0, _TILE, WIDTH):
        # The next row is too far away for the hardware's prefetcher.
        prefetch(sums, len(sums) + coarse + index)
        prefetch(sums, len(sums) + coarse + scale + index)
        value = (load(sums, fine + finer + index) - load(sums, fine + index)) * fine_weight
        value -= (load(sums, coarse + scale + index) - load(sums, coarse + index)) * weight
        store(band, index, value)
        plain, square = plain + value, multiply_add(value, value, square)
    return float(_TILE), total(plain), total(square)


@subroutine
def _centred_means(
    sums: np.ndarray, counts: np.ndarray, start: int, scale: int, out: np.ndarray
) -> None:
    """One row's centred means from slot `start` on, NaN where too few samples are in reach."""
    slots, first, needed = len(sums) - 1, start - scale // 2, (4 * scale + 4) // 5
    if first >= 0 and first + scale + len(out) <= slots + 1:
        low, high = sums[first:], sums[first + scale :]
        before, after = counts[first:], counts[first + scale :]
        for index in range(len(out)):
            count = np.int32(after[index] - before[index])
            out[index] = (high[index] - low[index]) / count if count >= needed else np.nan
    else:
        for index in range(len(out)):
            left, right = max(first + index, 0), min(first + index + scale, slots)
            count = counts[right] - counts[left]
            out[index] = (sums[right] - sums[left]) / count if count >= needed else np.nan


@subroutine
def _band_with_gaps(
    finer: np.ndarray, coarser: np.ndarray, use: np.ndarray
) -> tuple[float, float, float]:
    """Turn two means into their band and its validity. Returns count, sum and sum of squares."""
    for index in range(len(use)):
        value = finer[index] - coarser[index]
        there = (value == value) & use[index]
        finer[index], coarser[index] = value if there else 0.0, 1.0 if there else 0.0
    for index in range(len(use), _TILE):
        finer[index] = coarser[index] = 0.0
    plain, square = _sums_where(finer, coarser)
    return _sums_where(coarser, coarser)[0], plain, square


@subroutine
def _sums_where(values: np.ndarray, there: np.ndarray) -> tuple[float, float]:
    """The sum and the sum of squares of a tile's values where `there` is 1."""
    plain = square = splat(0.0)
    for index in range(0, _TILE, WIDTH):
        value = load(values, index) * load(there, index)
        plain, square = plain + value, square + value * value
    return total(plain), total(square)


@inlined_subroutine
def _add_four(sums: Any, value: Any, others: Any) -> Any:
    return (
        multiply_add(value, others[0], sums[0]),
        multiply_add(value, others[1], sums[1]),
        multiply_add(value, others[2], sums[2]),
        multiply_add(value, others[3], sums[3]),
    )


@subroutine
def _add_products(band: np.ndarray, length: int, squares: np.ndarray, out: np.ndarray) -> None:
    """The products within squares of four rows by four, which take a load for two of them."""
    zero = splat(0.0)
    for square in range(len(squares)):
        a, b = squares[square, 0], squares[square, 1]
        left, right = band[a], band[b]
        p = q = r = s = (zero, zero, zero, zero)
        for index in range(0, length, WIDTH):
            others = (
                load(right, index),
                load(right, index + _PITCH),
                load(right, index + 2 * _PITCH),
                load(right, index + 3 * _PITCH),
            )
            p = _add_four(p, load(left, index), others)
            q = _add_four(q, load(left, index + _PITCH), others)
            r = _add_four(r, load(left, index + 2 * _PITCH), others)
            s = _add_four(s, load(left, index + 3 * _PITCH), others)
        for column in range(4):
            out[a, b + column] += total(p[column])
            out[a + 1, b + column] += total(q[column])
            out[a + 2, b + column] += total(r[column])
            out[a + 3, b + column] += total(s[column])


@subroutine
def _add_sides(
    band: np.ndarray, valid: np.ndarray, own: np.ndarray, pairs: np.ndarray, moments: np.ndarray
) -> None:
    """Add to each pair its count, and each side's sum and squares where the other is valid."""
    most, least = 0.0, float(_TILE)
    for row in range(len(own)):
        most, least = max(most, own[row, 0]), min(least, own[row, 0])
    # A row with as many valid slots as the union of all rows is valid wherever another is.
    if most < _TILE:
        anywhere = valid[-1]
        for row in range(len(own)):
            for index in range(0, _TILE, WIDTH):
                there = load(valid[row], index)
                store(anywhere, index, at_least(there, load(anywhere, index)) if row else there)
        most = _sums_where(anywhere, anywhere)[0]
    if least == most:
        for row in range(len(own)):
            for column in range(3):
                own[row, 3 + column] += own[row, column]
        return
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        count = min(own[a, 0], own[b, 0])
        if count == 0:
            continue
        if max(own[a, 0], own[b, 0]) < most:
            count = _sums_where(valid[a], valid[b])[0]
        moments[pair, 0] += count
        for side in range(2):
            row, other = pairs[pair, side], pairs[pair, 1 - side]
            plain, square = own[row, 1], own[row, 2]
            if count < own[row, 0]:
                plain, square = _sums_where(band[row], valid[other])
            moments[pair, 1 + side] += plain
            moments[pair, 3 + side] += square
