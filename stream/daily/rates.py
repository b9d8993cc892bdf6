"""Sensors that are slower than the grid, for a day or for part of one.

Each of their samples stands for its own interval in coverage and totals. Measures of variability
read only the slots that have samples, as a held value would look calm and then jump.
"""

import numpy as np

from ..engine.plan import Plan
from ..site.zones import SECOND_US

_ALIKE = 0.1  # the share by which the steps of one rate may differ
_STEPS_OF_A_RATE = 8  # in a row; samples that are lost at random hardly ever leave so many
_FEWEST_STEPS, _LONG_US = 3, 3 * 3600 * SECOND_US  # fewer will do, if they take this long
_LATE = 1.25  # a step up to this many intervals long has lost no sample


def stood_for(
    values: np.ndarray, origin: int, gaps: np.ndarray, plan: Plan, *, backward: bool
) -> np.ndarray | None:
    """A sensor's slots from `origin` on, with each sample repeated over its own interval.

    `gaps` is its entry in `Grid.gaps`. The interval follows the sample, or if `backward` precedes
    it. The result is None if no sample stands for more than its own slot.
    """
    columns = gaps // plan.period_us - origin
    inside = (columns[:, 0] >= 0) & (columns[:, 1] < len(values))
    gaps, columns = gaps[inside], columns[inside]
    interval_us = _intervals_us(gaps, plan)
    if not (known := interval_us > 0).any():
        return None
    gaps, columns, interval_us = gaps[known], columns[known], interval_us[known]
    if backward:
        values, columns = values[::-1], len(values) - 1 - columns[:, ::-1]
    slots = np.rint(interval_us / plan.period_us).astype(np.int64)
    whole = gaps[:, 1] - gaps[:, 0] <= _LATE * interval_us
    reach = np.ones(len(values), np.int64)
    reach[columns[:, 1]] = slots
    reach[columns[:, 0]] = np.where(whole, columns[:, 1] - columns[:, 0], slots)
    column = np.arange(len(values))
    source = np.maximum.accumulate(np.where(values == values, column, 0))
    filled = np.where(column - source < reach[source], values[source], np.nan)
    return filled[::-1] if backward else filled


def _intervals_us(gaps: np.ndarray, plan: Plan) -> np.ndarray:
    """For each gap, the interval at which the sensor was logging then; 0 for the grid's own.

    A run of like steps shows a rate. It holds for the steps around the run too, such as those with
    lost samples, until another run or a sample at the grid's own rate.
    """
    step = gaps[:, 1] - gaps[:, 0]
    # A step of little more than a slot may skip one, and has lost nothing.
    interval = np.where(2 * step < 3 * plan.period_us, step, 0)
    if len(step) < _FEWEST_STEPS:
        return interval
    joined = np.append(False, gaps[1:, 0] == gaps[:-1, 1])
    run = np.cumsum(~joined | (np.abs(np.diff(step, prepend=0)) > _ALIKE * step)) - 1
    count, total = np.bincount(run), np.bincount(run, step)
    shown = ((count >= _STEPS_OF_A_RATE) | ((count >= _FEWEST_STEPS) & (total >= _LONG_US)))[run]
    index, stretch, rate = np.arange(len(step)), np.cumsum(~joined), (total / count)[run]
    following = np.minimum.accumulate(np.where(shown, index, index[-1])[::-1])[::-1]
    for nearest in (following, np.maximum.accumulate(np.where(shown, index, 0))):
        interval = np.where(shown[nearest] & (stretch[nearest] == stretch), rate[nearest], interval)
    return interval
