"""The Gaussian likelihood of a regression with correlated errors, for any correlation.

Given the correlation matrix V, the coefficients and the scale have closed forms in the small
matrix ``[X y]' V^-1 [X y]`` and ``log det V``. Each error model supplies those two in time linear
in the rows, and searches over its own one to three parameters only.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Method = Literal["ML", "REML"]


class NotTestable(ValueError):
    """The data allow no fit. The message says why."""


@dataclass(frozen=True)
class GlsFit:
    """A regression with correlated errors, with the conventions of R's ``nlme``.

    Attributes:
        covariance: Of the coefficients, scaled by ``RSS / (n - p)`` under both methods.
        scale: The standard deviation that multiplies the error model's matrix.
        parameters: All that were estimated: coefficients, scale and the error model's own.
        residuals: The response less the fitted mean.
    """

    names: tuple[str, ...]
    coef: Floats
    covariance: Floats
    scale: float
    loglik: float
    method: Method
    parameters: int
    residuals: Floats

    @property
    def n(self) -> int:
        """The number of rows."""
        return self.residuals.size

    @property
    def df(self) -> int:
        """Rows less coefficients."""
        return self.n - self.coef.size

    @property
    def se(self) -> Floats:
        """The coefficients' standard errors."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return 2 * self.parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        """Schwarz's criterion; under REML it counts ``n - p`` rows."""
        rows = self.df if self.method == "REML" else self.n
        return math.log(rows) * self.parameters - 2 * self.loglik


class Profile:
    """One regression's likelihood with the coefficients and the scale maximised out.

    Cross products square the condition number, so the error models work on ``columns``: an
    orthonormal basis of the design, then the least-squares residual. That leaves the fit as it
    is, and keeps it accurate for any units and offsets.
    """

    def __init__(
        self, y: ArrayLike, design: ArrayLike, names: Sequence[str], method: Method, *, extra: int
    ) -> None:
        """``design`` holds its own constant. ``extra`` counts the error model's parameters."""
        self._y, self._design = np.asarray(y, np.float64), np.asarray(design, np.float64)
        if self._y.ndim != 1 or self._design.shape != (self._y.size, len(names)):
            raise ValueError("the design needs a row for each response and a column for each name")
        if not (np.isfinite(self._y).all() and np.isfinite(self._design).all()):
            raise ValueError("leave out rows with missing values, and give them as gaps")
        if method not in ("ML", "REML"):
            raise ValueError(f"method must be 'ML' or 'REML', not {method!r}")
        self._names = tuple(names)
        self._method: Method = method
        self._parameters = len(names) + 1 + extra
        if self._y.size <= self._parameters:
            raise NotTestable(f"too few rows: {self._y.size} for {self._parameters} parameters")
        basis, self._triangle = np.linalg.qr(self._design)
        pivots = np.abs(np.diag(self._triangle))
        redundant = pivots <= 1e-9 * np.linalg.norm(self._design, axis=0)
        if redundant.any():
            raise NotTestable(self._collinearity(int(redundant.argmax())))
        self._projection = basis.T @ self._y
        residuals = self._y - basis @ self._projection
        if np.linalg.norm(residuals) <= 1e-11 * np.linalg.norm(self._y):
            raise NotTestable("the response is constant or fitted exactly, so it has no errors")
        self.columns = np.column_stack([basis, residuals])
        self._log_volume = float(np.log(pivots).sum())
        self._rows = self._y.size - len(names) * (method == "REML")

    def _collinearity(self, column: int) -> str:
        """Name a redundant column, and the varying ones before it of which it is made."""
        before = self._design[:, :column]
        weights = np.linalg.solve(self._triangle[:column, :column], self._triangle[:column, column])
        shares = np.abs(weights) * before.std(axis=0)
        partners = np.flatnonzero(shares > 1e-7 * np.abs(self._design[:, column]).max())
        listed = ", ".join(self._names[index] for index in partners[:8])
        text = f"{self._names[column]} is constant or collinear with the other terms"
        return f"{text} (it follows from {listed})" if listed else text

    def logliks(self, grams: Floats, log_dets: Floats) -> Floats:
        """Log-likelihoods, from a stack of ``columns' V^-1 columns`` and each ``log det V``."""
        try:
            logs = np.log(np.linalg.cholesky(grams).diagonal(axis1=1, axis2=2))
        except np.linalg.LinAlgError:
            if len(grams) == 1:
                return np.array([-math.inf])
            return np.array([self.loglik(*one) for one in zip(grams, log_dets, strict=True)])
        per_row = logs[:, -1] + (math.log(2 * math.pi / self._rows) + 1) / 2
        values = -self._rows * per_row - log_dets / 2
        if self._method == "REML":
            values -= logs[:, :-1].sum(axis=1) + self._log_volume
        return np.where(np.isfinite(values), values, -math.inf)

    def loglik(self, gram: Floats, log_det: float) -> float:
        """One of ``logliks``."""
        return float(self.logliks(gram[None], np.array([log_det]))[0])

    def solve(self, gram: Floats, log_det: float) -> GlsFit:
        """The fit at one correlation matrix, given as for ``loglik``."""
        loglik = self.loglik(gram, log_det)
        if not math.isfinite(loglik):
            raise NotTestable("the fit did not converge: its likelihood is not finite")
        inverse = np.linalg.inv(gram[:-1, :-1])
        shift = inverse @ gram[:-1, -1]
        squares = float(gram[-1, -1] - shift @ gram[:-1, -1])
        to_design = np.linalg.inv(self._triangle)
        coef = to_design @ (self._projection + shift)
        return GlsFit(
            names=self._names,
            coef=coef,
            covariance=to_design @ inverse @ to_design.T * (squares / (self._y.size - coef.size)),
            scale=math.sqrt(squares / self._rows),
            loglik=loglik,
            method=self._method,
            parameters=self._parameters,
            residuals=self._y - self._design @ coef,
        )


def last_greatest(values: Floats) -> int:
    """Of equal peaks take the last, so that a sign which the data leave open is positive."""
    return values.size - 1 - int(np.argmax(values[::-1]))


def maximise(function: Callable[[float], float], grid: Floats) -> tuple[float, float]:
    """The best argument and value: the best of a grid, refined between its neighbours."""
    from scipy.optimize import minimize_scalar

    values = [function(point) for point in grid]
    best = last_greatest(np.array(values))
    centre = float(grid[best])
    bounds = grid[max(best - 1, 0)] - centre, grid[min(best + 1, len(grid) - 1)] - centre
    with np.errstate(invalid="ignore"):
        found = minimize_scalar(
            lambda offset: -function(centre + offset), bounds=bounds, options={"xatol": 1e-7}
        )
    if -found.fun > values[best]:
        return centre + float(found.x), -float(found.fun)
    return centre, values[best]


def likelihood_ratio(
    simpler: GlsFit, richer: GlsFit, *, variance_at_zero: bool = False
) -> tuple[float, float]:
    """The likelihood-ratio statistic of two nested fits, and its p-value.

    A variance at zero lies on the edge of its range, where half of all samples give a statistic
    of 0: its p-value comes from the equal mixture of chi-squares with 0 and 1 degrees of freedom.
    """
    from scipy.special import chdtrc

    if simpler.method != richer.method or simpler.n != richer.n:
        raise ValueError("compare fits by one method, on the same rows")
    if richer.method == "REML" and simpler.names != richer.names:
        raise ValueError("REML cannot compare different fixed effects: use ML")
    statistic = max(2 * (richer.loglik - simpler.loglik), 0.0)
    p_value = float(chdtrc(richer.parameters - simpler.parameters, statistic))
    return statistic, p_value / 2 if variance_at_zero and statistic > 0 else p_value


def fit_independent(
    y: ArrayLike, design: ArrayLike, names: Sequence[str], *, method: Method = "ML"
) -> GlsFit:
    """Least squares, with the likelihood against which correlated errors are tested."""
    profile = Profile(y, design, names, method, extra=0)
    return profile.solve(profile.columns.T @ profile.columns, 0.0)
