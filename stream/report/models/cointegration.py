"""The cointegration model: correlograms, the tests, the fitted relation and its residuals."""

from dataclasses import replace

import numpy as np
import polars as pl

from ....kernels.stats.regression import Regression
from ....kernels.stats.unit_root import TRENDS
from ...models.cointegration.result import Cointegration, CointegrationSeries
from ...models.cointegration.steps import Checked
from ...models.estimates import p_text
from ..blocks import Block, Chart, Choice, Choices, Needs, Table, Variant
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
    """The section's plots and tables, as far as the steps got."""
    blocks: list[Block] = []
    if result.series:
        blocks += _fit(result, result.series, what)
    else:
        blocks.append(Needs("The fit", f"needs other data: {result.reason or result.verdict}."))
    if result.columns:
        blocks += [*_correlograms(result), _unit_roots(result)]
    if test := result.engle_granger:
        critical = {
            f"Critical at {level}": f"{value:.3f}" for level, value in test.critical_values.items()
        }
        rows = {"Statistic": f"{test.statistic:.3f}", **critical, "p": p_text(test.p_value, 2)}
        caption = "A statistic below the critical value rejects that there is no cointegration."
        blocks.append(Table("Engle-Granger test", ["Figure", "Value"], [*rows.items()], caption))
    if result.long_run:
        caution = "Unless the series are stationary, these p-values do not hold."
        blocks.append(_terms(f"Long-run relation of {result.y}", result.long_run, caution))
    if model := result.error_correction:
        title = f"Error correction: the daily change of {result.y}"
        blocks += [
            _terms(title, model.regression, model.equation.summary(result.y)),
            _checks(model),
        ]
    return blocks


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


def _unit_roots(result: Cointegration) -> Table:
    trends, rows = [*result.columns[result.y].levels.adf], []
    for name, column in result.columns.items():
        order = "unknown" if column.order is None else str(column.order)
        for title, form, own in (
            (name, column.levels, order),
            (f"d({name})", column.differences, ""),
        ):
            tests = (form.adf[trend] for trend in trends)
            adf = [f"{t.statistic:.2f} (p {p_text(t.p_value, 2)})" if t else "-" for t in tests]
            kpss = f"{form.kpss.statistic:.3f} ({form.kpss.p_text})" if form.kpss else "-"
            rows.append([title, *adf, kpss, own])
    header = ["Series", *(f"ADF, {TRENDS[trend]}" for trend in trends), "KPSS", "Order"]
    caption = (
        "d() is the daily change. A low p of ADF says stationary, and of KPSS the opposite. The "
        f"order of integration is by ADF with {TRENDS[result.trend]}."
    )
    return Table("Unit roots", header, rows, caption, wide=True)


def _terms(title: str, fit: Regression, caption: str) -> Table:
    rows = [
        [name, f"{term.estimate:.5g}", f"{term.se:.3g}", p_text(term.p_value, 2)]
        for name, term in fit.terms.items()
    ]
    caption = f"{fit.rows:,} days, R² {fit.r_squared:.4f}. {caption}"
    return Table(title, ["Term", "Estimate", "Standard error", "p"], rows, caption)


def _checks(model: Checked) -> Table:
    tests = []
    if spread := model.goldfeld_quandt:
        tests.append(("Goldfeld-Quandt", "equal variance", spread.statistic, spread.p_value))
    if serial := model.durbin_watson:
        tests.append(("Durbin-Watson", "no correlation at a day", serial.statistic, serial.p_value))
    if (lags := model.correlogram) and np.isfinite(lags.p_value[-1]):
        null = f"none within {len(lags.acf)} days"
        tests.append(("Ljung-Box", null, lags.ljung_box[-1], lags.p_value[-1]))
    rows = [[name, null, f"{value:.3f}", p_text(p, 2)] for name, null, value, p in tests]
    header = ["Test", "Hypothesis", "Statistic", "p"]
    caption = "A p under 0.05 rejects the hypothesis."
    return Table("Checks of the error correction's residuals", header, rows, caption, 2)
