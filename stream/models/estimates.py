"""What the degradation, weather and soiling models report alike: intervals and residual checks."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...kernels.stats.ar1 import Gaps
from ...kernels.stats.correlograms import autocorrelation
from ...kernels.stats.likelihood import Floats, GlsFit, NotTestable
from ..errors import InputError
from ..formatting import text_table
from ..serialization import jsonable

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
        """As it stands in a sentence, with numbers in the format ``style``."""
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
        return f"Shapiro-Wilk W {self.w:.4f}, p {p_text(self.p_value)}: {verdict}"


def p_text(p_value: float, digits: int = 3) -> str:
    """A p-value. Far in the tail its digits mean nothing, and it may have underflowed to 0."""
    return "<1e-16" if p_value < 1e-16 else f"{p_value:.{digits}g}"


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


def coefficient_table(table: Mapping[str, Coefficient]) -> str:
    """Coefficients as text."""
    rows = [
        [name, *(f"{x:.5g}" for x in (c.estimate, c.se, c.lower, c.upper)), p_text(c.p_value)]
        for name, c in table.items()
    ]
    return text_table(["term", "estimate", "std. error", "95% from", "to", "p"], rows)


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


def figures(model: str, result: Any) -> dict[str, Any]:
    """A result as plain data, without the rows that it keeps in ``series`` for plots."""
    names = [field.name for field in dataclasses.fields(result) if field.name != "series"]
    found = {"model": model, "finding": result.finding}
    return found | {name: jsonable(getattr(result, name)) for name in names}


@contextmanager
def fitting(what: str, advice: str = "") -> Iterator[None]:
    """Turn a fit that the data do not allow into a message for the user."""
    try:
        yield
    except NotTestable as error:
        raise InputError(
            f"cannot fit {what}: {error}" + (f". {advice}" if advice else "")
        ) from None
