"""Regression with AR(1) errors, by exact likelihood, with gaps and independent groups.

Rows ``k`` steps apart have correlation ``rho**k``. The rows' spacing is given as ``gaps``: the
whole steps since the row before, and 0 where an independent series (a new day) begins.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .likelihood import Floats, GlsFit, Method, NotTestable, Profile, last_greatest

Gaps = NDArray[np.int64]

# The search runs over atanh(rho), and reaches to within 2e-6 of -1 and 1.
ATANH_GRID = np.array([-7, -5, -3.5, *np.arange(-2.5, 3.1, 0.5), 4, 5, 6, 7])
_FINER = np.linspace(0, 1, 21)
_BOUNDARY = 0.999


@dataclass(frozen=True)
class Ar1Fit(GlsFit):
    """A regression with AR(1) errors. ``scale`` is their marginal standard deviation.

    Attributes:
        rho: The correlation of errors one step apart.
        rho_interval: 95%, from the likelihood's curvature; None at the boundary.
        decorrelated: Residuals that are independent, of standard deviation 1, if the model holds.
    """

    rho: float
    rho_interval: tuple[float, float] | None
    decorrelated: Floats

    @property
    def rho_at_boundary(self) -> bool:
        """Whether the errors cannot be told from a random walk, or from its alternating twin."""
        return abs(self.rho) > _BOUNDARY


def checked_gaps(gaps: ArrayLike | None, rows: int) -> Gaps:
    """The gaps as integers; rows one step apart if None."""
    checked = np.ones(rows, np.int64) if gaps is None else np.array(gaps, np.int64)
    if checked.shape != (rows,) or (checked[1:] < 0).any():
        raise ValueError("gaps must hold a number of steps, 0 or more, for each row")
    checked[:1] = 0
    return checked


def carried(rho: float | Floats, gaps: Gaps) -> Floats:
    """The share of the previous row's error that each row inherits."""
    return np.where(gaps > 0, rho**gaps, 0.0)


def whiten(columns: Floats, rho: float, gaps: Gaps) -> tuple[Floats, float]:
    """Decorrelate ``(rows, k)`` columns. Also returns the correlation matrix's log determinant."""
    carry = carried(rho, gaps)
    fresh = 1 - carry**2
    white = columns.copy()
    white[1:] -= carry[1:, None] * columns[:-1]
    white /= np.sqrt(fresh)[:, None]
    return white, float(np.log(fresh).sum())


class _LagProducts:
    """Cross products summed for each length of gap, so that trying a rho touches no row.

    A whitened row is its difference from the row before plus ``1 - rho**gap`` times that row.
    Unlike products of the levels, this form does not cancel as rho nears 1.
    """

    def __init__(self, columns: Floats, gaps: Gaps) -> None:
        self._gaps, self._counts = np.unique(gaps, return_counts=True)
        self._width = columns.shape[1]
        products = []
        for rows in np.split(np.argsort(gaps, kind="stable"), np.cumsum(self._counts)[:-1]):
            before = columns[rows - 1] * (gaps[rows[0]] > 0)
            change = columns[rows] - before
            mixed = change.T @ before
            products.append([change.T @ change, mixed + mixed.T, before.T @ before])
        self._products = np.swapaxes(products, 0, 1).reshape(-1, self._width**2)

    def at(self, rho: Floats) -> tuple[Floats, Floats]:
        """A Gram matrix and a log determinant for each rho."""
        carry = carried(rho[..., None], self._gaps)
        lost = 1 - carry
        fresh = lost * (1 + carry)
        weights = np.concatenate([1 / fresh, lost / fresh, lost * lost / fresh], axis=-1)
        gram = (weights @ self._products).reshape(*rho.shape, self._width, self._width)
        return gram, np.asarray(np.log(fresh) @ self._counts, np.float64)


def _peak(logliks: Callable[[Floats], Floats]) -> float:
    """The best atanh(rho): ever finer grids about the best point, then a parabola.

    A whole grid costs little more than one point, so this beats a search from point to point.
    """
    grid, values = ATANH_GRID, logliks(ATANH_GRID)
    for _ in range(3):
        best = last_greatest(values)
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]
        grid = low + (high - low) * _FINER
        values = logliks(grid)
    best = last_greatest(values)
    if 0 < best < grid.size - 1:
        before, top, after = values[best - 1 : best + 2].tolist()
        if 0 < (bend := 2 * top - before - after) < math.inf:
            return float(grid[best] + (grid[1] - grid[0]) * (after - before) / (2 * bend))
    return float(grid[best])


def fit_ar1(
    y: ArrayLike,
    design: ArrayLike,
    names: Sequence[str],
    gaps: ArrayLike | None = None,
    *,
    method: Method = "ML",
) -> Ar1Fit:
    """Fit ``y = design @ coef + AR(1) errors``, as R's ``gls`` with ``corAR1`` does.

    Raises:
        NotTestable: With too few rows, collinear columns, or no errors left to model.
    """
    profile = Profile(y, design, names, method, extra=1)
    steps = checked_gaps(gaps, len(profile.columns))
    if not steps.any():
        raise NotTestable("no two rows share a series, so their correlation is unknown")
    products = _LagProducts(profile.columns, steps)

    def logliks(atanh_rho: Floats) -> Floats:
        return profile.logliks(*products.at(np.tanh(atanh_rho)))

    best = _peak(logliks)
    rho = math.tanh(best)
    gram, log_det = products.at(np.array(rho))
    fit = profile.solve(gram, float(log_det))
    curvature = (2 * fit.loglik - logliks(np.array([best - 0.01, best + 0.01])).sum()) / 0.01**2
    interval = None
    if curvature > 0 and abs(rho) <= _BOUNDARY:
        margin = 1.959964 / math.sqrt(curvature)
        interval = math.tanh(best - margin), math.tanh(best + margin)
    white, _ = whiten(fit.residuals[:, None], rho, steps)
    return Ar1Fit(**vars(fit), rho=rho, rho_interval=interval, decorrelated=white[:, 0] / fit.scale)


def forecast_ar1(
    fit: Ar1Fit, last_row: Floats, future: Floats, steps_ahead: ArrayLike
) -> tuple[Floats, Floats]:
    """The mean and standard error of new responses, with the coefficients' uncertainty.

    Args:
        last_row: The design's last fitted row.
        future: The design's rows to predict, ``steps_ahead`` of that row.
    """
    carry = carried(fit.rho, np.asarray(steps_ahead, np.int64))
    exposure = future - carry[:, None] * last_row
    variance = fit.scale**2 * (1 - carry**2) + ((exposure @ fit.covariance) * exposure).sum(axis=1)
    return future @ fit.coef + carry * fit.residuals[-1], np.sqrt(variance)
