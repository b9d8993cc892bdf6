"""Confidence intervals and residual checks, shared by the models."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from ...kernels.stats.ar1 import Gaps
from ...kernels.stats.correlograms import autocorrelation
from ...kernels.stats.formatting import format_p, p_text
from ...kernels.stats.likelihood import Floats, GlsFit, NotTestable
from ..errors import InputError
from ..formatting import Table

INTERCEPT = "intercept"

_SHAPIRO_ROWS = 5000  # its p-value is not calibrated for more


@dataclass(frozen=True)
class Estimate:
    """A figure and its 95% interval."""

    estimate: float
    lower: float
    upper: float

    @property
    def significant(self) -> bool:
        """Whether the interval leaves out 0."""
        return self.lower > 0 or self.upper < 0

    def text(self, style: str, unit: str = "") -> str:
        """The estimate and its interval in words; ``style`` is a format such as ``.2f``."""
        return (
            f"{self.estimate:{style}}{unit} "
            f"(95% interval {self.lower:{style}} to {self.upper:{style}})"
        )


@dataclass(frozen=True)
class Coefficient(Estimate):
    """A regression coefficient, with its standard error and two-sided p-value."""

    se: float
    p_value: float


@dataclass(frozen=True)
class Normality:
    """The Shapiro-Wilk test, whose null hypothesis is normality, on ``n`` evenly spread rows."""

    w: float
    p_value: float
    n: int

    def text(self) -> str:
        """The test and its verdict at the 5% level."""
        verdict = "not normal" if self.p_value < 0.05 else "consistent with normal"
        return f"Shapiro-Wilk W {self.w:.4f}, {p_text(self.p_value)}: {verdict}"


def t_quantile(df: int) -> float:
    """The half-width of a 95% interval, in standard errors."""
    from scipy.special import stdtrit

    return float(stdtrit(df, 0.975))


def coefficients(names: Sequence[str], coef: Floats, se: Floats, df: int) -> dict[str, Coefficient]:
    """Each coefficient with its interval and p-value, by Student's t."""
    from scipy.special import stdtr

    margin = t_quantile(df) * se
    columns = np.column_stack(
        [coef, coef - margin, coef + margin, se, 2 * stdtr(df, -np.abs(coef / se))]
    )
    return {name: Coefficient(*row) for name, row in zip(names, columns.tolist(), strict=True)}


def adjusted_r2(fit: GlsFit, y: Floats) -> float:
    """The share of the variance of ``y`` that the fitted mean explains, less that due to chance."""
    return 1 - float(fit.residuals @ fit.residuals / fit.df / y.var(ddof=1))


def coefficient_table(title: str, terms: Mapping[str, Coefficient], caption: str = "") -> Table:
    """Coefficients with their standard errors, intervals and p-values."""
    rows = [
        [name, *(f"{x:.5g}" for x in (c.estimate, c.se, c.lower, c.upper)), format_p(c.p_value)]
        for name, c in terms.items()
    ]
    header = ["Term", "Estimate", "Std. error", "95% from", "to", "p"]
    return Table(title, header, rows, caption, wide=True)


def normality(residuals: Floats) -> Normality:
    """Test residuals that should be independent."""
    from scipy.stats import shapiro

    sample = residuals[:: math.ceil(residuals.size / _SHAPIRO_ROWS)]
    w, p_value = shapiro(sample)
    return Normality(float(w), float(p_value), sample.size)


def residual_acf(residuals: Floats, gaps: Gaps, lags: int) -> tuple[float, ...]:
    """Autocorrelation at lags 1 to ``lags``, pairing no rows of different series."""
    slots = np.cumsum(np.where(gaps == 0, lags + 1, np.minimum(gaps, lags + 1)))
    spaced = np.full(slots[-1] + 1, np.nan)
    spaced[slots] = residuals
    return tuple(autocorrelation(spaced[slots[0] :], lags).tolist())


def rows_text(used: int, dropped: Mapping[str, int], noun: str) -> str:
    """Such as ``98 days used; left out: 2 missing``."""
    reasons = [f"{count:,} {why.replace('_', ' ')}" for why, count in dropped.items() if count]
    return f"{used:,} {noun} used" + (f"; left out: {', '.join(reasons)}" if reasons else "")


@contextmanager
def fitting(what: str, advice: str = "") -> Iterator[None]:
    """Turn `NotTestable` into an `InputError` that names what was being fitted."""
    try:
        yield
    except NotTestable as error:
        raise InputError(
            f"cannot fit {what}: {error}" + (f". {advice}" if advice else "")
        ) from None
