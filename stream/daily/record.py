"""A store's complete days, as series."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from ..store.reading import read_parts
from ..store.store import Store
from ..zones import ONE_DAY

DAILY_MEAN = pl.coalesce(pl.col("insolation_wh_m2") / 24, pl.col("energy_wh") / 24, "mean")


@dataclass(frozen=True)
class Record:
    """Arrays of (sensors, days) from the day `first` on, NaN where a day is not complete.

    `level` is a sensor's mean: for irradiance and power over 24 hours, whether or not its logger
    records the night. `ratio` is `network_ratio`.
    """

    names: tuple[str, ...]
    first: date
    level: np.ndarray
    ratio: np.ndarray


def read_record(store: Store, most_days: int) -> Record:
    """The last `most_days` days of the calendar up to the store's last complete one."""
    names = store.names
    index = pl.DataFrame({"sensor": names}, {"sensor": pl.String}).with_row_index("row")
    found: dict[date, np.ndarray] = {}
    days = store.days("days")
    last = None
    for day in reversed(days):
        if last and (last - day).days >= most_days:
            break
        for rows in read_parts(store, "days", start=day, end=day + ONE_DAY):
            rows = rows.filter("complete").join(index, on="sensor")
            if len(rows):
                found[day] = rows.select("row", DAILY_MEAN, "network_ratio").to_numpy().T
                last = last or day
    first = min(found, default=days[-1] if days else date.min)
    values = np.full((2, len(names), (last - first).days + 1 if last else 0), np.nan)
    for day, columns in found.items():
        values[:, columns[0].astype(int), (day - first).days] = columns[1:]
    return Record(names, first, values[0], values[1])
