"""What the checks judge: a few numbers for each sensor and day, kept in the table `summaries`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta, tzinfo
from functools import partial
from itertools import compress

import numpy as np
import polars as pl

from ..site.site import Site
from ..site.zones import day_bounds, day_of
from ..store.store import Store

WINDOW_DAYS = 365

Summaries = Mapping[str, np.ndarray]
"""One day's summaries by name. Each is (sensors, numbers), with NaN for what is not known."""


@dataclass(frozen=True)
class Record:
    """A site's daily summaries up to the day `last`. `names` has its sensors of every role."""

    site: Site
    zone: tzinfo
    period_s: int
    names: tuple[str, ...]
    last: date
    load: Callable[[str, date, int], np.ndarray]

    def summary(self, name: str, days: int = WINDOW_DAYS) -> np.ndarray:
        """A summary over the calendar days that end on `last`, as float32 (sensors, days, numbers).

        It is NaN where a sensor or a day has none, and has no numbers if no day has it. Each call
        reads it anew, so that only the summaries in use take memory.
        """
        return self.load(name, self.last - timedelta(days - 1), days)

    def dates(self, days: int = WINDOW_DAYS) -> np.ndarray:
        """The days of `summary`, as ``datetime64[D]``. An entry's ``item()`` is a date."""
        return np.datetime64(self.last) + np.arange(1 - days, 1)

    def unchanged(self, rows: Iterable[int], days: int = WINDOW_DAYS) -> np.ndarray:
        """Which of `dates` lie wholly after the last declared change to any of some sensors."""
        end_us = day_bounds(self.last, self.zone)[1]
        times = [at for row in rows for at, _ in self.site.changes(self.names[row]) if at < end_us]
        if not times:
            return np.ones(days, bool)
        return self.dates(days) > np.datetime64(day_of(max(times) - 1, self.zone))

    def until(self, last: date) -> "Record":
        """The record as it was at the end of an earlier day."""
        return replace(self, last=last)


def summaries_table(names: Sequence[str], summaries: Summaries) -> pl.DataFrame:
    """A row for each sensor, and a list of numbers for each summary."""
    columns = [pl.Series("sensor", names, pl.String)]
    for name, values in sorted(summaries.items()):
        values = np.ascontiguousarray(values, np.float32).reshape(len(names), -1)
        columns.append(pl.Series(name, values).arr.to_list())
    return pl.DataFrame(columns)


def stored_record(store: Store, last: date, names: tuple[str, ...] | None = None) -> Record:
    """The record of some of a store's sensors; by default, of all."""
    names = store.names if names is None else names
    load = partial(_load, store, names, store.days("summaries"))
    return Record(store.site, store.zone, store.plan.period_s, names, last, load)


def having_summary(store: Store, name: str, first: date) -> set[str]:
    """The sensors that have a number in a summary, on some day from `first` on."""
    found: set[str] = set()
    for day in store.days("summaries"):
        for sensors, values in _of_day(store, day, name) if day >= first else ():
            found.update(compress(sensors, np.asarray(np.isfinite(values).any(axis=1))))
    return found


def stacked(
    sensors: int, days: int, pieces: Iterable[tuple[np.ndarray | slice, int, np.ndarray]]
) -> np.ndarray:
    """(sensors, days, numbers) from pieces of rows, day and values, padded with NaN."""
    whole = np.empty((sensors, days, 0), np.float32)
    for rows, day, values in pieces:
        if (more := values.shape[1] - whole.shape[2]) > 0:
            whole = np.pad(whole, ((0, 0), (0, 0), (0, more)), constant_values=np.nan)
        whole[rows, day, : values.shape[1]] = values
    return whole


def _load(
    store: Store, names: Sequence[str], held: Sequence[date], name: str, first: date, days: int
) -> np.ndarray:
    row_of = {sensor: row for row, sensor in enumerate(names)}

    def pieces() -> Iterable[tuple[np.ndarray, int, np.ndarray]]:
        for day in (day for day in held if 0 <= (day - first).days < days):
            for sensors, values in _of_day(store, day, name):
                rows = np.array([row_of.get(each, -1) for each in sensors])
                yield rows[rows >= 0], (day - first).days, values[rows >= 0]

    return stacked(len(row_of), days, pieces())


def _of_day(store: Store, day: date, name: str) -> Iterable[tuple[list, np.ndarray]]:
    with store.opened("summaries", day) as parts:
        for table in (part.rows(["sensor", name]) for part in parts):
            if name in table.column_names:
                values = pl.Series(table[name].combine_chunks().flatten()).to_numpy()
                yield table["sensor"].to_pylist(), values.reshape(len(table), -1)
