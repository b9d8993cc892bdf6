"""The charts of each model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from ...formatting import duration
from ...models.cointegration.result import Cointegration, CointegrationSeries
from ...models.degradation.result import Degradation
from ...models.degradation.shifts import shift_dates
from ...models.estimates import rows_text
from ...models.soiling.result import Soiling
from ...models.weather.result import WeatherRegression
from ..blocks import Block, Chart, Choice, Choices, Needs, Variant
from ..downsampling import peak_rows
from ..plots import BLUE, GREEN, INK, ORANGE, PINK, axes, axis, band, dots, line, short
from .diagnostics import (
    MOST_POINTS,
    Quantity,
    agreement_chart,
    correlogram,
    dot_size,
    fit_chart,
    normal_chart,
    over_time,
    residual_chart,
    stamps,
)


def _cointegration(result: Cointegration, what: Quantity) -> list[Block]:
    if result.series:
        return [*_fit(result, result.series, what), *_correlograms(result)]
    need = f"needs other data: {result.reason or result.verdict}."
    return [Needs("The fit", need), *_correlograms(result)]


def _fit(result: Cointegration, series: CointegrationSeries, what: Quantity) -> list[Block]:
    time = pl.Series(series.time)
    chart = fit_chart("cointegration", what, time, series.measured, series.fitted)
    ahead = line("From the day before", GREEN, 1.3, "dot", **over_time(time, series.predicted))
    ahead["visible"] = "legendonly"
    caption = (
        f"Daily values, fitted by the long-run relation with {' and '.join(result.kept)}. "
        "A click in the legend adds the error correction's prediction from the day before."
    )
    return [
        replace(chart, traces=[*chart.traces, ahead], caption=caption),
        agreement_chart("cointegration", what, series.measured, series.fitted),
        residual_chart(
            "cointegration",
            what.time_axis(time),
            over_time(time, series.residuals),
            what.title("Residual of"),
            caption="Where the relation holds, departures from it return to 0.",
        ),
    ]


def _correlograms(result: Cointegration) -> list[Block]:
    charts: list[Block] = []
    for form, title in (("levels", "Correlogram"), ("differences", "Correlogram of daily changes")):
        found = [getattr(column, form).correlogram for column in result.columns.values()]
        if first := next(filter(None, found), None):
            lags = np.full(len(first.acf), np.nan)
            kinds = {"Autocorrelation": lags, "Partial": lags}
            variants = [
                Variant({"series": at}, {0: {"y": short(own.acf)}, 1: {"y": short(own.pacf)}})
                for at, own in enumerate(found)
                if own
            ]
            chart: Chart = correlogram(f"acf-{form}", title, kinds, first.rows, "days")
            charts.append(replace(chart, variants=variants))
    return [Choices([Choice("series", "Series", [*result.columns])]), *charts] if charts else []


def _degradation(result: Degradation, what: Quantity) -> list[Block]:
    series, time = result.series, pl.Series(result.series.time)
    acf_title = "Correlogram, after the AR(1) errors"
    return [
        _forecast(result, what, time),
        residual_chart(
            "degradation",
            what.time_axis(time),
            over_time(time, series.residuals),
            what.title("Residual of"),
            caption="Measured less fitted.",
        ),
        correlogram("degradation-acf", acf_title, {"ACF": result.acf}, len(time), "days"),
        normal_chart("degradation", series.decorrelated, f"{result.normality.text()}."),
    ]


def _forecast(result: Degradation, what: Quantity, time: pl.Series) -> Chart:
    series, title = result.series, "The trend"
    caption = f"{rows_text(len(time), result.dropped, 'days')}."
    traces = [
        dots("Measured", BLUE, dot_size(len(time)), 0.5, **over_time(time, series.measured)),
        line("Trend", INK, 1.5, "dash", **over_time(time, series.trend)),
    ]
    if result.harmonics:
        traces.append(line("Trend and season", ORANGE, 2, **over_time(time, series.fitted)))
    if result.shifts:
        days = np.searchsorted(series.time, shift_dates(result.shifts))
        at = over_time(time.gather(days), series.fitted[days])
        traces.append(
            dots("Level shift", PINK, 13, 1, marker={"symbol": "diamond"}, zorder=2, **at)
        )
    if result.outages:
        ends = [
            day for one in result.outages for day in (one.first_day, one.last_day, one.last_day)
        ]
        spans = {"x": stamps(pl.Series(ends)), "y": [0, 0, None] * len(result.outages)}
        traces.append(line("Outage", PINK, 8, **spans))
    if forecast := result.forecast:
        ahead = pl.Series(forecast.date)
        traces.append(line("Forecast", GREEN, 2, zorder=1, **over_time(ahead, forecast.mean)))
        traces += band(
            "95% band", over_time(ahead, forecast.lower), over_time(ahead, forecast.upper)
        )
        time, title = pl.concat([time, ahead]), "The trend, and a year's forecast"
        caption += " The band should hold 95% of the next year's days."
    plot_layout = axes(what.time_axis(time), what.title(), hovermode="x unified")
    return Chart("degradation-forecast", title, caption, traces, plot_layout, (), 360, True)


def _weather(result: WeatherRegression, what: Quantity) -> list[Block]:
    what = replace(what, unit="W/m²")
    series = result.series
    rows = peak_rows(MOST_POINTS, series.residuals)
    held_out = agreement_chart(
        "weather",
        what,
        series.measured[-len(series.predicted) :],
        series.predicted,
        f"The last {len(series.predicted):,} rows, by a model that was fitted without them.",
    )
    timed = [] if series.time is None else [series.time]
    return [
        *(fit_chart("weather", what, time, series.measured, series.fitted) for time in timed),
        replace(held_out, title="Predicted against measured, on later rows"),
        residual_chart(
            "weather",
            axis(what.title("Fitted")),
            {"x": short(series.fitted[rows]), "y": short(series.residuals[rows])},
            "Residual (W/m²)",
            "Residuals against the fit",
            "A funnel means that the errors grow with the light.",
        ),
        normal_chart("weather", series.residuals, ""),
    ]


def _soiling(result: Soiling, what: Quantity) -> list[Block]:
    series, chosen = result.series, result.chosen
    step = f"steps of {duration(round(result.step_s))}"
    used = f"{rows_text(result.n, result.dropped, 'rows')}."
    return [
        fit_chart("soiling", what, series.time, series.measured, series.fitted),
        _effect(result),
        agreement_chart("soiling", what, series.measured, series.fitted, used),
        residual_chart(
            "soiling",
            what.time_axis(series.time),
            over_time(series.time, series.residuals),
            "Residual of log power (ratio)",
            caption="0.01 is about 1% of the power.",
        ),
        correlogram(
            "soiling-acf",
            "Correlogram, after the errors' model",
            {"ACF": result.acf},
            result.n,
            step,
        ),
        normal_chart("soiling", series.decorrelated, f"{chosen.normality.text()}."),
    ]


def _effect(result: Soiling) -> Chart:
    effect = result.effect
    changes = effect.by_light
    whiskers = {
        "array": short(x.upper - x.estimate for x in changes.values()),
        "arrayminus": short(x.estimate - x.lower for x in changes.values()),
        "color": BLUE,
    }
    estimates = short(x.estimate for x in changes.values())
    trace = dots("", BLUE, 9, 1, x=[*changes], y=estimates, error_y=whiskers, hoverinfo="y")
    plot_layout = axes(
        axis("Light", showgrid=False, range=[-0.5, 2.5]),
        axis("Change in power (%)", rangemode="tozero", zerolinewidth=2),
    )
    caption = (
        f"From low to high {' and '.join(effect.low)}, with 95% intervals. "
        "An interval that crosses 0 shows no effect."
    )
    return Chart("soiling-effect", "The effect of dust", caption, [trace], plot_layout)


CHARTS: dict[str, Callable[[Any, Quantity], list[Block]]] = {
    "cointegration": _cointegration,
    "degradation": _degradation,
    "weather": _weather,
    "soiling": _soiling,
}
