"""The Engle-Granger test, of one relation or of many."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import Floats, real_array
from ..threads import parallel_for
from . import long_run, mackinnon
from .lag_search import FIGURES
from .likelihood import NotTestable
from .long_run import engle_granger_rows
from .series import for_loops, one_series, regressors
from .unit_root import OBSTACLES, Lags, Trend, UnitRoot, UnitRoots, batch_of, search_for, unit_roots

MOST_REGRESSORS = mackinnon.MOST_SERIES - 1

_REASONS = {
    **{state: f"the long-run residual {text}" for state, text in OBSTACLES.items()},
    long_run.FEW_ROWS: "too few rows hold all of the series",
    long_run.FLAT_Y: "the response is constant",
    long_run.COLLINEAR_X: "a regressor is constant, or one channel is given twice",
    long_run.SAME_CHANNEL: "the series are exactly in line, as if one channel were given twice",
}


@dataclass(frozen=True)
class EngleGranger(UnitRoot):
    """What ``engle_granger`` finds. The null hypothesis is no cointegration.

    The p-value and critical values allow for the relation having been estimated.

    Attributes:
        slopes: Of the long-run relation, one for each regressor.
        intercept: None with the trend ``n``.
        drift: The relation's change per step, counted from 1; None unless the trend is ``ct``.
    """

    slopes: tuple[float, ...]
    intercept: float | None
    drift: float | None

    @property
    def rejected(self) -> bool:
        """Whether the statistic is below the 5% value, which unlike p allows for few rows."""
        return self.statistic < self.critical_values["5%"]

    def summary(self) -> str:
        """The test as text."""
        title = f"Engle-Granger test of {len(self.slopes) + 1} series"
        return self._text(title, "no cointegration", "a stationary residual")


@dataclass(frozen=True)
class EngleGrangers(UnitRoots):
    """What ``engle_granger_batch`` finds: the residuals' tests, and the relations.

    Attributes:
        slopes: ``(series, k)``. Like ``intercept`` and ``drift``, NaN where there is none.
    """

    slopes: Floats
    intercept: Floats
    drift: Floats


def engle_granger(
    y: ArrayLike,
    x: ArrayLike,
    *,
    trend: Trend = "c",
    lags: Lags = "sic",
    max_lag: int | None = None,
) -> EngleGranger:
    """Test whether ``y`` and ``x`` are cointegrated (Engle and Granger 1987): an `EngleGranger`.

    ``y`` is regressed on ``x`` and the terms of ``trend``, and the residual is tested as by `adf`
    with no constant. The test assumes that each series is integrated of order 1. A constant series,
    one channel given twice or too few rows raise `NotTestable`.

    Parameters
    ----------
    y, x : as for `ols`, with up to five regressors
    trend, lags, max_lag : as for `adf`

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 500))
    >>> engle_granger(2 * x.cumsum() + noise, x.cumsum()).rejected
    True
    """
    search, response = search_for(trend, lags, max_lag), one_series("y", y)
    others = for_loops(regressors(x, response.size))
    series = _series_count(len(others))
    coef, found = np.empty((1, search.terms + len(others))), np.empty((1, FIGURES))
    engle_granger_rows(response[None], others[None], *search, coef, found)
    statistic, lag, rows, most, state = found[0].tolist()
    if state:
        raise NotTestable(_REASONS[int(state)])
    estimates = coef[0].tolist()
    complete = int(np.count_nonzero(np.isfinite(response + others.sum(axis=0))))
    return EngleGranger(
        statistic,
        mackinnon.p_value(statistic, trend, series),
        int(lag),
        int(rows),
        trend,
        lags if isinstance(lags, str) else None,
        int(most),
        mackinnon.critical_values(complete - 1, trend, series),
        slopes=tuple(estimates[search.terms :]),
        intercept=estimates[0] if search.terms > 0 else None,
        drift=estimates[1] if search.terms > 1 else None,
    )


def engle_granger_batch(
    y: ArrayLike,
    x: ArrayLike,
    *,
    trend: Trend = "c",
    lags: Lags = "sic",
    max_lag: int | None = None,
) -> EngleGrangers:
    """`engle_granger` of each row of ``y``: `EngleGrangers`, with a reason for any untestable row.

    Parameters
    ----------
    y : array, (series, time)
    x : array, (series, time) or (series, k, time)
        Each series' own regressors.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 3, 500))
    >>> engle_granger_batch(x.cumsum(1) + noise, x.cumsum(1)).p_value < 0.05
    array([ True,  True,  True])
    """
    search = search_for(trend, lags, max_lag)
    responses, others = relations(y, x)
    count, width, length = others.shape
    coef, found = np.full((count, search.terms + width), np.nan), np.empty((count, FIGURES))

    def work(start: int, stop: int) -> None:
        some = slice(start, stop)
        engle_granger_rows(responses[some], others[some], *search, coef[some], found[some])

    parallel_for(work, count, cost_ns=12.0 * length)
    intercept, drift = np.full((2, count), np.nan)
    return EngleGrangers(
        **vars(unit_roots(found, trend, width + 1, _REASONS)),
        slopes=coef[:, search.terms :],
        intercept=coef[:, 0] if search.terms > 0 else intercept,
        drift=coef[:, 1] if search.terms > 1 else drift,
    )


def relations(y: ArrayLike, x: ArrayLike) -> tuple[Floats, Floats]:
    """A batch's responses and regressors, as ``(series, time)`` and ``(series, k, time)``."""
    responses, given = batch_of("y", y), real_array("x", x)
    others = given[:, None] if given.ndim == 2 else given
    if others.ndim != 3 or others.shape[::2] != responses.shape:
        raise ValueError(
            f"x must be (series, time) or (series, k, time) to match y's {responses.shape}, "
            f"not {given.shape}"
        )
    _series_count(others.shape[1])
    return responses, for_loops(others)


def _series_count(regressor_count: int) -> int:
    if not 1 <= regressor_count <= MOST_REGRESSORS:
        raise ValueError(
            f"MacKinnon's tables cover 1 to {MOST_REGRESSORS} regressors, not {regressor_count}"
        )
    return regressor_count + 1
