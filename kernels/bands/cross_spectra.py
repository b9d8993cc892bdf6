"""Sums of lagged products of long rows, for many pairs at once, by short Fourier transforms.

Each row is cut into blocks and transformed once. A pair then costs one product of spectra for each
block and half a short inverse transform, whatever the number of lags. The lanes of a vector are
different rows, so a transform needs no shuffles. A complex vector is its real lanes and then its
imaginary ones; spectra are kept and multiplied in single precision.
"""

import functools
from typing import Any

import numpy as np

from ..arguments import aligned_empty
from ..simd.intrinsics import WIDTH
from ..simd.lanes import (
    inlined_subroutine,
    load,
    loop,
    multiply_add,
    splat,
    splat_at,
    store,
    subroutine,
)
from ..simd.packed import add_scaled, load_packed, store_packed, unpacked

_COMPLEX = 2 * WIDTH
_SHORTEST = 64
_CACHED = 256  # complex vectors that fit the first cache


class CrossSpectra:
    """Working memory that serves one call after another, so that its pages are touched once."""

    def __init__(self) -> None:
        self._spectra = np.empty(0, np.float32)

    def products(self, series: np.ndarray, pairs: np.ndarray, max_lag: int) -> np.ndarray:
        """``(pairs, lags)``: the sums of ``a[t] * b[t + lag]`` from ``-max_lag`` to ``max_lag``.

        `series` is float32, ``(rows, time)``, with 0 for missing. `pairs` are distinct.
        """
        size = _SHORTEST
        while size < 4 * max_lag:
            size *= 4
        groups, blocks = -(-len(series) // WIDTH), -(-series.shape[1] // (size - 2 * max_lag))
        cells = groups * (size // 2 + 1) * blocks * _COMPLEX
        if len(self._spectra) < 2 * cells:
            self._spectra = aligned_empty(cells).view(np.float32)
        bare, wide = self._spectra[:cells], self._spectra[cells : 2 * cells]
        work, (turns, order) = aligned_empty(WIDTH // 2 * size * _COMPLEX), _twiddles(size)
        _forward(series, max_lag, blocks, turns, order, work, bare, wide)
        index = np.full((groups * WIDTH, groups * WIDTH), -1)
        index[pairs[:, 0], pairs[:, 1]] = np.arange(len(pairs))
        out = np.empty((len(pairs), 2 * max_lag + 1))
        _inverse(bare, wide, blocks, index, turns, order, work, out)
        return out


@functools.cache
def _twiddles(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The roots of unity, and the digit-reversed index at which the FFT leaves each frequency."""
    turns = np.exp(-2j * np.pi * np.arange(size) / size).view(np.float64)
    digits = (4,) * (size.bit_length() // 2)
    return turns, np.arange(size).reshape(digits).T.ravel() * _COMPLEX


@inlined_subroutine
def _store_turned(
    work: np.ndarray, at: int, real: Any, imaginary: Any, turns: np.ndarray, turn: int
) -> None:
    cosine, sine = splat_at(turns, 2 * turn), splat_at(turns, 2 * turn + 1)
    store(work, at, real * cosine - imaginary * sine)
    store(work, at + WIDTH, multiply_add(real, sine, imaginary * cosine))


@subroutine
def _split(work: np.ndarray, start: int, stop: int, length: int, turns: np.ndarray) -> None:
    """One step of radix 4, by decimation in frequency, on each `length` vectors of a stretch."""
    apart, step = length // 4 * _COMPLEX, len(turns) // 2 // length
    for first in range(start, stop, length):
        for offset in range(length // 4):
            a = (first + offset) * _COMPLEX
            b, c, d = a + apart, a + 2 * apart, a + 3 * apart
            ar, ai = load(work, a), load(work, a + WIDTH)
            br, bi = load(work, b), load(work, b + WIDTH)
            cr, ci = load(work, c), load(work, c + WIDTH)
            dr, di = load(work, d), load(work, d + WIDTH)
            ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
            br, bi, dr, di = br + dr, bi + di, br - dr, bi - di
            store(work, a, ar + br)
            store(work, a + WIDTH, ai + bi)
            _store_turned(work, b, cr + di, ci - dr, turns, offset * step)
            _store_turned(work, c, ar - br, ai - bi, turns, 2 * offset * step)
            _store_turned(work, d, cr - di, ci + dr, turns, 3 * offset * step)


@subroutine
def _transform(work: np.ndarray, start: int, turns: np.ndarray) -> None:
    """The Fourier transform, in place, of the complex vectors from number `start` on."""
    piece = size = len(turns) // 2
    while piece > _CACHED:
        _split(work, start, start + size, piece, turns)
        piece //= 4
    for first in range(start, start + size, piece):
        length = piece
        while length > 1:
            _split(work, first, first + piece, length, turns)
            length //= 4


@loop
def _forward(
    series: np.ndarray,
    max_lag: int,
    blocks: int,
    turns: np.ndarray,
    order: np.ndarray,
    work: np.ndarray,
    bare: np.ndarray,
    wide: np.ndarray,
) -> None:
    """Each block's spectrum times 2, with and without margins, by group, frequency and block.

    The two are the real and the imaginary part of one transform.
    """
    rows, slots = series.shape
    size, zero = len(order), splat(0.0)
    length, bins = size - 2 * max_lag, size // 2 + 1
    for group in range((rows + WIDTH - 1) // WIDTH):
        top, lanes = group * WIDTH, min(WIDTH, rows - group * WIDTH)
        for block in range(blocks):
            start = block * length - max_lag
            low, high = max(-start, 0), min(size, slots - start)
            if lanes == WIDTH and high - low == size:
                for index in range(size):
                    for lane in range(WIDTH):
                        value = series[np.uint64(top + lane), np.uint64(start + index)]
                        work[np.uint64(index * _COMPLEX + WIDTH + lane)] = value
            else:
                for index in range(size):
                    store(work, index * _COMPLEX + WIDTH, zero)
                    for lane in range(lanes if low <= index < high else 0):
                        work[index * _COMPLEX + WIDTH + lane] = series[top + lane, start + index]
            for index in range(size):
                own = load(work, (index + max_lag) * _COMPLEX + WIDTH) if index < length else zero
                store(work, index * _COMPLEX, own)
            _transform(work, np.int64(0), turns)
            for frequency in range(bins):
                here, mirror = order[frequency], order[-frequency & (size - 1)]
                zr, zi = load(work, here), load(work, here + WIDTH)
                mr, mi = load(work, mirror), load(work, mirror + WIDTH)
                at = ((group * bins + frequency) * blocks + block) * _COMPLEX
                store_packed(bare, at, zr + mr, zi - mi)
                store_packed(wide, at, zi + mi, mr - zr)


@inlined_subroutine
def _add_product(sums: Any, bare: np.ndarray, at: int, packed: Any) -> Any:
    """Add a packed vector times one row's real part, and times its imaginary part."""
    return add_scaled(sums[0], packed, bare, at), add_scaled(sums[1], packed, bare, at + WIDTH)


@inlined_subroutine
def _conjugate_product(sums: Any) -> Any:
    by_real, by_imaginary = unpacked(sums[0]), unpacked(sums[1])
    return by_real[0] + by_imaginary[1], by_real[1] - by_imaginary[0]


@inlined_subroutine
def _store_two(work: np.ndarray, start: int, size: int, frequency: int, p: Any, q: Any) -> None:
    """Lay out two spectra so that a forward transform gives their series as its two parts."""
    (pr, pi), (qr, qi) = _conjugate_product(p), _conjugate_product(q)
    here, mirror = (start + frequency) * _COMPLEX, (start + (-frequency & (size - 1))) * _COMPLEX
    store(work, mirror, pr - qi)
    store(work, mirror + WIDTH, pi + qr)
    store(work, here, pr + qi)
    store(work, here + WIDTH, qr - pi)


@loop
def _inverse(
    bare: np.ndarray,
    wide: np.ndarray,
    blocks: int,
    index: np.ndarray,
    turns: np.ndarray,
    order: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Each group against each other, where `index` names a row of `out` for any of their pairs."""
    size, zero = len(order), splat(0.0)
    bins, cells = size // 2 + 1, blocks * _COMPLEX
    for top in range(0, len(index), WIDTH):
        for left in range(0, len(index), WIDTH):
            rows = 0
            for row in range(WIDTH):
                for lane in range(WIDTH):
                    rows = row + 1 if index[top + row, left + lane] >= 0 else rows
            for frequency in range(bins if rows else 0):
                a = (top // WIDTH * bins + frequency) * cells
                b = (left // WIDTH * bins + frequency) * cells
                for row in range(0, rows, 4):
                    p = q = r = s = (zero, zero)
                    for at in range(0, cells, _COMPLEX):
                        packed, own = load_packed(wide, b + at), a + at + row
                        p = _add_product(p, bare, own, packed)
                        q = _add_product(q, bare, own + 1, packed)
                        r = _add_product(r, bare, own + 2, packed)
                        s = _add_product(s, bare, own + 3, packed)
                    _store_two(work, row // 2 * size, size, frequency, p, q)
                    _store_two(work, (row // 2 + 1) * size, size, frequency, r, s)
            for row in range(rows):
                if row % 2 == 0:
                    _transform(work, row // 2 * size, turns)
                first, scale = row // 2 * size * _COMPLEX + row % 2 * WIDTH, 0.25 / size
                for lane in range(WIDTH):
                    pair = index[top + row, left + lane]
                    for lag in range(out.shape[1] if pair >= 0 else 0):
                        value = work[np.uint64(first + order[lag] + lane)]
                        out[np.uint64(pair), lag] = scale * value
