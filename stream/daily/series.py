"""Daily series from the complete days of a store."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from ..store.store import Store
from ..store.strays import recorded_days

_READ = ["sensor", "complete", "mean", "insolation_wh_m2", "energy_wh", "network_ratio"]
_SCHEMA = {"date": pl.Date, "sensor": pl.String, "mean": pl.Float64, "network_ratio": pl.Float64}


@dataclass(frozen=True)
class DailySeries:
    """Arrays of (sensors, days) from the day `first` on, NaN where a day is not complete.

    `level` is a sensor's mean: for irradiance and power over 24 hours, whether or not its logger
    records the night. `ratio` is `network_ratio`.
    """

    names: tuple[str, ...]
    first: date
    level: np.ndarray
    ratio: np.ndarray


def complete_days(store: Store, days: Iterable[date]) -> pl.DataFrame:
    """The date, sensor, mean (see `DailySeries.level`) and network_ratio of complete days."""
    frames, dates = [], []
    for day in days:
        with store.opened("days", day) as parts:
            for part in parts:
                frames.append(pl.DataFrame(part.rows(_READ)))
                dates.append(np.full(len(frames[-1]), np.datetime64(day)))
    if not frames:
        return pl.DataFrame(schema=_SCHEMA)
    mean = pl.coalesce(pl.col("insolation_wh_m2") / 24, pl.col("energy_wh") / 24, "mean")
    rows = pl.concat(frames).with_columns(date=pl.Series(np.concatenate(dates)), mean=mean)
    return rows.filter("complete").select(*_SCHEMA)


def read_daily_series(store: Store, most_days: int) -> DailySeries:
    """The `most_days` calendar days that end on the store's last complete day."""
    names, days = store.names, recorded_days(store, "days")
    last = next((day for day in reversed(days) if len(complete_days(store, [day]))), None)
    if last is None:
        return DailySeries(names, date.min, *np.empty((2, len(names), 0)))
    rows = complete_days(store, (day for day in days if 0 <= (last - day).days < most_days))
    index = pl.DataFrame({"sensor": names}, {"sensor": pl.String}).with_row_index("row")
    first, rows = rows["date"][0], rows.join(index, on="sensor")
    column = (rows["date"].to_numpy() - np.datetime64(first)).astype(int)
    values = np.full((2, len(names), (last - first).days + 1), np.nan)
    values[:, rows["row"].to_numpy(), column] = rows.select("mean", "network_ratio").to_numpy().T
    return DailySeries(names, first, values[0], values[1])
