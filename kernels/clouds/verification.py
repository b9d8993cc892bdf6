"""Scoring forecasts against what then happened, and against persistence.

A slot counts if its value is above `floor` and there is a value `ahead` slots later.
"""

import numpy as np

from ..simd.intrinsics import WIDTH
from ..simd.lanes import finite, load_before, loop, only, splat, total


def verifiable(values: np.ndarray, columns: slice, ahead: np.ndarray, floor: float) -> np.ndarray:
    """How many of some columns count, ``(sensors, horizons)``."""
    found = np.zeros((len(values), len(ahead)), np.int64)
    for row, own in enumerate(values):
        bright, valid = own[columns] > floor, np.isfinite(own)
        for horizon, slots in enumerate(ahead):
            later = valid[columns.start + slots : columns.stop + slots]
            found[row, horizon] = np.count_nonzero(bright[: len(later)] & later)
    return found


def squared_errors(
    values: np.ndarray, forecasts: np.ndarray, first: int, ahead: np.ndarray, floor: float
) -> np.ndarray:
    """For ``(sensors, horizons, columns)`` forecasts made from the column `first` on, or NaN.

    The last axis of the result has their count, their squared errors and those of persistence.
    """
    out = np.zeros((*forecasts.shape[:2], 3))
    values, forecasts = (np.require(x, np.float64, ["C", "W"]) for x in (values, forecasts))
    _squared_errors(values, forecasts, int(first), ahead.astype(np.int64), float(floor), out)
    return out


@loop
def _squared_errors(
    values: np.ndarray,
    forecasts: np.ndarray,
    first: int,
    ahead: np.ndarray,
    floor: float,
    out: np.ndarray,
) -> None:
    for row in range(len(values)):
        for horizon in range(len(ahead)):
            own, made = values[row], forecasts[row, horizon]
            count = errors = persistence = splat(0.0)
            for slot in range(0, len(made), WIDTH):
                now = load_before(own, first + slot, len(own))
                later = load_before(own, first + slot + ahead[horizon], len(own))
                miss = load_before(made, slot, len(made)) - later
                counts = finite(miss) & (now > splat(floor))
                count += only(counts, splat(1.0))
                errors += only(counts, miss * miss)
                persistence += only(counts, (now - later) * (now - later))
            out[row, horizon, 0], out[row, horizon, 1] = total(count), total(errors)
            out[row, horizon, 2] = total(persistence)
