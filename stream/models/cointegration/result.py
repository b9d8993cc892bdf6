"""What the cointegration model finds."""

import datetime
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....kernels.stats.cointegration import EngleGranger
from ....kernels.stats.distribution import Weibull
from ....kernels.stats.ecm import OneStep
from ....kernels.stats.likelihood import Floats
from ....kernels.stats.regression import Regression
from ..estimates import figures
from .steps import Checked, Column
from .text import cointegration_finding, cointegration_summary


@dataclass(frozen=True)
class Outlier:
    """A day whose change the regression in differences misses by over 3 standard errors."""

    date: datetime.date
    residual: float
    standard_errors: float


@dataclass(frozen=True)
class Differences:
    """The regression of y's daily change on those of the regressors, each named ``d(x)``.

    Attributes:
        removed: The terms that were not significant, in order, with their p-values.
        reduced: The fit of those that are left.
        without_outliers: The same terms without the outliers; None if there are none.
    """

    all_terms: Regression
    removed: dict[str, float]
    reduced: Checked
    outliers: tuple[Outlier, ...]
    without_outliers: Checked | None


@dataclass(frozen=True)
class Correction(Checked):
    """An error-correction model.

    Attributes:
        correction: The coefficient of yesterday's departure from the long-run relation.
        half_life_days: Until half of a departure is gone; None if departures do not shrink.
        equation: The model solved for today's y.
    """

    correction: float
    half_life_days: float | None
    equation: OneStep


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
class Cointegration:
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
    columns: dict[str, Column] = field(default_factory=dict)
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
        return cointegration_finding(self)

    def summary(self) -> str:
        """The result as text."""
        return cointegration_summary(self)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data, without ``series``."""
        return figures("cointegration", self)
