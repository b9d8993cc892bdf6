"""How fast a system's daily energy falls, after Dayley and Christensen."""

from contextlib import suppress
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ....kernels.stats.ar1 import Ar1Fit, Gaps, forecast_ar1
from ....kernels.stats.likelihood import Floats, NotTestable
from ...errors import InputError
from ..data.model_input import ModelInput, SiteLike, Source
from ..estimates import fitting, normality, residual_acf, t_quantile
from .cautions import cautions, confounded
from .days import DailyRows, daily_rows
from .performance import Performance, daily_performance, per_insolation
from .result import Degradation, DegradationSeries, Forecast
from .shifts import LevelShift, find_shifts, relative_level, shift_dates, sizes_at
from .trend import (
    YEAR_DAYS,
    Trend,
    describe_trend,
    fit_seasonal,
    seasonal_design,
    weather_inflation,
)
from .validation import rolling_origin
from .year_on_year import year_on_year

MOST_HARMONICS = 12
_MOST_HARMONICS_BY_AIC = 6
_ACF_LAGS = 30
_WIDEST_BAND = 5  # times the largest value
Shifts = tuple[LevelShift, ...]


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

    Level shifts are dated and allowed for, and outages are left out. From two years on there is
    also the year-on-year rate, of output normalised by light and cell temperature if known.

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
        The loss in percent a year, the half-life in years, a year's forecast, ``shifts``,
        ``outages``, and ``year_on_year`` in percent a year.

    Raises
    ------
    InputError
        For a missing column, too few days, or days that allow no fit.

    References
    ----------
    Dayley and Christensen, *Solar Panel Time Series Analysis Report*.

    Jordan and others (2018), *Robust PV Degradation Methodology and Application*.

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
    given = ModelInput(source, site)
    days = daily_rows(given, y, irradiance)
    y, light, dates = days.y, days.irradiance, days.dates
    t = (dates - dates[0]).astype(np.int64) + 1
    performance = daily_performance(given, days)
    all_shifts = find_shifts(
        performance.dates, performance.values, normalised=bool(performance.normalised_by)
    )
    light_shifts = _of_the_light(days, all_shifts) if performance.normalised_by else ()
    shifts = tuple(s for s in all_shifts if s.date not in {own.date for own in light_shifts})
    level = relative_level(dates, shifts)
    values = days.values / level

    advice = "Give more days, or fewer harmonics" if confounded(t[-1]) else ""
    with fitting(f"the trend of {y} on {t.size:,} day{'s' * (t.size != 1)}", advice):
        fits = _by_harmonics(t, values, harmonics, _levels(dates, shifts))
    chosen, fit = min(fits.items(), key=lambda item: item[1].aic)
    energy = describe_trend(fit, t, values, weather_inflation(fit, t))
    warnings = cautions(days, fit, chosen)
    if performance.clipped_pct:
        warnings.append(
            f"{y} is clipped in {performance.clipped_pct:.0f}% of the bright rows, which hides "
            "wear from the daily totals. Only the year-on-year rate leaves such rows out."
        )
    yearly = None if confounded(t[-1]) else year_on_year(performance, all_shifts)
    if yearly and not yearly.normalised_by:
        # The pairs share their years' weather, so they know no more of it than the line does.
        loss = energy.loss_percent_per_year
        yearly = loss and yearly.at_least((loss.upper - loss.lower) / 2)
    forecast = _forecast(fit, chosen, int(t[-1]), dates[-1])
    if (forecast.upper - forecast.mean).max() > _WIDEST_BAND * values.max():
        forecast = None
        warnings.append("There is no forecast: its band would be far wider than all the values.")
    ratio = validation = None
    if days.light is not None:
        try:
            ratio = _ratio_trend(per_insolation(days), all_shifts, chosen)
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
        sd=float(days.values.std(ddof=1)),
        harmonics=chosen,
        aic_by_harmonics={k: one.aic for k, one in fits.items()} if harmonics == "aic" else None,
        energy=energy,
        per_insolation=ratio,
        acf=residual_acf(fit.decorrelated, np.diff(t, prepend=1), min(_ACF_LAGS, t.size // 3)),
        normality=normality(fit.decorrelated),
        validation=validation,
        warnings=tuple(warnings),
        forecast=forecast,
        series=DegradationSeries(
            time=dates,
            measured=days.values,
            fitted=days.values - fit.residuals * level,
            trend=(fit.coef[0] + fit.coef[1] * t + _offsets(fit, dates, shifts)) * level,
            residuals=fit.residuals * level,
            decorrelated=fit.decorrelated,
        ),
        shifts=shifts,
        irradiance_shifts=light_shifts,
        outages=days.outages,
        clipped_pct=performance.clipped_pct,
        year_on_year=yearly,
    )


def _of_the_light(days: DailyRows, shifts: Shifts) -> Shifts:
    """Those shifts of output per unit of light that the light took and the output did not."""
    if not shifts or days.light is None:
        return ()
    lit = days.light > 0
    output = sizes_at(days.dates, days.values, shifts)
    light = sizes_at(days.dates[lit], days.light[lit], shifts)
    return tuple(
        LevelShift(shift.date, 100 / (1 + shift.size_pct / 100) - 100)
        for shift, own, sensed in zip(shifts, output, light, strict=True)
        if abs(sensed) > 2 * abs(own)
    )


def _levels(dates: NDArray[np.datetime64], shifts: Shifts) -> dict[str, Floats]:
    """A column for the days before each shift, so that its size's error is in the slope's."""
    before = {f"before {day}": dates < day for day in shift_dates(shifts)}
    return {name: days * 1.0 for name, days in before.items() if 0 < days.sum() < days.size}


def _offsets(fit: Ar1Fit, dates: NDArray[np.datetime64], shifts: Shifts) -> Floats | float:
    coef = dict(zip(fit.names, fit.coef, strict=True))
    return sum(coef[name] * days for name, days in _levels(dates, shifts).items())


def _by_harmonics(
    t: Gaps, values: Floats, harmonics: int | str, levels: dict[str, Floats]
) -> dict[int, Ar1Fit]:
    if harmonics != "aic":
        return {int(harmonics): fit_seasonal(t, values, int(harmonics), levels)}
    fits = {0: fit_seasonal(t, values, 0, levels)}
    with suppress(NotTestable):  # a short series cannot fit them all
        for count in range(1, _MOST_HARMONICS_BY_AIC + 1):
            fits[count] = fit_seasonal(t, values, count, levels)
    return fits


def _ratio_trend(days: Performance | None, shifts: Shifts, harmonics: int) -> Trend:
    if days is None:
        raise NotTestable("no day has both")
    t = (days.dates - days.dates[0]).astype(np.int64) + 1
    ratio = days.values / relative_level(days.dates, shifts)
    return describe_trend(fit_seasonal(t, ratio, harmonics, _levels(days.dates, shifts)), t, ratio)


def _forecast(fit: Ar1Fit, harmonics: int, last_t: int, last_date: np.datetime64) -> Forecast:
    ahead = np.arange(YEAR_DAYS + 1)
    rows = seasonal_design(last_t + ahead, harmonics)
    rows = np.pad(rows, [(0, 0), (0, fit.coef.size - rows.shape[1])])  # after every shift
    mean, se = forecast_ar1(fit, rows[0], rows[1:], ahead[1:])
    margin = t_quantile(fit.df) * se
    return Forecast(last_date + ahead[1:].astype("m8[D]"), mean, mean - margin, mean + margin)
