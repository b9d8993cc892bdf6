"""From the unit-root and Engle-Granger tests to a verdict in plain words, for many relations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import Floats, Integers
from .cointegration import engle_granger_batch, relations
from .formatting import LEVEL
from .long_run import regress_rows
from .mackinnon import critical_values
from .series import differenced, for_loops, lagged, regressor_names
from .unit_root import Lags, Trend, adf_batch

COINTEGRATED = "cointegrated"
NOT_COINTEGRATED = "not cointegrated"
STATIONARY = "stationary in levels"
NOT_TESTABLE = "not testable"

_CLEARLY = 0.01


@dataclass(frozen=True)
class Verdicts:
    """What ``judge_batch`` finds, with an entry for each relation; NaN where there is no figure.

    Attributes:
        rows: Those that hold all of the relation's series.
        reason: Why there are too few rows or no test, else None.
        slopes: ``(series, k)``, of the long-run relation.
        statistic: Engle and Granger's, with its ``p_value``.
        correction: The coefficient of the last step's residual in the error-correction model.
    """

    rows: Integers
    verdict: tuple[str, ...]
    reason: tuple[str | None, ...]
    slopes: Floats
    intercept: Floats
    statistic: Floats
    p_value: Floats
    correction: Floats


def judge_batch(
    y: ArrayLike,
    x: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    fewest: int = 30,
    unit: str = "rows",
    trend: Trend = "c",
    lags: Lags = "sic",
) -> Verdicts:
    """Judge the relation of each row of ``y`` to its regressors, on the rows that they share.

    Args:
        y: ``(series, time)``.
        x: ``(series, time)`` or ``(series, k, time)``.
        names: What the reasons call y and each regressor.
        fewest: With fewer rows the verdict is ``too few <unit>``.
        trend: Of each series' own test. The long-run relation always has a constant.
    """
    responses, others = relations(y, x)
    count, width, length = others.shape
    labels = names or ("y", *regressor_names(None, width))
    levels = np.concatenate([responses[:, None], others], axis=1)
    shared = np.isfinite(levels).all(axis=1)
    rows = shared.sum(axis=1)
    levels = np.where((shared & (rows >= fewest)[:, None])[:, None], levels, np.nan)
    changes = differenced(levels)
    level, change = (
        adf_batch(series.reshape(count * (width + 1), length), trend=trend, lags=lags)
        for series in (levels, changes)
    )
    test = engle_granger_batch(levels[:, 0], levels[:, 1:], lags=lags)
    residuals = levels[:, 0] - (test.slopes[:, :, None] * levels[:, 1:]).sum(axis=1)
    residuals -= test.intercept[:, None]
    short_run = np.full((count, width + 2), np.nan)
    drivers = np.concatenate([changes[:, 1:], lagged(residuals)[:, None]], axis=1)
    regress_rows(for_loops(changes[:, 0]), drivers, 1, short_run)
    follows = _squares(residuals) < _squares(levels[:, 0]) / 2

    judged: list[tuple[str, str | None]] = []
    for index, found in enumerate(rows.tolist()):
        own = slice(index * (width + 1), (index + 1) * (width + 1))
        obstacles = [
            reason.replace("the series", label, 1)
            for label, reason in zip(labels, level.reason[own], strict=True)
            if reason
        ]
        if found < fewest:
            judged.append((f"too few {unit}", f"the tests need {fewest} {unit} and have {found}"))
        elif obstacles or test.reason[index]:
            judged.append((NOT_TESTABLE, obstacles[0] if obstacles else test.reason[index]))
        else:
            p_values = level.p_value[own].tolist(), change.p_value[own].tolist()
            # The p-value is asymptotic, and on 30 rows would pass one pair of walks in ten.
            critical = critical_values(found - 1, "c", width + 1)
            passed = {name for name, value in critical.items() if test.statistic[index] < value}
            judged.append(_judge(labels, *p_values, passed, follows[index]))
    return Verdicts(
        rows=rows,
        verdict=tuple(verdict for verdict, _ in judged),
        reason=tuple(reason for _, reason in judged),
        slopes=test.slopes,
        intercept=test.intercept,
        statistic=test.statistic,
        p_value=test.p_value,
        correction=short_run[:, -1],
    )


def _squares(series: Floats) -> Floats:
    """Each row's sum of squares about its mean."""
    present = np.maximum(np.isfinite(series).sum(axis=1, keepdims=True), 1)
    return np.nansum((series - np.nansum(series, axis=1, keepdims=True) / present) ** 2, axis=1)


def _judge(
    labels: Sequence[str],
    levels: list[float],
    changes: list[float],
    passed: set[str],
    follows: bool,
) -> tuple[str, str | None]:
    """One verdict from the p-values of the series' levels and changes.

    Args:
        passed: The levels at which Engle and Granger's test rejects.
        follows: Whether the relation explains over half of y's variance.
    """
    if levels[0] < LEVEL and min(levels[1:]) < LEVEL:
        return STATIONARY, None
    # A stationary y leaves a stationary residual on any regressor at all. But one that follows a
    # wandering regressor closely wanders too, and only its noise hid that from its own test.
    if levels[0] < _CLEARLY and not follows:
        return NOT_COINTEGRATED, None
    # Series integrated twice need a lower statistic than MacKinnon's tables ask for.
    for label, level, change in zip(labels, levels, changes, strict=True):
        if level >= LEVEL and change >= LEVEL and "1%" not in passed:
            return NOT_TESTABLE, f"neither {label} nor its changes test as stationary"
    return COINTEGRATED if "5%" in passed else NOT_COINTEGRATED, None
