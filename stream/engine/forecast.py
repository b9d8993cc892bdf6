"""The ramp warning: each sensor's light a little ahead, from the motion and the upwind sensors."""

import numpy as np

from ...kernels.clouds.kriging import Taps, apply_taps, upwind_taps

HORIZONS_S = (10, 30, 60)
HISTORY_S = 300


def horizons_s(period_s: int) -> list[int]:
    """Those of `HORIZONS_S` that are a whole number of slots."""
    return [horizon for horizon in HORIZONS_S if horizon % period_s == 0]


def choose_taps(
    xy_m: np.ndarray, speed_ms: np.ndarray, from_deg: np.ndarray, period_s: int
) -> Taps:
    """The samples that forecast each sensor at `horizons_s`, under each of some motions."""
    horizons = np.array(horizons_s(period_s)) // period_s
    return upwind_taps(xy_m, speed_ms * period_s, from_deg, horizons, HISTORY_S // period_s)


class Forecaster:
    """Live forecasts for pyranometers of one orientation.

    `xy_m` is (sensors, 2), metres east and north, with NaN for a sensor that has no position.
    """

    def __init__(self, xy_m: np.ndarray, period_s: int = 1) -> None:
        self._xy_m, self._period_s = xy_m, period_s
        self._columns = [HORIZONS_S.index(horizon) for horizon in horizons_s(period_s)]
        self._motion: tuple[float | None, float | None] = (None, None)
        self._taps: Taps | None = None

    def steer(self, speed_ms: float | None, from_deg: float | None) -> None:
        """Take the latest motion, or None where it is unknown. The same one again costs nothing."""
        if (speed_ms, from_deg) == self._motion:
            return
        self._motion, self._taps = (speed_ms, from_deg), None
        if speed_ms and from_deg is not None and self._columns:
            speeds, bearings = np.array([speed_ms], float), np.array([from_deg], float)
            self._taps = choose_taps(self._xy_m, speeds, bearings, self._period_s)

    def predict(self, values: np.ndarray) -> np.ndarray:
        """(sensors, `HORIZONS_S`) W/m2 from (sensors, time) slots, of which the last is now.

        The last `HISTORY_S` are read. A forecast is NaN without a motion, without a present value,
        or without an upwind sensor that has samples.
        """
        forecasts = np.full((len(values), len(HORIZONS_S)), np.nan)
        if self._taps is not None and values.size:
            stop = np.array([values.shape[1]])
            forecasts[:, self._columns] = apply_taps(values, self._taps, stop - 1, stop)[:, :, 0]
        return forecasts
