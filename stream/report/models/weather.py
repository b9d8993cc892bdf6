"""The weather regression: its fit, its errors on later rows, and its residuals."""

from dataclasses import replace

from ...models.weather.result import WeatherRegression
from ..blocks import Block
from ..downsampling import peak_rows
from ..plots import axis, short
from .diagnostics import (
    MOST_POINTS,
    Quantity,
    agreement_chart,
    fit_chart,
    normal_chart,
    residual_chart,
)


def weather_blocks(result: WeatherRegression, what: Quantity) -> list[Block]:
    """The section's plots."""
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
