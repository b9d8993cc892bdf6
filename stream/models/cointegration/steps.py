"""The steps of Ramenah and others (2018), on series with one value a day and NaN in the gaps."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ....kernels.stats.correlograms import Correlogram, correlogram
from ....kernels.stats.ecm import OneStep
from ....kernels.stats.formatting import LEVEL
from ....kernels.stats.heteroscedasticity import GoldfeldQuandt, goldfeld_quandt
from ....kernels.stats.likelihood import Floats, NotTestable
from ....kernels.stats.regression import INTERCEPT, Regression, ols
from ....kernels.stats.serial_correlation import (
    CochraneOrcutt,
    DurbinWatson,
    cochrane_orcutt,
    durbin_watson,
)
from ....kernels.stats.series import differenced
from ....kernels.stats.stationarity import Kpss, integration_order, kpss
from ....kernels.stats.unit_root import Lags, Trend, UnitRoot, adf

OUTLIER_SE = 3.0

Found = TypeVar("Found")


class Skipped(dict[str, str]):
    """The steps that the data did not allow, each with its reason."""

    def attempt(
        self, step: str, test: Callable[..., Found], *arguments: Any, **options: Any
    ) -> Found | None:
        """What ``test`` finds, or None with the reason noted."""
        try:
            return test(*arguments, **options)
        except NotTestable as error:
            self[step] = str(error)
            return None


@dataclass(frozen=True)
class StationarityTests:
    """The correlogram and the unit-root tests of one series.

    Attributes:
        adf: By trend: ``n`` as in the paper, ``c``, and ``ct`` if that was asked for.
    """

    correlogram: Correlogram | None
    adf: dict[str, UnitRoot | None]
    kpss: Kpss | None


@dataclass(frozen=True)
class SeriesTests:
    """The tests of one series. ``order`` of integration is None if over 2 or not testable."""

    order: int | None
    levels: StationarityTests
    differences: StationarityTests


@dataclass(frozen=True)
class DiagnosedRegression:
    """A regression, and the tests of its residuals.

    Attributes:
        goldfeld_quandt: With the rows in the order of the first regressor.
        cochrane_orcutt: The fit with AR(1) errors, where Durbin and Watson's test calls for one.
    """

    regression: Regression
    durbin_watson: DurbinWatson | None
    goldfeld_quandt: GoldfeldQuandt | None
    correlogram: Correlogram | None
    cochrane_orcutt: CochraneOrcutt | None


def series_tests(
    name: str, series: Floats, trend: Trend, lags: Lags, skipped: Skipped
) -> SeriesTests:
    """The correlograms and unit-root tests of a series and of its differences."""

    def tests_of(values: Floats, what: str) -> StationarityTests:
        return StationarityTests(
            skipped.attempt(f"correlogram of {what}", correlogram, values),
            {
                own: skipped.attempt(f"ADF of {what}", adf, values, trend=own, lags=lags)
                for own in dict.fromkeys(("n", "c", trend))
            },
            skipped.attempt(f"KPSS of {what}", kpss, values, trend="ct" if trend == "ct" else "c"),
        )

    found = skipped.attempt(f"order of {name}", integration_order, series, trend=trend, lags=lags)
    return SeriesTests(
        found.order if found else None,
        tests_of(series, name),
        tests_of(differenced(series), f"the differences of {name}"),
    )


def eliminate(
    change: Floats, drivers: Mapping[str, Floats]
) -> tuple[Regression, dict[str, float], Regression]:
    """Drop the least significant term while one is not significant and a regressor would remain.

    Returns the fit of all terms, the p-value of each term when it was dropped, and the last fit.
    """
    whole = fit = ols(change, list(drivers.values()), names=list(drivers))
    removed: dict[str, float] = {}
    while True:
        names = [name for name in drivers if name not in removed]
        p_values = {
            name: term.p_value
            for name, term in fit.terms.items()
            if term.p_value >= LEVEL and [name] != names
        }
        if not p_values:
            return whole, removed, fit
        worst = max(p_values, key=p_values.__getitem__)
        removed[worst] = p_values[worst]
        names = [name for name in names if name != worst]
        rest = [drivers[name] for name in names]
        fit = ols(change, rest, constant=INTERCEPT not in removed, names=names)


def outlier_steps(fit: Regression) -> list[int]:
    """The steps whose residual is over ``OUTLIER_SE`` standard errors of the regression."""
    return np.flatnonzero(np.abs(fit.residuals) > OUTLIER_SE * fit.se_of_regression).tolist()


def diagnose(
    what: str, fit: Regression, drivers: Mapping[str, Floats], skipped: Skipped
) -> DiagnosedRegression:
    """Test the residuals of ``fit``, whose regressors are among ``drivers``."""
    names = [name for name in fit.terms if name != INTERCEPT]
    rows = fit.fitted + fit.residuals, [drivers[name] for name in names]
    constant = INTERCEPT in fit.terms
    serial = skipped.attempt(f"Durbin-Watson of {what}", durbin_watson, *rows, constant=constant)
    refitted = None
    if serial and serial.p_value < LEVEL:
        refitted = skipped.attempt(
            f"Cochrane-Orcutt of {what}", cochrane_orcutt, *rows, constant=constant, names=names
        )
    return DiagnosedRegression(
        fit,
        serial,
        skipped.attempt(f"Goldfeld-Quandt of {what}", goldfeld_quandt, *rows, constant=constant),
        skipped.attempt(f"correlogram of {what}", correlogram, fit.residuals),
        refitted,
    )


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
    reduced: DiagnosedRegression
    outliers: tuple[Outlier, ...]
    without_outliers: DiagnosedRegression | None


@dataclass(frozen=True)
class Correction(DiagnosedRegression):
    """An error-correction model.

    Attributes:
        correction: The coefficient of yesterday's departure from the long-run relation.
        half_life_days: Until half of a departure is gone; None if departures do not shrink.
        equation: The model solved for today's y.
    """

    correction: float
    half_life_days: float | None
    equation: OneStep
