"""Days for the daily stage, built straight from arrays."""

import datetime
import functools

import numpy as np
import polars as pl

from heliostream.stream.daily.day import Day
from heliostream.stream.engine.grid import Grid
from heliostream.stream.engine.plan import Plan
from heliostream.stream.site.site import Site
from heliostream.stream.site.zones import day_bounds, parse_zone

EQUINOX = datetime.date(2024, 3, 20)
GULF_OF_GUINEA = {"latitude": 0.0, "longitude": 0.0}


def day_from(columns, *, site=None, date=EQUINOX, period_s=1, start_s=0, impossible=(), rows=None):
    """A day whose sensors' values begin `start_s` after midnight; `impossible` is (name, slot)."""
    site = site or Site()
    zone = parse_zone(site.timezone or "UTC")
    plan = Plan.of(site.analysis, period_s)
    start_us, end_us = day_bounds(date, zone)
    names = tuple(sorted(columns))
    slots = plan.slot(end_us) - plan.slot(start_us)
    values = np.full((len(names), plan.before + slots + plan.after), np.nan)
    first = plan.before + start_s // period_s
    for row, name in enumerate(names):
        values[row, first : first + len(columns[name])] = columns[name]
    cells = np.array([(names.index(name), first + slot) for name, slot in impossible], np.int64)
    cells = cells.reshape(-1, 2)
    values[cells[:, 0], cells[:, 1]] = np.nan
    grid = Grid(names, values, plan.slot(start_us) - plan.before, period_s, cells)
    return Day(date, site, zone, plan, start_us, end_us, grid, rows or {})


def arc(period_s=1, peak=1000.0, hours=24):
    """A clear day from 06:00 to 18:00."""
    hour = np.arange(0, hours * 3600, period_s) / 3600
    return peak * np.maximum(np.sin((hour - 6) * np.pi / 12), 0)


@functools.cache
def oahu_day(shared, number=24, *, located=True):
    folder = shared / "data/oahu"
    if number == 24:
        table = pl.read_csv(folder / "20100324.csv.gz")
    else:
        table = pl.read_parquet(folder / f"201003{number}.parquet")
    site = Site.load(positions=folder / "positions.csv" if located else None, timezone="-10:00")
    date = datetime.date(2010, 3, number)
    return day_from(table.drop("time").to_dict(), site=site, date=date, start_s=27_000)


def melpitz_day(shared):
    folder = shared / "data/melpitz"
    table = pl.read_parquet(folder / "20130908.parquet").drop("time")
    site = Site.load(positions=folder / "positions.csv")
    return day_from(table.to_dict(), site=site, date=datetime.date(2013, 9, 8), start_s=33_300)


def varennes_day(shared):
    """Each value is held for a minute, as the units record on change."""
    folder = shared / "data/varennes"
    columns = {}
    for file in sorted(folder.glob("*.csv.gz")):
        table = pl.read_csv(file, infer_schema=False)
        second = table[:, 1].str.to_time("%H:%M:%S%.f").cast(pl.Int64).to_numpy() // 10**9
        for index in (1, 2):
            values = np.full(86_400, np.nan)
            values[second] = table[:, index + 1].cast(pl.Float64).to_numpy()
            held = pl.Series(values, nan_to_null=True).forward_fill(60)
            columns[f"{file.name[9:14]}_G{index}"] = held.to_numpy()
    site = Site.load(positions=folder / "positions.csv", timezone="-05:00")
    site = site.under(Site(sensors={"*_G2": {"plane": "tilted"}}))
    return day_from(columns, site=site, date=datetime.date(2015, 2, 26))
