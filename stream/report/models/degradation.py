"""The degradation model: the trend, a year's forecast with its band, and the residuals."""

import polars as pl

from ...models.degradation.result import Degradation
from ...models.estimates import rows_text
from ..blocks import Block, Chart
from ..plots import BLUE, GREEN, INK, ORANGE, axes, band, dots, line
from .diagnostics import (
    Quantity,
    correlogram,
    dot_size,
    normal_chart,
    over_time,
    residual_chart,
)


def degradation_blocks(result: Degradation, what: Quantity) -> list[Block]:
    """The section's plots."""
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
