"""The cointegration model's result in words."""

import math
import textwrap
from typing import TYPE_CHECKING

from ....kernels.stats.formatting import LEVEL, sum_text
from ....kernels.stats.regression import INTERCEPT, Regression
from ....kernels.stats.unit_root import TRENDS, UnitRoot
from ....kernels.stats.verdicts import COINTEGRATED, NOT_COINTEGRATED, STATIONARY
from ...formatting import listed, printable, text_table
from ..estimates import p_text, rows_text
from .steps import OUTLIER_SE, Checked, Persistence

if TYPE_CHECKING:
    from .result import Cointegration, Correction, Differences

_SHOWN_LAGS = 5
_MOST_OUTLIERS = 30
_WIDTH = 100


def cointegration_finding(result: "Cointegration") -> str:
    """One sentence, which starts with the verdict."""
    y, x, test = result.y, " and ".join(result.kept), result.engle_granger
    verdict = result.verdict.capitalize()
    if result.reason or not test:
        return f"{verdict}: {result.reason}."
    p_value = f"Engle-Granger p {p_text(test.p_value)}"
    if result.verdict == STATIONARY:
        steady = [name for name in (y, *result.kept) if result.columns[name].order == 0]
        return (
            f"{verdict}: {' and '.join(steady)} have no unit root, so the question of "
            "cointegration does not arise, and the equations are ordinary regressions."
        )
    if result.verdict == COINTEGRATED:
        model, pace = result.error_correction, ""
        if model and model.half_life_days:
            pace = f", and half of a departure is gone in {model.half_life_days:.2g} days"
        return f"{verdict}: {y} keeps to its long-run relation with {x} ({p_value}){pace}."
    if result.columns[y].order == 0 and test.rejected:
        return f"{verdict}: {y} is stationary, and does not follow the wandering of {x}."
    if test.p_value < LEVEL:
        p_value += f", but on {result.rows} days the statistic misses its 5% value"
    return f"{verdict}: {y} is not shown to return to a long-run relation with {x} ({p_value})."


def cautions(result: "Cointegration", cointegrated_on_all: bool) -> tuple[str, ...]:
    """What a reader should know before relying on the verdict."""
    notes, names = [], (result.y, *result.kept)
    if result.verdict == NOT_COINTEGRATED:
        notes.append(
            "The long-run relation may be spurious: rely on the regression in differences."
        )
    if cointegrated_on_all:
        gone = listed([name for name in result.x if name not in result.kept])
        notes.append(f"With {gone}, dropped for its daily changes, the series are cointegrated.")
    wandering = [name for name in names if result.columns[name].order != 0]
    if result.verdict == STATIONARY and wandering:
        notes.append(f"A unit root is not rejected for {listed(wandering)}.")
    if result.verdict == COINTEGRATED and (
        others := [name for name in names if result.columns[name].order != 1]
    ):
        notes.append(
            f"The test assumes an order of 1, which ADF does not find for {listed(others)}."
        )
    doubted = [
        name
        for name in names
        if name not in wandering
        and (own := result.columns[name].levels.kpss)
        and own.p_value < LEVEL
    ]
    if doubted:
        notes.append(
            f"KPSS rejects stationarity for {listed(doubted)} where ADF rejects a unit root: a "
            "season or a shift of level does that."
        )
    if result.trend == "n":
        notes.append(
            "Without a constant, ADF almost never rejects a unit root in a positive series."
        )
    return tuple(notes)


def cointegration_summary(result: "Cointegration") -> str:
    """The paper's steps in its order, and the verdict."""
    days = rows_text(result.rows, result.dropped, "days")
    span = f" From {result.first_day} to {result.last_day}." if result.rows else ""
    means = " A day is its mean over 24 hours." if result.aggregation else ""
    parts = [f"Cointegration of {result.y} with {listed(result.x)}\n{days}.{span}{means}"]
    if result.distribution:
        parts.append(f"Distribution of {result.x[0]}\n{result.distribution.summary()}")
    if result.columns:
        parts += [_correlograms(result), _unit_roots(result)]
    if result.differences:
        parts += _differences(result.y, result.differences)
    if result.long_run:
        parts.append(f"Long-run relation: {_equation(result.y, result.long_run)}")
        parts[-1] += f"\n{result.long_run.summary()}"
    if result.engle_granger:
        parts.append(result.engle_granger.summary())
    models = {"": result.error_correction, " without the outliers": result.without_outliers}
    parts += [_correction(result.y, which, model) for which, model in models.items() if model]
    parts += [
        f"One-step equation{which}\n  {model.equation.summary(result.y)}"
        for which, model in models.items()
        if model
    ]
    notes = [f"No {step}: {reason}." for step, reason in result.skipped.items()]
    notes += [f"Note: {warning}" for warning in result.warnings]
    if notes:
        parts.append("\n".join(map(_wrapped, notes)))
    finding = result.finding
    return "\n\n".join([*parts, _wrapped(f"Verdict: {finding[0].lower()}{finding[1:]}")])


def _wrapped(text: str) -> str:
    return textwrap.fill(printable(text), _WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def _forms(result: "Cointegration") -> list[tuple[str, Persistence]]:
    return [
        form
        for name, column in result.columns.items()
        for form in ((name, column.levels), (f"d({name})", column.differences))
    ]


def _cell(value: float, style: str) -> str:
    return "-" if math.isnan(value) else f"{value:{style}}"


def _correlograms(result: "Cointegration") -> str:
    rows = []
    for name, form in _forms(result):
        if found := form.correlogram:
            acf, pacf = (
                " ".join(_cell(value, "z.2f").rjust(5) for value in values[:_SHOWN_LAGS])
                for values in (found.acf, found.pacf)
            )
            p_value = "-" if math.isnan(found.p_value[-1]) else p_text(found.p_value[-1])
            q = _cell(found.ljung_box[-1], ".2f")
            rows.append([name, acf, pacf, str(found.acf.size), q, p_value])
    header = ["series", "ACF from lag 1", "PACF from lag 1", "lags", "Q", "p"]
    return (
        f"Correlograms, and the Ljung-Box test; d() is the daily change\n{text_table(header, rows)}"
    )


def _unit_roots(result: "Cointegration") -> str:
    trends, rows = list(result.columns[result.y].levels.adf), []
    for name, form in _forms(result):
        tests = [cell for trend in trends for cell in _adf_cells(form.adf[trend])]
        kpss = [f"{form.kpss.statistic:.3f}", form.kpss.p_text[2:]] if form.kpss else ["-", "-"]
        rows.append([name, *tests, *kpss])
    header = [cell for trend in trends for cell in (f"ADF {trend}", "p", "lag")]
    orders = ", ".join(
        f"{name} {'unknown' if column.order is None else column.order}"
        for name, column in result.columns.items()
    )
    return (
        f"Unit roots: ADF with {', '.join(f'{TRENDS[trend]} ({trend})' for trend in trends)}. "
        "A low p says stationary; of KPSS, the opposite\n"
        f"{text_table(['series', *header, 'KPSS', 'p'], rows)}\n"
        f"Order of integration, by ADF {result.trend}: {orders}"
    )


def _adf_cells(test: UnitRoot | None) -> list[str]:
    if test is None:
        return ["-"] * 3
    return [f"{test.statistic:.4f}", p_text(test.p_value), str(test.lags)]


def _equation(y: str, fit: Regression) -> str:
    terms = sorted(fit.terms.items(), key=lambda item: item[0] == INTERCEPT)
    return f"{y} = {sum_text((t.estimate, '' if n == INTERCEPT else n) for n, t in terms)}"


def _differences(y: str, found: "Differences") -> list[str]:
    change = f"d({y})"
    parts = [f"Regression in differences: {_equation(change, found.all_terms)}"]
    if found.removed:
        gone = ", ".join(f"{name} (p {p_text(p)})" for name, p in found.removed.items())
        parts[0] += f"\n{found.all_terms.summary()}"
        parts.append(f"Dropped as not significant: {gone}")
    parts[-1] += f"\n{_checked(found.reduced)}"
    heading = f"Outliers, beyond {OUTLIER_SE:g} standard errors: {len(found.outliers) or 'none'}"
    rows = [
        [str(one.date), f"{one.residual:.5g}", f"{one.standard_errors:.2f}"]
        for one in found.outliers[:_MOST_OUTLIERS]
    ]
    if len(found.outliers) > len(rows):
        heading += f", of which the first {len(rows)} (--json has all)"
    table = f"\n{text_table(['date', 'residual', 'standard errors'], rows)}" if rows else ""
    parts.append(heading + table)
    if calm := found.without_outliers:
        parts.append(
            f"Without the outliers: {_equation(change, calm.regression)}\n{_checked(calm)}"
        )
    return parts


def _checked(found: Checked) -> str:
    lines = [found.regression.summary()]
    if spread := found.goldfeld_quandt:
        lines.append(
            f"Goldfeld-Quandt F {spread.statistic:.4f} ({spread.rows} rows at each end), "
            f"p {p_text(spread.p_value)}: {'un' * (spread.p_value < LEVEL)}equal variance"
        )
    if serial := found.durbin_watson:
        sign = (
            "no" if serial.p_value >= LEVEL else "positive" if serial.statistic < 2 else "negative"
        )
        lines.append(
            f"Durbin-Watson {serial.statistic:.4f}, p {p_text(serial.p_value)}: "
            f"{sign} autocorrelation at one day"
        )
    if (lags := found.correlogram) and not math.isnan(lags.p_value[-1]):
        lines.append(
            f"Ljung-Box Q {lags.ljung_box[-1]:.2f}, p {p_text(lags.p_value[-1])}: "
            f"{'no ' * int(lags.p_value[-1] >= LEVEL)}autocorrelation within {lags.acf.size} days"
        )
    if refit := found.cochrane_orcutt:
        terms = ", ".join(
            f"{name} {term.estimate:.6g} (s.e. {term.se:.3g})"
            for name, term in refit.regression.terms.items()
        )
        edge = " (at the boundary)" * refit.rho_at_boundary
        lines.append(_wrapped(f"Cochrane-Orcutt rho {refit.rho:.4f}{edge}: {terms}"))
    return "\n".join(lines)


def _correction(y: str, which: str, model: "Correction") -> str:
    pace = "departures from the long-run relation do not shrink"
    if model.half_life_days:
        pace = f"half of a departure is gone in {model.half_life_days:.2g} days"
    return (
        f"Error-correction model of d({y}){which}\n{_checked(model)}\n"
        f"Correction term {model.correction:.5g}: {pace}"
    )
