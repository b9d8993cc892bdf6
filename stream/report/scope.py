"""What a report covers: the store's days and sensors, and those few that it shows in detail."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import polars as pl

from ..engine.pairs import groups
from ..errors import InputError
from ..site.zones import ONE_DAY, day_bounds, offset_name
from ..store.dated_site import site_on
from ..store.reading import read
from ..store.store import Store
from ..store.strays import end_before_strays, recorded_days
from .blocks import Choice

MOST_DAYS = 40
MOST_SENSORS = 64
MOST_SENSOR_DAYS = 450
_SLOWEST_S = 3600

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Scope:
    """A store as its report sees it.

    `days` is the table of that name. `network` has the first orientation's pyranometers, and
    `by_day` their daily medians: `insolation_wh_m2`, `cv_p50`, `cv_p90` and `complete`.
    `shown` and `sensors` are the days and pyranometers on the menus, which open on `day`.
    """

    store: Store
    days: pl.DataFrame
    network: tuple[str, ...]
    by_day: pl.DataFrame
    shown: tuple[datetime.date, ...]
    day: datetime.date | None
    sensors: tuple[str, ...]

    @property
    def zone(self) -> str:
        """The site's zone, as it stands on an axis."""
        return zone_label(self.store)

    @property
    def day_menu(self) -> Choice:
        """The choice of day."""
        selected = self.shown.index(self.day) if self.day else 0
        return Choice("day", "Day", [str(day) for day in self.shown], selected)


def scope_of(store: Store, day: datetime.date | None) -> Scope:
    """Choose the days and sensors to show. By default it opens on the most variable day."""
    alike = [[store.names[row] for row in group] for group in groups(store.names, site_on(store))]
    network = tuple(alike[0] if alike else ())
    sensors = evenly(network, MOST_SENSORS)
    sensors += evenly([name for group in alike[1:] for name in group], MOST_SENSORS - len(sensors))
    last = end_before_strays(store)
    days = read(store, "days", end=last and last + ONE_DAY)
    by_day = _by_day(days, network)
    sampled = sampled_days(store)
    if day is not None and day not in sampled:
        few = "only stray" if last and day > last and store.parts("samples", day) else "no"
        span = f"; its days are {sampled[0]} to {sampled[-1]}" if sampled else ""
        raise InputError(f"{store.path} has {few} samples on {day}{span}")
    ranked = by_day.filter(pl.col("date").is_in(sampled)).drop_nulls("cv_p50")
    ranked = ranked.filter(pl.col("complete") == pl.col("complete").max()).sort("cv_p50", "date")
    notable = [*ranked["date"].tail(1), *ranked["date"].head(1)]
    wanted = list(dict.fromkeys([*filter(None, [day]), *notable, *reversed(sampled)]))
    detailed = sensors and store.plan.period_s <= _SLOWEST_S
    wanted = wanted[: min(MOST_DAYS, MOST_SENSOR_DAYS // len(sensors))] if detailed else []
    opening = wanted[0] if wanted else None
    return Scope(store, days, network, by_day, tuple(sorted(wanted)), opening, tuple(sensors))


def sampled_days(store: Store) -> list[datetime.date]:
    """The days with samples, less a last one that has only the midnight that closes the record."""
    days = recorded_days(store, "samples")
    if len(days) > 1 and not store.parts("days", days[-1]):
        midnight_us = day_bounds(days[-1], store.zone)[0]
        if all(part.end_us == midnight_us + 1 for part in store.parts("samples", days[-1])):
            days.pop()
    return days


def evenly(items: Sequence[_Item], most: int) -> list[_Item]:
    """At most `most` items, evenly spaced from the first to the last."""
    picks = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[pick] for pick in picks]


def zone_label(store: Store) -> str:
    """A store's zone by its name, or as ``UTC-10:00``."""
    fixed = store.zone.utcoffset(None)
    return str(store.zone) if fixed is None else utc_label(fixed)


def utc_label(offset: datetime.timedelta) -> str:
    """``UTC-10:00``, or ``UTC``."""
    return "UTC" + offset_name(int(offset.total_seconds())).removeprefix("UTC")


def counted(number: int, noun: str) -> str:
    """``1 day`` or ``1,200 days``."""
    return f"{number:,} {noun}" + "s" * (number != 1)


def span_text(days: Sequence[datetime.date]) -> str:
    """One date, or the first and the last."""
    return " to ".join(map(str, sorted({min(days), max(days)})))


def _by_day(days: pl.DataFrame, network: Sequence[str]) -> pl.DataFrame:
    measures = ("insolation_wh_m2", "cv_p50", "cv_p90")
    if days.is_empty():
        schema = {"date": pl.Date, **dict.fromkeys(measures, pl.Float64), "complete": pl.Boolean}
        return pl.DataFrame(schema=schema)
    own = days.filter(pl.col("sensor").is_in(network))
    best = own.filter(pl.col("complete") == pl.col("complete").max().over("date"))
    return (
        best.group_by("date").agg(pl.col(measures).median(), pl.col("complete").any()).sort("date")
    )
