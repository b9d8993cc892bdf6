"""Estimating the plane that a sensor faces, or that it tracks the sun, from its clear periods.

A clear sky is fitted to them, with the plane, the calibration and the haze free. Beside a
horizontal sensor only the ratio to it is fitted, which the haze hardly moves.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..site.site import Site
from .clear_sky import LOWEST_SUN, UP, ClearSky, angles_of, between_deg, normal_of, turned
from .profiles import DAY_S, Profiles, divided

LEAST_WRONG_DEG = 6.0
COARSE_S = 900  # from this period on it matters which end of its interval a stamp marks
_FEWEST_BLOCKS, _MOST_BLOCKS, _COARSE_BLOCKS = 8, 600, 80
_ROUGHEST = 0.06  # the third difference of clear blocks, as a share of their light
_ENVELOPE_DAYS, _LEAST_OF_ENVELOPE = 7, 0.8
# How far the model is expected to be off: alone, and beside a horizontal sensor.
_MISFIT, _GAIN_ERROR = (0.035, 0.02), (0.1, 0.025)
_DEPTH_ERRORS, _DIFFUSE_ERROR, _ANY_GAIN = (0.06, 0.04, 0.04), 0.4, 0.4
_GLOW_ERROR = 30.0  # W/m2 of diffuse light at any height: the model is weakest at a low sun
_OF_THE_DAY = 0.6
_MOST_INDEPENDENT = 80  # blocks: the model's errors repeat from day to day
_REPEATS = 1.5  # widens the standard error to what was seen on real weather
_CONTRADICTS, _OUTWEIGHS = 16.0, 6.0  # in chi-square
_GROUND_COVERS, _STEEPEST = (0.01, 0.3, 0.4, 0.5), np.radians(55.0)
_HOUR_S = 3600

Mount = Literal["fixed", "one axis", "two axes", "direct"]
_Model = Callable[[ClearSky, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class PlaneEstimate:
    """How a sensor is mounted. `normal` is a fixed plane's, with the standard error `error_deg`.

    `days` have clear periods, and `gain` is what it reads in them against the model.
    """

    mount: Mount
    normal: np.ndarray
    error_deg: float
    gain: float
    days: int
    chi_square: float

    @property
    def angles(self) -> tuple[float, float]:
        """Tilt and azimuth, in degrees."""
        return angles_of(self.normal)


class ClearPeriods:
    """One sensor's clear blocks, from its (days, blocks) and perhaps a `horizontal` sensor's."""

    def __init__(
        self, values: np.ndarray, sky: ClearSky, horizontal: np.ndarray | None = None
    ) -> None:
        clear = clear_blocks(values if horizontal is None else horizontal, sky)
        clear &= np.isfinite(values)
        self.days = int(clear.any(axis=1).sum())
        self.clear = clear = _thinned(clear, _MOST_BLOCKS)
        self.values, self.sky = values[clear].astype(np.float64), sky[clear]
        self._horizontal = None if horizontal is None else horizontal[clear]
        self._day = np.nonzero(clear)[0]
        # Under thick cloud only a pyrheliometer reads nothing.
        shares = divided(values, sky.on(UP) * (sky.sun[2] > LOWEST_SUN))
        self._goes_dark = (shares < 0.015).sum() > 0.05 * np.isfinite(shares).sum()
        self._beside = horizontal is not None
        self._independent = min(len(self.values) / 2, 6 * self.days, _MOST_INDEPENDENT)

    def estimate(self) -> PlaneEstimate | None:
        """The mount that fits best; None if there are too few clear periods, or none fits."""
        if len(self.values) < _FEWEST_BLOCKS:
            return None
        (best, expected), *others = self._fits()
        if others and others[0][0].chi_square < best.chi_square + _OUTWEIGHS:
            return None
        off = (self.values - expected) / _scale(expected)
        # Clouds explain what lies below a clear sky, but not what lies above it.
        fits = np.mean(np.abs(off) < 0.08) > 0.6 and np.mean(off > 0.2) < 0.08
        if best.mount in ("two axes", "direct"):
            best = replace(best, mount="direct" if self._goes_dark else "two axes")
        return best if fits and 0.65 < best.gain < 1.4 else None

    def contradict(self, normal: np.ndarray, estimate: PlaneEstimate) -> bool:
        """Whether `estimate` is surely not the plane `normal`, however ill calibrated."""
        far = between_deg(normal, estimate.normal) > max(LEAST_WRONG_DEG, 2 * estimate.error_deg)
        if estimate.mount == "fixed" and not far:
            return False
        taken, _ = self._fit("fixed", lambda sky, _: sky.on(normal), gain_error=_ANY_GAIN)
        return taken.chi_square > estimate.chi_square + _CONTRADICTS

    def least_misfit(self) -> float:
        """The chi-square of the mount that fits best."""
        return self._fits()[0][0].chi_square

    def _fits(self) -> list[tuple[PlaneEstimate, np.ndarray]]:
        """The best fixed plane and, if it is a rival, the best moving one; the better first."""
        rank = np.arange(360)  # a spiral of planes some 8 degrees apart
        normals = normal_of(np.degrees(np.arccos(1 - rank / 340)), rank * 137.508)
        some = _thinned(np.ones(len(self.values), bool), _COARSE_BLOCKS)
        sky = self.sky[some]
        scaled = 1 if self._horizontal is None else self._horizontal[some] / sky.on(UP)

        def misfit(expected: np.ndarray) -> np.ndarray:
            expected = expected * scaled * np.array([0.9, 1, 1.1])[:, None, None]
            off = np.abs(self.values[some] - expected) / _scale(self.values[some])
            return np.minimum(off, 0.25).mean(axis=2).min(axis=0)

        fixed = misfit(sky.on(normals[:, :, None]))
        moving = misfit(np.array([model(sky, UP) for _, model in _moving(sky)]))
        start = normals[:, fixed.argmin()]
        fits = [self._fit("fixed", lambda sky, by: sky.on(turned(start, by)), start)]
        if moving.min() < fixed.min() + 0.03:
            rivals = [_moving(self.sky)[number] for number in np.argsort(moving)[:3]]
            fits.append(min((self._fit(*rival) for rival in rivals), key=_chi_square))
        return sorted(fits, key=_chi_square)

    def _fit(
        self, mount: Mount, model: _Model, start: np.ndarray = UP, gain_error: float | None = None
    ) -> tuple[PlaneEstimate, np.ndarray]:
        """Robust Gauss-Newton steps on the gain, the sky and the turn, each with a prior."""
        gain_error = gain_error or _GAIN_ERROR[self._beside]
        prior = np.array([gain_error, _DIFFUSE_ERROR, *_DEPTH_ERRORS, 1.0, 1.0, 1.0]) ** -2.0
        # The haze has a mean and a yearly cycle of its own, as the climate's may be wrong.
        year = 2 * np.pi * self.sky.time_s / (365.25 * DAY_S)
        seasons = np.array([np.ones(len(year)), np.cos(year), np.sin(year)])

        def predict(terms: np.ndarray) -> np.ndarray:
            """(sets, blocks) from (8, sets) of terms."""
            depth = np.maximum(terms[2:5].T @ seasons, -0.06)
            sky = self.sky.hazier(depth, np.exp(terms[1, :, None]))
            sky = replace(sky, dhi=np.maximum(sky.dhi + _GLOW_ERROR * terms[5, :, None], 1.0))
            expected = np.exp(terms[0, :, None]) * model(sky, terms[6:, :, None])
            return (
                expected if self._horizontal is None else expected * self._horizontal / sky.on(UP)
            )

        misfit, terms = _MISFIT[self._beside], np.zeros(8)
        worth = self._independent / len(self.values) / misfit**2
        scale, curvature = _scale(self.values), np.diag(prior)
        for width in (6, 4, 3, 2, 2, 2):
            expected, *nudged = predict(terms[:, None] + 1e-4 * np.eye(8, 9, 1))
            slopes, off = (nudged - expected) / (1e-4 * scale), (self.values - expected) / scale
            own = self._less_each_day(np.vstack([off, slopes]), expected / scale)
            off, slopes = own[0], own[1:]
            weighted = slopes * (worth / (1 + (off / (width * misfit)) ** 2) ** 2)
            curvature = weighted @ slopes.T + np.diag(prior)
            step = np.linalg.solve(curvature, weighted @ off - prior * terms)
            terms = (terms + step).clip(-2, 2)
        expected = predict(terms[:, None])[0]
        off = self._less_each_day(((self.values - expected) / scale)[None], expected / scale)[0]
        expected, squares = self.values - off * scale, off**2
        chi_square = worth * (squares / (1 + squares / (2 * misfit) ** 2)).sum() + prior @ terms**2
        error = _REPEATS * np.sqrt(np.linalg.eigvalsh(np.linalg.inv(curvature)[6:, 6:])[-1])
        normal, gain = turned(start, terms[6:]), float(np.exp(terms[0]))
        found = PlaneEstimate(mount, normal, np.degrees(error), gain, self.days, float(chi_square))
        return found, expected

    def _less_each_day(self, rows: np.ndarray, shape: np.ndarray) -> np.ndarray:
        """Misfits and their slopes, less most of what each day's own level explains."""
        if self._beside:
            return rows
        starts = np.flatnonzero(np.diff(self._day, prepend=-1))
        weighted = shape / (1 + (rows[0] / 0.1) ** 2) ** 2
        level = np.add.reduceat(rows * weighted, starts, axis=1)
        level /= np.add.reduceat(shape * weighted, starts) + 1e-9
        return rows - _OF_THE_DAY * shape * level.repeat(np.diff(starts, append=len(shape)), axis=1)


def clear_blocks(values: np.ndarray, sky: ClearSky) -> np.ndarray:
    """Which of (days, blocks) lie in a smooth stretch, about as bright as in the days around."""
    high = sky.sun[2] > LOWEST_SUN
    if values.shape[1] < 4:
        return np.zeros(values.shape, bool)
    index = np.nan_to_num(divided(values, sky.on(UP) * high))
    around = sliding_window_view(
        np.pad(index, ((_ENVELOPE_DAYS,) * 2, (0, 0))), 2 * _ENVELOPE_DAYS + 1, axis=0
    )
    # The second highest, as clouds can add light.
    envelope = np.sort(around)[..., -2 if len(values) > _ENVELOPE_DAYS else -1]
    bright = index >= _LEAST_OF_ENVELOPE * envelope
    four = sliding_window_view(values, 4, axis=1)
    smooth = np.abs(np.diff(values, 3)) < _ROUGHEST * _scale(four.mean(axis=2))
    smooth &= sliding_window_view(bright | (values < 200), 4, axis=1).all(axis=2)
    within = sliding_window_view(np.pad(smooth, ((0, 0), (3, 3))), 4, axis=1).any(axis=2)
    # A dim block is clear only on a day that has bright ones: it may have the sun behind it.
    sunny = (within & bright & (values > 200)).sum(axis=1, keepdims=True) >= 3
    return within & high & sunny & (values > 0)


def sky_at_stamps(profiles: Profiles, site: Site, series: Sequence[np.ndarray]) -> ClearSky | None:
    """The sky at the times that some series fit best; None if their clock seems an hour off.

    A stamp may start or end the interval that its value is the mean of, or lie in its middle.
    """
    half_s = profiles.period_s / 2 if profiles.period_s >= COARSE_S else 0
    shifts_s = list(dict.fromkeys([0, half_s, -half_s, -_HOUR_S - half_s, _HOUR_S + half_s]))
    skies = [ClearSky.at(site, profiles.time_s + shift_s) for shift_s in shifts_s]
    misfits = np.zeros(len(skies))
    for values in series:
        periods = ClearPeriods(values, skies[0])
        if len(periods.values) >= _FEWEST_BLOCKS:
            for number, sky in enumerate(skies):
                periods.sky = sky[periods.clear]
                misfits[number] += periods.least_misfit()
    best = int(misfits[:-2].argmin())
    return None if misfits[-2:].min() < misfits[best] - _OUTWEIGHS else skies[best]


def _moving(sky: ClearSky) -> list[tuple[Mount, _Model]]:
    """Trackers on a level north-south axis, which may turn back to avoid shade, and on two."""
    ideal = np.arctan2(sky.sun[0], sky.sun[2])
    models: list[tuple[Mount, _Model]] = [
        ("two axes", lambda sky, _: sky.on(sky.sun)),
        ("direct", lambda sky, _: sky.dni),
    ]
    for cover in _GROUND_COVERS:
        back = np.arccos(np.minimum(np.abs(np.cos(ideal)) / cover, 1))
        turn = np.clip(ideal - np.sign(ideal) * back, -_STEEPEST, _STEEPEST)
        normal = np.array([np.sin(turn), 0 * turn, np.cos(turn)])
        models.append(("one axis", lambda sky, _, normal=normal: sky.on(normal)))
    return models


def _chi_square(fit: tuple[PlaneEstimate, np.ndarray]) -> float:
    return fit[0].chi_square


def _scale(light: np.ndarray) -> np.ndarray:
    """What a misfit is a share of. The model of dim light is poor, so that counts for less."""
    return np.hypot(light, 300.0)


def _thinned(chosen: np.ndarray, most: int) -> np.ndarray:
    """At most about `most` of the chosen, spread evenly over days and hours."""
    share = most / max(chosen.sum(), 1)
    return chosen & (np.arange(chosen.size).reshape(chosen.shape) * 0.6180339887 % 1 < share)
