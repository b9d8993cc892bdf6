"""The result of the cointegration model, with its finding."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ....kernels.stats.cointegration import EngleGranger
from ....kernels.stats.distribution import Weibull
from ....kernels.stats.ecm import OneStep
from ....kernels.stats.formatting import LEVEL, p_text
from ....kernels.stats.likelihood import Floats
from ....kernels.stats.regression import Regression
from ....kernels.stats.verdicts import COINTEGRATED, STATIONARY
from ...formatting import Table, listed, wrapped
from ..estimates import rows_text
from ..result import ModelResult
from . import tables
from .steps import Correction, Differences, SeriesTests


@dataclass(frozen=True)
class CointegrationSeries:
    """The days that were used.

    Attributes:
        fitted: By the long-run relation, of which ``residuals`` are the departures.
        predicted: By the one-step equation; NaN on the first day and after a gap.
    """

    time: NDArray[np.datetime64]
    measured: Floats
    x: dict[str, Floats]
    fitted: Floats
    residuals: Floats
    predicted: Floats


@dataclass(frozen=True, kw_only=True)
class Cointegration(ModelResult):
    """What ``fit_cointegration`` finds. A step that was not reached or not possible is None.

    Attributes:
        verdict: ``cointegrated``, ``not cointegrated``, ``stationary in levels``, ``too few days``
            or ``not testable``.
        reason: For the last two.
        rows: The days that hold all of the columns.
        dropped: The other days between the first and the last of those, by reason.
        aggregation: ``mean`` where finer rows were brought to days.
        trend: That of the ADF tests by which the series were judged.
        distribution: Of the first regressor.
        kept: The regressors that were not dropped, on which all later steps are fitted.
        error_correction: With a constant, on all days. Its equation is ``equation``.
        without_outliers: The same without the outliers, and with a constant only if significant.
        skipped: The steps that the data did not allow, with the reasons.
    """

    model = "cointegration"

    y: str
    x: tuple[str, ...]
    verdict: str
    reason: str | None = None
    rows: int = 0
    first_day: datetime.date | None = None
    last_day: datetime.date | None = None
    dropped: dict[str, int] = field(default_factory=dict)
    aggregation: str | None = None
    trend: str
    distribution: Weibull | None = None
    columns: dict[str, SeriesTests] = field(default_factory=dict)
    differences: Differences | None = None
    kept: tuple[str, ...] = ()
    long_run: Regression | None = None
    engle_granger: EngleGranger | None = None
    error_correction: Correction | None = None
    without_outliers: Correction | None = None
    skipped: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    series: CointegrationSeries | None = None

    @property
    def equation(self) -> OneStep | None:
        """Today's y from yesterday's and the regressors; it has ``predict``."""
        return self.error_correction.equation if self.error_correction else None

    @property
    def finding(self) -> str:
        """The result in one sentence."""
        y, x, test = self.y, " and ".join(self.kept), self.engle_granger
        verdict = self.verdict.capitalize()
        if self.reason or not test:
            return f"{verdict}: {self.reason}."
        p_value = f"Engle-Granger {p_text(test.p_value)}"
        if self.verdict == STATIONARY:
            steady = [name for name in (y, *self.kept) if self.columns[name].order == 0]
            return (
                f"{verdict}: {' and '.join(steady)} have no unit root, so the question of "
                "cointegration does not arise, and the equations are ordinary regressions."
            )
        if self.verdict == COINTEGRATED:
            model, pace = self.error_correction, ""
            if model and model.half_life_days:
                pace = f", and half of a departure is gone in {model.half_life_days:.2g} days"
            return f"{verdict}: {y} keeps to its long-run relation with {x} ({p_value}){pace}."
        if self.columns[y].order == 0 and test.rejected:
            return f"{verdict}: {y} is stationary, and does not follow the wandering of {x}."
        if test.p_value < LEVEL:
            p_value += f", but on {self.rows} days the statistic misses its 5% value"
        return f"{verdict}: {y} is not shown to return to a long-run relation with {x} ({p_value})."

    def blocks(self) -> Iterator[str | Table]:
        """The paragraphs and tables of `summary`."""
        days = rows_text(self.rows, self.dropped, "days")
        span = f" From {self.first_day} to {self.last_day}." if self.rows else ""
        means = " A day is its mean over 24 hours." if self.aggregation else ""
        yield f"Cointegration of {self.y} with {listed(self.x)}\n{days}.{span}{means}"
        if self.distribution:
            yield f"Distribution of {self.x[0]}\n{self.distribution.summary()}"
        if self.columns:
            yield str(tables.correlograms(self.columns))
            yield tables.unit_roots(self.columns, self.trend)
        if self.differences:
            yield from map(str, tables.differences(self.y, self.differences))
        if self.long_run:
            note = "Unless the series are stationary, these p-values do not hold."
            yield from tables.regression("Long-run relation", self.y, self.long_run, note)
        if self.engle_granger:
            yield tables.engle_granger(self.engle_granger)
        if model := self.error_correction:
            yield from tables.correction("Error correction", self.y, model)
        if model := self.without_outliers:
            yield from map(str, tables.correction("Correction without outliers", self.y, model))
        yield from (wrapped(f"No {step}: {reason}.") for step, reason in self.skipped.items())

    def _conclusion(self) -> str:
        return wrapped(f"Verdict: {self.finding[0].lower()}{self.finding[1:]}")
