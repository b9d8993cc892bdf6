"""What is computed from all of a store's days together."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from ..checks.finding import findings_table
from ..checks.health import without_days
from ..checks.levels import from_network_ratio
from ..checks.record import WINDOW_DAYS, Record, having_summary, stored_record
from ..checks.registry import judge
from ..daily.series import DailySeries, read_daily_series
from ..engine.moves import moves
from ..engine.pairs import groups, pyranometers
from ..models import table as model_table
from ..models.registry import applicable_models
from ..site.zones import day_of
from ..store.dated_site import site_on
from ..store.store import Store
from ..store.strays import recorded_days

_LONGEST_SILENCE_DAYS = 30
_MOST_BLANK = 100


def history_tables(store: Store) -> dict[str, pl.DataFrame]:
    """The tables `findings`, `health` and `models`, of a store that has a computed day."""
    series = read_daily_series(store, WINDOW_DAYS)
    blank = _blank(store, series)
    findings, health = judge(_record(store, series, blank))
    health = pl.concat([health, without_days(sorted(blank))]).sort("sensor")
    models = [model_table.model_row(job, store) for job in applicable_models(store)]
    level = _since_moved(store, series)
    for group in groups(series.names, site_on(store)):
        models += model_table.peer_rows([series.names[row] for row in group], level[group])
    return {
        "findings": findings_table(findings),
        "health": health,
        "models": pl.DataFrame(models, model_table.SCHEMA, orient="row"),
    }


def _since_moved(store: Store, series: DailySeries) -> np.ndarray:
    """The daily levels, without the days before each sensor was last moved or turned."""
    level = series.level.copy()
    for row, name in enumerate(series.names) if store.site.change_times_us else ():
        for time_us in moves(store.site, name):
            stop = (day_of(time_us - 1, store.zone) - series.first).days + 1
            if 0 < stop <= level.shape[1]:
                level[row, :stop] = np.nan
    return level


def _blank(store: Store, series: DailySeries) -> set[str]:
    """The pyranometers without a complete day or a filled half hour, if there are many.

    In the record they would take a year's memory each, and crowd the others out of its medians.
    """
    lacking = np.asarray(np.isnan(series.level).all(axis=1))
    blank = {series.names[row] for row in pyranometers(series.names, store.site) if lacking[row]}
    if len(blank) > _MOST_BLANK:
        first = _last_day(store, series) - timedelta(WINDOW_DAYS - 1)
        blank -= having_summary(store, "half_hours", first)
    return blank if len(blank) > _MOST_BLANK else set()


def _last_day(store: Store, series: DailySeries) -> date:
    """The record's last day. Incomplete days long after the last complete one do not end it."""
    days, count = recorded_days(store, "days"), series.ratio.shape[1]
    last = series.first + timedelta(count - 1) if count else days[-1]
    for day in days:
        last = day if 0 < (day - last).days <= _LONGEST_SILENCE_DAYS else last
    return last


def _record(store: Store, series: DailySeries, blank: set[str]) -> Record:
    """The store's record, without some sensors."""
    days, count = recorded_days(store, "days"), series.ratio.shape[1]
    rows = [row for row, name in enumerate(series.names) if name not in blank]
    record = stored_record(store, _last_day(store, series), tuple(series.names[at] for at in rows))
    # Days from before the table `summaries` cannot gain it once their samples have been deleted.
    bare = [day for day in set(days) - set(store.days("summaries")) if day >= series.first]

    def load(name: str, first: date, length: int) -> np.ndarray:
        held = record.load(name, first, length)
        if name != "against_peers":
            return held
        held = held if held.size else np.full((*held.shape[:2], 3), np.nan, np.float32)
        for day in bare:
            at, own = (day - first).days, (day - series.first).days
            if 0 <= at < length and own < count:
                held[:, at] = from_network_ratio(series.ratio[rows, own])
        return held

    return replace(record, load=load) if bare else record
