"""The degradation model on real weather: ``python -m support.real_degradation DAILY_DATA``."""

import sys
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from heliostream.stream import fit_degradation


def windows(path, years, every=1):
    """Each station's runs of whole calendar years with nine days in ten, as (station, table)."""
    table = pl.read_csv(path, try_parse_dates=True, infer_schema_length=None)
    for station in table.columns[1:]:
        days = table.select("date", kwh=station).drop_nulls()
        for first in range(days["date"][0].year, days["date"][-1].year, every):
            run = days.filter(pl.col("date").dt.year().is_between(first, first + years - 1))
            if run.height > 0.9 * 365 * years:
                yield station, run


def stepped(table, day: date, size_pct):
    factor = pl.when(pl.nth(0).dt.date() >= day).then(1 + size_pct / 100).otherwise(1.0)
    return table.with_columns(pl.nth(1) * factor)


def false_alarms(tables):
    """Of sound series, the shares with a trend by the line, by year on year, and with a shift."""
    fits = [fit_degradation(table) for table in tables]
    alarms = [
        [bool(rate and rate.significant) for rate in (fit.change, fit.year_on_year)] for fit in fits
    ]
    return *np.mean(alarms, axis=0), np.mean([bool(fit.shifts) for fit in fits])


def days_off(tables, size_pct):
    """With one shift put into each, how far off its date is; infinite unless found, and alone."""
    rng, errors = np.random.default_rng(0), []
    for table in tables:
        day = table[:, 0].dt.date().unique().sort()[60:-60].sample(seed=int(rng.integers(999)))[0]
        shifts = fit_degradation(stepped(table, day, size_pct)).shifts
        errors.append(abs((shifts[0].date - day).days) if len(shifts) == 1 else np.inf)
    return np.array(errors)


def _print_found(tables, sizes):
    for size in sizes:
        off = days_off(tables, size)
        print(f"  {size}%: within 30 days {np.mean(off <= 30):.0%}, 3 days {np.mean(off <= 3):.0%}")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for lengths in ((3, 5), (1, 2)):
        tables = [table for years in lengths for _, table in windows(folder / "no-wear.csv", years)]
        print(lengths, len(tables), "false:", *(f"{share:.1%}" for share in false_alarms(tables)))
        _print_found(tables, (-50, -20, -10))
    for name in ("pv-daily-with-gaps.csv", "system-50.csv.gz"):
        table = pl.read_csv(folder / name, try_parse_dates=True)
        if table[:, 0].dtype == pl.Datetime:
            table = table.with_columns(pl.nth(0).dt.convert_time_zone("Etc/GMT+7"))
        print(name, "untouched:", fit_degradation(table).shifts)
        _print_found([table] * 20, (-50, -20, -10))
