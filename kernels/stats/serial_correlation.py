"""Errors that are correlated in time: the Durbin-Watson test and the Cochrane-Orcutt fit."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arguments import Floats
from .formatting import LEVEL, decision, p_text, paragraph, tail
from .likelihood import NotTestable
from .regression import INTERCEPT, Regression, design_of, ols
from .series import lagged, one_series

_EXACT_ROWS = 500  # the exact distribution costs the cube of the rows
_SMALLEST_EXACT = 1e-10  # its integral is 1/2 less the p-value
_BOUNDARY = 0.999
_MOST_ITERATIONS = 2000


@dataclass(frozen=True)
class DurbinWatson:
    """What ``durbin_watson`` finds. The null hypothesis is no correlation one step apart.

    Attributes:
        statistic: About 2 for independent errors, less for a positive correlation.
        exact: Whether the p-value is exact for normal errors and fixed regressors. Past 500 rows or
            under 1e-10 it is from the beta distribution with the exact mean and variance.
    """

    statistic: float
    p_value: float
    alternative: str
    rows: int
    exact: bool

    def summary(self) -> str:
        """The test as text."""
        kind = "positive or negative" if self.alternative == "two-sided" else self.alternative
        return paragraph(
            "Durbin-Watson test",
            f"statistic {self.statistic:.4f}, {p_text(self.p_value)}, {self.rows:,} rows",
            decision(self.p_value < LEVEL, "independent errors", f"{kind} autocorrelation"),
        )


@dataclass(frozen=True)
class CochraneOrcutt:
    """What ``cochrane_orcutt`` finds.

    Attributes:
        rho: The correlation of errors one step apart.
        rho_at_boundary: Whether the errors cannot be told from a random walk or its alternating
            twin. Near 1 the slopes are those of a fit in differences, and the intercept is unknown.
        regression: Of ``y - rho y(t-1)`` on the like of x, with the intercept in y's own terms.
    """

    rho: float
    rho_at_boundary: bool
    iterations: int
    regression: Regression

    def summary(self) -> str:
        """The fit as text."""
        edge = ", at the boundary" if self.rho_at_boundary else ""
        return f"Cochrane-Orcutt fit: rho {self.rho:.4f}{edge}\n{self.regression.summary()}"


def durbin_watson(
    y: ArrayLike,
    x: ArrayLike,
    *,
    constant: bool = True,
    alternative: Literal["two-sided", "positive", "negative"] = "two-sided",
) -> DurbinWatson:
    """Test the errors of ``ols(y, x)`` for correlation one step apart (Durbin and Watson 1971).

    The `DurbinWatson` has a p-value for these regressors and these gaps, so there is no undecided
    zone. It raises `NotTestable` as `ols` does, or if no two rows are one step apart.

    Parameters
    ----------
    y, x, constant : as for `ols`
    alternative : ``two-sided``, or the sign of the correlation, ``positive`` or ``negative``

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 500))
    >>> durbin_watson(x + noise.cumsum(), x).p_value < 0.05
    True
    """
    fit = ols(y, x, constant=constant)
    if fit.durbin_watson is None:
        raise NotTestable("no two rows are one step apart")
    steps = np.flatnonzero(~np.isnan(fit.residuals))
    later = np.flatnonzero(np.diff(steps) == 1) + 1
    basis = np.linalg.qr(design_of(x, fit.residuals.size, constant)[steps])[0]
    ratio = fit.durbin_watson * later.size / (fit.rows - 1)
    below, above = _beta_tails(ratio, basis, later)
    exact = fit.rows <= _EXACT_ROWS
    if exact:
        chance = _chance_below(_eigenvalues(basis, later) - ratio)
        exact = _SMALLEST_EXACT < chance < 1 - _SMALLEST_EXACT
        if exact:
            below, above = chance, 1 - chance
        elif chance < 0.5:
            below, above = min(below, _SMALLEST_EXACT), 1.0
        else:
            below, above = 1.0, min(above, _SMALLEST_EXACT)
    p_value = tail(alternative, positive=below, negative=above)
    return DurbinWatson(fit.durbin_watson, p_value, alternative, fit.rows, exact)


def _beta_tails(ratio: float, basis: Floats, later: NDArray[np.intp]) -> tuple[float, float]:
    """The chances of a lower and of a higher ratio, from its first two moments."""
    from scipy.special import betainc

    df = len(basis) - basis.shape[1]
    changes = basis[later] - basis[later - 1]
    curved = np.zeros_like(basis)
    curved[later] += changes
    curved[later - 1] -= changes
    inner = changes.T @ changes
    trace = 2 * later.size - np.trace(inner)
    squares = 4 * later.size + 2 * np.count_nonzero(np.diff(later) == 1)
    squares += np.sum(inner**2) - 2 * np.sum(curved**2)
    # Of the ratio over 4, which lies between 0 and 1.
    mean, variance = trace / df / 4, (squares - trace**2 / df) / (8 * df * (df + 2))
    if variance < 1e-14:
        raise NotTestable("too few rows are one step apart")
    size = mean * (1 - mean) / variance - 1
    a, b = mean * size, (1 - mean) * size
    return float(betainc(a, b, ratio / 4)), float(betainc(b, a, 1 - ratio / 4))


def _eigenvalues(basis: Floats, later: NDArray[np.intp]) -> Floats:
    """Those of the statistic's numerator, as a quadratic form in the space of the residuals."""
    maker = np.eye(len(basis)) - basis @ basis.T
    changes = maker[later] - maker[later - 1]
    return np.asarray(np.linalg.eigvalsh(changes.T @ changes)[basis.shape[1] :], np.float64)


def _chance_below(weights: Floats) -> float:
    """That a weighted sum of squared standard normals is negative, by Imhof's (1961) integral."""
    step = 0.04  # of the logarithm, in which the trapezoid rule converges exponentially
    scaled = np.exp(np.arange(-32, 32, step))[:, None] * (weights / np.linalg.norm(weights))
    angle, log_size = np.arctan(scaled).sum(axis=1) / 2, np.log1p(scaled**2).sum(axis=1) / 4
    return 0.5 - step * float(np.sin(angle) @ np.exp(-log_size)) / math.pi


def cochrane_orcutt(
    y: ArrayLike, x: ArrayLike, *, constant: bool = True, names: Sequence[str] | None = None
) -> CochraneOrcutt:
    """Fit ``ols(y, x)`` with AR(1) errors (Cochrane and Orcutt 1949): a `CochraneOrcutt`.

    The parameters are those of `ols`. The first row, and the first after each gap, serves only as
    the lag of the next. It raises `NotTestable` as `ols` does, or if it does not converge.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 500))
    >>> round(cochrane_orcutt(x + noise.cumsum(), x).rho, 1)
    1.0
    """
    response = one_series("y", y)
    table = np.column_stack([design_of(x, response.size, constant=False), response])
    slopes = [term.estimate for term in ols(y, x, constant=constant, names=names).terms.values()]
    before = lagged(table.T).T
    paired = ~np.isnan(table + before).any(axis=1)
    if paired.sum() <= len(slopes) + 1:
        raise NotTestable("too few rows are one step apart")
    both = np.column_stack([table[paired], before[paired]])
    # With the means out the intercept needs no iterating, and the triangle stands for all rows.
    triangle = np.linalg.qr(both - constant * both.mean(axis=0), mode="r")
    now, earlier = np.hsplit(triangle, 2)
    rho, iterations = _iterate(now, earlier, np.array(slopes[constant:]))
    filtered = (table - rho * before).T
    fit = ols(filtered[-1], filtered[:-1], constant=constant, names=names)
    if constant:
        terms = dict(fit.terms)
        own = terms[INTERCEPT]
        terms[INTERCEPT] = dataclasses.replace(
            own, estimate=own.estimate / (1 - rho), se=own.se / (1 - rho)
        )
        if rho >= _BOUNDARY:
            del terms[INTERCEPT]
        fit = dataclasses.replace(fit, terms=terms)
    return CochraneOrcutt(rho, abs(rho) >= _BOUNDARY, iterations, fit)


def _iterate(now: Floats, before: Floats, slopes: Floats) -> tuple[float, int]:
    rho = math.inf
    for iteration in range(1, _MOST_ITERATIONS + 1):
        errors, earlier = (rows[:, -1] - rows[:, :-1] @ slopes for rows in (now, before))
        if not earlier.any():
            break
        last, rho = rho, float(errors @ earlier / (earlier @ earlier))
        rho = min(max(rho, -_BOUNDARY), _BOUNDARY)
        if abs(rho - last) < 1e-12:
            return rho, iteration
        filtered = now - rho * before
        slopes = np.asarray(np.linalg.lstsq(filtered[:, :-1], filtered[:, -1])[0], np.float64)
    raise NotTestable("the errors' correlation did not settle")
