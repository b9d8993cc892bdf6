"""The table `minutes`."""

import numpy as np
import polars as pl

from .prepared import MINUTE_S, PreparedDay, tiles


def minutes_table(prepared: PreparedDay) -> pl.DataFrame:
    """A row for each sensor and minute that has a value."""
    there = prepared.count > 0
    row, minute = np.nonzero(there)
    runs = tiles(*there.shape)
    time = prepared.instants(prepared.edges[:-1])
    columns = {
        "time": (time.dt.truncate("1m") if prepared.period_s < MINUTE_S else time).gather(minute),
        "sensor": prepared.named(row),
        "mean": prepared.mean[there],
        "min": np.concatenate([prepared.min[some][there[some]] for some in runs]),
        "max": np.concatenate([prepared.max[some][there[some]] for some in runs]),
        "count": prepared.count[there],
    }
    return pl.DataFrame(columns, nan_to_null=True)
