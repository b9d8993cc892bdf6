"""Ramps by interval and percentile, and what it takes to hold them under a limit."""

from typing import NamedTuple

import numpy as np

from ....kernels.plant import count_ramps, limit_ramps
from ...site.plant import PlantSettings

INTERVALS_S = (1, 10, 30, 60, 300, 600)
PERCENTILES = (50.0, 90.0, 95.0, 99.0, 99.9, 100.0)
_BIN_WM2 = 0.02
_BINS = 2**17


class RampCounts:
    """The sizes of a series' ramps in daylight, as histograms, so that days cost no memory."""

    def __init__(self, period_s: int, dark_wm2: float) -> None:
        self.lags = sorted({round(each / period_s) for each in INTERVALS_S if each >= period_s})
        self._dark_wm2 = dark_wm2
        self._counts = np.zeros((len(self.lags), _BINS), np.int64)
        self._largest = np.zeros(len(self.lags))

    def add(self, light: np.ndarray) -> None:
        """Count the ramps of a stretch of slots."""
        for row, lag in enumerate(self.lags):
            largest = count_ramps(light, lag, self._dark_wm2, _BIN_WM2, self._counts[row])
            self._largest[row] = max(self._largest[row], largest)

    def percentiles(self) -> np.ndarray:
        """`PERCENTILES` in W/m2 for each of `lags`; NaN for a lag that has no ramp."""
        found = np.full((len(self.lags), len(PERCENTILES)), np.nan)
        for row, below in enumerate(self._counts.cumsum(axis=1)):
            if below[-1]:
                ranks = np.array(PERCENTILES[:-1]) / 100 * below[-1]
                sizes = np.append(np.searchsorted(below, ranks) * _BIN_WM2, np.inf)
                found[row] = np.minimum(sizes, self._largest[row])
        return found


class Limited(NamedTuple):
    """A day under the ramp limit. `power` and `delivered` are in percent of capacity."""

    power: np.ndarray
    delivered: np.ndarray
    minutes: int
    violations: int
    battery_power_pct: float
    battery_kwh_per_mw: float


def limited(
    light: np.ndarray, first_slot: int, period_s: int, dark_wm2: float, settings: PlantSettings
) -> Limited:
    """Turn light into power, count the minutes that break the limit, and simulate the limiter."""
    power = np.clip(light * (100 / settings.full_power_wm2), 0, 100)
    step = settings.ramp_limit_pct * period_s / 60
    delivered, battery_pct, charge = limit_ramps(power, step)
    lag = round(60 / period_s)
    change = np.abs(power[lag:] - power[:-lag])
    judged = np.maximum(light[lag:], light[:-lag]) > dark_wm2
    broken = judged & (change > step * lag * (1 + 1e-9))
    # The slot at which each minute of the clock starts, among the changes' last slots.
    start_s = (first_slot + lag) * period_s
    minutes_s = np.arange(start_s // 60 * 60, start_s + (len(change) - 1) * period_s + 1, 60)
    starts = np.maximum(-((start_s - minutes_s) // period_s), 0)
    minutes, violations = (
        int(np.logical_or.reduceat(flags, starts).sum()) if len(flags) else 0
        for flags in (judged, broken)
    )
    # 1% of a megawatt is 10 kW.
    return Limited(power, delivered, minutes, violations, battery_pct, charge * period_s / 360)
