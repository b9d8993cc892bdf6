"""The compiled regressions of the Engle-Granger method, for many relations at a time."""

import math

import numpy as np

from ..arguments import Floats
from ..simd.jit import compiled
from .lag_search import dickey_fuller, dot

# States that follow those of the Dickey-Fuller loop.
FEW_ROWS, FLAT_Y, COLLINEAR_X, SAME_CHANNEL = range(5, 9)

_ROUNDING = 1e-26  # of a column's sum of squares
# A copy of a channel that went through float32 or another unit differs by less than this share of
# its variance, and no two instruments do.
_COPY = 1e-12


@compiled
def _regress(y: Floats, x: Floats, terms: int, coef: Floats, residuals: Floats) -> int:
    """Least squares by Gram-Schmidt, on the rows where all is present. Returns the state.

    ``coef`` gets the deterministic terms' coefficients and then the slopes.
    """
    length, last = y.size, terms + len(x)
    work, shares = np.empty((last + 1) * length), np.empty((last + 1, last + 1))
    # Until the end, residuals is 0 in the rows that count and NaN in the others.
    for t in range(length):
        residuals[t] = y[t] * 0.0
    for column in range(len(x)):
        for t in range(length):
            residuals[t] += x[column, t] * 0.0
    rows = 0
    for t in range(length):
        rows += residuals[t] == 0
    if rows <= last + 1:
        return FEW_ROWS
    for column in range(last + 1):
        own = work[column * length : (column + 1) * length]
        if column < terms:
            for t in range(length):
                own[t] = (t + 1.0 if column else 1.0) if residuals[t] == 0 else 0.0
        else:
            source = y if column == last else x[column - terms]
            for t in range(length):
                own[t] = source[t] if residuals[t] == 0 else 0.0
        size = variation = left = dot(own, 0, own, 0, length)
        for earlier in range(column):
            other = work[earlier * length : (earlier + 1) * length]
            share = dot(own, 0, other, 0, length) / shares[earlier, earlier]
            shares[earlier, column] = share
            for t in range(length):
                own[t] -= share * other[t]
            left = dot(own, 0, own, 0, length)
            if earlier == 0 and terms:
                variation = left
        if not variation > _ROUNDING * size:
            return FLAT_Y if column == last else COLLINEAR_X
        if not left > max(_COPY * variation, _ROUNDING * size):
            return SAME_CHANNEL if column == last else COLLINEAR_X
        shares[column, column] = left
    for t in range(length):
        residuals[t] += work[np.uint64(last * length + t)]
    for column in range(last - 1, -1, -1):
        coef[column] = shares[column, last]
        for later in range(column + 1, last):
            coef[column] -= shares[column, later] * coef[later]
    return 0


@compiled
def regress_rows(y: Floats, x: Floats, terms: int, coef: Floats) -> None:
    """The coefficients of each row of ``y`` on its ``(k, time)`` of ``x``, where it has a fit."""
    residuals = np.empty(y.shape[1])
    for row in range(len(y)):
        _regress(y[row], x[row], terms, coef[row], residuals)


@compiled
def engle_granger_rows(
    y: Floats, x: Floats, terms: int, rule: int, lag: int, coef: Floats, out: Floats
) -> None:
    """Fit each long-run relation, and test its residuals as ``dickey_fuller`` does."""
    residuals = np.empty(y.shape[1])
    for row in range(len(y)):
        state = _regress(y[row], x[row], terms, coef[row], residuals)
        if state:
            out[row, 0], out[row, 1], out[row, 2], out[row, 3], out[row, 4] = (
                math.nan,
                0,
                0,
                0,
                state,
            )
        else:
            # A literal 0 would have the test compiled a second time.
            dickey_fuller(residuals, np.int64(0), rule, lag, out[row])
