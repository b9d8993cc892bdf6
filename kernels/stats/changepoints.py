"""Finding the sensor that has stepped, drifts or soils, from daily ratios within a network.

A network is tested anew each day, so significance alone would raise false alarms in time, and
healthy instruments part by a percent or two with the seasons. A change must be both far beyond the
noise and large enough to matter. Levels are 100 times the logarithm of a ratio.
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
_SHORTEST_LEVEL, _SHORTEST_SLOPE, _SHORTEST_BASELINE = 3, 14, 7
_NEAR, _RECENT = 30, 90


@dataclass(frozen=True)
class Changepoint:
    """What a sensor has done since the day `since`, and by how many percent in all."""

    kind: Literal["stepped", "drifting", "soiling"]
    since: int
    size_pct: float


def find_changes(ratios: np.ndarray, fewest_days: int) -> list[Changepoint | None]:
    """The change that each sensor shows on the last day, from ``(sensors, days)`` with NaN gaps.

    `ratios` are to any reference that the sensors share on a day. Each is compared with the median
    of the others, leaving out those already found at fault. If two remain and they have parted,
    both are returned as changed.
    """
    levels = 100 * np.log(np.maximum(ratios, 0.01))
    changes: list[Changepoint | None] = [None] * len(levels)
    trusted = np.arange(len(levels))
    while len(trusted) >= 2:
        deviations = _deviations(levels[trusted])
        noise, inflation = _noise(deviations)
        found = {
            int(row): change
            for row, own, spread in zip(trusted, deviations, noise, strict=True)
            if np.isfinite(own).sum() >= fewest_days and (change := _change(own, spread, inflation))
        }
        if not found:
            break
        # In a small network a fault shows, halved, in its peers: take out the worst and look again.
        worst = sorted(found, key=lambda row: -abs(math.log1p(found[row].size_pct / 100)))
        for row in worst[: 2 if len(trusted) == 2 else max(1, len(trusted) // 4)]:
            changes[row] = found[row]
            trusted = trusted[trusted != row]
    return changes


def _deviations(levels: np.ndarray) -> np.ndarray:
    """Each row less the others' median, with calibrations taken off, so that gaps move nobody."""
    calibration = median(levels)[:, None]
    for _ in range(2):
        calibration = median(levels - median((levels - calibration).T))[:, None]
    return levels - calibration - median_of_others(levels - calibration)


def _noise(deviations: np.ndarray) -> tuple[np.ndarray, float]:
    """Each row's daily noise, and the factor by which persistence widens the error of a mean."""
    spreads = []
    for lag in (1, 5):
        steps = deviations[:, lag:] - deviations[:, :-lag]
        spreads.append(1.4826 / math.sqrt(2) * median(np.abs(steps - median(steps)[:, None])))
    near, far = np.fmax(median(np.array(spreads)), _LEAST_NOISE)
    persistence = min(max(1 - (near / far) ** 2, 0.0), 0.6)
    noise = np.fmax(np.fmax(*spreads), max(near, far))
    return noise, math.sqrt((1 + persistence) / (1 - persistence))


def _change(deviations: np.ndarray, noise: float, inflation: float) -> Changepoint | None:
    day = np.flatnonzero(deviations == deviations)
    level, error = _without_spikes(deviations[day], 3 * noise), noise * inflation
    if np.ptp(level) < LEAST_SOILING:
        return None
    day = day.astype(np.float64)
    fitted, cuts = _segments(day, level / error)
    fitted *= error
    jumps = [first for first in cuts if abs(fitted[first] - fitted[first - 1]) >= _LEAST_JUMP]
    # Walk through the jumps: each is a washing, a new step, the end of an earlier step, or nothing.
    start, washed, step = 0, False, None
    for first, stop in pairwise([*jumps, len(day)]):
        before, after = fitted[first - 1], fitted[first]
        _, slid, score = _hinge(day[start:first], level[start:first], error)
        slid = slid if abs(slid) >= LEAST_SOILING and score >= _SCORE / 2 else 0.0
        near = slice(max(start, first - _NEAR), min(stop, first + _NEAR))
        if step and abs(after - step[1]) < min(_LEAST_JUMP, abs(before - step[1])):
            step = None
        elif abs(after - before) >= LEAST_SOILING and abs(slid + after - before) < abs(slid) / 2:
            washed = washed or slid < 0
        elif not _is_step(day[near], level[near], first - near.start, error):
            continue
        elif step is None and first >= _SHORTEST_BASELINE:
            step = first, level[near.start : first].mean()
        start = first
    drift = _drift(day[start:], level[start:], error, washed)
    stepped = None
    if step and abs(size := fitted[-1] - step[1]) >= _LEAST_JUMP:
        stepped = Changepoint("stepped", int(day[step[0]]), _percent(size))
    return max(filter(None, (stepped, drift)), key=lambda found: abs(found.size_pct), default=None)


def _is_step(day: np.ndarray, level: np.ndarray, first: int, error: float) -> bool:
    """Whether the level jumps at `first`: far enough, surely enough, and not by a slope."""
    size = abs(level[first:].mean() - level[:first].mean())
    size_error = error * math.sqrt(1 / first + 1 / (len(day) - first))
    sloping = _hinge(day, level, error)[2]
    return (
        size >= max(LEAST_STEP, _LEAST_JUMP + _MARGIN * size_error) and size > sloping * size_error
    )


def _drift(day: np.ndarray, level: np.ndarray, error: float, washed: bool) -> Changepoint | None:
    """A change that has grown to the end: of the last months if it began there, else of all."""
    found = None
    for first in sorted({max(len(day) - _RECENT, 0), 0}, reverse=True):
        onset, size, score = _hinge(day[first:], level[first:], error)
        since = day[first + onset]
        soiling = washed and size < 0
        fast = abs(size) >= FAST_PER_DAY * (day[-1] - since)
        least = LEAST_SLOW_DRIFT if not fast else LEAST_SOILING if soiling else LEAST_FAST_DRIFT
        if abs(size) >= least and score >= _SCORE:
            # A small step in noise can be cut as a short slope.
            cut, jump, jump_score = _best_step(level[first:], error)
            if jump_score > score and abs(jump) >= LEAST_STEP:
                return Changepoint("stepped", int(day[first + cut]), _percent(jump))
            found = Changepoint("soiling" if soiling else "drifting", int(since), _percent(size))
            if onset >= _RECENT // 4:
                break
    return found


def _hinge(day: np.ndarray, level: np.ndarray, error: float) -> tuple[int, float, float]:
    """The best fit of a constant that turns into a line: onset, total change, standard score."""
    count = len(day)
    if count < _SHORTEST_SLOPE:
        return 0, 0.0, 0.0
    day, level = day - day[-1], level - level.mean()
    terms = np.stack([np.ones(count), day, day * day, level, day * level])
    after, days, squares, levels, products = terms[:, ::-1].cumsum(axis=1)[:, ::-1]
    spread = squares - 2 * day * days + after * day * day - (days - after * day) ** 2 / count
    onsets = slice(count - _SHORTEST_SLOPE + 1)
    scores = (products - day * levels)[onsets] / np.sqrt(spread[onsets])
    onset = int(np.abs(scores).argmax())
    slope = scores[onset] / math.sqrt(spread[onset])
    return onset, float(-slope * day[onset]), float(abs(scores[onset]) / error)


def _best_step(level: np.ndarray, error: float) -> tuple[int, float, float]:
    """The best fit of two constants: where the second begins, their difference, standard score."""
    before = np.arange(1, len(level) - _SHORTEST_LEVEL + 1)
    weight = before * (len(level) - before) / len(level)
    jumps = -np.cumsum(level - level.mean())[before - 1] / weight
    scores = np.abs(jumps) * np.sqrt(weight) / error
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


def _segments(day: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """The best fit of constants and lines to a `level` of unit noise, and the cuts between them."""
    terms = np.stack([day, day * day, level, day * level])
    sums = np.cumulative_sum(terms, axis=1, include_initial=True)
    first, slope = np.zeros(len(day) + 1, np.int64), np.zeros(len(day) + 1)
    _best_cuts(sums, np.zeros(len(day) + 1), first, slope)
    cuts = [len(day)]
    while cuts[-1]:
        cuts.append(int(first[cuts[-1]]))
    fitted = np.empty(len(day))
    for stop, start in pairwise(cuts):
        days = day[start:stop]
        fitted[start:stop] = level[start:stop].mean() + slope[stop] * (days - days.mean())
    return fitted, cuts[-2:0:-1]


@compiled
def _best_cuts(sums: np.ndarray, gain: np.ndarray, first: np.ndarray, slope: np.ndarray) -> None:
    """For each length: the most that a cut explains, less penalties, and its last segment."""
    for stop in range(1, len(gain)):
        gain[stop] = -np.inf
        for start in range(stop - _SHORTEST_LEVEL + 1):
            count = stop - start
            days, levels = sums[0, stop] - sums[0, start], sums[2, stop] - sums[2, start]
            explained, rate = levels * levels / count - _SCORE**2, 0.0
            if count >= _SHORTEST_SLOPE:
                spread = sums[1, stop] - sums[1, start] - days * days / count
                product = sums[3, stop] - sums[3, start] - days * levels / count
                if product * product > _SLOPE_PENALTY * spread:
                    rate = product / spread
                    explained += product * rate - _SLOPE_PENALTY
            if gain[start] + explained > gain[stop]:
                gain[stop], first[stop], slope[stop] = gain[start] + explained, start, rate
