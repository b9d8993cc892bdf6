"""The cointegration model: correlograms, the fitted relation and its residuals."""

from dataclasses import replace

import numpy as np
import polars as pl

from ...models.cointegration.result import Cointegration, CointegrationSeries
from ..blocks import Block, Chart, Choice, Choices, Needs, Variant
from ..plots import GREEN, line, short
from .diagnostics import (
    Quantity,
    agreement_chart,
    correlogram,
    fit_chart,
    over_time,
    residual_chart,
)


def cointegration_blocks(result: Cointegration, what: Quantity) -> list[Block]:
    """The section's plots, as far as the steps got."""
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
