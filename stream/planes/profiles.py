"""Daily profiles: each sensor's mean irradiance in each half hour, or each hour, of each day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...kernels.summaries import median

DAY_S = 86_400
DARK = 20.0  # W/m2
_HALF_HOUR_S = 1800


@dataclass(frozen=True)
class Profiles:
    """`values` in W/m2 as (sensors, days, blocks), with NaN for gaps.

    Days are cut at night, whatever the clock. Days without data and the hours that are always
    dark are left out. `time_s`, as (days, blocks), is the mean stamp of a block's samples, which
    come every `period_s`.
    """

    values: np.ndarray
    time_s: np.ndarray
    period_s: float

    @classmethod
    def none(cls, sensors: int) -> "Profiles":
        """Profiles without a day."""
        return cls(np.empty((sensors, 0, 0)), np.empty((0, 0)), DAY_S)

    def of(self, rows: np.ndarray | Sequence[int]) -> "Profiles":
        """The profiles of some sensors."""
        return replace(self, values=self.values[rows])


def block_s(period_s: float) -> int | None:
    """The length of a block on a grid of this period; None if the grid is too coarse."""
    if period_s > 2 * _HALF_HOUR_S:
        return None
    return _HALF_HOUR_S if period_s <= _HALF_HOUR_S and period_s != 1200 else 2 * _HALF_HOUR_S


def cut_into_days(series: np.ndarray, first_s: float, step_s: int, period_s: float) -> Profiles:
    """The profiles of (sensors, blocks) that follow one another, the first stamped `first_s`."""
    per_day = DAY_S // step_s
    light = (
        np.nan_to_num(series[:: len(series) // 32 + 1]).clip(0, 1500).sum(axis=0, dtype=np.float64)
    )
    noon = np.angle(light @ np.exp(2j * np.pi * np.arange(len(light)) / per_day)) / (2 * np.pi)
    before = round((0.5 - noon) * per_day) % per_day
    after = -(before + len(light)) % per_day
    values = np.pad(series, ((0, 0), (before, after)), constant_values=np.nan)
    time_s = first_s + step_s * (np.arange(values.shape[1]) - before).reshape(-1, per_day)
    values = values.reshape(len(series), *time_s.shape)
    lit = np.asarray((np.abs(values) > DARK).any(axis=0))
    days, hours = np.flatnonzero(lit.any(axis=1)), np.flatnonzero(lit.any(axis=0))
    blocks = slice(hours[0], hours[-1] + 1) if len(hours) else slice(0)
    return Profiles(values[:, days, blocks], time_s[days, blocks], period_s)


def middle(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """The median of the valid values along an axis; NaN where there is none."""
    rows = np.moveaxis(values, axis, -1)
    if not rows.size:
        return np.full(rows.shape[:-1], np.nan)
    return median(rows.reshape(-1, rows.shape[-1])).reshape(rows.shape[:-1])


def divided(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """The ratio where `bottom` is positive, and NaN elsewhere."""
    return top / np.where(bottom > 0, bottom, np.nan)
