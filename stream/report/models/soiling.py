"""The soiling model: dust's effect on power, the fit, and the ladder of models."""

from ...formatting import duration, number
from ...models.estimates import rows_text
from ...models.soiling.fit import Soiling
from ..blocks import Badge, Block, Chart, Table
from ..plots import BLUE, axes, axis, dots, short
from .diagnostics import (
    Quantity,
    agreement_chart,
    coefficient_table,
    correlogram,
    fit_chart,
    normal_chart,
    over_time,
    residual_chart,
)


def soiling_blocks(result: Soiling, what: Quantity) -> list[Block]:
    """The section's plots and tables."""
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
        coefficient_table(
            "Coefficients of the chosen model",
            {name.replace(":", " * "): term for name, term in chosen.coefficients.items()},
            f"For log({result.y}): {chosen.name}, with {chosen.errors} errors.",
        ),
        _ladder(result),
    ]


def _effect(result: Soiling) -> Chart:
    effect = result.effect
    parts = {"All rows": effect.percent, "Dimmest ¼": effect.percent_dim}
    parts["Brightest ¼"] = effect.percent_bright
    whiskers = {
        "array": short(part.upper - part.estimate for part in parts.values()),
        "arrayminus": short(part.estimate - part.lower for part in parts.values()),
        "color": BLUE,
    }
    estimates = short(part.estimate for part in parts.values())
    trace = dots("", BLUE, 9, 1, x=[*parts], y=estimates, error_y=whiskers, hoverinfo="y")
    layout = axes(
        axis("Light", showgrid=False, range=[-0.5, 2.5]),
        axis("Change in power (%)", rangemode="tozero", zerolinewidth=2),
    )
    caption = (
        f"From low to high {' and '.join(effect.low)}, with 95% intervals. "
        "An interval that crosses 0 shows no effect."
    )
    return Chart("soiling-effect", "The effect of dust", caption, [trace], layout)


def _ladder(result: Soiling) -> Table:
    rows = [
        [
            rung.name,
            Badge(f"{rung.errors}, chosen", "good") if rung == result.chosen else rung.errors,
            rung.method,
            str(len(rung.coefficients)),
            *(number(value, 1) for value in (rung.aic, rung.bic)),
            number(rung.rmse, 4),
            number(rung.rho, 2),
        ]
        for rung in result.rungs
    ]
    header = ["Terms", "Errors", "Method", "Count", "AIC", "BIC", "RMSE", "rho"]
    caption = (
        "The terms are chosen by BIC under maximum likelihood (ML), and then the errors under "
        "REML. REML's figures compare only models with the same terms."
    )
    return Table("The ladder of models", header, rows, caption, 3, True)
