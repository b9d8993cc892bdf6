"""The compiled Dickey-Fuller regression, with its search for the lag.

The columns are the deterministic terms, the last level, the lagged changes in order, and the
change to be explained. One triangular factor of them holds the fit of every shorter lag too.
"""

import math

import numpy as np

from ..arguments import Floats, Integers
from ..simd.jit import compiled

FIXED, AIC, SIC, T_TEST = range(4)
TESTED, TOO_SHORT, CONSTANT, RAMP, EXACT = range(5)
# What a test writes: the statistic, lags, rows, the largest lag tried, and one of the states above.
FIGURES = 5

_ROUNDING = 4e-15
# Cross products lose as many digits as a pivot is small. Below this the rows are rotated instead.
_SAFE_PIVOT = 1e-5
_COLLINEAR = 1e-10
_SIGNIFICANT_T = 1.6448536269514722  # two-sided, at 10%


@compiled(fastmath={"reassoc", "contract"})
def dot(a: Floats, i: int, b: Floats, j: int, count: int) -> float:
    """The product of ``count`` values of ``a`` from ``i`` on with those of ``b`` from ``j`` on."""
    total = 0.0
    # Unsigned indices cannot wrap around, which lets the loop be vectorised.
    for step in range(count):
        total += a[np.uint64(i + step)] * b[np.uint64(j + step)]
    return total


@compiled
def dickey_fuller(x: Floats, terms: int, rule: int, lag: int, out: Floats) -> None:
    """Test one series, and write ``FIGURES`` numbers to ``out``.

    Args:
        terms: The deterministic ones: 0, 1 (a constant) or 2 (and a trend).
        lag: The lag if ``rule`` is ``FIXED``, else the largest to try, or -1 to choose that too.
    """
    length = x.size
    # The ones, the time, the level and the change, one after another.
    work, runs = np.empty(4 * length), np.empty(length + 2, np.int64)
    out[0], out[1], out[2], out[3] = np.nan, 0, 0, 0
    state, count, valid = _prepare(x, terms, work, runs)
    out[4] = state
    if state != TESTED:
        return
    if lag < 0:
        lag = int(12 * (valid / 100) ** 0.25)
        # Gaps must not cost the search over half of the rows, nor leave under two for each term.
        least = (valid - count) / 2
        while lag > 0 and _rows(runs, count, lag) < max(least, 2.0 * (terms + 1 + lag)):
            lag -= 1
    out[3] = lag
    rows = _rows(runs, count, lag)
    if rows <= terms + 1 + lag:
        out[4] = TOO_SHORT
        return
    factor = np.empty((terms + lag + 2, terms + lag + 2))
    sound = _factorise(work, runs, count, terms, lag, factor)
    if sound and rule != FIXED:
        best = _best_lag(factor, terms, lag, rows, rule)
        if best < lag:  # it is fitted again, on the further rows that it can use
            lag, rows = best, _rows(runs, count, best)
            sound = _factorise(work, runs, count, terms, lag, factor)
    if not sound:
        out[4] = EXACT
        return
    out[0], out[1], out[2] = _t_of_level(factor, terms, lag, rows), lag, rows


@compiled
def _prepare(x: Floats, terms: int, work: Floats, runs: Integers) -> tuple[int, int, int]:
    """Fill ``work``, and ``runs`` with the start and stop of each stretch without a gap."""
    length, count, valid, t = x.size, 0, 0, 0
    low, high, least, most, total = np.inf, -np.inf, np.inf, -np.inf, 0.0
    while t < length:
        start = t
        while t < length and math.isfinite(x[t]):
            value = x[t]
            low, high, total = min(low, value), max(high, value), total + value / length
            if t > start:
                least, most = min(least, value - x[t - 1]), max(most, value - x[t - 1])
            t += 1
        if t > start:
            runs[2 * count], runs[2 * count + 1] = start, t
            count, valid = count + 1, valid + t - start
        t += 1
    size = max(abs(low), abs(high))
    if valid - count < terms + 2:
        return TOO_SHORT, count, valid
    if high - low <= _ROUNDING * size:
        return CONSTANT, count, valid
    if most - least <= _ROUNDING * size:
        return RAMP, count, valid
    centre, scale = total * (length / valid) if terms else 0.0, 1 / size
    for t in range(length):
        work[t] = 1.0
    for t in range(length):
        work[np.uint64(length + t)] = t - length / 2
    for t in range(length - 1):
        work[np.uint64(2 * length + t + 1)] = (x[t] - centre) * scale
    for t in range(length - 1):
        work[np.uint64(3 * length + t + 1)] = (x[np.uint64(t + 1)] - x[t]) * scale
    return TESTED, count, valid


@compiled
def _rows(runs: Integers, count: int, lag: int) -> int:
    rows = 0
    for run in range(count):
        rows += max(runs[2 * run + 1] - runs[2 * run] - lag - 1, 0)
    return rows


@compiled
def _start(column: int, length: int, terms: int, lag: int) -> int:
    """Where in the work array a column's value for step 0 would be."""
    if column <= terms:
        return (2 if column == terms else column) * length
    return 3 * length - (column - terms if column <= terms + lag else 0)


@compiled
def _factorise(
    work: Floats, runs: Integers, count: int, terms: int, lag: int, factor: Floats
) -> bool:
    """Put the columns' upper triangular factor in ``factor``. False if they are collinear."""
    width = terms + lag + 2
    _cross_products(work, runs, count, terms, lag, factor)
    # The changes' products come from one another by adding and taking away, so each is only as
    # exact as the largest of them.
    squares, largest = np.empty(width), 0.0
    for i in range(width):
        squares[i] = factor[i, i]
        if i > terms:
            largest = max(largest, factor[i, i])
    for i in range(width):
        if not factor[i, i] > _SAFE_PIVOT * (largest if i > terms else squares[i]):
            return _rotate(work, runs, count, terms, lag, factor)
        inverse = 1 / math.sqrt(factor[i, i])
        for j in range(i, width):
            factor[i, np.uint64(j)] *= inverse
        for k in range(i + 1, width):
            share = factor[i, np.uint64(k)]
            for j in range(k, width):
                factor[np.uint64(k), np.uint64(j)] -= share * factor[i, np.uint64(j)]
    return True


@compiled
def _cross_products(
    work: Floats, runs: Integers, count: int, terms: int, lag: int, gram: Floats
) -> None:
    length, width = work.size // 4, terms + lag + 2
    for i in range(width):
        for j in range(i, width):
            gram[i, j] = 0.0
    for run in range(count):
        first, stop = runs[2 * run] + lag + 1, runs[2 * run + 1]
        if first >= stop:
            continue
        for i in range(terms + 1):
            own = _start(i, length, terms, lag) + first
            for j in range(i, width):
                gram[i, j] += dot(
                    work, own, work, _start(j, length, terms, lag) + first, stop - first
                )
        head, tail = 3 * length + first, 3 * length + stop
        for apart in range(lag + 1):
            total = dot(work, head, work, head - apart, stop - first)
            gram[terms + apart if apart else width - 1, width - 1] += total
            # Two columns one lag further back have the same product but for a row at each end.
            for back in range(1, lag - apart + 1):
                total += work[np.uint64(head - back)] * work[np.uint64(head - back - apart)]
                total -= work[np.uint64(tail - back)] * work[np.uint64(tail - back - apart)]
                gram[np.uint64(terms + back), np.uint64(terms + back + apart)] += total


@compiled
def _rotate(work: Floats, runs: Integers, count: int, terms: int, lag: int, factor: Floats) -> bool:
    """The same factor by Givens rotations of one row at a time: slower, and loses no digits."""
    length, width = work.size // 4, terms + lag + 2
    row, squares = np.empty(width), np.empty(width)
    for i in range(width):
        squares[i] = 0.0
        for j in range(i, width):
            factor[i, j] = 0.0
    for run in range(count):
        for t in range(runs[2 * run] + lag + 1, runs[2 * run + 1]):
            for i in range(width):
                row[i] = work[_start(i, length, terms, lag) + t]
                squares[i] += row[i] * row[i]
            for i in range(width):
                radius = math.sqrt(factor[i, i] * factor[i, i] + row[i] * row[i])
                if radius > 0:
                    cos, sin = factor[i, i] / radius, row[i] / radius
                    for j in range(i, width):
                        above, below = factor[i, np.uint64(j)], row[np.uint64(j)]
                        factor[i, np.uint64(j)] = cos * above + sin * below
                        row[np.uint64(j)] = cos * below - sin * above
    collinear = False
    for i in range(width):
        collinear |= not factor[i, i] > _COLLINEAR * math.sqrt(squares[i])
    return not collinear


@compiled
def _best_lag(factor: Floats, terms: int, most: int, rows: int, rule: int) -> int:
    last = terms + most + 1
    penalty = 2.0 if rule == AIC else math.log(rows)
    ssr, best, lowest = factor[last, last] * factor[last, last], 0, np.inf
    for lag in range(most, -1, -1):
        gain = factor[terms + lag, last] * factor[terms + lag, last]
        if rule == T_TEST and gain * (rows - terms - lag - 1) >= _SIGNIFICANT_T**2 * ssr:
            return lag
        criterion = rows * math.log(ssr) + penalty * lag
        if rule != T_TEST and criterion <= lowest:
            best = lag
        lowest = min(lowest, criterion)
        ssr += gain
    return best


@compiled
def _t_of_level(factor: Floats, terms: int, lag: int, rows: int) -> float:
    last = terms + lag + 1
    inverse = np.empty(last)  # the level's row of the factor's inverse
    estimate = variance = 0.0
    for j in range(terms, last):
        rest = 1.0 if j == terms else 0.0
        for i in range(terms, j):
            rest -= inverse[i] * factor[i, j]
        inverse[j] = rest / factor[j, j]
        estimate += inverse[j] * factor[j, last]
        variance += inverse[j] * inverse[j]
    return estimate / (factor[last, last] * math.sqrt(variance / (rows - last)))


@compiled
def dickey_fuller_rows(x: Floats, terms: int, rule: int, lag: int, out: Floats) -> None:
    """``dickey_fuller`` for each row of ``x`` and of ``out``."""
    for row in range(len(x)):
        dickey_fuller(x[row], terms, rule, lag, out[row])
