"""Summaries of long rows: by blocks of slots, by runs, and across the rows."""

import numpy as np

from .simd.intrinsics import WIDTH
from .simd.lanes import at_least, finite, largest, load_before, loop, only, splat, total

_LONGEST_SORTED = 2000  # past this, selecting in each row is faster than sorting them all


def block_summary(x: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, ...]:
    """Mean, least, greatest and count of each row between consecutive `edges`; NaN is missing."""
    shape = (len(x), max(len(edges) - 1, 0))
    mean, least, greatest = np.full((3, *shape), np.nan)
    count = np.zeros(shape, np.int32)
    if len(edges) and not 0 <= edges.min() <= edges.max() <= x.shape[1]:
        raise ValueError("edges must lie within the rows")
    _block_summary(_plain(x), edges.astype(np.int64), mean, least, greatest, count)
    return mean, least, greatest, count


@loop
def _block_summary(
    x: np.ndarray,
    edges: np.ndarray,
    mean: np.ndarray,
    least: np.ndarray,
    greatest: np.ndarray,
    count: np.ndarray,
) -> None:
    zero, one = splat(0.0), splat(1.0)
    for row in range(len(x)):
        values = x[row]
        for block in range(len(edges) - 1):
            sums = counts = zero
            highest = negated = splat(-np.inf)
            for slot in range(edges[block], edges[block + 1], WIDTH):
                value = load_before(values, slot, edges[block + 1])
                there = finite(value)
                sums, counts = sums + only(there, value), counts + only(there, one)
                highest, negated = at_least(value, highest), at_least(zero - value, negated)
            valid = total(counts)
            if valid > 0:
                low, high = 0.0 - largest(negated), largest(highest)
                mean[row, block] = low if low == high else total(sums) / valid
                least[row, block], greatest[row, block], count[row, block] = low, high, valid


def constant_runs(values: np.ndarray, shortest: int, longest_gap: int) -> tuple[np.ndarray, float]:
    """Runs of `shortest` or more equal values, and the smallest step between unequal ones.

    A run is a row of start, stop and count. It continues over `longest_gap` missing slots.
    """
    runs = np.empty((len(values) // shortest + 1, 3), np.int64)
    found, step = _constant_runs(_plain(values), shortest, longest_gap, runs)
    return runs[:found], step


@loop
def _constant_runs(
    values: np.ndarray, shortest: int, longest_gap: int, runs: np.ndarray
) -> tuple[int, float]:
    found = start = last = count = 0
    held, step = np.nan, np.inf
    for slot in range(len(values) + 1):
        value = values[slot] if slot < len(values) else np.inf
        if value != value:
            continue
        if value != held or slot - last > longest_gap + 1:
            if count >= shortest:
                runs[found, 0], runs[found, 1], runs[found, 2] = start, last + 1, count
                found += 1
            if 0 < abs(value - held) < step:
                step = abs(value - held)
            start, count, held = slot, 0, value
        count += 1
        last = slot
    return found, step


def runs_of(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Row, start and stop of each run of one code other than 0, in a 2-D array."""
    width = codes.shape[1]
    begins = np.ones(codes.shape, bool)
    np.not_equal(codes[:, 1:], codes[:, :-1], out=begins[:, 1:])
    first = np.flatnonzero(begins)
    length = np.diff(first, append=codes.size)
    row, start = np.divmod(first, max(width, 1))
    keep = codes[row, start] != 0
    return row[keep], start[keep], (start + length)[keep]


def quantiles(x: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
    """Linear quantiles of each row's valid values, ``(shares, rows)``; NaN where it has none.

    The shares must rise.
    """
    if not x.shape[1]:
        return np.full((len(shares), len(x)), np.nan)
    valid = x == x
    short = x.shape[1] <= _LONGEST_SORTED
    count = valid.sum(axis=1) if short else np.array([*map(np.count_nonzero, valid)], int)
    place = np.array(shares)[:, None] * np.maximum(count - 1, 0)
    around = np.stack([place, np.ceil(place)]).astype(int)
    if short:
        below, above = np.sort(x, axis=1)[np.arange(len(x)), around]
    else:
        below, above = found = np.full(around.shape, np.nan)
        for row in np.flatnonzero(count):
            own = x[row].copy() if count[row] == x.shape[1] else x[row][valid[row]]
            found[..., row] = _ranked(own, around[..., row].T.tolist())
    return below + (above - below) * (place % 1)


def _ranked(values: np.ndarray, ranks: list[list[int]]) -> np.ndarray:
    """The values at rising pairs of equal or adjacent ranks. It reorders `values`.

    numpy selects one rank with vector instructions, but several at once without them.
    """
    found, done = np.empty((2, len(ranks))), 0
    for index, (low, high) in enumerate(ranks):
        values[done:].partition(low - done)
        found[:, index], done = (values[low], values[high:].min()), low
    return found


def median(x: np.ndarray) -> np.ndarray:
    """The median of each row's valid values; NaN where it has none."""
    return quantiles(x, (0.5,))[0]


def median_of_others(x: np.ndarray) -> np.ndarray:
    """For each entry, the median of the valid entries in the other rows of its column."""
    order = np.argsort(x, axis=0, kind="stable")
    ordered = np.take_along_axis(x, order, axis=0)
    rank = np.empty_like(order)
    np.put_along_axis(rank, order, np.arange(len(x))[:, None], axis=0)
    valid = x == x
    others = valid.sum(axis=0) - valid
    total = np.zeros(x.shape)
    for middle in ((others - 1) // 2, others // 2):
        total += np.take_along_axis(ordered, (middle + (middle >= rank)).clip(0, len(x) - 1), 0)
    return np.where(others > 0, total / 2, np.nan)


def _plain(x: np.ndarray) -> np.ndarray:
    """One array type for all callers, so that numba compiles a loop once."""
    return np.require(x, np.float64, ["C", "W"])
