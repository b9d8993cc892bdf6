"""The table `minutes`."""

import numpy as np
import polars as pl

from .prepared import MINUTE_S, PreparedDay


def minutes_table(prepared: PreparedDay) -> pl.DataFrame:
    """A row for each sensor and minute that has a value."""
    there = prepared.count > 0
    row, minute = np.nonzero(there)
    time = prepared.instants(prepared.edges[:-1])
    columns = {
        "time": (time.dt.truncate("1m") if prepared.period_s < MINUTE_S else time).gather(minute),
        "sensor": prepared.named(row),
        "mean": prepared.mean[there],
        "min": prepared.min[there],
        "max": prepared.max[there],
        "count": prepared.count[there],
    }
    return pl.DataFrame(columns, nan_to_null=True)
