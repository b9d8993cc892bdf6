"""Regression with ARMA(2,1) errors by exact likelihood, with gaps: R's ``arima(c(2, 0, 1))``."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..simd.jit import compiled
from .ar1 import Gaps, checked_gaps
from .likelihood import Floats, GlsFit, NotTestable, Profile

# A point is the atanh of the two partial autocorrelations and of the MA coefficient: every point
# is a stationary, invertible model.
_STARTS = np.array(list(itertools.product((0.2, 1.0, 2.2), (-1.0, 0.0, 0.7), (-1.5, 0.0, 1.0))))
_LIMIT = 5.0
_MOST_STEPS = 200
_PROBE = 1e-4  # the step of the finite differences


@dataclass(frozen=True)
class ArmaFit(GlsFit):
    """``e[t] = ar1 e[t-1] + ar2 e[t-2] + w[t] + ma1 w[t-1]``; ``scale`` is the deviation of w."""

    ar1: float
    ar2: float
    ma1: float


@compiled
def _filter(
    columns: Floats, gaps: Gaps, ar1: float, ar2: float, ma1: float, ahead: int
) -> tuple[Floats, float, Floats, Floats]:
    """Kalman-filter all columns at once, since the gains do not depend on the data.

    Returns the whitened columns and the log determinant, then for 1 to ``ahead`` steps past the
    last row the columns' predictions and their variance.
    """
    rows, width = columns.shape
    white, future, spread = np.empty((rows, width)), np.empty((ahead, width)), np.empty(ahead)
    level, carry = np.zeros(width), np.zeros(width)
    # The stationary covariance of the state (e[t], ar2 e[t-1] + ma1 w[t]).
    variance = (1 - ar2) * (1 + ma1 * ma1) + 2 * ar1 * ma1
    variance /= (1 + ar2) * (1 - ar2 - ar1) * (1 - ar2 + ar1)
    cross = ar2 * (ar1 * variance + ma1) / (1 - ar2) + ma1
    second = ar2 * ar2 * variance + ma1 * ma1
    log_det = 0.0
    for row in range(rows + ahead):
        for _ in range(gaps[row] if row < rows else 1):
            for k in range(width):
                level[k], carry[k] = ar1 * level[k] + carry[k], ar2 * level[k]
            variance, cross, second = (
                ar1 * ar1 * variance + 2 * ar1 * cross + second + 1,
                ar2 * (ar1 * variance + cross) + ma1,
                ar2 * ar2 * variance + ma1 * ma1,
            )
        if row >= rows:
            spread[row - rows] = variance
            for k in range(width):
                future[row - rows, k] = level[k]
            continue
        gain, weight = cross / variance, 1 / math.sqrt(variance)
        for k in range(width):
            surprise = columns[row, k] - level[k]
            white[row, k] = surprise * weight
            level[k] = columns[row, k]
            carry[k] += gain * surprise
        log_det += math.log(variance)
        variance, cross, second = 0.0, 0.0, second - gain * cross
    return white, log_det, future, spread


def _coefficients(point: Floats) -> tuple[float, float, float]:
    first, second, ma1 = map(math.tanh, point)
    return first * (1 - second), second, ma1


def _one_series(gaps: ArrayLike | None, rows: int) -> Gaps:
    steps = checked_gaps(gaps, rows)
    if not steps[1:].all():
        raise ValueError("an ARMA fit takes one series: gaps must be 1 or more")
    return steps


def fit_arma21(
    y: ArrayLike,
    design: ArrayLike,
    names: Sequence[str],
    gaps: ArrayLike | None = None,
    *,
    near: ArmaFit | None = None,
) -> ArmaFit:
    """Fit by maximum likelihood, climbing from several starts since there may be several peaks.

    Args:
        gaps: The whole steps from each row's predecessor.
        near: A fit to similar rows, from which to climb in place of most starts.
    """
    profile = Profile(y, design, names, "ML", extra=3)
    columns = np.ascontiguousarray(profile.columns)
    steps = _one_series(gaps, len(columns))

    def products(point: Floats) -> tuple[Floats, float]:
        white, log_det, _, _ = _filter(columns, steps, *_coefficients(point), 0)
        return white.T @ white, log_det

    def cost(point: Floats) -> float:
        return min(-profile.loglik(*products(point)), 1e300)

    starts = sorted(_STARTS, key=cost)[: 1 if near else 6]
    if near:
        starts.append(np.arctanh([near.ar1 / (1 - near.ar2), near.ar2, near.ma1]))
    ends = [end for start in starts if (end := _descend(cost, start, 1e-5 if near else 1e-9))]
    if not ends:
        raise NotTestable(f"the ARMA(2,1) fit did not converge in {_MOST_STEPS} steps")
    _, best = min(ends, key=lambda end: end[0])
    ar1, ar2, ma1 = _coefficients(best)
    return ArmaFit(**vars(profile.solve(*products(best))), ar1=ar1, ar2=ar2, ma1=ma1)


def _descend(
    cost: Callable[[Floats], float], point: Floats, least_gain: float
) -> tuple[float, Floats] | None:
    """Newton's method within the limits: the least cost and its point, or None if it runs on.

    Validation fits hundreds of times. This takes a few steps from a near start, and unlike
    L-BFGS-B it wakes no BLAS threads, which stall on a busy machine.
    """
    value, probes = cost(point), _PROBE * np.eye(point.size)
    for _ in range(_MOST_STEPS):
        up, down = (np.array([cost(point + probe) for probe in side]) for side in (probes, -probes))
        slope, curvature = (up - down) / (2 * _PROBE), np.diag(up + down - 2 * value)
        for i, j in itertools.combinations(range(point.size), 2):
            both = cost(point + probes[i] + probes[j])
            curvature[i, j] = curvature[j, i] = both - up[i] - up[j] + value
        free = (np.abs(point) < _LIMIT) | (slope * point > 0)
        sizes, axes = np.linalg.eigh(curvature[free][:, free] / _PROBE**2)
        step = np.zeros(point.size)
        # Taking each curvature as positive leads downhill from a saddle too.
        step[free] = -axes @ (slope[free] @ axes / np.maximum(np.abs(sizes), 1e-3))
        step /= max(float(np.abs(step).max()), 1.0)
        before = value
        for halvings in range(12):
            trial = np.clip(point + step / 2**halvings, -_LIMIT, _LIMIT)
            if (found := cost(trial)) < value:
                point, value = trial, found
                break
        if before - value < least_gain:
            return value, point
    return None


def forecast_arma21(
    fit: ArmaFit, design: Floats, gaps: ArrayLike | None, future: Floats, steps_ahead: ArrayLike
) -> tuple[Floats, Floats]:
    """The mean and standard error of new responses, with the coefficients' uncertainty.

    Args:
        design: The rows that were fitted, with their ``gaps``.
        future: The design's rows to predict, ``steps_ahead`` (1 or more) of the last fitted row.
    """
    index = np.asarray(steps_ahead, np.int64) - 1
    columns = np.ascontiguousarray(np.column_stack([design, fit.residuals]))
    _, _, predicted, spread = _filter(
        columns, _one_series(gaps, fit.n), fit.ar1, fit.ar2, fit.ma1, int(index.max()) + 1
    )
    exposure = future - predicted[index, :-1]
    variance = fit.scale**2 * spread[index] + ((exposure @ fit.covariance) * exposure).sum(axis=1)
    return future @ fit.coef + predicted[index, -1], np.sqrt(variance)
