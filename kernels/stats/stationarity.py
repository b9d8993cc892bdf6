"""The KPSS test, and a series' order of integration."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import Floats, whole_number
from .correlograms import lag_products
from .formatting import LEVEL, critical_text, decision, p_text, paragraph
from .likelihood import NotTestable
from .series import differenced, one_series, varying
from .unit_root import TRENDS, Lags, Trend, UnitRoot, adf

# Kwiatkowski, Phillips, Schmidt and Shin (1992), Journal of Econometrics 54, table 1.
_LEVELS = {"10%": 0.1, "5%": 0.05, "2.5%": 0.025, "1%": 0.01}
_CRITICAL = {"c": (0.347, 0.463, 0.574, 0.739), "ct": (0.119, 0.146, 0.176, 0.216)}
_DIFFERENCES = ("levels", "first differences", "second differences")


@dataclass(frozen=True)
class Kpss:
    """What ``kpss`` finds. The null hypothesis is stationarity; a high statistic rejects it.

    Attributes:
        p_value: Interpolated in the authors' table, so 0.1 means "or more" and 0.01 "or less".
        lags: Of the Bartlett window for the long-run variance.
    """

    statistic: float
    p_value: float
    lags: int
    rows: int
    trend: str
    critical_values: dict[str, float]

    @property
    def p_text(self) -> str:
        """The p-value as text, as a bound where the table ends."""
        return {0.1: "p > 0.1", 0.01: "p < 0.01"}.get(self.p_value, p_text(self.p_value))

    def summary(self) -> str:
        """The test as text."""
        return paragraph(
            f"KPSS test, with {TRENDS[self.trend]}",
            f"statistic {self.statistic:.4f}, {self.p_text}, {self.lags} lags, {self.rows:,} rows",
            critical_text(self.critical_values),
            decision(self.p_value < LEVEL, "stationary", "a unit root"),
        )


@dataclass(frozen=True)
class IntegrationOrder:
    """What ``integration_order`` finds.

    Attributes:
        order: The differences that make the series stationary; None if two do not.
        tests: Of the levels and then of each difference, as far as was needed.
    """

    order: int | None
    tests: tuple[UnitRoot, ...]

    def summary(self) -> str:
        """The order, and the tests that led to it."""
        found = f"Integrated of order {self.order}"
        return paragraph(
            "Not stationary after two differences" if self.order is None else found,
            *(
                f"{name}: ADF {test.statistic:.4f}, {p_text(test.p_value)}, lag {test.lags}"
                for name, test in zip(_DIFFERENCES, self.tests, strict=False)
            ),
        )


def kpss(x: ArrayLike, *, trend: Literal["c", "ct"] = "c", lags: int | None = None) -> Kpss:
    """Test whether a series is stationary (Kwiatkowski and others 1992): a `Kpss`.

    A gap adds nothing to the partial sums, and pairs no values in the long-run variance. A
    constant, a ramp with ``ct``, or no more values than lags raise `NotTestable`.

    Parameters
    ----------
    x : 1-D array, in any unit
    trend : ``c`` for stationary about a constant, or ``ct`` about a trend
    lags : int, in steps; default by the rule of Hobijn, Franses and Ooms (1998)

    Examples
    --------
    >>> kpss(np.arange(100)).p_value < 0.05
    True
    """
    if trend not in _CRITICAL:
        raise ValueError(f"trend must be 'c' or 'ct', not {trend!r}")
    series = one_series("x", x)
    values, steps = varying(series), np.flatnonzero(~np.isnan(series))
    rows, errors = values.size, values - values.mean()
    if trend == "ct":
        time = steps - steps.mean()
        errors -= time * (time @ errors) / (time @ time)
        if np.abs(errors).max() <= 1e-13 * np.abs(values).max():
            raise NotTestable("the series is a perfect ramp")
    spaced = np.zeros(series.size)
    spaced[steps] = errors
    lags = _bandwidth(spaced, rows) if lags is None else whole_number("lags", lags, least=0)
    if lags >= rows:
        raise NotTestable(f"too few rows: {rows} for {lags} lags")
    weights = 1 - np.arange(1, lags + 1) / (lags + 1)
    long_run = errors @ errors + 2 * weights @ lag_products(spaced, lags)
    statistic = float(np.sum(errors.cumsum() ** 2) / (rows * long_run))
    p_value = float(np.interp(statistic, _CRITICAL[trend], list(_LEVELS.values())))
    critical = dict(zip(_LEVELS, _CRITICAL[trend], strict=True))
    return Kpss(statistic, p_value, lags, rows, trend, critical)


def _bandwidth(errors: Floats, rows: int) -> int:
    products = 2 * lag_products(errors, int(rows ** (2 / 9)))
    spread = float(np.arange(1, products.size + 1) @ products)
    variance = float(errors @ errors + products.sum())
    if variance == 0:
        return rows - 1
    return min(int(1.1447 * (rows * (spread / variance) ** 2) ** (1 / 3)), rows - 1)


def integration_order(x: ArrayLike, *, trend: Trend = "c", lags: Lags = "sic") -> IntegrationOrder:
    """How often a series must be differenced, up to twice, for `adf` to reject at 5%.

    The parameters are those of `adf`. It returns an `IntegrationOrder`, and raises `NotTestable` if
    the series, or a difference that is needed, cannot be tested.

    Examples
    --------
    >>> integration_order(np.random.default_rng(0).normal(size=500).cumsum()).order
    1
    """
    series, tests = one_series("x", x), []
    for order, name in enumerate(_DIFFERENCES):
        try:
            tests.append(adf(series, trend=trend, lags=lags))
        except NotTestable as error:
            raise NotTestable(f"in {name}, {error}") from None
        if tests[-1].p_value < LEVEL:
            return IntegrationOrder(order, tuple(tests))
        series = differenced(series)
    return IntegrationOrder(None, tuple(tests))
