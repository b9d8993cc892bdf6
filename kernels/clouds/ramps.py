"""Reading ramps off a forecast and its band."""

import numpy as np

# Both minimise the Brier score on the days of docs/forecast.md.
BAND_SHARE = 0.2  # how far into its band the light strays within a horizon, as often as not
_SHARPNESS = 2.1


def ramp_reach(change: np.ndarray, below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """How far the light is as likely as not to fall, and to rise, within each horizon.

    The arguments are (sensors, horizons, time): the forecast change, and the 90% band's reach on
    each side of it. The result has falls and then rises on a first axis.
    """
    reach = np.array([BAND_SHARE * below - change, BAND_SHARE * above + change])
    for horizon in range(1, reach.shape[2]):
        np.maximum(reach[:, :, horizon], reach[:, :, horizon - 1], out=reach[:, :, horizon])
    return reach


def ramp_lead(reach: np.ndarray, horizons: np.ndarray, size: float) -> np.ndarray:
    """When each row of a (rows, horizons) `ramp_reach` that ends at `size` or more gets there."""
    reach, times = np.pad(reach, ((0, 0), (1, 0))), np.append(0, horizons)
    rows, after = np.arange(len(reach)), np.argmax(reach >= size, axis=1)
    share = (size - reach[rows, after - 1]) / (reach[rows, after] - reach[rows, after - 1])
    return times[after - 1] + share * (times[after] - times[after - 1])


def ramp_chance(reach: np.ndarray, size: float) -> np.ndarray:
    """The chance of a ramp of `size`, for a `ramp_reach`: log-logistic, and a half at `size`."""
    odds = (np.maximum(reach, 0.0) / size) ** _SHARPNESS
    return odds / (1 + odds)
