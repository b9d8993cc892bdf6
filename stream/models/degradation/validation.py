"""Rolling-origin validation: how well several models forecast held-out days."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ....kernels.stats.ar1 import Gaps, forecast_ar1
from ....kernels.stats.arma import ArmaFit, fit_arma21, forecast_arma21
from ....kernels.stats.likelihood import Floats, NotTestable
from ..estimates import INTERCEPT, Coefficient, coefficients, t_quantile
from .trend import YEAR_DAYS, fit_seasonal, seasonal_design

_ORIGINS = 180
_LEAST_TRAINING_ROWS = 30

# From the training days, their values and the days ahead: forecasts and their standard errors.
_Forecaster = Callable[[Gaps, Floats, Gaps], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Score:
    """A model's errors, each the mean over the origins.

    Attributes:
        rpmse: The root of the mean squared error of prediction.
        bias: Forecast minus measured.
        pseudo_r2: The share of the variance of the days ahead that follows the forecast: their
            squared correlation, which a bias does not lower.
        coverage: The share of days that fell within the 95% bands.
    """

    model: str
    rpmse: float
    bias: float
    pseudo_r2: float
    coverage: float


@dataclass(frozen=True)
class Arima:
    """ARIMA(2,0,1) with a trend, fitted to all days."""

    coefficients: dict[str, Coefficient]
    ar1: float
    ar2: float
    ma1: float
    sigma2: float
    loglik: float
    aic: float


@dataclass(frozen=True)
class Validation:
    """All models scored on the same ``origins``; the fitted model comes last.

    Attributes:
        origins_skipped: Those with too few days, or at which some model could not be fitted.
    """

    training_days: int
    ahead_days: int
    origins: int
    origins_skipped: int
    scores: tuple[Score, ...]
    arima: Arima


def rolling_origin(t: Gaps, y: Floats, harmonics: int) -> Validation:
    """Train on half the span and predict up to a year, from 180 origins spread about the middle.

    On three years that is the paper's scheme: 548 days of training, moved on a day at a time.
    """
    span = int(t[-1])
    training, ahead = (span + 1) // 2, min(YEAR_DAYS, span // 3)
    room = span - training - ahead + 1
    count = min(_ORIGINS, room)
    stride = room // max(count, 1)
    starts = 1 + (room - 1 - stride * (count - 1)) // 2 + stride * np.arange(count)
    rivals: dict[str, _Forecaster] = {"mean": _mean, "ARIMA(2,0,1) with trend": _RollingArima()}
    for pairs in dict.fromkeys((1, harmonics)):
        rivals[f"AR(1), {pairs} harmonic{'s' * (pairs != 1)}"] = partial(_seasonal, pairs)

    scores, obstacle = [], f"fewer than {_LEAST_TRAINING_ROWS} days to train on, or none to predict"
    for start in starts:
        first, origin, stop = np.searchsorted(t, start + np.array([0, training, training + ahead]))
        seen, unseen = slice(first, origin), slice(origin, stop)
        if origin - first < _LEAST_TRAINING_ROWS or np.unique(y[unseen]).size < 2:
            continue
        try:
            forecasts = [rival(t[seen], y[seen], t[unseen]) for rival in rivals.values()]
        except NotTestable as error:
            obstacle = str(error)
            continue
        quantile = t_quantile(int(origin - first) - 1)
        scores.append([_score(y[unseen], mean, quantile * se) for mean, se in forecasts])
    if not scores:
        raise NotTestable(f"no origin can be used ({obstacle})")

    means = np.mean(scores, axis=0).tolist()
    return Validation(
        training_days=training,
        ahead_days=ahead,
        origins=len(scores),
        origins_skipped=len(starts) - len(scores),
        scores=tuple(Score(name, *row) for name, row in zip(rivals, means, strict=True)),
        arima=_described(_fit_arima(t, y, None)),
    )


def _described(fit: ArmaFit) -> Arima:
    table = coefficients(fit.names, fit.coef, fit.se, fit.df)
    return Arima(table, fit.ar1, fit.ar2, fit.ma1, fit.scale**2, fit.loglik, fit.aic)


def _score(measured: Floats, forecast: Floats, margin: Floats) -> list[float]:
    errors = forecast - measured
    inside = np.abs(errors) <= margin
    explained = float(np.corrcoef(forecast, measured)[0, 1]) ** 2 if np.ptp(forecast) else 0.0
    return [np.sqrt(np.mean(errors**2)), errors.mean(), explained, inside.mean()]


def _mean(_t: Gaps, y: Floats, ahead: Gaps) -> tuple[Floats, Floats]:
    se = y.std(ddof=1) * np.sqrt(1 + 1 / y.size)
    return np.full(ahead.size, y.mean()), np.full(ahead.size, se)


def _seasonal(harmonics: int, t: Gaps, y: Floats, ahead: Gaps) -> tuple[Floats, Floats]:
    rows = seasonal_design(np.append(t[-1], ahead), harmonics)
    return forecast_ar1(fit_seasonal(t, y, harmonics), rows[0], rows[1:], ahead - t[-1])


def _fit_arima(t: Gaps, y: Floats, near: ArmaFit | None) -> ArmaFit:
    gaps = np.diff(t, prepend=0)
    return fit_arma21(y, seasonal_design(t, 0), (INTERCEPT, "t"), gaps, near=near)


class _RollingArima:
    """Starts each optimisation from the previous origin's fit, which saw no held-out day."""

    def __init__(self) -> None:
        self._last: ArmaFit | None = None

    def __call__(self, t: Gaps, y: Floats, ahead: Gaps) -> tuple[Floats, Floats]:
        self._last = _fit_arima(t, y, self._last)
        design, future = seasonal_design(t, 0), seasonal_design(ahead, 0)
        return forecast_arma21(self._last, design, np.diff(t, prepend=0), future, ahead - t[-1])
