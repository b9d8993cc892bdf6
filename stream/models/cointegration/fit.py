"""Whether output stays tied to light in the long run, after Ramenah and others (2018)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ....kernels.stats.cointegration import MOST_REGRESSORS, engle_granger
from ....kernels.stats.distribution import weibull
from ....kernels.stats.ecm import RESIDUAL, ErrorCorrection, change_name, error_correction
from ....kernels.stats.formatting import LEVEL
from ....kernels.stats.likelihood import Floats
from ....kernels.stats.regression import INTERCEPT, ols
from ....kernels.stats.series import LARGEST, differenced, lagged
from ....kernels.stats.unit_root import Lags, Trend, search_for
from ....kernels.stats.verdicts import COINTEGRATED, NOT_COINTEGRATED, NOT_TESTABLE, judge_batch
from ...errors import InputError
from ..data.columns import column_named, pick
from ..data.daily_means import daily_means
from ..data.model_input import ModelInput, SiteLike, Source
from .cautions import cautions
from .result import Cointegration, CointegrationSeries
from .steps import (
    Correction,
    Differences,
    Outlier,
    Skipped,
    diagnose,
    eliminate,
    outlier_steps,
    series_tests,
)

FEWEST_DAYS = 30
TOO_FEW_DAYS = "too few days"

_MOST_DAYS = 100_000

Dates = NDArray[np.datetime64]


def fit_cointegration(
    source: Source,
    y: str | None = None,
    x: str | Sequence[str] = (),
    *,
    trend: Trend = "c",
    lags: Lags = "sic",
    site: SiteLike = None,
) -> Cointegration:
    """Test daily series for unit roots and cointegration, and fit the error-correction model.

    Parameters
    ----------
    source : path or frame
        A store, a file or a frame. Rows finer than days are aggregated to daily means.
    y : str, optional
        The column to explain, in any unit. By default the only one of power.
    x : str or sequence of str, optional
        Up to five columns that explain it. By default the only one of irradiance.
    trend : {"c", "n", "ct"}, default "c"
        The ADF tests of each series have a constant, none (as in the paper), or a trend too.
    lags : int or {"sic", "aic", "t"}, default "sic"
        The lags of all ADF tests, in days, or the criterion that chooses them.
    site : Site or path, optional
        The site or its file, for the time zone, the location and a file's calibration.

    Returns
    -------
    Cointegration
        Also for data that allow no test, with the verdict "too few days" or "not testable".

    Raises
    ------
    InputError
        For a missing column, or an unknown ``trend`` or ``lags``.

    References
    ----------
    Ramenah and others (2018), *AIMS Energy* 6(1), 19-48. doi:10.3934/energy.2018.1.19

    Examples
    --------
    >>> import numpy as np, polars as pl
    >>> steps, e = np.random.default_rng(0).normal(size=(2, 365))
    >>> time, ghi = np.datetime64("2024-01-01") + np.arange(365), 200 + steps.cumsum()
    >>> fit_cointegration(pl.DataFrame({"time": time, "power": 3 * ghi + e, "ghi": ghi})).verdict
    'cointegrated'
    """
    try:
        search_for(trend, lags, None)
    except ValueError as error:
        raise InputError(str(error)) from None
    given = ModelInput(source, site)
    names = _names(given, y, [x] if isinstance(x, str) else list(x))
    table = given.table(list(dict.fromkeys(names)), "day")
    names = [column_named(table, name) or name for name in names]
    picked = pick(table, list(dict.fromkeys(names)))
    if INTERCEPT in names[1:]:
        raise InputError(f"a regressor cannot be called {INTERCEPT!r}: rename the column")
    daily = daily_means(given, picked)
    days = daily.drop_nulls().sort("time")
    dates = days["time"].to_numpy()
    span = int((dates[-1] - dates[0]).astype(int)) + 1 if dates.size else 0
    if span > _MOST_DAYS:
        raise InputError(f"the days run from {dates[0]} to {dates[-1]}: check those dates")
    result = Cointegration(
        y=names[0],
        x=tuple(names[1:]),
        verdict=NOT_TESTABLE,
        rows=dates.size,
        first_day=dates[0].item() if span else None,
        last_day=dates[-1].item() if span else None,
        dropped={"missing": span - dates.size},
        aggregation="mean" if given.store or given.step_s else None,
        trend=trend,
    )
    if twice := [name for name in names if names.count(name) > 1]:
        return replace(result, reason=f"{twice[0]} is given twice")
    if dates.size < FEWEST_DAYS:
        counts = ", ".join(f"{c.name} has {c.count():,}" for c in daily.drop("time"))
        reason = f"the tests need {FEWEST_DAYS} days with every column, and have {dates.size}"
        uneven = any(c.null_count() for c in daily)
        return replace(result, verdict=TOO_FEW_DAYS, reason=reason + f" ({counts})" * uneven)
    steps = (dates - dates[0]).astype(np.int64)
    if np.diff(steps).min() > 1:
        return replace(result, reason="no two days are in a row, and the tests take daily rows")
    values = np.full((len(names), span), np.nan)
    values[:, steps] = days.drop("time").to_numpy().T
    if (huge := np.argwhere(np.abs(values) > LARGEST)).size:
        row, step = huge[0]
        return replace(
            result, reason=f"{names[row]} is {values[row, step]:.3g} on {dates[0] + step}"
        )
    calendar = dates[0] + np.arange(span)
    return _run_steps(result, calendar, dict(zip(names, values, strict=True)), trend, lags)


def _names(given: ModelInput, y: str | None, x: list[str]) -> list[str]:
    if len(x) > MOST_REGRESSORS:
        raise InputError(
            f"the test's tables cover up to {MOST_REGRESSORS} regressors, not {len(x)}"
        )
    y = y or given.only(given.having_role("power"), "power", "--y")
    lights = [name for name in given.having_role("irradiance") if name != y]
    return [y, *(x or [given.only(lights, "irradiance", "--x")])]


def _run_steps(
    result: Cointegration, dates: Dates, series: Mapping[str, Floats], trend: Trend, lags: Lags
) -> Cointegration:
    """Run the paper's steps in its order, skipping those that the data do not allow."""
    skipped, y = Skipped(), series[result.y]

    def judged(names: Sequence[str]) -> tuple[str, str | None]:
        others = [[series[name] for name in names]]
        found = judge_batch([y], others, names=[result.y, *names], trend=trend, lags=lags)
        return found.verdict[0], found.reason[0]

    first = result.x[0]
    result = replace(
        result,
        distribution=skipped.attempt(f"Weibull fit of {first}", weibull, series[first]),
        columns={
            name: series_tests(name, one, trend, lags, skipped) for name, one in series.items()
        },
    )
    verdict, reason = on_all = judged(result.x)
    changes = {change_name(name): differenced(series[name]) for name in result.x}
    test = skipped.attempt(
        "Engle-Granger test", engle_granger, y, [series[name] for name in result.x], lags=lags
    )
    if test is None:
        return replace(result, verdict=verdict, reason=reason, skipped=dict(skipped))

    found = skipped.attempt(
        "regression in differences", _differences, dates, differenced(y), changes, skipped
    )
    kept = tuple(name for name in result.x if not found or change_name(name) not in found.removed)
    x = {name: series[name] for name in kept}
    if kept != result.x:
        verdict, reason = judged(kept)
        test = skipped.attempt("Engle-Granger test", engle_granger, y, list(x.values()), lags=lags)
    result = replace(
        result, verdict=verdict, reason=reason, differences=found, kept=kept, engle_granger=test
    )
    corrected = skipped.attempt("error-correction model", _correct, result, dates, y, x, skipped)
    result = corrected or result
    lost = on_all[0] == COINTEGRATED and verdict == NOT_COINTEGRATED
    return replace(result, skipped=dict(skipped), warnings=cautions(result, lost))


def _differences(
    dates: Dates, change: Floats, drivers: Mapping[str, Floats], skipped: Skipped
) -> Differences:
    whole, removed, fit = eliminate(change, drivers)
    steps, cleaned = outlier_steps(fit), None
    if steps:
        names = [name for name in drivers if name not in removed]
        trimmed = change.copy()
        trimmed[steps] = np.nan
        what, constant = "the differences without outliers", INTERCEPT not in removed
        rest = [drivers[name] for name in names]
        if refit := skipped.attempt(what, ols, trimmed, rest, constant=constant, names=names):
            cleaned = diagnose(what, refit, drivers, skipped)
    outliers = tuple(
        Outlier(day, residual, residual / fit.se_of_regression)
        for day, residual in zip(dates[steps].tolist(), fit.residuals[steps].tolist(), strict=True)
    )
    reduced = diagnose("the differences", fit, drivers, skipped)
    return Differences(whole, removed, reduced, outliers, cleaned)


def _correct(
    result: Cointegration, dates: Dates, y: Floats, x: Mapping[str, Floats], skipped: Skipped
) -> Cointegration:
    """Add the long-run relation and the error-correction models."""
    model = error_correction(y, list(x.values()), names=list(x))
    drivers = {change_name(name): differenced(one) for name, one in x.items()}
    drivers[RESIDUAL] = lagged(model.long_run.residuals)

    def checked(what: str, one: ErrorCorrection) -> Correction:
        tests = vars(diagnose(what, one.short_run, drivers, skipped))
        return Correction(
            **tests,
            correction=one.correction,
            half_life_days=one.half_life_steps,
            equation=one.equation,
        )

    outliers = [one.date for one in result.differences.outliers] if result.differences else []
    steps = np.searchsorted(dates, np.array(outliers, dates.dtype)).tolist()
    what = "the error-correction model without outliers"
    trimmed = skipped.attempt(what, _without, steps, y, x) if steps else None
    used = ~np.isnan(y)
    return replace(
        result,
        long_run=model.long_run,
        error_correction=checked("the error-correction model", model),
        without_outliers=checked(what, trimmed) if trimmed else None,
        series=CointegrationSeries(
            time=dates[used],
            measured=y[used],
            x={name: one[used] for name, one in x.items()},
            fitted=model.long_run.fitted[used],
            residuals=model.long_run.residuals[used],
            predicted=(lagged(y) + model.short_run.fitted)[used],
        ),
    )


def _without(steps: Sequence[int], y: Floats, x: Mapping[str, Floats]) -> ErrorCorrection:
    model = error_correction(y, list(x.values()), names=list(x), leave_out=steps)
    if model.short_run.terms[INTERCEPT].p_value < LEVEL:
        return model
    return error_correction(y, list(x.values()), names=list(x), leave_out=steps, constant=False)
