"""Ordinary least squares, with the table that Ramenah and others (2018) print."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .formatting import columns, format_p
from .likelihood import Floats, fit_independent
from .series import check_size, one_series, regressor_names, regressors

INTERCEPT = "intercept"


@dataclass(frozen=True)
class Term:
    """A coefficient, with its standard error, t statistic and two-sided p-value."""

    estimate: float
    se: float
    t: float
    p_value: float


@dataclass(frozen=True)
class Regression:
    """What ``ols`` finds.

    Attributes:
        terms: By name, ``intercept`` first if there is one.
        rows: Those used: where y and all regressors are present.
        r_squared: About the mean; without an intercept about 0, as in R and statsmodels.
        ssr: The sum of squared residuals.
        aic: Per observation, as are ``sic`` and ``hq``, and counting the coefficients only.
        f_statistic: For all terms but the intercept being 0.
        durbin_watson: Over rows one step apart; None if there are none.
        fitted: As long as y, like ``residuals``, with NaN where a row was not used.
    """

    terms: dict[str, Term]
    rows: int
    r_squared: float
    adjusted_r_squared: float
    se_of_regression: float
    ssr: float
    loglik: float
    aic: float
    sic: float
    hq: float
    f_statistic: float
    f_p_value: float
    durbin_watson: float | None
    y_mean: float
    y_sd: float
    fitted: Floats = field(repr=False)
    residuals: Floats = field(repr=False)

    def summary(self) -> str:
        """The coefficients, and under them the measures of the fit."""
        return f"{columns(self.term_cells())}\n{self.measures_text()}"

    def term_cells(self) -> list[list[str]]:
        """The table of coefficients as rows of text, the header first."""
        return [["Term", "Estimate", "Std. error", "t", "p"]] + [
            [name, f"{t.estimate:.6g}", f"{t.se:.6g}", f"{t.t:.4f}", format_p(t.p_value)]
            for name, t in self.terms.items()
        ]

    def measures_text(self) -> str:
        """The measures of the fit, in two columns."""
        measures = [
            ("R-squared", self.r_squared, "mean of y", self.y_mean),
            ("adjusted R-squared", self.adjusted_r_squared, "s.d. of y", self.y_sd),
            ("s.e. of regression", self.se_of_regression, "Akaike", self.aic),
            ("sum of squared residuals", self.ssr, "Schwarz", self.sic),
            ("log-likelihood", self.loglik, "Hannan-Quinn", self.hq),
            ("F", self.f_statistic, "Durbin-Watson", self.durbin_watson),
            ("p of F", format_p(self.f_p_value), "rows", self.rows),
        ]
        cells = [[a, _figure(b), f"  {c}", _figure(d)] for a, b, c, d in measures]
        return columns(cells, left=(0, 2))

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain data, without ``fitted`` and ``residuals``."""
        figures = {f.name: getattr(self, f.name) for f in dataclasses.fields(self) if f.repr}
        return figures | {"terms": {name: dict(vars(term)) for name, term in self.terms.items()}}


def _figure(value: float | str | None) -> str:
    return value if isinstance(value, str) else "-" if value is None else f"{value:.7g}"


def ols(
    y: ArrayLike, x: ArrayLike, *, constant: bool = True, names: Sequence[str] | None = None
) -> Regression:
    """Regress ``y`` on ``x`` by least squares, without incomplete rows: a `Regression`.

    Too few rows, collinear regressors or an exact fit raise `NotTestable`.

    Parameters
    ----------
    y : 1-D array, in any unit
    x : array, 1-D or (k, time)
        The regressors. A coefficient is in the unit of ``y`` per unit of its regressor.
    constant : bool, whether to add an intercept
    names : the regressors' names, default ``x``, or ``x1``, ``x2``, ...

    Examples
    --------
    >>> round(ols([1, 3, 4, 7], [0, 1, 2, 3]).terms["x"].estimate, 2)
    1.9
    """
    from scipy.special import fdtrc, stdtr

    response = one_series("y", y)
    design = design_of(x, response.size, constant)
    labels = (INTERCEPT,) * constant + regressor_names(names, design.shape[1] - constant)
    if len(set(labels)) < len(labels):
        raise ValueError(f"the terms' names must differ: {', '.join(labels)}")
    used = ~np.isnan(response) & ~np.isnan(design).any(axis=1)
    kept = response[used]
    for column in kept, *design[used].T:
        check_size(column)
    fit = fit_independent(kept, design[used], labels)
    residuals = np.full(response.size, np.nan)
    residuals[used] = fit.residuals
    t = fit.coef / fit.se
    table = np.column_stack([fit.coef, fit.se, t, 2 * stdtr(fit.df, -np.abs(t))])
    ssr = float(fit.residuals @ fit.residuals)
    unexplained = ssr / float(np.sum((kept - constant * kept.mean()) ** 2))
    slopes = len(labels) - constant
    f_statistic = max(1 / unexplained - 1, 0.0) * fit.df / slopes
    loglik, aic, sic, hq = information_criteria(ssr, fit.n, len(labels))
    return Regression(
        terms={name: Term(*row) for name, row in zip(labels, table.tolist(), strict=True)},
        rows=fit.n,
        r_squared=1 - unexplained,
        adjusted_r_squared=1 - unexplained * (fit.n - constant) / fit.df,
        se_of_regression=math.sqrt(ssr / fit.df),
        ssr=ssr,
        loglik=loglik,
        aic=aic,
        sic=sic,
        hq=hq,
        f_statistic=f_statistic,
        f_p_value=float(fdtrc(slopes, fit.df, f_statistic)),
        durbin_watson=_durbin_watson(residuals, ssr, fit.n),
        y_mean=float(kept.mean()),
        y_sd=float(kept.std(ddof=1)),
        fitted=response - residuals,
        residuals=residuals,
    )


def design_of(x: ArrayLike, length: int, constant: bool) -> Floats:
    """Regressors as ``(time, terms)``, after a column of ones if there is a constant."""
    return np.column_stack([np.ones((length, int(constant))), regressors(x, length).T])


def information_criteria(ssr: float, rows: int, terms: int) -> tuple[float, float, float, float]:
    """The log-likelihood, then Akaike's, Schwarz's and Hannan and Quinn's criteria per row."""
    misfit = 1 + math.log(2 * math.pi * ssr / rows)
    share = terms / rows
    return (
        -rows * misfit / 2,
        misfit + 2 * share,
        misfit + share * math.log(rows),
        misfit + 2 * share * math.log(math.log(rows)),
    )


def _durbin_watson(residuals: Floats, ssr: float, rows: int) -> float | None:
    steps = np.diff(residuals)
    steps = steps[~np.isnan(steps)]
    # Scaled up for the pairs that gaps remove, so that independent errors still give about 2.
    return float(steps @ steps) / ssr * (rows - 1) / steps.size if steps.size else None
