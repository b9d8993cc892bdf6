"""How far a sensor leans from its plane, day by day, and whether it has begun to.

A small turn adds the beam times the sun's component along the turn. Each day's calibration is
left free, so that no step, drift or soiling can pass for a tilt.
"""

from dataclasses import dataclass

import numpy as np

from ..planes.clear_sky import across
from ..planes.profiles import divided, middle
from .comparisons import Comparison

LEAST_TILT_DEG = 1.1
_FEWEST_BLOCKS, _FEWEST_DAYS, _LAST_DAYS = 6, 3, 5
_FEWEST_ALWAYS, _FEWEST_ALONE = 10, 8  # alone, a week of hazy mornings looks like a lean
_MOST_OFF_BEFORE_DEG = 3.0
_SCORE = 4.0  # standard errors
# In degrees to the east and to the north: how a sound sensor seems to lean from day to day, and
# from season to season.
_DAILY_DEG = {"peers": (0.25, 0.4), "sum": (0.4, 0.8), "sky": (1.0, 8.0)}
_SEASONAL_DEG = {"peers": (0.1, 0.15), "sum": (0.25, 1.5), "sky": (0.3, 3.0)}
_LEAST_NOISE = 0.003  # of the light
_GAIN_NOISE, _MOST_GAIN_STEP, _ZERO_NOISE = 0.004, 0.12, 1.5  # shares, and W/m2
# In degrees: how far two makes of pyranometer seem to lean from each other, by their responses.
_MAKES_DEG = (0.2, 0.6)
_MOST_LEFT, _NOTHING_LEFT = 0.5, 0.005


@dataclass(frozen=True)
class Lean:
    """A turn in degrees along the plane's east and north, from the day `first` on.

    `daily_deg` is each day's own measure of it, NaN where a day shows too little.
    """

    first: int
    by_deg: np.ndarray
    daily_deg: np.ndarray

    @property
    def size_deg(self) -> float:
        """The angle. A fit gives its tangent."""
        return float(np.degrees(np.arctan(np.radians(np.hypot(*self.by_deg)))))


class DailyLeans:
    """Each day's least-squares lean of a sensor against its reference."""

    def __init__(self, comparison: Comparison) -> None:
        reference = comparison.reference
        sky, expected = reference.sky, reference.values
        use = np.isfinite(comparison.values + expected + reference.sunshine)
        use &= sky.facing(reference.normal) > (0.1 if reference.source == "peers" else 0.25)
        use &= use.sum(axis=1, keepdims=True) >= _FEWEST_BLOCKS
        beam = np.radians(reference.sunshine * sky.beam)
        turns = beam * np.tensordot(across(reference.normal), sky.sun, 1)
        rows = np.where(use, [comparison.values, *turns, expected], 0.0)
        self._light = np.sqrt((rows[3] ** 2).sum(axis=1) / np.maximum(use.sum(axis=1), 1))
        gain, *shares = divided((rows[:3] * rows[3]).sum(axis=2), (rows[3] ** 2).sum(axis=1))
        gain = np.where(gain > 0.3, gain, np.nan)
        rows = np.nan_to_num(rows * np.isfinite(gain)[:, None])
        rows[0] /= np.nan_to_num(gain, nan=1.0)[:, None]
        # Also free: a dirty pyrheliometer in the sum, and the day's haze against the clear sky.
        if reference.source != "peers":
            free = reference.beam / (sky.sun[2] if reference.source == "sky" else 1)
            rows = np.vstack([rows, np.where(use, free, 0.0)[None]])
        while len(rows) > 3:
            rows, last = rows[:-1], rows[-1]
            share = (rows * last).sum(axis=2) / ((last**2).sum(axis=1) + 1e-9)
            rows = rows - share[:, :, None] * last
        self._rows = np.where(use, rows, np.nan)
        products = np.einsum("idb,jdb->dij", rows, rows)
        gram, moment = products[:, 1:, 1:], products[:, 1:, :1]
        explained = (moment * np.linalg.solve(gram + 1e-3 * np.eye(2), moment)).sum(axis=(1, 2))
        variance = (products[:, 0, 0] - explained) / np.maximum(use.sum(axis=1) - 4, 1)
        variance += (_LEAST_NOISE * self._light) ** 2 + 1
        gram, moment = gram / variance[:, None, None], moment / variance[:, None, None]
        if reference.source == "peers":
            # Near an equinox a lean to the north shows only between a sunny day and a dull one.
            noise = _GAIN_NOISE**2 + divided(variance / 4 + _ZERO_NOISE**2, self._light**2)
            steps = np.diff([np.log(gain), *shares]) / np.sqrt(noise[1:] + noise[:-1])
            steps = np.where(np.abs(np.diff(np.log(gain))) < _MOST_GAIN_STEP, steps, 0.0)
            gram[1:] += np.einsum("id,jd->dij", steps[1:], steps[1:])
            moment[1:] += np.einsum("id,jd->dij", steps[1:], steps[:1])
        damping = np.eye(2) + gram * np.square(_DAILY_DEG[reference.source])
        self._weight, self._moment = (
            np.linalg.solve(damping, gram),
            np.linalg.solve(damping, moment),
        )
        self._sunshine = np.where(use, reference.sunshine, 0).sum(axis=1) / (use.sum(axis=1) + 1)
        self._source = reference.source
        self._seasonal = np.diag(np.square(_SEASONAL_DEG[reference.source]))

    def change(self) -> Lean | None:
        """The lean that began on some day, took the sensor further from its plane, and stands."""
        if len(self._weight) < 2 * _FEWEST_DAYS:
            return None
        weight, moment = self._weight.cumsum(axis=0), self._moment.cumsum(axis=0)
        before, error_before = _mean(weight[:-1], moment[:-1])
        after, error_after = _mean(weight[-1] - weight[:-1], moment[-1] - moment[:-1])
        change, error = after - before, error_before + error_after
        last = int(_squared_score(change, error).argmax())
        before, after, change = before[last, :, 0], after[last, :, 0], change[last, :, 0]
        # A sensor that was never on this plane seems to turn with the seasons.
        if np.hypot(*before * [1, self._source == "peers"]) > _MOST_OFF_BEFORE_DEG:
            return None
        lean = self._checked(last + 1, before, change, error[last])
        if lean is None or np.isfinite(lean.daily_deg[: lean.first]).sum() < _FEWEST_DAYS:
            return None
        return lean if (before + after) @ lean.by_deg > 0.25 * lean.by_deg @ lean.by_deg else None

    def constant(self) -> Lean | None:
        """The lean that it has had on all days."""
        mean, error = _mean(self._weight.sum(axis=0), self._moment.sum(axis=0))
        lean = self._checked(0, np.zeros(2), mean[:, 0], error + np.diag(np.square(_MAKES_DEG)))
        return lean if lean and np.isfinite(lean.daily_deg).sum() >= _FEWEST_ALWAYS else None

    def support(self, lean: Lean) -> float:
        """How much of another comparison's lean shows here, in standard errors."""
        ends = (slice(lean.first, None), slice(lean.first))
        (after, error), (before, earlier) = (
            _mean(self._weight[days].sum(axis=0), self._moment[days].sum(axis=0)) for days in ends
        )
        along = np.linalg.solve(error + earlier * bool(lean.first) + self._seasonal, lean.by_deg)
        return float(along @ (after - before)[:, 0] / np.sqrt(along @ lean.by_deg))

    def _checked(
        self, first: int, before: np.ndarray, change: np.ndarray, error: np.ndarray
    ) -> Lean | None:
        """A lean, if it is large and sure, most days agree, and it accounts for what is seen."""
        seasonal = error + self._seasonal
        unsure = change[1] ** 2 < _SCORE**2 * seasonal[1, 1]
        if self._source == "sky" or (self._source == "sum" and unsure):
            # Without peers a lean to the north cannot be told from haze or dirt.
            change, before = change * [1, 0], before + change * [0, 1]
        size = float(np.hypot(*change))
        score = _squared_score(change[:, None], seasonal)
        if size < LEAST_TILT_DEG or score < _SCORE**2:
            return None
        along = change / size
        weight = along @ self._weight @ along
        daily = divided((self._moment[:, :, 0] - self._weight @ before) @ along, weight)
        daily[weight * size**2 < 2] = np.nan
        days = first + np.flatnonzero(np.isfinite(daily[first:]))
        fewest = _FEWEST_ALONE if self._source == "sky" else _FEWEST_DAYS
        if len(days) < fewest or np.median(daily[days]) < max(0.6 * size, LEAST_TILT_DEG):
            return None
        if np.median(daily[days[-_LAST_DAYS:]]) < size / 2:
            return None
        rows = self._rows[:, days[-30:]] / self._light[days[-30:], None]
        unturned = rows[0] - np.tensordot(before, rows[1:], 1)
        seen, left = (
            np.sqrt(np.nanmean(middle(each) ** 2))
            for each in (unturned, unturned - np.tensordot(change, rows[1:], 1))
        )
        if left > max(_MOST_LEFT * seen, _NOTHING_LEFT):
            return None
        # The beam is known best on the sunniest days; on the others the lean comes out too small.
        sunniest = days[np.argsort(-self._sunshine[days])[: max(len(days) // 3, 2)]]
        return Lean(first, along * max(np.median(daily[sunniest]), size), daily)


def _mean(weight: np.ndarray, moment: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A weighted mean lean and its covariance. What no day shows is taken for 0, within 30."""
    covariance = np.linalg.inv(weight + np.eye(2) / 30**2)
    return covariance @ moment, covariance


def _squared_score(change: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    return (change * np.linalg.solve(covariance, change)).sum(axis=(-2, -1))
