"""A straight line under a yearly cycle with AR(1) errors, and the rate of loss that it implies."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ....kernels.stats.ar1 import Ar1Fit, Gaps, fit_ar1
from ....kernels.stats.likelihood import Floats
from ..estimates import INTERCEPT, Coefficient, Estimate, coefficients, t_quantile

SEASON_DAYS = 365.25
YEAR_DAYS = 365
"""The year of rates, half-lives and forecasts, as the paper counts it."""

# On real weather a year's mean varies about twice as much as AR(1) days imply. A series' own years
# are pooled with that, as if it had been seen in this many more.
_USUAL_INFLATION, _USUAL_YEARS = 2.3, 6


@dataclass(frozen=True)
class Trend:
    """One daily series' fit by maximum likelihood. ``t`` is 1 on the first day.

    Attributes:
        rho: The errors' correlation from one day to the next; the paper's phi.
        innovation_variance: With the divisor ``n - coefficients - 1``.
        rmse: Of predictions one row ahead, as is ``pseudo_r2``.
        loss_percent_per_year: Of the starting level; negative for a gain. For output that is not
            per unit of light, its interval allows for the weather of whole years.
        half_life_years: From the first day until the line is at half its starting level.
        reason: Why there is no half-life, or no rate either.
    """

    n: int
    coefficients: dict[str, Coefficient]
    rho: float
    rho_interval: tuple[float, float] | None
    rho_at_boundary: bool
    marginal_sd: float
    innovation_variance: float
    loglik: float
    aic: float
    bic: float
    rmse: float
    pseudo_r2: float
    loss_percent_per_year: Estimate | None
    half_life_years: Estimate | None
    reason: str | None


def seasonal_design(t: Gaps, harmonics: int) -> Floats:
    """The columns 1, t, then the sine and cosine of each harmonic of the year."""
    design = np.empty((t.size, 2 + 2 * harmonics))
    angle = np.outer(t, np.arange(1, harmonics + 1)) * (2 * np.pi / SEASON_DAYS)
    design[:, 0], design[:, 1] = 1, t
    design[:, 2::2], design[:, 3::2] = np.sin(angle), np.cos(angle)
    return design


def fit_seasonal(
    t: Gaps, y: Floats, harmonics: int, levels: Mapping[str, Floats] | None = None
) -> Ar1Fit:
    """Fit the values of days ``t``, which rise and may skip. ``levels`` are further columns."""
    waves = [f"{wave}{order}" for order in range(1, harmonics + 1) for wave in ("sin", "cos")]
    levels = levels or {}
    design = np.column_stack([seasonal_design(t, harmonics), *levels.values()])
    return fit_ar1(y, design, [INTERCEPT, "t", *waves, *levels], np.diff(t, prepend=t[0]))


def weather_inflation(fit: Ar1Fit, t: Gaps) -> float:
    """How many times more the years' means vary than AR(1) days imply; at least 1."""
    year = (t - t[0]) // YEAR_DAYS
    days, sums = np.bincount(year), np.bincount(year, fit.decorrelated)
    seen = days > YEAR_DAYS / 4
    squares = float((sums[seen] ** 2 / days[seen]).sum())
    free = max(int(seen.sum()) - 2, 0)  # the line has taken two
    return max((_USUAL_INFLATION * _USUAL_YEARS + squares) / (_USUAL_YEARS + free), 1.0)


def describe_trend(fit: Ar1Fit, t: Gaps, y: Floats, inflation: float = 1.0) -> Trend:
    """The figures of what ``fit_seasonal`` gave; ``inflation`` scales the rate's variance."""
    errors = fit.residuals.copy()
    errors[1:] -= fit.rho ** np.diff(t) * fit.residuals[:-1]
    mean_square = float(np.mean(errors**2))
    loss, half_life, reason = _loss(fit), None, None
    if t[-1] < YEAR_DAYS:
        loss, reason = None, "under a year of days cannot tell a trend from the season"
    elif loss is None:
        reason = "the days do not fix its starting level above zero"
    elif loss.lower > 0:
        half_life = Estimate(50 / loss.estimate, 50 / loss.upper, 50 / loss.lower)
    else:
        reason = "the slope is not significantly negative"
    return Trend(
        n=fit.n,
        coefficients=coefficients(fit.names, fit.coef, fit.se, fit.df),
        rho=fit.rho,
        rho_interval=fit.rho_interval,
        rho_at_boundary=fit.rho_at_boundary,
        marginal_sd=fit.scale,
        innovation_variance=fit.scale**2 * (1 - fit.rho**2) * fit.n / (fit.df - 1),
        loglik=fit.loglik,
        aic=fit.aic,
        bic=fit.bic,
        rmse=math.sqrt(mean_square),
        pseudo_r2=1 - mean_square / float(y.var()),
        loss_percent_per_year=loss and _widened(loss, math.sqrt(inflation)),
        half_life_years=half_life,
        reason=reason,
    )


def _widened(rate: Estimate, times: float) -> Estimate:
    lower, upper = (end + (times - 1) * (end - rate.estimate) for end in (rate.lower, rate.upper))
    return Estimate(rate.estimate, lower, upper)


def _loss(fit: Ar1Fit) -> Estimate | None:
    """Slope over level, with Fieller's interval: the ratios that a t test would not reject.

    It leaves out 0 exactly when the slope's own interval does.
    """
    level, slope = fit.coef[:2].tolist()
    form = np.outer(fit.coef[:2], fit.coef[:2]) - t_quantile(fit.df) ** 2 * fit.covariance[:2, :2]
    if level <= 0 or form[0, 0] <= 0:
        return None
    middle = float(form[0, 1] / form[0, 0])
    margin = math.sqrt(max(middle**2 - form[1, 1] / form[0, 0], 0.0))
    percent = -100 * YEAR_DAYS
    return Estimate(
        percent * slope / level, percent * (middle + margin), percent * (middle - margin)
    )
