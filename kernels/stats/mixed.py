"""One random effect for each group, on top of AR(1) errors within it, in linear time.

Once a group's rows are whitened, its covariance is the identity plus a matrix of rank one. The
inverse and determinant of that have closed forms, so no matrix of rows by rows is ever built.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .ar1 import ATANH_GRID, Ar1Fit, Gaps, checked_gaps, fit_ar1, whiten
from .likelihood import Floats, Method, NotTestable, Profile, maximise

# The log of the random effect's variance over that with which a typical group measures it.
_LOG_RATIO_GRID = np.arange(-12.0, 25.0, 4.0)
_NO_GAIN = 1e-7


@dataclass(frozen=True)
class MixedFit(Ar1Fit):
    """AR(1) errors plus a random effect. A ``random_sd`` of 0 is an optimum on the boundary."""

    random_sd: float


class _Groups:
    """What the likelihood needs from the rows at one rho, for any variance of the effect."""

    def __init__(self, columns: Floats, rho: float, gaps: Gaps) -> None:
        """The last of ``columns`` is the variable that the random effect multiplies."""
        white, self._log_det = whiten(columns, rho, gaps)
        sums = np.add.reduceat(white * white[:, -1:], np.flatnonzero(gaps == 0))
        self._gram = white[:, :-1].T @ white[:, :-1]
        self._overlap, self._information = sums[:, :-1], sums[:, -1]
        self.ratio_scale = 1 / float(self._information.mean())

    def at(self, ratio: float) -> tuple[Floats, float]:
        """Gram matrix and log determinant, for an effect of ``ratio`` times the variance."""
        growth = 1 + ratio * self._information
        gram = self._gram - (self._overlap.T * (ratio / growth)) @ self._overlap
        return gram, self._log_det + float(np.log(growth).sum())


def fit_mixed(
    y: ArrayLike,
    design: ArrayLike,
    names: Sequence[str],
    gaps: ArrayLike,
    varying: ArrayLike,
    *,
    method: Method = "REML",
) -> MixedFit:
    """Fit as R's ``lme`` with ``corAR1`` does. The likelihood is never below ``fit_ar1``'s.

    Args:
        gaps: As for ``fit_ar1``; each 0 begins a group.
        varying: The variable whose coefficient varies by group; ones for a random intercept.
    """
    profile = Profile(y, design, names, method, extra=2)
    steps = checked_gaps(gaps, len(profile.columns))
    columns = np.column_stack([profile.columns, np.asarray(varying, np.float64)])
    if np.count_nonzero(steps == 0) < 2:
        raise NotTestable("a random effect needs at least two groups")
    if not (np.isfinite(columns[:, -1]).all() and columns[:, -1].any()):
        raise NotTestable("the variable of the random effect is zero or missing")

    def best_ratio(atanh_rho: float) -> tuple[float, float]:
        groups = _Groups(columns, math.tanh(atanh_rho), steps)
        log_ratio, loglik = maximise(
            lambda point: profile.loglik(*groups.at(groups.ratio_scale * math.exp(point))),
            _LOG_RATIO_GRID,
        )
        return groups.ratio_scale * math.exp(log_ratio), loglik

    nested = fit_ar1(y, design, names, steps, method=method)
    # A day's offset and a high rho explain the same thing, so the peak may lie on either side of
    # the nested one, and close to it.
    grid = np.union1d(ATANH_GRID, [math.atanh(nested.rho) + shift for shift in (-0.2, 0.2)])
    best, loglik = maximise(lambda point: best_ratio(point)[1], grid)
    if loglik <= nested.loglik + _NO_GAIN:
        return MixedFit(**vars(replace(nested, parameters=nested.parameters + 1)), random_sd=0.0)
    rho, ratio = math.tanh(best), best_ratio(best)[0]
    fit = profile.solve(*_Groups(columns, rho, steps).at(ratio))
    return MixedFit(
        **vars(fit),
        rho=rho,
        rho_interval=None,
        decorrelated=_decorrelate(fit.residuals, columns[:, -1], rho, ratio, steps) / fit.scale,
        random_sd=fit.scale * math.sqrt(ratio),
    )


def _decorrelate(
    residuals: Floats, varying: Floats, rho: float, ratio: float, gaps: Gaps
) -> Floats:
    """Multiply by an inverse square root of each group's covariance."""
    white, effect = whiten(np.column_stack([residuals, varying]), rho, gaps)[0].T
    group = np.cumsum(gaps == 0) - 1
    root = np.sqrt(1 + ratio * np.bincount(group, effect * effect))
    shrink = ratio / (root * (root + 1))
    return white - effect * (shrink * np.bincount(group, effect * white))[group]
