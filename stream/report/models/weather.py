"""The weather regression: its fit, its errors on later rows, and the elimination."""

from dataclasses import replace

from ...formatting import number
from ...models.estimates import p_text, rows_text
from ...models.weather.fit import WeatherRegression
from ..blocks import Block, Table
from ..downsampling import peak_rows
from ..plots import axis, short
from .diagnostics import (
    MOST_POINTS,
    Quantity,
    agreement_chart,
    coefficient_table,
    fit_chart,
    normal_chart,
    residual_chart,
)


def weather_blocks(result: WeatherRegression, what: Quantity) -> list[Block]:
    """The section's plots and tables."""
    what = replace(what, unit="W/m²")
    series, last = result.series, result.best.steps[-1]
    response = f"the square root of {result.y}" if result.best is result.sqrt else result.y
    rows = peak_rows(MOST_POINTS, series.residuals)
    spread = "A funnel means that the errors grow with the light."
    if test := last.breusch_pagan:
        spread += f" Breusch-Pagan {test.statistic:.1f}, p {p_text(test.p_value, 2)}."
    held_out = agreement_chart(
        "weather",
        what,
        series.measured[-len(series.predicted) :],
        series.predicted,
        f"The last {len(series.predicted):,} rows, by a model that was fitted without them.",
    )
    inflation = ", ".join(f"{name} {vif:.1f}" for name, vif in last.vif.items()) or "none"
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
            spread,
        ),
        normal_chart("weather", series.residuals, ""),
        coefficient_table(f"Equation for {response}", last.coefficients, f"VIF: {inflation}."),
        _errors(result),
        _steps(result),
    ]


def _errors(result: WeatherRegression) -> Table:
    scores = {
        "Plain, fitted": result.plain.in_sample,
        "Square root, fitted": result.sqrt.in_sample,
        "Plain, later rows": result.plain.held_out,
        "Square root, later rows": result.sqrt.held_out,
        "The mean, later rows": result.mean_held_out,
    }
    rows = [
        [name, *(number(value, 1) for value in (s.rmse, s.mae, s.bias, s.mape_percent))]
        for name, s in scores.items()
    ]
    caption = (
        f"In W/m², and MAPE above {result.mape_floor:g} W/m². "
        f"{rows_text(result.n, result.dropped, 'rows')}."
    )
    return Table("Errors", ["Model", "RMSE", "MAE", "Bias", "MAPE (%)"], rows, caption)


def _steps(result: WeatherRegression) -> Table:
    rows = [
        [name, step.removed or "none", str(len(step.vif)), f"{step.adj_r2:.4f}", f"{step.aic:,.1f}"]
        for name, fits in (("Plain", result.plain), ("Square root", result.sqrt))
        for step in fits.steps
    ]
    header = ["Response", "Then taken out", "Predictors", "Adjusted R²", "AIC"]
    caption = f"Each step takes out the predictor with the largest p-value above {result.alpha:g}."
    return Table("Backward elimination", header, rows, caption, 2)
