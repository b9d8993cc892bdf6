"""Autocorrelation, partial autocorrelation and the Ljung-Box test."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import Floats, whole_number
from .formatting import columns, format_p
from .likelihood import NotTestable
from .series import one_series, varying

_USUAL_LAGS = 36


@dataclass(frozen=True)
class Correlogram:
    """What ``correlogram`` finds. The arrays start at lag 1, and are NaN where gaps leave no pair.

    Attributes:
        pacf: By the Durbin-Levinson recursion on ``acf``.
        ljung_box: Q over all lags up to this one. Its null hypothesis is no autocorrelation.
        band: Of independent values, 95% of the correlations are smaller than this.
    """

    acf: Floats
    pacf: Floats
    ljung_box: Floats
    p_value: Floats
    rows: int
    band: float

    def summary(self) -> str:
        """A line for each lag."""
        figures = zip(self.acf, self.pacf, self.ljung_box, self.p_value, strict=True)
        lines = [
            [
                str(lag),
                *("-" if math.isnan(value) else f"{value:.3f}" for value in row),
                format_p(p),
            ]
            for lag, (*row, p) in enumerate(figures, 1)
        ]
        table = columns([["lag", "ACF", "PACF", "Ljung-Box Q", "p"], *lines], left=())
        return f"{table}\n{self.rows:,} rows; correlations within {self.band:.3f} of 0 are noise"


def correlogram(x: ArrayLike, lags: int | None = None) -> Correlogram:
    """The ACF, PACF and test of Ljung and Box (1978) of a series: a `Correlogram`.

    A constant, or no more values than lags, raises `NotTestable`.

    Parameters
    ----------
    x : 1-D array, in any unit
    lags : int, the largest lag in steps; default 36, or a quarter of the values if that is less

    Examples
    --------
    >>> correlogram([1, -1] * 50, lags=2).acf[-2:].round(2)
    array([-0.99,  0.98])
    """
    from scipy.special import chdtrc

    series = one_series("x", x)
    rows = varying(series).size
    if lags is None:
        lags = max(min(_USUAL_LAGS, rows // 4), 1)
    if whole_number("lags", lags, least=1) >= rows:
        raise NotTestable(f"too few rows: {rows} for {lags} lags")
    acf, pairs = autocorrelation(series, lags), lag_products(1.0 * ~np.isnan(series), lags)
    # Without gaps, pairs + lag is the number of rows, and this is Ljung and Box's weight.
    reach = pairs + np.arange(1, lags + 1)
    q = np.nancumsum(acf**2 * reach * (reach + 2) / np.maximum(pairs, 1))
    q[pairs == 0] = np.nan
    p_value = chdtrc(np.maximum(np.cumsum(pairs > 0), 1), q)
    return Correlogram(acf, _partial(acf), q, p_value, rows, 1.959964 / math.sqrt(rows))


def autocorrelation(series: Floats, lags: int) -> Floats:
    """At lags 1 to ``lags``, of a series with NaN in its gaps; NaN where no pair is that far apart.

    Sums run over the pairs that exist, scaled so that without gaps this is the usual estimate.
    """
    present = ~np.isnan(series)
    centred = np.where(present, series - series[present].mean(), 0.0)
    pairs = lag_products(1.0 * present, lags)
    covariance = lag_products(centred, lags) / (pairs + np.arange(1, lags + 1))
    return np.where(pairs > 0, covariance / np.mean(centred[present] ** 2), np.nan)


def lag_products(series: Floats, lags: int) -> Floats:
    """The sum of each value times that 1 to ``lags`` steps before it."""
    return np.array([series[lag:] @ series[:-lag] for lag in range(1, lags + 1)])


def _partial(acf: Floats) -> Floats:
    partial, weights, variance = np.full(acf.size, np.nan), np.empty(0), 1.0
    for lag in range(acf.size):
        last = (acf[lag] - weights @ acf[:lag][::-1]) / variance
        # Correlations over different pairs need not be those of any one process.
        if not abs(last) < 1:
            break
        partial[lag] = last
        weights = np.append(weights - last * weights[::-1], last)
        variance *= 1 - last**2
    return partial
