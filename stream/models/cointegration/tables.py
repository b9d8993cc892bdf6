"""The tables of the cointegration model, for both its summary and its page."""

import math
from collections.abc import Iterator, Mapping

from ....kernels.stats.cointegration import EngleGranger
from ....kernels.stats.formatting import format_p, p_text, sum_text
from ....kernels.stats.likelihood import Floats
from ....kernels.stats.regression import INTERCEPT, Regression
from ....kernels.stats.unit_root import TRENDS
from ...formatting import Table, number
from .steps import (
    OUTLIER_SE,
    Correction,
    DiagnosedRegression,
    Differences,
    SeriesTests,
    StationarityTests,
)

_SHOWN_LAGS = 5
_MOST_OUTLIERS = 30


def _forms(columns: Mapping[str, SeriesTests]) -> Iterator[tuple[str, StationarityTests, str]]:
    """The name, the tests and the order of integration of each series and of its daily change."""
    for name, column in columns.items():
        yield name, column.levels, "unknown" if column.order is None else str(column.order)
        yield f"d({name})", column.differences, ""


def correlograms(columns: Mapping[str, SeriesTests]) -> Table:
    """The first lags of each correlogram, and the Ljung-Box test of all its lags."""

    def cells(values: Floats) -> str:
        return " ".join(number(None if math.isnan(x) else x, 2).rjust(5) for x in values)

    rows = []
    for name, form, _ in _forms(columns):
        if found := form.correlogram:
            lags = cells(found.acf[:_SHOWN_LAGS]), cells(found.pacf[:_SHOWN_LAGS])
            test = cells(found.ljung_box[-1:]), format_p(found.p_value[-1])
            rows.append([name, *lags, str(found.acf.size), *test])
    header = ["Series", "ACF from lag 1", "PACF from lag 1", "Lags", "Ljung-Box Q", "p"]
    return Table("Correlograms", header, rows, "d() is the daily change.")


def unit_roots(columns: Mapping[str, SeriesTests], trend: str) -> Table:
    """The ADF and KPSS tests of each series and of its daily change."""
    trends, rows = [*next(iter(columns.values())).levels.adf], []
    for name, form, order in _forms(columns):
        adf = [
            f"{test.statistic:.4f} ({p_text(test.p_value)}, lag {test.lags})" if test else "-"
            for test in form.adf.values()
        ]
        kpss = f"{form.kpss.statistic:.3f} ({form.kpss.p_text})" if form.kpss else "-"
        rows.append([name, *adf, kpss, order])
    header = ["Series", *(f"ADF, {TRENDS[each]}" for each in trends), "KPSS", "Order"]
    caption = (
        "d() is the daily change. A low p means stationary for ADF, and not stationary for KPSS. "
        f"The order of integration is by ADF with {TRENDS[trend]}."
    )
    return Table("Unit roots", header, rows, caption, wide=True)


def engle_granger(test: EngleGranger) -> Table:
    """The statistic beside its critical values."""
    header = ["Statistic", *(f"Critical at {level}" for level in test.critical_values), "p"]
    values = (f"{x:.4f}" for x in (test.statistic, *test.critical_values.values()))
    caption = (
        f"Lag {test.lags}, {test.rows:,} rows. The null hypothesis of no cointegration is "
        f"{'rejected' if test.rejected else 'not rejected'} at 5%."
    )
    row = [*values, format_p(test.p_value)]
    return Table("Engle-Granger test", header, [row], caption, 0, wide=True)


def regression(title: str, y: str, fit: Regression, note: str = "") -> Iterator[str | Table]:
    """The coefficients with the equation, and then the measures of the fit."""
    terms = sorted(fit.terms.items(), key=lambda item: item[0] == INTERCEPT)
    equation = sum_text((term.estimate, "" if name == INTERCEPT else name) for name, term in terms)
    header, *rows = fit.term_cells()
    caption = f"{y} = {equation}.\n{fit.rows:,} days, R2 {fit.r_squared:.4f}. {note}".rstrip()
    yield Table(f"{title}: {y}", header, rows, caption)
    yield fit.measures_text()


def _diagnosed(
    title: str, y: str, found: DiagnosedRegression, note: str = ""
) -> Iterator[str | Table]:
    """A regression, and then the tests of its residuals."""
    yield from regression(title, y, found.regression, note)
    tests, caption = [], "A p under 0.05 rejects the null hypothesis."
    if spread := found.goldfeld_quandt:
        tests.append(("Goldfeld-Quandt", "equal variance", spread.statistic, spread.p_value))
        caption += f" Goldfeld-Quandt compares {spread.rows} rows at each end."
    if serial := found.durbin_watson:
        tests.append(("Durbin-Watson", "no correlation at 1 day", serial.statistic, serial.p_value))
    if (lags := found.correlogram) and not math.isnan(lags.p_value[-1]):
        null = f"none within {lags.acf.size} days"
        tests.append(("Ljung-Box", null, lags.ljung_box[-1], lags.p_value[-1]))
    if refit := found.cochrane_orcutt:
        fit = refit.regression
        terms = (f"{name} {t.estimate:.6g} (s.e. {t.se:.3g})" for name, t in fit.terms.items())
        edge = " (at the boundary)" * refit.rho_at_boundary
        caption += f"\nCochrane-Orcutt rho {refit.rho:.4f}{edge}: {', '.join(terms)}."
    rows = [[name, null, f"{value:.4f}", format_p(p)] for name, null, value, p in tests]
    header = ["Test", "Null hypothesis", "Statistic", "p"]
    yield Table(f"{title}: tests of the residuals", header, rows, caption, 2, wide=True)


def differences(y: str, found: Differences) -> Iterator[str | Table]:
    """The regression in differences: with all terms, with those kept, and without outliers."""
    title, change = "Regression in differences", f"d({y})"
    if found.removed:
        yield from regression(title, change, found.all_terms)
        gone = ", ".join(f"{name} ({p_text(p)})" for name, p in found.removed.items())
        yield f"Dropped as not significant: {gone}"
    yield from _diagnosed(title, change, found.reduced)
    heading = f"Outliers, beyond {OUTLIER_SE:g} standard errors: {len(found.outliers) or 'none'}"
    rows = [
        [str(one.date), f"{one.residual:.5g}", f"{one.standard_errors:.2f}"]
        for one in found.outliers[:_MOST_OUTLIERS]
    ]
    more = f"The first {len(rows)}; --json has all." * (len(found.outliers) > len(rows))
    yield Table(heading, ["Date", "Residual", "Standard errors"], rows, more) if rows else heading
    if found.without_outliers:
        yield from _diagnosed("Differences without outliers", change, found.without_outliers)


def correction(title: str, y: str, model: Correction) -> Iterator[str | Table]:
    """An error-correction model, with its one-step equation."""
    pace = "departures from the long-run relation do not shrink"
    if model.half_life_days:
        pace = f"half of a departure is gone in {model.half_life_days:.2g} days"
    note = f"Correction term {model.correction:.5g}: {pace}.\nOne-step equation: "
    yield from _diagnosed(title, f"d({y})", model, note + model.equation.summary(y))
