"""The year-on-year rate (Jordan and others, 2018): the median change over a year."""

import math
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....kernels.stats.likelihood import Floats
from ..estimates import Estimate
from .performance import Performance
from .shifts import LevelShift, relative_level, shift_dates
from .trend import YEAR_DAYS

_SLACK_DAYS = 8
_FEWEST_PAIRS = 50
_STEADY = 0.03  # of the 99th percentile of the days


@dataclass(frozen=True)
class YearOnYear(Estimate):
    """The change in percent a year, of the first year's median. It is negative for a loss.

    Attributes:
        pairs: How many pairs of days there are.
        normalised_by: What the output was divided by, in words; None if by nothing.
    """

    pairs: int
    normalised_by: str | None

    def at_least(self, margin: float) -> "YearOnYear":
        """With an interval that reaches at least this far to each side."""
        lower, upper = self.estimate - margin, self.estimate + margin
        return replace(self, lower=min(self.lower, lower), upper=max(self.upper, upper))


def year_on_year(days: Performance, shifts: tuple[LevelShift, ...] = ()) -> YearOnYear | None:
    """The rate from the pairs that have no shift between them; None if they are too few.

    A day's partner is the last one that is a calendar year or up to eight days more before it.
    """
    dates, values = days.dates, days.values / relative_level(days.dates, shifts)
    if days.normalised_by and 2 * (steady := _steady(dates, values)).sum() > dates.size:
        dates, values = dates[steady], values[steady]
    months = dates.astype("M8[M]")
    year_on = (months + np.timedelta64(12, "M")).astype("M8[D]") + (dates - months)
    partner = np.searchsorted(year_on, dates, side="right") - 1
    level = np.searchsorted(shift_dates(shifts), dates, side="right")
    paired = (partner >= 0) & ((dates - year_on[partner]).astype(int) <= _SLACK_DAYS)
    later = np.flatnonzero(paired & (level == level[partner]))
    if later.size < _FEWEST_PAIRS:
        return None
    earlier, start = partner[later], np.median(values[dates < year_on[0]])
    years = (dates[later] - dates[earlier]).astype(int) / YEAR_DAYS
    rates = 100 * (values[later] - values[earlier]) / start / years
    median, lower, upper = _median(rates)
    return YearOnYear(median, lower, upper, rates.size, days.normalised_by)


def _median(rates: Floats) -> list[float]:
    """The median and its 95% interval, by the sign test.

    For independent pairs a bootstrap converges on the same. Where neighbouring pairs tend to lie
    on the same side of the median they count for less, as AR(1) errors do.
    """
    side = np.sign(rates - np.median(rates))
    rho = max(float(side[1:] @ side[:-1]) / side.size, 0)
    reach = min(1.96 * 0.5 * math.sqrt((1 + rho) / (1 - rho) / side.size), 0.5)
    return np.quantile(rates, [0.5, 0.5 - reach, 0.5 + reach]).tolist()


def _steady(dates: NDArray[np.datetime64], values: Floats) -> NDArray[np.bool_]:
    """The days near the median of the week before or after, or with too few days there to tell.

    This takes out snow and partial outages. The window and the limit are rdtools' defaults.
    """
    day, limit = (dates - dates[0]).astype(np.int64), _STEADY * np.quantile(values, 0.99)
    before = pl.Series(values).rolling_median_by(pl.Series(day), "8i", min_samples=5)
    after = pl.Series(values[::-1]).rolling_median_by(pl.Series(-day[::-1]), "8i", min_samples=5)
    medians = np.array([before.to_numpy(), after.to_numpy()[::-1]])
    return (np.abs(values - medians) >= limit).sum(axis=0) < 2
