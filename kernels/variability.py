"""Published measures of how much sunlight varies over a day.

Each takes ``(sensors, time)`` with NaN for missing, and gives one number for each sensor, NaN where
it has no step to measure. No step is taken across a gap.
"""

import numpy as np

from .summaries import block_summary

STANDARD_IRRADIANCE = 1000.0  # W/m2


def ramps(x: np.ndarray, span: int = 1) -> np.ndarray:
    """The sizes of the changes over `span` slots."""
    change = x[:, span:] - x[:, :-span]
    return np.abs(change, out=change)


def valid_mean(x: np.ndarray) -> np.ndarray:
    """The mean of each row's valid values."""
    return block_summary(x, np.array([0, x.shape[1]]))[0][:, 0]


def valid_sum(x: np.ndarray) -> np.ndarray:
    """The sum of each row's valid values."""
    mean, _, _, count = block_summary(x, np.array([0, x.shape[1]]))
    return (mean * count)[:, 0]


def marquez_v(index: np.ndarray) -> np.ndarray:
    """Root mean square of the clear-sky index's steps (Marquez and Coimbra, 2012)."""
    return np.sqrt(valid_mean(ramps(index) ** 2))


def perez_measures(index: np.ndarray) -> dict[str, np.ndarray]:
    """The four measures of Perez and others (2011), with divisor n.

    They are the deviation of the clear-sky index, and the mean, deviation and largest of the sizes
    of its steps.
    """
    steps = ramps(index)
    return {
        "std": np.where(np.isfinite(steps).any(axis=1), _deviation(index), np.nan),
        "step_mean": valid_mean(steps),
        "step_std": _deviation(steps),
        "step_max": np.fmax.reduce(steps, axis=1, initial=np.nan),
    }


def variability_index(x: np.ndarray, clear: np.ndarray, step_minutes: float = 1.0) -> np.ndarray:
    """The length of the irradiance curve over the clear sky's (Stein, Hansen and Reno, 2012)."""
    measured, expected = ramps(x), ramps(clear)
    both = 0 * (measured + expected)
    return valid_sum(np.hypot(measured, step_minutes) + both) / valid_sum(
        np.hypot(expected, step_minutes) + both
    )


def variability_score(x: np.ndarray) -> np.ndarray:
    """The largest product of a ramp, in percent of 1000 W/m2, and the share of ramps above it.

    Lave, Reno and Broderick (2015).
    """
    score = np.full(len(x), np.nan)
    for row, sizes in enumerate(np.sort(ramps(x), axis=1)):
        if len(sizes := sizes[sizes == sizes]):
            above = 1 - np.searchsorted(sizes, sizes, side="right") / len(sizes)
            score[row] = 100 * (sizes * above).max() / STANDARD_IRRADIANCE
    return score


def darr(x: np.ndarray) -> np.ndarray:
    """Daily aggregate ramp rate: all ramps over 1000 W/m2 (van Haaren and others, 2014)."""
    return valid_sum(ramps(x)) / STANDARD_IRRADIANCE


def _deviation(x: np.ndarray) -> np.ndarray:
    return np.sqrt(valid_mean((x - valid_mean(x)[:, None]) ** 2))
