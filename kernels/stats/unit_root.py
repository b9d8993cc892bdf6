"""The augmented Dickey-Fuller test, of one series or of many."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import Floats, Integers, real_array, whole_number
from ..threads import parallel_for
from . import lag_search, mackinnon
from .formatting import LEVEL, critical_text, decision, p_text, paragraph
from .lag_search import FIGURES, dickey_fuller_rows
from .likelihood import NotTestable
from .series import for_loops, one_series

Trend = Literal["n", "c", "ct"]
Lags = int | Literal["aic", "sic", "t"]

MOST_LAGS = 1000
TRENDS = {"n": "no constant", "c": "a constant", "ct": "a constant and a trend"}
OBSTACLES = {
    lag_search.TOO_SHORT: "has too few rows without a gap for the test and its lags",
    lag_search.CONSTANT: "is constant",
    lag_search.RAMP: "is a perfect ramp",
    lag_search.EXACT: "follows exactly from its own past, or hardly ever changes",
}
_RULES = {"aic": lag_search.AIC, "sic": lag_search.SIC, "t": lag_search.T_TEST}


@dataclass(frozen=True)
class UnitRoot:
    """What ``adf`` finds. The null hypothesis is a unit root; a low statistic rejects it.

    Attributes:
        p_value: From MacKinnon's (1994) asymptotic surface.
        lags: The lagged changes in the test's regression.
        rows: Those of that regression; none of its terms spans a gap.
        chosen_by: ``aic``, ``sic`` or ``t``, among 0 to ``max_lag``; None if the lag was fixed.
        critical_values: At ``1%``, ``5%`` and ``10%``, from MacKinnon (2010).
    """

    statistic: float
    p_value: float
    lags: int
    rows: int
    trend: Trend
    chosen_by: str | None
    max_lag: int
    critical_values: dict[str, float]

    @property
    def rejected(self) -> bool:
        """Whether the p-value is under 5%."""
        return self.p_value < LEVEL

    def summary(self) -> str:
        """The test as text."""
        return self._text("Augmented Dickey-Fuller test", "a unit root", "stationary")

    def _text(self, title: str, null: str, alternative: str) -> str:
        choice = (
            f"by {self.chosen_by.upper()} of 0 to {self.max_lag}" if self.chosen_by else "fixed"
        )
        return paragraph(
            f"{title}, with {TRENDS[self.trend]}",
            f"statistic {self.statistic:.4f}, {p_text(self.p_value)}, lag {self.lags} ({choice}), "
            f"{self.rows:,} rows",
            critical_text(self.critical_values),
            decision(self.rejected, null, alternative),
        )


@dataclass(frozen=True)
class UnitRoots:
    """What ``adf_batch`` and ``engle_granger_batch`` find, with an entry for each series.

    Attributes:
        reason: Why a series is not testable, else None. Its statistic and p-value are then NaN.
    """

    statistic: Floats
    p_value: Floats
    lags: Integers
    rows: Integers
    reason: tuple[str | None, ...]

    def summary(self) -> str:
        """How many series reject a unit root."""
        tested = self.reason.count(None)
        return (
            f"{np.count_nonzero(self.p_value < LEVEL):,} of {tested:,} tests reject a unit root at "
            f"5%; {len(self.reason) - tested:,} not testable"
        )


class Search(NamedTuple):
    """A test's settings, as the loops take them."""

    terms: int
    rule: int
    lag: int


def search_for(trend: Trend, lags: Lags, max_lag: int | None) -> Search:
    """Check a test's settings."""
    if trend not in TRENDS:
        raise ValueError(f"trend must be 'n', 'c' or 'ct', not {trend!r}")
    if isinstance(lags, str):
        if lags not in _RULES:
            raise ValueError(f"lags must be a whole number, 'aic', 'sic' or 't', not {lags!r}")
        rule = _RULES[lags]
        lag = -1 if max_lag is None else whole_number("max_lag", max_lag, least=0)
    elif max_lag is None:
        rule, lag = lag_search.FIXED, whole_number("lags", lags, least=0)
    else:
        raise ValueError("max_lag bounds a search, and cannot go with a fixed number of lags")
    if lag > MOST_LAGS:
        raise ValueError(f"the test takes at most {MOST_LAGS} lags, not {lag}")
    return Search(0 if trend == "n" else len(trend), rule, lag)


def adf(
    x: ArrayLike, *, trend: Trend = "c", lags: Lags = "sic", max_lag: int | None = None
) -> UnitRoot:
    """Test a series for a unit root (Dickey and Fuller 1979; Said and Dickey 1984): a `UnitRoot`.

    All lags are compared on the rows that the largest can use. The best is then refitted on all
    the rows that it can use. A constant, a perfect ramp or too few rows raise `NotTestable`.

    Parameters
    ----------
    x : 1-D array, in any unit
    trend : str
        The deterministic terms: none (``n``), a constant (``c``), or a trend too (``ct``).
    lags : int or str
        The number of lagged differences, or how to choose it: by Akaike's criterion (``aic``), by
        Schwarz's (``sic``), or as the longest whose t statistic is significant at 10% (``t``).
    max_lag : int, default ``floor(12 (n/100)^0.25)`` for n values
        The default is lowered if it would lose over half of the rows to gaps, or leave under two
        rows for each term.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=500)
    >>> adf(noise).rejected, adf(noise.cumsum()).rejected
    (True, False)
    """
    search, found = search_for(trend, lags, max_lag), np.empty((1, FIGURES))
    dickey_fuller_rows(one_series("x", x)[None], *search, found)
    statistic, lag, rows, most, state = found[0].tolist()
    if state:
        raise NotTestable(f"the series {OBSTACLES[int(state)]}")
    return UnitRoot(
        statistic,
        mackinnon.p_value(statistic, trend),
        int(lag),
        int(rows),
        trend,
        lags if isinstance(lags, str) else None,
        int(most),
        mackinnon.critical_values(int(rows), trend),
    )


def adf_batch(
    x: ArrayLike, *, trend: Trend = "c", lags: Lags = "sic", max_lag: int | None = None
) -> UnitRoots:
    """`adf` of each row of ``(series, time)``: `UnitRoots`, with a reason for any untestable row.

    Examples
    --------
    >>> adf_batch(np.random.default_rng(0).normal(size=(2, 500))).p_value < 0.05
    array([ True,  True])
    """
    search, series = search_for(trend, lags, max_lag), batch_of("x", x)
    found = np.empty((len(series), FIGURES))
    parallel_for(
        lambda start, stop: dickey_fuller_rows(series[start:stop], *search, found[start:stop]),
        len(series),
        cost_ns=10.0 * series.shape[1],
    )
    reasons = {state: f"the series {text}" for state, text in OBSTACLES.items()}
    return unit_roots(found, trend, 1, reasons)


def batch_of(name: str, values: ArrayLike) -> Floats:
    """A ``(series, time)`` array, as the loops take it."""
    array = real_array(name, values)
    if array.ndim != 2:
        raise ValueError(f"{name} must be (series, time), not of shape {array.shape}")
    return for_loops(array)


def unit_roots(found: Floats, trend: Trend, series: int, reasons: Mapping[int, str]) -> UnitRoots:
    """What the loops wrote, with p-values for a relation of ``series`` and each state's reason."""
    statistic = found[:, 0].copy()
    p_values = [mackinnon.p_value(value, trend, series) for value in statistic.tolist()]
    lags, rows, _, states = found[:, 1:].T.astype(np.int64)
    return UnitRoots(
        statistic, np.array(p_values), lags, rows, tuple(map(reasons.get, states.tolist()))
    )
