"""The degradation model: the trend, a year's forecast with its band, and the residuals."""

import polars as pl

from ...models.degradation.fit import Degradation
from ...models.degradation.trend import Trend
from ...models.degradation.validation import Validation
from ...models.estimates import Estimate, rows_text
from ..blocks import Block, Chart, Table
from ..plots import BLUE, GREEN, INK, ORANGE, axes, band, dots, line
from .diagnostics import (
    Quantity,
    coefficient_table,
    correlogram,
    dot_size,
    normal_chart,
    over_time,
    residual_chart,
)


def degradation_blocks(result: Degradation, what: Quantity) -> list[Block]:
    """The section's plots and tables."""
    series, time = result.series, pl.Series(result.series.time)
    acf_title = "Correlogram, after the AR(1) errors"
    return [
        _forecast(result, what, time),
        _rates(result),
        residual_chart(
            "degradation",
            what.time_axis(time),
            over_time(time, series.residuals),
            what.title("Residual of"),
            caption="Measured less fitted.",
        ),
        correlogram("degradation-acf", acf_title, {"ACF": result.acf}, len(time), "days"),
        normal_chart("degradation", series.decorrelated, f"{result.normality.text()}."),
        coefficient_table(
            "Coefficients",
            result.energy.coefficients,
            f"t counts days, and is 1 on {result.first_day}."
            + " sin and cos are the yearly cycle." * bool(result.harmonics),
        ),
        *([_validation(result.validation)] if result.validation else []),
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
    layout = axes(what.time_axis(time), what.title(), hovermode="x unified")
    return Chart("degradation-forecast", title, caption, traces, layout, (), 360, True)


def _rates(result: Degradation) -> Table:
    def interval(figure: Estimate | None) -> str:
        return (
            f"{figure.estimate:.2f} ({figure.lower:.2f} to {figure.upper:.2f})" if figure else "-"
        )

    def row(name: str, trend: Trend) -> list[str]:
        rates = (interval(trend.loss_percent_per_year), interval(trend.half_life_years))
        return [name, *rates, f"{trend.rho:.3f}", f"{trend.n:,}"]

    rows = [row(result.y, result.energy)]
    if result.per_insolation:
        rows.append(row(f"{result.y} per unit of {result.irradiance}", result.per_insolation))
    caption = (
        "With 95% intervals. The half-life assumes that the line holds, and is given only where "
        "the loss is significant."
    )
    header = ["Series", "Loss (% a year)", "Half-life (years)", "AR(1) phi", "Days"]
    return Table("Rate of loss", header, rows, caption, wide=True)


def _validation(found: Validation) -> Table:
    rows = [
        [s.model, f"{s.rpmse:.4g}", f"{s.bias:.3g}", f"{s.pseudo_r2:.3f}", f"{s.coverage:.1%}"]
        for s in found.scores
    ]
    caption = (
        f"From {found.origins} origins, with {found.training_days} days of training and "
        f"{found.ahead_days} ahead."
    )
    header = ["Model", "RPMSE", "Bias", "Pseudo-R²", "In the 95% band"]
    return Table("Forecasts of days not seen", header, rows, caption, wide=True)
