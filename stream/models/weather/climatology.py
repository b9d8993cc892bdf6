"""The baseline that a weather regression has to beat: the average by month and hour."""

import numpy as np
import polars as pl

from ....kernels.stats.likelihood import Floats


def month_by_hour(time: pl.Series, earlier: Floats) -> Floats:
    """Predict the rows after ``earlier`` by its mean in the same month and hour of the day.

    Where it has no such row, the month whose sun stands most alike is taken, and in that the
    nearest hour. Dates without times of day are averaged by month alone.
    """
    month = time.dt.month().to_numpy().astype(int) - 1
    hour = time.dt.hour().to_numpy().astype(int) if time.dtype == pl.Datetime else 0 * month
    cell = 24 * month + hour
    seen, group = np.unique(cell[: earlier.size], return_inverse=True)
    means = np.bincount(group, earlier) / np.bincount(group)
    every = np.arange(12 * 24)[:, None]
    sun = np.cos(2 * np.pi * (np.arange(12) + 0.85) / 12)  # mid-month, from the December solstice
    suns_apart = np.abs(sun[every // 24] - sun[seen // 24])
    hours_apart = np.abs((every - seen + 12) % 24 - 12)
    return means[(1000 * suns_apart + hours_apart).argmin(axis=1)][cell[earlier.size :]]
