"""A whole day of irradiance, minute by minute, for ``/api/day``."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl

from ..engine.pairs import groups
from ..errors import InputError
from ..site.zones import SECOND_US, day_bounds, to_datetime
from ..store.dated_site import site_on
from ..store.reading import read_parts
from ..store.store import Store
from ..store.strays import recorded_days
from ..store.writer import StoreWriter
from .downloads import MOST_ROWS_READ

_MINUTE_S = 60
_MOST_SLOTS = 2**21  # of all sensors together, in memory at a time


@dataclass(frozen=True)
class _Bins:
    """`count` equal intervals from a day's midnight on."""

    start_us: int
    end_us: int
    length_us: int

    @property
    def count(self) -> int:
        return -((self.start_us - self.end_us) // self.length_us)

    def of(self, time_us: np.ndarray) -> np.ndarray:
        return ((time_us - self.start_us) // self.length_us).clip(0, self.count - 1)


def day_view(store: StoreWriter, day: date, chosen: Sequence[str]) -> dict[str, Any]:
    """The mean and range of the first group of pyranometers on a day, and some sensors' own means.

    They come from `minutes` if that is up to date, and else from the samples. A day with too many
    rows for either has only the means of the table `network`.
    """
    if not 1900 <= day.year <= 2200:
        raise InputError("give a date from 1900 to 2200")
    period_s = max(store.plan.period_s, _MINUTE_S)
    bins = _Bins(*day_bounds(day, store.zone), period_s * SECOND_US)
    alike = groups(store.names, site_on(store, day))
    network = [store.names[row] for row in alike[0]] if alike else []
    chosen = [name for name in dict.fromkeys(chosen) if name in store.names]
    names = [*network, *sorted(set(chosen).difference(network))]
    computed = store.parts("minutes", day) and day not in store.stale.outstanding().days
    table = "minutes" if computed else "samples"
    if sum(part.rows for part in store.parts(table, day)) > MOST_ROWS_READ:
        table, chosen, network = "network", [], [""]
        period_s = max(period_s, store.plan.step * store.plan.period_s)
        bins = _Bins(bins.start_us, bins.end_us, period_s * SECOND_US)
        means = _stored_means(store, table, network, bins)
    else:
        means = _stored_means(store, table, names, bins) if computed else _means(store, names, bins)
    members = means[: len(network)]
    with np.errstate(invalid="ignore"):
        mean = np.nansum(members, axis=0) / np.isfinite(members).sum(axis=0)
    least, greatest = (each.reduce(members, initial=np.nan) for each in (np.fmin, np.fmax))
    days = recorded_days(store, "samples") + recorded_days(store, "minutes")
    noon = to_datetime((bins.start_us + bins.end_us) // 2, store.zone)
    return {
        "date": day,
        "previous": max((each for each in days if each < day), default=None),
        "next": min((each for each in days if each > day), default=None),
        "start": to_datetime(bins.start_us),
        "period_s": period_s,
        "utc_offset_s": int((noon.utcoffset() or timedelta()).total_seconds()),
        "table": table,
        "network": {"mean": _listed(mean), "min": _listed(least), "max": _listed(greatest)},
        "sensors": [
            {"sensor": name, "value": _listed(means[names.index(name)])} for name in chosen
        ],
    }


def _stored_means(store: Store, table: str, names: Sequence[str], bins: _Bins) -> np.ndarray:
    """A table's column `mean` as (sensors, bins)."""
    means = np.full((len(names), bins.count), np.nan)
    for rows in read_parts(store, table, start=bins.start_us, end=bins.end_us, sensors=names):
        row = rows["sensor"].cast(pl.Enum(names)).to_physical() if "sensor" in rows else [0]
        column = bins.of(rows["time"].dt.epoch("us").to_numpy())
        means[np.asarray(row), column] = rows["mean"].to_numpy()
    return means


def _means(store: Store, names: Sequence[str], bins: _Bins) -> np.ndarray:
    """The samples' means as (sensors, bins), calibrated and without the impossible ones."""
    plan = store.plan
    sums, counts = np.zeros((2, len(names), bins.count))
    first, stop = plan.slot_from(bins.start_us), plan.slot_from(bins.end_us)
    width = max(_MOST_SLOTS // max(len(names), 1), 1)
    for start in range(first, stop, width) if names else ():
        slots = np.arange(start, min(start + width, stop))
        values = store.grid(names, start, start + len(slots)).values
        columns, edges = np.unique(bins.of(slots * plan.period_us), return_index=True)
        sums[:, columns] += np.add.reduceat(np.nan_to_num(values), edges, axis=1)
        counts[:, columns] += np.add.reduceat(np.isfinite(values), edges, axis=1, dtype=float)
    return np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)


def _listed(values: np.ndarray) -> list[float | None]:
    return pl.Series(values.round(2), nan_to_null=True).to_list()
