"""How fast a system's daily energy falls, after Dayley and Christensen."""

from contextlib import suppress
from typing import Literal

import numpy as np

from ....kernels.stats.ar1 import Ar1Fit, Gaps, forecast_ar1
from ....kernels.stats.likelihood import Floats, NotTestable
from ...errors import InputError
from ..data.model_input import ModelInput, SiteLike, Source
from ..estimates import fitting, normality, residual_acf, t_quantile
from .cautions import cautions, confounded
from .days import daily_rows
from .result import Degradation, DegradationSeries, Forecast
from .trend import YEAR_DAYS, Trend, describe_trend, fit_seasonal, seasonal_design
from .validation import rolling_origin

MOST_HARMONICS = 12
_MOST_HARMONICS_BY_AIC = 6
_ACF_LAGS = 30
_WIDEST_BAND = 5  # times the largest value
_DARK_SHARE = 0.1  # of the median insolation; below it a day's ratio is mostly offset and noise


def fit_degradation(
    source: Source,
    y: str | None = None,
    *,
    irradiance: str | bool = True,
    harmonics: int | Literal["aic"] = 3,
    validate: bool = False,
    site: SiteLike = None,
) -> Degradation:
    """Fit a linear trend, a yearly cycle and AR(1) errors to daily energy, by exact likelihood.

    Parameters
    ----------
    source : path or frame
        A store, a file or a frame. Rows finer than days are aggregated to days.
    y : str, optional
        The column of energy or power, in any unit. By default the only one there is.
    irradiance : str or bool, default True
        Also fit ``y`` divided by this column. True finds it by name, and False uses none.
    harmonics : int or "aic", default 3
        Pairs of yearly sine and cosine, up to 12; "aic" takes the best of 0 to 6.
    validate : bool, default False
        Compare forecasts with those of simpler models, from rolling origins.
    site : Site or path, optional
        The site or its file, for the time zone, the location and a file's calibration.

    Returns
    -------
    Degradation
        The loss in percent a year, the half-life in years, and a year's forecast.

    Raises
    ------
    InputError
        For a missing column, too few days, or days that allow no fit.

    References
    ----------
    Dayley and Christensen, *Solar Panel Time Series Analysis Report*.

    Examples
    --------
    >>> import numpy as np, polars as pl
    >>> day = np.arange(1095)
    >>> kwh = 30 * (1 - 0.02 * day / 365) + np.random.default_rng(0).normal(0, 0.1, 1095)
    >>> fit = fit_degradation(pl.DataFrame({"time": np.datetime64("2020-01-01") + day, "kwh": kwh}))
    >>> round(fit.energy.loss_percent_per_year.estimate, 1)
    2.0
    """
    if harmonics != "aic" and harmonics not in range(MOST_HARMONICS + 1):
        raise InputError(f"harmonics must be 0 to {MOST_HARMONICS}, or 'aic', not {harmonics!r}")
    days = daily_rows(ModelInput(source, site), y, irradiance)
    y, light, dates, values = days.y, days.irradiance, days.dates, days.values
    t = (dates - dates[0]).astype(np.int64) + 1

    advice = "Give more days, or fewer harmonics" if confounded(t[-1]) else ""
    with fitting(f"the trend of {y} on {t.size:,} day{'s' * (t.size != 1)}", advice):
        fits = _by_harmonics(t, values, harmonics)
    chosen, fit = min(fits.items(), key=lambda item: item[1].aic)
    warnings = cautions(days, fit, chosen)
    forecast = _forecast(fit, chosen, int(t[-1]), dates[-1])
    if (forecast.upper - forecast.mean).max() > _WIDEST_BAND * values.max():
        forecast = None
        warnings.append("There is no forecast: its band would be far wider than all the values.")
    per_insolation = validation = None
    if days.light is not None:
        try:
            per_insolation = _per_insolation(t, values, days.light, chosen)
        except NotTestable as error:
            warnings.append(f"{y} per unit of {light} cannot be fitted: {error}.")
    if validate:
        with fitting("the models for validation", "Give more days, or do without validation"):
            validation = rolling_origin(t, values, chosen)

    return Degradation(
        y=y,
        irradiance=light,
        first_day=dates[0].item(),
        last_day=dates[-1].item(),
        aggregation=days.aggregation,
        dropped=days.dropped,
        sd=float(values.std(ddof=1)),
        harmonics=chosen,
        aic_by_harmonics={k: one.aic for k, one in fits.items()} if harmonics == "aic" else None,
        energy=describe_trend(fit, t, values),
        per_insolation=per_insolation,
        acf=residual_acf(fit.decorrelated, np.diff(t, prepend=1), min(_ACF_LAGS, t.size // 3)),
        normality=normality(fit.decorrelated),
        validation=validation,
        warnings=tuple(warnings),
        forecast=forecast,
        series=DegradationSeries(
            time=dates,
            measured=values,
            fitted=values - fit.residuals,
            trend=fit.coef[0] + fit.coef[1] * t,
            residuals=fit.residuals,
            decorrelated=fit.decorrelated,
        ),
    )


def _by_harmonics(t: Gaps, values: Floats, harmonics: int | str) -> dict[int, Ar1Fit]:
    if harmonics != "aic":
        return {int(harmonics): fit_seasonal(t, values, int(harmonics))}
    fits = {0: fit_seasonal(t, values, 0)}
    with suppress(NotTestable):  # a short series cannot fit them all
        for count in range(1, _MOST_HARMONICS_BY_AIC + 1):
            fits[count] = fit_seasonal(t, values, count)
    return fits


def _per_insolation(t: Gaps, values: Floats, light: Floats, harmonics: int) -> Trend:
    if not (light > 0).any():
        raise NotTestable("no day has both")
    lit = light > _DARK_SHARE * np.median(light[light > 0])
    t, ratio = t[lit] - t[lit][0] + 1, values[lit] / light[lit]
    return describe_trend(fit_seasonal(t, ratio, harmonics), t, ratio)


def _forecast(fit: Ar1Fit, harmonics: int, last_t: int, last_date: np.datetime64) -> Forecast:
    ahead = np.arange(YEAR_DAYS + 1)
    rows = seasonal_design(last_t + ahead, harmonics)
    mean, se = forecast_ar1(fit, rows[0], rows[1:], ahead[1:])
    margin = t_quantile(fit.df) * se
    return Forecast(last_date + ahead[1:].astype("m8[D]"), mean, mean - margin, mean + margin)
