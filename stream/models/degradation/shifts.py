"""Level shifts: the days on which output steps to a new level and stays there.

The search runs on the logarithm of one value a week, under a line and a yearly cycle. Of output
that is the week's best day, which clouds move far less than its mean. Of output per unit of light
it is the week's median.
"""

import datetime
import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ....kernels.stats.ar1 import Gaps
from ....kernels.stats.likelihood import Floats
from .trend import SEASON_DAYS, YEAR_DAYS, seasonal_design

_WEEK_DAYS = 7
_FEWEST_WEEKS = 26
_SHORTEST_WEEKS = 5  # of a level
_LONGEST_DIP_WEEKS = 52  # a longer one is found an edge at a time
_MOST_SHIFTS = 12
_LEAST_SCORE = 6.0  # standard errors
_LEAST_SIZE = {False: 0.08, True: 0.04}  # in logarithms, by whether the light is divided out
_BRIEF_WEEKS, _LEAST_BRIEF_SIZE = 10, {False: 0.35, True: 0.04}  # a dull month is no shift
_LEAST_SCATTER = 0.002
_USUAL_SLOPE = 0.1 / YEAR_DAYS  # a prior, lest a steep line stand in for a short record's step
_OUTLIER = 2.5  # standard deviations
_SEASON_REACH_DAYS = 45
_DATING_REACH_DAYS = 28


@dataclass(frozen=True)
class LevelShift:
    """The first day at a new level, and the change as a percentage of the level before."""

    date: datetime.date
    size_pct: float


def find_shifts(
    dates: NDArray[np.datetime64], values: Floats, *, normalised: bool
) -> tuple[LevelShift, ...]:
    """The shifts of positive daily values; ``normalised`` if they are per unit of light."""
    weeks = _Weeks(dates, values, normalised)
    if weeks.t.size < _FEWEST_WEEKS:
        return ()
    starts: list[int] = []
    for _ in range(_MOST_SHIFTS):
        grown = weeks.pruned(weeks.settled(starts + weeks.best_addition(starts)))
        if len(grown) <= len(starts):
            break
        starts = grown
    if not starts:
        return ()
    fit = weeks.fit(starts)
    return tuple(
        LevelShift(dates[weeks.first_row(fit, starts, which)].item(), 100 * math.expm1(size))
        for which, size in enumerate(fit.sizes.tolist())
    )


def sizes_at(
    dates: NDArray[np.datetime64], values: Floats, shifts: tuple[LevelShift, ...]
) -> Floats:
    """The logarithm of the step that another series' best days take at each of the shifts."""
    weeks = _Weeks(dates, values, normalised=False)
    days = (shift_dates(shifts) - dates[0]).astype(np.int64)
    return weeks.fit(np.searchsorted(weeks.t, days).tolist()).sizes


def shift_dates(shifts: tuple[LevelShift, ...]) -> NDArray[np.datetime64]:
    """The shifts' dates, as an array."""
    return np.array([shift.date for shift in shifts], "M8[D]")


def relative_level(dates: NDArray[np.datetime64], shifts: tuple[LevelShift, ...]) -> Floats:
    """Each day's level as a share of the level after the last shift."""
    levels = np.cumprod([1.0, *(1 + shift.size_pct / 100 for shift in shifts)])
    return (levels / levels[-1])[np.searchsorted(shift_dates(shifts), dates, side="right")]


@dataclass(frozen=True)
class _Fit:
    """A robust fit of the weeks. ``scores`` are the steps' sizes in standard errors."""

    smooth: Floats
    sizes: Floats
    scores: Floats
    residuals: Floats
    weights: Floats
    design: Floats


class _Weeks:
    """The weekly series. A step is known by its start: the first week at the new level."""

    def __init__(self, dates: NDArray[np.datetime64], values: Floats, normalised: bool) -> None:
        self._days, self._logs = (dates - dates[0]).astype(np.int64), np.log(values)
        self._least_sizes = _LEAST_BRIEF_SIZE[normalised], _LEAST_SIZE[normalised]
        week = self._days // _WEEK_DAYS
        _, self._first_rows, counts = np.unique(week, return_index=True, return_counts=True)
        rank = (counts - 1) // 2 if normalised else counts - 1
        chosen = np.lexsort((self._logs, week))[self._first_rows + rank]
        # The best of a few days is lower than the best of seven.
        full = 2 * counts > np.median(counts)
        self._first_rows, chosen = self._first_rows[full], chosen[full]
        self.t, self._y = self._days[chosen], self._logs[chosen]
        self._harmonics = 3 if self._days[-1] >= YEAR_DAYS else 2
        self._design = seasonal_design(self.t, self._harmonics)
        self._fits: dict[tuple[int, ...], _Fit] = {}

    def fit(self, starts: list[int]) -> _Fit:
        if (key := tuple(starts)) not in self._fits:
            self._fits[key] = self._fit(starts)
        return self._fits[key]

    def _fit(self, starts: list[int]) -> _Fit:
        """Huber's regression, with a scatter that follows the season: winters are noisier."""
        design = np.column_stack([self._design, np.arange(self.t.size)[:, None] >= starts])
        waves = np.delete(self._design[:, :4], 1, axis=1)
        to_season, weights = np.linalg.pinv(waves), np.ones(self.t.size)
        residuals = scatter = weights
        for _ in range(4):
            weighted = _weighted(design, weights)
            inverse = np.linalg.pinv(weighted.T @ weighted, 1e-13, hermitian=True)
            coef = inverse @ (design.T @ (self._y * weights**2))
            residuals = self._y - design @ coef
            sizes = np.abs(residuals)
            sizes = np.minimum(sizes, 5 * np.median(sizes))
            scatter = 1.25 * np.maximum(waves @ (to_season @ sizes), sizes.mean() / 2)
            scatter = np.maximum(scatter, _LEAST_SCATTER)
            weights = 1 / np.sqrt(scatter * np.maximum(scatter, np.abs(residuals) / _OUTLIER))
        held = np.clip(residuals / scatter, -_OUTLIER, _OUTLIER)
        # Dull weeks come in spells, which leaves fewer independent ones.
        rho = np.clip(held[1:] @ held[:-1] / max(held @ held, 1e-9), 0, 0.8)
        smooth = self._design.shape[1]
        variance = np.diag(inverse)[smooth:] * (1 + rho) / (1 - rho)
        scores = np.abs(coef[smooth:]) / np.sqrt(np.maximum(variance, 1e-12))
        return _Fit(coef[:smooth], coef[smooth:], scores, residuals, weights, design)

    def best_addition(self, starts: list[int]) -> list[int]:
        """The step, or the pair of steps away and back, that explains the most."""
        sums, free = self._sums(starts, self.fit(starts).weights)
        single = _gains(sums) * free
        best, added = single.max(), [int(single.argmax())] * bool(single.any())
        lengths = np.arange(_SHORTEST_WEEKS, _LONGEST_DIP_WEEKS + 1)
        ends = np.minimum(np.arange(free.size)[:, None] + lengths, free.size - 1)
        pairs = _gains(sums[:, None] - sums[ends]) * (free[:, None] & free[ends])
        if pairs.max() > 1.3 * best:
            first, length = np.unravel_index(pairs.argmax(), pairs.shape)
            added = [int(first), int(ends[first, length])]
        return added

    def settled(self, starts: list[int]) -> list[int]:
        """The steps, each moved to where it is best given the others."""
        starts = sorted(starts)
        for which in range(len(starts) * (len(starts) > 1)):
            others = starts[:which] + starts[which + 1 :]
            sums, free = self._sums(others, self.fit(starts).weights)
            starts = sorted([*others, int((_gains(sums) * free).argmax())])
        return starts

    def pruned(self, starts: list[int]) -> list[int]:
        """Without the steps that are doubtful, small or gradual, the weakest going first."""
        while starts:
            fit = self.fit(starts)
            near = [fit.residuals[at - _SHORTEST_WEEKS : at + _SHORTEST_WEEKS] for at in starts]
            before, after = np.median(np.reshape(near, (-1, 2, _SHORTEST_WEEKS)), axis=2).T
            sudden = (fit.sizes + after - before) * fit.sizes > 0.6 * fit.sizes**2
            brief = np.diff([0, *starts, self.t.size]) < _BRIEF_WEEKS
            large = np.abs(fit.sizes) > np.where(brief[:-1] | brief[1:], *self._least_sizes)
            sound = sudden & large & (fit.scores > _LEAST_SCORE)
            if sound.all():
                break
            weakest = np.where(sound, np.inf, fit.scores).argmin()
            starts = self.settled(starts[:weakest] + starts[weakest + 1 :])
        return starts

    def _sums(self, starts: list[int], weights: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """What `_gains` needs of a further step at each week, and the weeks where one may be."""
        basis = np.linalg.qr(_weighted(self.fit(starts).design, weights))[0][:-1]
        residuals = self._y * weights - basis @ (basis.T @ (self._y * weights))
        terms = np.column_stack([residuals, weights, basis]) * weights[:, None]
        free = np.zeros(self.t.size, bool)
        for low, high in pairwise([0, *starts, self.t.size]):
            free[low + _SHORTEST_WEEKS : max(high - _SHORTEST_WEEKS + 1, 0)] = True
        return np.cumsum(terms[::-1], axis=0)[::-1], free

    def first_row(self, fit: _Fit, starts: list[int], which: int) -> int:
        """The likeliest first day of a step, by how days scatter at that time of the year."""
        rows = self._first_rows[starts]
        steps = np.arange(self._days.size)[:, None] >= rows
        scatter = self._logs - seasonal_design(self._days, self._harmonics) @ fit.smooth
        scatter -= steps @ fit.sizes
        apart = self._days - self._days[rows[which]]
        # No further than halfway to the next step, so that the dates keep their order.
        halfway = np.concatenate([[0], (rows[1:] + rows[:-1]) // 2, [self._days.size]])
        near = np.flatnonzero(np.abs(apart) <= _DATING_REACH_DAYS)
        near = near[(near >= halfway[which]) & (near < halfway[which + 1])]
        usual = scatter[_in_season(apart) & (np.abs(apart) > _WEEK_DAYS)]
        if not usual.size:
            return int(rows[which])
        old = scatter[near] + steps[near, which] * fit.sizes[which]
        odds = _log_density(old, usual) - _log_density(old - fit.sizes[which], usual)
        # The median of the likelihood: under cloud, several days are about as likely.
        loglik = np.cumsum(odds)[:-1]
        likelihood = np.cumsum(np.exp(loglik - loglik.max()))
        return int(near[1 + np.searchsorted(likelihood, likelihood[-1] / 2)])


def _weighted(design: Floats, weights: Floats) -> Floats:
    """The weighted rows, and a last one that draws the slope toward 0."""
    prior = np.eye(1, design.shape[1], 1) / _USUAL_SLOPE
    return np.vstack([design * weights[:, None], prior])


def _gains(sums: Floats) -> Floats:
    """The fall in the weighted sum of squares that a column of ones would bring."""
    unexplained = sums[..., 1] - np.einsum("...k,...k", sums[..., 2:], sums[..., 2:])
    return sums[..., 0] ** 2 / np.maximum(unexplained, 1e-6)


def _in_season(days_apart: Gaps) -> NDArray[np.bool_]:
    return (days_apart + _SEASON_REACH_DAYS) % SEASON_DAYS <= 2 * _SEASON_REACH_DAYS


def _log_density(at: Floats, sample: Floats) -> Floats:
    """A kernel estimate, up to a constant. It is sharp among clear days and wide among dull."""
    top = np.quantile(sample, 0.8)
    widths = np.maximum(0.15 * (np.abs(sample - top) + top - np.median(sample)), _LEAST_SCATTER)
    kernels = (1 + ((at[:, None] - sample) / widths) ** 2 / 3) ** -2 / widths
    return np.log(kernels.mean(axis=1))
