"""The soiling model: dust's effect on power, the fit and its residuals."""

from ...formatting import duration
from ...models.estimates import rows_text
from ...models.soiling.result import Soiling
from ..blocks import Block, Chart
from ..plots import BLUE, axes, axis, dots, short
from .diagnostics import (
    Quantity,
    agreement_chart,
    correlogram,
    fit_chart,
    normal_chart,
    over_time,
    residual_chart,
)


def soiling_blocks(result: Soiling, what: Quantity) -> list[Block]:
    """The section's plots."""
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
