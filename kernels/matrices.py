"""Matrix products and solutions whose bits depend on nothing but their operands.

BLAS orders its sums by the shape of the whole problem and by its threads, so one column computed
alone would differ from the same column in a batch. Here each sum runs in the order of its terms.
"""

import math

import numpy as np

from .simd.intrinsics import WIDTH
from .simd.lanes import (
    lesser,
    load,
    load_before,
    loop,
    multiply_add,
    splat,
    splat_at,
    store,
    store_before,
)

PANEL = 2 * WIDTH  # the columns computed at once
_PIVOTS = 4


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """``left @ right``, for two matrices."""
    (rows, terms), columns = left.shape, right.shape[1]
    if len(right) != terms:
        raise ValueError(f"cannot multiply the shapes {left.shape} and {right.shape}")
    out = np.zeros((rows, columns))
    operands = _flat(left), (0, terms, 1), _flat(right), (0, columns), out.ravel(), (0, columns)
    add_product(*operands, (rows, columns, terms), 1.0, np.empty(terms * PANEL))
    return out


def solve_positive(system: np.ndarray) -> np.ndarray:
    """Solve by Cholesky's method, in place: `system` is a matrix and then its right-hand sides.

    The result is NaN unless the matrix is positive definite. Only its upper triangle is read.
    """
    size, width = system.shape
    if width < size or system.dtype != np.float64 or not system.flags.c_contiguous:
        raise ValueError(f"cannot solve {system.dtype} of the shape {system.shape} in place")
    _solve(system.ravel(), size, width, np.empty(size * PANEL))
    return system[:, size:]


def _flat(matrix: np.ndarray) -> np.ndarray:
    flat = np.ascontiguousarray(matrix, np.float64).ravel()
    return flat if flat.flags.writeable else flat.copy()


@loop
def add_product(
    left: np.ndarray,
    left_at: tuple[int, int, int],
    right: np.ndarray,
    right_at: tuple[int, int],
    out: np.ndarray,
    out_at: tuple[int, int],
    shape: tuple[int, int, int],
    factor: float,
    panel: np.ndarray,
) -> None:
    """Add `factor` times a product, of `shape` (rows, columns, terms), to `out`.

    The arrays are flat. Each ``_at`` has a matrix's first index and the stride of its rows, and
    that of `left` the stride of its columns too. `panel` is room for `PANEL` values a term.
    """
    (rows, columns, terms), (origin, row_stride, term_stride) = shape, left_at
    for column in range(0, columns, PANEL):
        for term in range(terms):
            start = right_at[0] + term * right_at[1]
            for lane in range(0, PANEL, WIDTH):
                values = load_before(right, start + column + lane, start + columns)
                store(panel, term * PANEL + lane, values * splat(factor))
        for row in range(0, rows, 4):
            # Eight sums fill the registers. Past the last row, that one is computed again.
            at_a = origin + row * row_stride
            at_b = origin + lesser(row + 1, rows - 1) * row_stride
            at_c = origin + lesser(row + 2, rows - 1) * row_stride
            at_d = origin + lesser(row + 3, rows - 1) * row_stride
            a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = splat(0.0)
            for term in range(terms):
                low, high = load(panel, term * PANEL), load(panel, term * PANEL + WIDTH)
                by = splat_at(left, at_a + term * term_stride)
                a0, a1 = multiply_add(by, low, a0), multiply_add(by, high, a1)
                by = splat_at(left, at_b + term * term_stride)
                b0, b1 = multiply_add(by, low, b0), multiply_add(by, high, b1)
                by = splat_at(left, at_c + term * term_stride)
                c0, c1 = multiply_add(by, low, c0), multiply_add(by, high, c1)
                by = splat_at(left, at_d + term * term_stride)
                d0, d1 = multiply_add(by, low, d0), multiply_add(by, high, d1)
            sums = (a0, a1), (b0, b1), (c0, c1), (d0, d1)
            for offset in range(lesser(4, rows - row)):
                start = out_at[0] + (row + offset) * out_at[1]
                at, stop = start + column, start + columns
                store_before(out, at, stop, load_before(out, at, stop) + sums[offset][0])
                at += WIDTH
                store_before(out, at, stop, load_before(out, at, stop) + sums[offset][1])


@loop
def _solve(system: np.ndarray, size: int, width: int, panel: np.ndarray) -> None:
    # The rows become the upper factor, followed by the right-hand sides solved by its transpose.
    for first in range(0, size, _PIVOTS):
        stop, corner = lesser(first + _PIVOTS, size), first * width + first
        shape, above = (stop - first, width - first, first), (first, width)
        add_product(
            system, (first, 1, width), system, above, system, (corner, width), shape, -1.0, panel
        )
        for row in range(first, stop):
            own, end = row * width + row, (row + 1) * width
            for other in range(first * width + row, own, width):
                by = splat(-system[other])
                for at in range(own, end, WIDTH):
                    source = load_before(system, at + other - own, end + other - own)
                    summed = multiply_add(by, source, load_before(system, at, end))
                    store_before(system, at, end, summed)
            by = splat(1.0 / math.sqrt(system[own]))
            for at in range(own, end, WIDTH):
                store_before(system, at, end, load_before(system, at, end) * by)
    for stop in range(size, 0, -_PIVOTS):
        first = stop - lesser(_PIVOTS, stop)
        shape, factors = (stop - first, width - size, size - stop), (first * width + stop, width, 1)
        below, target = (stop * width + size, width), (first * width + size, width)
        add_product(system, factors, system, below, system, target, shape, -1.0, panel)
        for row in range(stop - 1, first - 1, -1):
            end = (row + 1) * width
            for at in range(row * width + size, end, WIDTH):
                rest = load_before(system, at, end)
                for other in range(row + 1, stop):
                    shift = (other - row) * width
                    solved = load_before(system, at + shift, end + shift)
                    rest -= solved * splat_at(system, row * width + other)
                store_before(system, at, end, rest / splat_at(system, row * width + row))
