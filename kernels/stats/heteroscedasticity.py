"""Goldfeld and Quandt's test for errors whose variance changes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import whole_number
from .formatting import LEVEL, decision, p_text, paragraph, tail
from .likelihood import NotTestable
from .regression import ols
from .series import one_series, regressors

_USUAL_ROWS = 100  # as in Ramenah and others (2018)


@dataclass(frozen=True)
class GoldfeldQuandt:
    """What ``goldfeld_quandt`` finds. The null hypothesis is an equal variance.

    Attributes:
        statistic: The residual variance of the highest rows over that of the lowest.
        rows: In each of the two groups.
    """

    statistic: float
    p_value: float
    alternative: str
    rows: int

    def summary(self) -> str:
        """The test as text."""
        kind = "changing" if self.alternative == "two-sided" else self.alternative
        return paragraph(
            f"Goldfeld-Quandt test, the highest {self.rows:,} rows over the lowest",
            f"F {self.statistic:.4f}, {p_text(self.p_value)}",
            decision(self.p_value < LEVEL, "equal variance", f"{kind} variance"),
        )


def goldfeld_quandt(
    y: ArrayLike,
    x: ArrayLike,
    *,
    constant: bool = True,
    order_by: ArrayLike | None = None,
    rows: int | None = None,
    alternative: Literal["two-sided", "increasing", "decreasing"] = "two-sided",
) -> GoldfeldQuandt:
    """Test whether the errors of ``ols(y, x)`` change in variance (Goldfeld and Quandt 1965).

    The rows are sorted, and the two ends fitted apart. It returns a `GoldfeldQuandt`, and raises
    `NotTestable` if the ends would overlap or either has no fit.

    Parameters
    ----------
    y, x, constant : as for `ols`
    order_by : 1-D array to sort by, default the first regressor
    rows : int, at each end; default 100, or two fifths of all if that is less
    alternative : ``two-sided``, ``increasing`` or ``decreasing``

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 500))
    >>> goldfeld_quandt(x + noise * np.exp(x), x).p_value < 0.05
    True
    """
    from scipy.special import fdtr, fdtrc

    response = one_series("y", y)
    others = regressors(x, response.size)
    key = others[0] if order_by is None else one_series("order_by", order_by)
    if key.shape != response.shape:
        raise ValueError(f"order_by must have y's {response.size} steps, not {key.size}")
    used = np.flatnonzero(~np.isnan(np.vstack([response, key, others])).any(axis=0))
    order = used[np.argsort(key[used], kind="stable")]
    if rows is None:
        rows = min(_USUAL_ROWS, 2 * used.size // 5)
    elif 2 * whole_number("rows", rows, least=1) > used.size:
        raise NotTestable(f"too few rows: {used.size} for two groups of {rows}")
    low, high = (
        ols(response[group], others[:, group], constant=constant)
        for group in (order[:rows], order[order.size - rows :])
    )
    statistic, df = high.ssr / low.ssr, rows - len(low.terms)
    p_value = tail(
        alternative,
        increasing=float(fdtrc(df, df, statistic)),
        decreasing=float(fdtr(df, df, statistic)),
    )
    return GoldfeldQuandt(statistic, p_value, alternative, rows)
