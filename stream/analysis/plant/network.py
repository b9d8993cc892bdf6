"""A plant's light from a network of sensors.

Each part of the plant takes the light of the sensor most nearly up or down the wind from it,
delayed by the clouds' travel. Their mean has the shape of real ramps. It is then filtered so that
its changes over each interval are as large as the measured correlations say that the plant's are.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft

from .drift import Drift, changes, fit_drift
from .footprint import PlantShape

FEWEST_SENSORS = 3
FEWEST_SLOTS = 64
_LEAST_COVERAGE = 0.8  # of the median sensor's
_FADE_S = 60
_ALONG_COST = 0.3  # of a metre along the wind, against one across it
_PEAK_CYCLES = 0.35  # a change over a lag responds most to about this many cycles in the lag
_GAINS = np.log([0.01, 1.5])
_BINS_PER_E = 16


class PlantLight(NamedTuple):
    """A plant's light on the slots of a day, and what it was made from."""

    light: np.ndarray
    sensors: int
    speed_ms: float | None = None
    from_deg: float | None = None


def from_network(
    values: np.ndarray,
    lit: slice,
    xy_m: np.ndarray,
    footprint: PlantShape,
    period_s: int,
    speed_ms: float | None,
) -> PlantLight | str:
    """The plant's light on the slots of `values`, or the reason why it cannot be had.

    `values` is (sensors, slots), and the clouds are fitted on the slots `lit`.
    """
    missing = np.isnan(values)
    counts = (~missing[:, lit]).sum(axis=1)
    alive = np.fmax.reduce(values[:, lit], axis=1) > np.fmin.reduce(values[:, lit], axis=1)
    # Light that is steady everywhere is no fault.
    usable = np.isfinite(xy_m).all(axis=1) & (alive | ~alive.any())
    usable &= counts >= FEWEST_SLOTS
    if usable.any():
        usable &= counts >= _LEAST_COVERAGE * np.median(counts[usable])
    if len(np.unique(xy_m[usable], axis=0)) < FEWEST_SENSORS:
        return (
            f"fewer than {FEWEST_SENSORS} sensors in different places have {FEWEST_SLOTS} slots "
            "of daylight and few gaps"
        )
    if not usable.all():
        values, missing, xy_m = values[usable], missing[usable], xy_m[usable]
    unknown = missing.all(axis=0)
    values = _filled(values, missing, xy_m, period_s) if missing.any() else values
    drift = fit_drift(values[:, lit], xy_m, period_s, speed_ms)
    if drift is None:
        return PlantLight(np.where(unknown, np.nan, values.mean(axis=0)), len(values))
    wanted = drift.of_mean(footprint.offsets, footprint.weights)
    light = _rescaled(_carried(values, xy_m, footprint.sample, drift), lit, drift.lags, wanted)
    # A filter may overshoot, but a mean of the sky's light does not leave the sensors' range.
    light = np.where(unknown, np.nan, np.clip(light, values.min(), values.max()))
    if not drift.clear:
        return PlantLight(light, len(values), speed_ms)
    speed, heading = drift.fitted[:2].tolist()
    return PlantLight(light, len(values), speed / period_s, (np.degrees(heading) + 180) % 360)


def _filled(values: np.ndarray, missing: np.ndarray, xy_m: np.ndarray, period_s: int) -> np.ndarray:
    """Fill each gap from the nearest sensors that have values, with no step at its ends."""
    filled, somewhere = values.copy(), ~missing.all(axis=0)
    for own, place in zip(filled, xy_m, strict=True):
        for row in np.argsort(np.hypot(*(xy_m - place).T)):
            lacking = np.isnan(own) & somewhere
            if not lacking.any():
                break
            holes, offset = np.flatnonzero(lacking & ~missing[row]), own - values[row]
            both = np.flatnonzero(~np.isnan(offset))
            own[holes] = values[row, holes]
            if len(both) and len(holes):
                after = np.searchsorted(both, holes)
                ends = both[np.clip([after - 1, after], 0, len(both) - 1)]
                fade = np.exp(-np.abs(ends - holes).min(axis=0) * period_s / _FADE_S)
                own[holes] += fade * np.interp(holes, both, offset[both])
        if not somewhere.all():
            own[~somewhere] = np.interp(
                np.flatnonzero(~somewhere), np.flatnonzero(somewhere), own[somewhere]
            )
    return filled


def _carried(values: np.ndarray, xy_m: np.ndarray, places: np.ndarray, drift: Drift) -> np.ndarray:
    """The mean over `places` of the light that the wind brings them from a sensor."""
    speed, heading = drift.fitted[:2]
    turn = np.array([[np.sin(heading), np.cos(heading)], [np.cos(heading), -np.sin(heading)]])
    sensors, places = xy_m @ turn, places @ turn
    low, high = sensors.min(axis=0), sensors.max(axis=0)
    if np.hypot(*(places.mean(axis=0) - (low + high) / 2)) > 2 * np.hypot(*(high - low)):
        places = places - places.mean(axis=0) + (low + high) / 2
    # Places far outside are wrapped into the network, or its outermost sensor would serve them all.
    margin = (high - low) / 4 + 1
    wrapped = (places - low + margin) % (high - low + 2 * margin) + low - margin
    costs = (((wrapped[:, None] - sensors) * [_ALONG_COST, 1]) ** 2).sum(axis=2)
    rows, size = costs.argmin(axis=1), values.shape[1]
    delays = np.rint((places[:, 0] - sensors[rows, 0]) / speed).clip(1 - size, size - 1)
    total = np.zeros(size)
    for row, delay in zip(rows, delays.astype(int), strict=True):
        first, stop = max(delay, 0), min(size + delay, size)
        total[first:stop] += values[row, first - delay : stop - delay]
        total[:first] += values[row, 0]
        total[stop:] += values[row, -1]
    return total / len(places)


def _rescaled(light: np.ndarray, lit: slice, lags: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Filter `light` so that its mean square change over each lag is as `wanted`."""
    # The longest lags hold the sun's own path, which is the same all over the plant.
    lags, wanted = lags[:-2], wanted[:-2]
    found = np.array([np.mean(changes(light[lit], lag) ** 2) for lag in lags])
    if not found.all():
        return light
    size = scipy.fft.next_fast_len(len(light), real=True) or len(light)
    spectrum = np.asarray(scipy.fft.dct(np.pad(light, (0, size - len(light)), mode="edge")))
    log_cycles = np.log(np.arange(1, size) / (2 * size))
    bins = (_BINS_PER_E * (log_cycles - log_cycles[0])).astype(int)
    power = np.bincount(bins, spectrum[1:] ** 2)
    centres = log_cycles[0] + (np.arange(len(power)) + 0.5) / _BINS_PER_E
    shares = np.sin(np.pi * np.exp(centres) * lags[:, None]) ** 2 * power
    shares *= (found / shares.sum(axis=1))[:, None]
    knots = np.log(_PEAK_CYCLES / np.append(lags, 4 * lags[-1]))[::-1]
    log_gains = np.zeros(len(knots))
    for _ in range(4):
        now = shares @ np.exp(2 * np.interp(centres, knots, log_gains))
        log_gains[1:] = np.clip(log_gains[1:] + np.log(wanted / now)[::-1] / 2, *_GAINS)
    spectrum[1:] *= np.exp(np.interp(log_cycles, knots, log_gains))
    return np.asarray(scipy.fft.idct(spectrum))[: len(light)]
