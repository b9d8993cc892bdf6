"""Warnings about data or a fit that make a rate of degradation unreliable."""

import numpy as np

from ....kernels.stats.ar1 import Ar1Fit
from .days import DailyRows
from .trend import YEAR_DAYS

_LONGEST_UNSEEN_DAYS = 60
_WILD_DEVIATIONS = 10
_MAD_TO_SD = 1.4826
_FASTEST_WEAR = 0.1  # a year


def confounded(span_days: int) -> bool:
    """Whether a span is too short to tell trend from season."""
    return span_days < 2 * YEAR_DAYS


def cautions(days: DailyRows, fit: Ar1Fit, harmonics: int) -> list[str]:
    """The warnings that apply, each in a sentence or two."""
    t = (days.dates - days.dates[0]).astype(np.int64)
    span_days, apart, found = int(t[-1]) + 1, np.diff(t), []
    if confounded(span_days):
        found.append(
            f"The data span {span_days} days, under two years: trend and season are confounded, "
            "so the rate and the forecast are unreliable."
        )
    seen = np.unique(t % YEAR_DAYS)
    unseen = int(np.diff(seen, append=YEAR_DAYS).max()) - 1
    if harmonics and unseen > _LONGEST_UNSEEN_DAYS:
        found.append(
            f"A stretch of {unseen} days of the year is never seen, so the yearly cycle is poorly "
            "fixed. Fewer harmonics may help."
        )
    if apart.max() > YEAR_DAYS:
        before, after = days.dates[apart.argmax() :][:2]
        found.append(f"There is no day between {before} and {after}: check the dates.")
    if (usual := np.median(apart)) >= 2:
        found.append(f"The rows are about {usual:.0f} days apart. Each is taken as one day's.")
    sizes = np.abs(fit.residuals - np.median(fit.residuals))
    # An extreme outlier inflates all residuals, so the values themselves are checked too.
    wild = days.values > _WILD_DEVIATIONS * np.quantile(days.values, 0.9)
    wild |= (sizes > _WILD_DEVIATIONS * _MAD_TO_SD * np.median(sizes)) & (fit.residuals > 0)
    if wild.any():
        worst = int(np.argmax(sizes * wild))
        found.append(
            f"{days.y} is far above the fit on {wild.sum():,} of the days, most of all on "
            f"{days.dates[worst]} ({days.values[worst]:.5g}). Faulty values distort the rate."
        )
    if span_days >= YEAR_DAYS and (
        (abs(fit.coef[1]) - 2 * fit.se[1]) * YEAR_DAYS > _FASTEST_WEAR * abs(fit.coef[0])
    ):
        found.append(
            f"A change of over {_FASTEST_WEAR:.0%} a year is far more than modules wear. "
            "Look at the plot for a fault or a step that could not be dated."
        )
    if fit.rho_at_boundary:
        found.append(
            "phi is at its boundary: the errors wander like a random walk, "
            "and the intervals are too narrow."
        )
    return found
