"""Finding the sensor that has stepped, drifts or soils, from daily ratios within a network.

A network is tested anew each day, so significance alone would raise false alarms in time, and
healthy instruments part by a percent or two with the seasons. A change must be both far beyond the
noise and large enough to matter. Levels are 100 times the logarithm of a ratio. Each day has a
weight, which is 1 if it is as sure as an ordinary day and less otherwise.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from ..simd.jit import compiled
from ..summaries import median, median_of_others

LEAST_STEP = 2.0
LEAST_FAST_DRIFT, FAST_PER_DAY, LEAST_SLOW_DRIFT = 3.0, 0.04, 4.0
LEAST_SOILING = 1.5
_SCORE = 5.0  # standard errors
_LEAST_JUMP = 1.0
_MARGIN = 2.5  # standard errors by which a step must exceed the least jump
_SLOPE_PENALTY = 9.0
_LEAST_NOISE = 0.15
_SHORTEST_LEVEL, _SHORTEST_SLOPE = 3, 14
_NEAR, _RECENT = 30, 90
_LEAST_WEIGHT = 0.05
_WEIGHT_BEFORE, _WEIGHT_AFTER, _WEIGHT_AFTER_MANY = 10.0, 2.5, 10.0  # of a step's two sides
_FEWEST_TO_SCATTER, _USUAL_DAYS, _RENEWAL_DAYS = 5, 15, 5
# A full window may open in the middle of a fault, whose repair would then look like a step.
_FULL_WINDOW_DAYS, _BASELINE_OF_FALL_DAYS, _BASELINE_OF_RISE_DAYS = 335, 60, 120


@dataclass(frozen=True)
class Changepoint:
    """What a sensor has done since the day `since`, and by how many percent in all."""

    kind: Literal["stepped", "drifting", "soiling"]
    since: int
    size_pct: float


def find_changes(
    ratios: np.ndarray, fewest_days: int, weights: np.ndarray | None = None
) -> list[Changepoint | None]:
    """The change that each sensor shows on the last day, from ``(sensors, days)`` with NaN gaps.

    `ratios` are to any reference that the sensors share on a day. Each is compared with the median
    of the others, leaving out those already found at fault. If two remain and they have parted,
    both are returned as changed.
    """
    weights = np.ones(ratios.shape) if weights is None else weights
    changes: list[Changepoint | None] = [None] * len(ratios)
    trusted = np.arange(len(ratios))
    while len(trusted) >= 2:
        levels = deviations(ratios[trusted])
        noise, inflation = _noise(levels)
        if len(trusted) == len(ratios):
            weights = np.minimum(weights, _evenness(levels, float(np.median(noise))))
        found = {
            int(row): change
            for row, own, spread in zip(trusted, levels, noise, strict=True)
            if np.isfinite(own).sum() >= fewest_days
            and (change := _change(own, weights[row], spread, inflation))
        }
        if not found:
            break
        # In a small network a fault shows, halved, in its peers: take out the worst and look again.
        worst = sorted(found, key=lambda row: -abs(math.log1p(found[row].size_pct / 100)))
        for row in worst[: 2 if len(trusted) == 2 else max(1, len(trusted) // 4)]:
            changes[row] = found[row]
            trusted = trusted[trusted != row]
    return _without_sudden_crowds(changes, np.where(ratios == ratios, weights, 0.0))


def change_of(level: np.ndarray, weight: np.ndarray, coarseness: float = 1.0) -> Changepoint | None:
    """The change that one series of levels shows, if it is `coarseness` times the usual least."""
    there = level[level == level][None] / coarseness
    noise, inflation = _noise(there)
    if change := _change(level / coarseness, weight, noise[0], inflation):
        size = coarseness * 100 * math.log1p(change.size_pct / 100)
        return Changepoint(change.kind, change.since, _percent(size))
    return None


def _evenness(levels: np.ndarray, noise: float) -> np.ndarray:
    """Each day's weight, which falls when many sensors leave their recent levels at once."""
    if len(levels) < _FEWEST_TO_SCATTER:
        return np.ones(levels.shape[1])
    padded = np.pad(levels, ((0, 0), (_USUAL_DAYS, 0)), constant_values=np.nan)
    # The recent level is renewed only every few days, which is that much cheaper.
    before = np.lib.stride_tricks.sliding_window_view(padded, _USUAL_DAYS, axis=1)[
        :, ::_RENEWAL_DAYS
    ]
    usual = median(before.reshape(-1, _USUAL_DAYS)).reshape(len(levels), -1)
    usual = np.repeat(usual, _RENEWAL_DAYS, axis=1)[:, : levels.shape[1]]
    scatter = 1.4826 * median(np.abs(levels - usual).T)
    # A day's scatter is a rough figure, so it counts only past twice the noise.
    return np.where(scatter > 2 * noise, noise / np.fmax(scatter, noise), 1.0) ** 2


def _without_sudden_crowds(
    changes: list[Changepoint | None], weights: np.ndarray
) -> list[Changepoint | None]:
    """Steps of several sensors at once are likelier the weather's, and must last longer."""
    starts = np.array([each.since for each in changes if each and each.kind == "stepped"])

    def doubted(change: Changepoint | None, weight: np.ndarray) -> bool:
        if change is None or change.kind != "stepped":
            return False
        crowd = (np.abs(starts - change.since) <= _SHORTEST_LEVEL).sum()
        return (
            crowd >= max(2, len(changes) / 10) and weight[change.since :].sum() < _WEIGHT_AFTER_MANY
        )

    return [None if doubted(*each) else each[0] for each in zip(changes, weights, strict=True)]


def deviations(ratios: np.ndarray) -> np.ndarray:
    """Each row's level less the others' median, with calibrations off so that gaps move nobody."""
    levels = 100 * np.log(np.maximum(ratios, 0.01))
    calibration = median(levels)[:, None]
    for _ in range(2):
        calibration = median(levels - median((levels - calibration).T))[:, None]
    return levels - calibration - median_of_others(levels - calibration)


def _noise(levels: np.ndarray) -> tuple[np.ndarray, float]:
    """Each row's daily noise, and the factor by which persistence widens the error of a mean."""
    spreads = []
    for lag in (1, 5):
        steps = levels[:, lag:] - levels[:, :-lag]
        spreads.append(1.4826 / math.sqrt(2) * median(np.abs(steps - median(steps)[:, None])))
    near, far = np.fmax(median(np.array(spreads)), _LEAST_NOISE)
    persistence = min(max(1 - (near / far) ** 2, 0.0), 0.6)
    noise = np.fmax(np.fmax(*spreads), max(near, far))
    return noise, math.sqrt((1 + persistence) / (1 - persistence))


@dataclass(frozen=True)
class _Days:
    """The days that count of one sensor. `error` is that of a day of weight 1."""

    day: np.ndarray
    level: np.ndarray
    weight: np.ndarray
    error: float

    def __getitem__(self, some: slice) -> "_Days":
        return _Days(self.day[some], self.level[some], self.weight[some], self.error)

    @property
    def mean(self) -> float:
        return float((self.weight * self.level).sum() / self.weight.sum())

    @property
    def median(self) -> float:
        order = np.argsort(self.level, kind="stable")
        below = np.cumsum(self.weight[order])
        return float(self.level[order][np.searchsorted(below, below[-1] / 2)])


def _change(
    levels: np.ndarray, weights: np.ndarray, noise: float, inflation: float
) -> Changepoint | None:
    day = np.flatnonzero((levels == levels) & (weights >= _LEAST_WEIGHT))
    level = _without_spikes(levels[day], 3 * noise)
    if len(day) < _SHORTEST_LEVEL or np.ptp(level) < LEAST_SOILING:
        return None
    days = _Days(day.astype(np.float64), level, weights[day], noise * inflation)
    fitted, cuts = _segments(days)
    jumps = [first for first in cuts if abs(fitted[first] - fitted[first - 1]) >= _LEAST_JUMP]
    # Walk through the jumps: each is a washing, a new step, the end of an earlier step, or nothing.
    start, washed, step = 0, False, None
    for first, stop in pairwise([*jumps, len(day)]):
        before, after = fitted[first - 1], fitted[first]
        _, slid, score = _hinge(days[start:first])
        slid = slid if abs(slid) >= LEAST_SOILING and score >= _SCORE / 2 else 0.0
        near = slice(max(start, first - _NEAR), min(stop, first + _NEAR))
        if step and abs(after - step[1]) < min(_LEAST_JUMP, abs(before - step[1])):
            step = None
        elif abs(after - before) >= LEAST_SOILING and abs(slid + after - before) < abs(slid) / 2:
            washed = washed or slid < 0
        elif not _is_step(days[near], first - near.start):
            continue
        elif step is None and _has_baseline(days, first, after - before):
            step = first, days[near.start : first].median
        start = first
    drift = _drift(days, start, washed)
    stepped = None
    if step and abs(size := fitted[-1] - step[1]) >= _LEAST_JUMP:
        stepped = Changepoint("stepped", int(day[step[0]]), _percent(size))
    return max(filter(None, (stepped, drift)), key=lambda found: abs(found.size_pct), default=None)


def _has_baseline(days: _Days, first: int, jump: float) -> bool:
    """Whether the days before a jump are enough to say what the sensor's level used to be."""
    if days.day[-1] - days.day[0] >= _FULL_WINDOW_DAYS:
        least = _BASELINE_OF_RISE_DAYS if jump > 0 else _BASELINE_OF_FALL_DAYS
        return days.day[first] - days.day[0] >= least
    return days.weight[:first].sum() >= _WEIGHT_BEFORE


def _is_step(days: _Days, first: int) -> bool:
    """Whether the level jumps at `first`: far enough, surely enough, and not by a slope."""
    before, after = days[:first], days[first:]
    size = min(abs(after.mean - before.mean), abs(after.mean - before.median))
    size_error = days.error * math.sqrt(1 / before.weight.sum() + 1 / after.weight.sum())
    least = max(LEAST_STEP, _LEAST_JUMP + _MARGIN * size_error)
    sudden = abs(after.mean - before.mean) > _hinge(days)[2] * size_error
    return after.weight.sum() >= _WEIGHT_AFTER and size >= least and sudden


def _drift(days: _Days, start: int, washed: bool) -> Changepoint | None:
    """A change that has grown to the end: of the last months if it began there, else of all."""
    found = None
    for first in sorted({max(len(days.day) - _RECENT, start), start}, reverse=True):
        onset, size, score = _hinge(days[first:])
        since = days.day[first + onset]
        soiling = washed and size < 0
        fast = abs(size) >= FAST_PER_DAY * (days.day[-1] - since)
        least = LEAST_SLOW_DRIFT if not fast else LEAST_SOILING if soiling else LEAST_FAST_DRIFT
        if abs(size) >= least and score >= _SCORE:
            # A small step in noise can be cut as a short slope.
            cut, jump, jump_score = _best_step(days[first:])
            if jump_score > score and abs(jump) >= LEAST_STEP:
                lasts = days.weight[first + cut :].sum() >= _WEIGHT_AFTER
                step = Changepoint("stepped", int(days.day[first + cut]), _percent(jump))
                return step if lasts and _has_baseline(days, first + cut, jump) else None
            found = Changepoint("soiling" if soiling else "drifting", int(since), _percent(size))
            if onset >= _RECENT // 4:
                break
    return found


def _hinge(days: _Days) -> tuple[int, float, float]:
    """The best fit of a constant that turns into a line: onset, total change, standard score."""
    count = len(days.day)
    if count < _SHORTEST_SLOPE:
        return 0, 0.0, 0.0
    day, level = days.day - days.day[-1], days.level - days.mean
    terms = np.stack([np.ones(count), day, day * day, level, day * level]) * days.weight
    after, sums, squares, levels, products = terms[:, ::-1].cumsum(axis=1)[:, ::-1]
    spread = squares - 2 * day * sums + after * day * day - (sums - after * day) ** 2 / after[0]
    onsets = slice(count - _SHORTEST_SLOPE + 1)
    scores = (products - day * levels)[onsets] / np.sqrt(spread[onsets])
    onset = int(np.abs(scores).argmax())
    slope = scores[onset] / math.sqrt(spread[onset])
    return onset, float(-slope * day[onset]), float(abs(scores[onset]) / days.error)


def _best_step(days: _Days) -> tuple[int, float, float]:
    """The best fit of two constants: where the second begins, their difference, standard score."""
    before, total = np.cumsum(days.weight)[:-_SHORTEST_LEVEL], days.weight.sum()
    weight = before * (total - before) / total
    jumps = -np.cumsum(days.weight * (days.level - days.mean))[:-_SHORTEST_LEVEL] / weight
    scores = np.abs(jumps) * np.sqrt(weight) / days.error
    best = int(scores.argmax())
    return best + 1, float(jumps[best]), float(scores[best])


def _without_spikes(level: np.ndarray, limit: float) -> np.ndarray:
    """An odd day or two, replaced by the median of the five around it."""
    if len(level) < 5:
        return level
    middle = np.sort(np.lib.stride_tricks.sliding_window_view(level, 5))[:, 2]
    middle = middle[(np.arange(len(level)) - 2).clip(0, len(middle) - 1)]
    return np.where(np.abs(level - middle) > limit, middle, level)


def _percent(level: float) -> float:
    return 100 * math.expm1(level / 100)


def _segments(days: _Days) -> tuple[np.ndarray, list[int]]:
    """The best fit of constants and lines, and the cuts between them."""
    day, level = days.day, days.level / days.error
    terms = np.stack([day, day * day, level, day * level, np.ones(len(day))]) * days.weight
    sums = np.cumulative_sum(terms, axis=1, include_initial=True)
    first, slope = np.zeros(len(day) + 1, np.int64), np.zeros(len(day) + 1)
    _best_cuts(sums, np.zeros(len(day) + 1), first, slope)
    cuts = [len(day)]
    while cuts[-1]:
        cuts.append(int(first[cuts[-1]]))
    fitted = np.empty(len(day))
    for stop, start in pairwise(cuts):
        part = days[start:stop]
        middle = np.average(part.day, weights=part.weight)
        fitted[start:stop] = part.mean + slope[stop] * days.error * (part.day - middle)
    return fitted, cuts[-2:0:-1]


@compiled
def _best_cuts(sums: np.ndarray, gain: np.ndarray, first: np.ndarray, slope: np.ndarray) -> None:
    """For each length: the most that a cut explains, less penalties, and its last segment."""
    for stop in range(1, len(gain)):
        gain[stop] = -np.inf
        for start in range(stop - _SHORTEST_LEVEL + 1):
            weight = sums[4, stop] - sums[4, start]
            days, levels = sums[0, stop] - sums[0, start], sums[2, stop] - sums[2, start]
            explained, rate = levels * levels / weight - _SCORE**2, 0.0
            if stop - start >= _SHORTEST_SLOPE:
                spread = sums[1, stop] - sums[1, start] - days * days / weight
                product = sums[3, stop] - sums[3, start] - days * levels / weight
                if product * product > _SLOPE_PENALTY * spread:
                    rate = product / spread
                    explained += product * rate - _SLOPE_PENALTY
            if gain[start] + explained > gain[stop]:
                gain[stop], first[stop], slope[stop] = gain[start] + explained, start, rate
