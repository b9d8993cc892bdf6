"""A Weibull fit, and tests of it on the empirical distribution function."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import Floats
from .formatting import LEVEL, paragraph
from .likelihood import NotTestable
from .series import one_series, varying

# M. A. Stephens (1977), "Goodness of fit for the extreme value distribution", Biometrika 64,
# 583-588, with both parameters estimated. The logarithm of a Weibull variable has that law.
_LEVELS = (0.25, 0.1, 0.05, 0.025, 0.01)
CRITICAL = {
    "Cramer-von Mises": (0.073, 0.102, 0.124, 0.146, 0.175),
    "Watson": (0.070, 0.097, 0.117, 0.138, 0.165),
    "Anderson-Darling": (0.474, 0.637, 0.757, 0.877, 1.038),
}


@dataclass(frozen=True)
class FitTest:
    """A test whose null hypothesis is that the values follow the fitted distribution.

    Attributes:
        adjusted: The statistic times ``1 + 0.2 / sqrt(rows)``, as Stephens's table takes it.
        p_between: The levels of that table on either side of the p-value.
    """

    statistic: float
    adjusted: float
    p_between: tuple[float, float]

    @property
    def rejected(self) -> bool:
        """Whether the distribution is rejected at 5%."""
        return self.p_between[1] <= LEVEL


@dataclass(frozen=True)
class Weibull:
    """What ``weibull`` finds.

    Attributes:
        scale: In the unit of the values.
        not_positive: Values of 0 or less, which the distribution cannot have; they are left out.
    """

    shape: float
    scale: float
    shape_se: float
    scale_se: float
    loglik: float
    rows: int
    not_positive: int
    cramer_von_mises: FitTest
    watson: FitTest
    anderson_darling: FitTest

    def summary(self) -> str:
        """The fit and its tests as text."""
        left_out = f"; {self.not_positive:,} not above 0 left out" if self.not_positive else ""
        tests = (self.cramer_von_mises, self.watson, self.anderson_darling)
        return paragraph(
            f"Weibull fit to {self.rows:,} values{left_out}",
            f"shape {self.shape:.5g} (s.e. {self.shape_se:.3g}), scale {self.scale:.5g} "
            f"(s.e. {self.scale_se:.3g}), log-likelihood {self.loglik:.3f}",
            *(
                f"{name} {test.statistic:.4f} (adjusted {test.adjusted:.4f}), "
                f"{_range_text(*test.p_between)}: {'' if test.rejected else 'not '}rejected at 5%"
                for name, test in zip(CRITICAL, tests, strict=True)
            ),
        )


def _range_text(low: float, high: float) -> str:
    return f"p < {high}" if low == 0 else f"p > {low}" if high == 1 else f"p {low} to {high}"


def weibull(x: ArrayLike) -> Weibull:
    """Fit a `Weibull` that starts at 0 by maximum likelihood, and test the fit (Stephens 1977).

    ``x`` is 1-D, in any unit. The tests and the standard errors take its values to be independent.
    Under three values above 0, or values that are all the same, raise `NotTestable`.

    Examples
    --------
    >>> round(weibull(np.random.default_rng(0).weibull(2, 5000)).shape, 1)
    2.0
    """
    series = one_series("x", x)
    if np.count_nonzero(series > 0) < 3:
        raise NotTestable("under three values are above 0")
    logs = np.log(np.sort(varying(series[series > 0])))
    rows, top = logs.size, float(logs[-1])
    shape = _shape(logs - top)
    log_scale = top + math.log(np.exp(shape * (logs - top)).mean()) / shape
    reduced = shape * (logs - log_scale)
    hazard = np.exp(reduced)
    # The observed information for the logarithms of shape and scale.
    mixed = -shape * (hazard @ reduced)
    information = [[rows + hazard @ reduced**2, mixed], [mixed, rows * shape**2]]
    spread = np.sqrt(np.diag(np.linalg.inv(information)))
    below = -np.expm1(-hazard)
    log_below = np.log(below, out=reduced.copy(), where=below > 0)
    ranks = (np.arange(rows) + 0.5) / rows
    cramer = float(np.sum((below - ranks) ** 2)) + 1 / (12 * rows)
    statistics = (
        cramer,
        cramer - rows * (float(below.mean()) - 0.5) ** 2,
        -rows - 2 * float(ranks @ (log_below - hazard[::-1])),
    )
    scale = math.exp(log_scale)
    return Weibull(
        shape,
        scale,
        shape * float(spread[0]),
        scale * float(spread[1]),
        rows * math.log(shape) + float(np.sum(reduced - logs - hazard)),
        rows,
        int(np.count_nonzero(series <= 0)),
        *(fit_test(name, value, rows) for name, value in zip(CRITICAL, statistics, strict=True)),
    )


def fit_test(name: str, statistic: float, rows: int) -> FitTest:
    """Place one of the statistics of ``CRITICAL`` in its table."""
    adjusted = statistic * (1 + 0.2 / math.sqrt(rows))
    passed = sum(adjusted > value for value in CRITICAL[name])
    edges = (1.0, *_LEVELS, 0.0)
    return FitTest(statistic, adjusted, (edges[passed + 1], edges[passed]))


def _shape(logs: Floats) -> float:
    """The root of the likelihood's slope, given logarithms of which the largest is 0."""
    mean = float(logs.mean())

    def too_high(shape: float) -> bool:
        weights = np.exp(shape * logs)
        return weights @ logs / weights.sum() - mean > 1 / shape

    low = high = -1 / mean  # the weighted mean is at most 0, so the root is no lower
    while not too_high(high):
        low, high = high, 2 * high
    for _ in range(52):
        middle = (low + high) / 2
        low, high = (low, middle) if too_high(middle) else (middle, high)
    return high
