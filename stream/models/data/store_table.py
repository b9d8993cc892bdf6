"""A store's sensors as a wide table of means, for fitting a model."""

from collections.abc import Iterator, Sequence
from typing import Literal

import polars as pl

from ...daily.series import complete_days
from ...engine.pairs import groups
from ...errors import InputError
from ...formatting import listed
from ...site.power import site_power
from ...site.zones import day_bounds, on_clock
from ...store.reading import read_parts
from ...store.store import Store
from .dropouts import bridged_sum

Every = Literal["day", "hour", "15min"]

_MINUTES = {"hour": 60, "15min": 15}
_WHOLE = 0.9995  # coverage


def mean_direction(degrees: pl.Expr) -> pl.Expr:
    """The circular mean of angles, in degrees."""
    angle = degrees.radians()
    return pl.arctan2(angle.sin().mean(), angle.cos().mean()).degrees() % 360


def store_table(store: Store, columns: Sequence[str], every: Every) -> pl.DataFrame:
    """Means of a store's sensors over complete days, hours or quarter hours.

    A column is a sensor or, where none has that name, a role. `power` is then the sum of the meters
    where all of them report, and any other role the median of its sensors (for `irradiance`, of the
    horizontal ones if there are any). Intervals are stamped at their start. A day's mean of
    irradiance or power is over 24 hours, whether or not the logger records the night. Short
    dropouts in it are bridged.
    """
    members = {column: _members(store, column) for column in columns or store.names}
    names = sorted({name for group in members.values() for name in group})
    if every == "day":
        days = complete_days(store, store.days("days")).filter(pl.col("sensor").is_in(names))
        pieces = [_bridged(store, days.select("sensor", "mean", time="date"), names)]
    else:
        pieces = _intervals(store, names, _MINUTES[every])
    series = []
    for column, group in members.items():
        mean = pl.col("mean").filter(pl.col("sensor").is_in(group)).drop_nulls()
        if store.site.sensor(group[0]).role == "power":
            series.append(pl.when(mean.len() == len(group)).then(mean.sum()).alias(column))
        else:
            series.append(mean.median().alias(column))
    # A piece at a time, so that years of many sensors' hours are never held at once.
    tables = [
        means.sort("time", "sensor").group_by("time", maintain_order=True).agg(series)
        for means in pieces
        if not means.is_empty()
    ]
    if not tables:
        what = "complete day" if every == "day" else "means"
        raise InputError(
            f"{store.path} has no {what} of {', '.join(members)}; "
            f"`heliostream daily {store.path}` shows what it has"
        )
    table = pl.concat(tables)
    if every == "day":
        return table
    return table.with_columns(on_clock(table["time"], store.manifest.zone or "UTC"))


def _bridged(store: Store, means: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """Daily means of light and power with their dropouts bridged; `days` counts those as 0."""
    totalled = [name for name in names if store.site.sensor(name).role in ("irradiance", "power")]
    value, count = pl.col("mean").clip(0), pl.col("count")
    step_s = pl.col("time").dt.epoch("us").diff().median() / 1e6
    factor = bridged_sum(value, step_s) * count.max() / (value * count).sum()
    factors = []
    for days in read_parts(store, "days", sensors=totalled) if totalled else ():
        holed = days.filter("complete", pl.col("coverage") < _WHOLE)
        if holed.is_empty():
            continue
        day, sensors = holed["date"][0], holed["sensor"].cast(pl.String)
        start, end = day_bounds(day, store.zone)
        if parts := list(read_parts(store, "minutes", start=start, end=end, sensors=sensors)):
            by_sensor = pl.concat(parts).sort("time").group_by(pl.col("sensor").cast(pl.String))
            factors.append(by_sensor.agg(factor=factor).with_columns(time=pl.lit(day)))
    if not factors:
        return means
    joined = means.join(pl.concat(factors), on=["time", "sensor"], how="left")
    return joined.with_columns(pl.col("mean") * pl.col("factor").fill_nan(1).fill_null(1))


def _was_turned(store: Store, name: str) -> bool:
    states = (store.site, *(store.site.at(time_us) for time_us, _ in store.site.changes(name)))
    return len({state.sensor(name).orientation for state in states}) > 1


def _members(store: Store, column: str) -> list[str]:
    names, site = store.names, store.site
    if column in names:
        return [column]
    if len(alike := [name for name in names if name.lower() == column.lower()]) == 1:
        return alike
    if column.lower() in ("irradiance", "ghi") and (light := groups(names, site)):
        first = [names[row] for row in light[0]]
        # One that was turned has seen two kinds of light, and serves only if there is no other.
        return [name for name in first if not _was_turned(store, name)] or first
    if column.lower() == "power" and (rows := site_power(names, site)):
        return [names[row] for row in rows]
    for role in (column.lower(), *["module_temperature"] * (column.lower() == "temperature")):
        if by_role := [name for name in names if site.sensor(name).role == role]:
            return by_role
    roles = sorted({str(site.sensor(name).role) for name in names})
    raise InputError(
        f"{store.path} has no sensor or role {column!r}. Its roles are {', '.join(roles)}, "
        f"and its sensors {listed(names)}"
    )


def _intervals(store: Store, names: list[str], minutes: int) -> Iterator[pl.DataFrame]:
    """Each day's means, by time and sensor."""
    zone, length_us = store.zone, minutes * 60_000_000
    instant = pl.col("time").dt.epoch("us")
    weighted = (pl.col("mean") * pl.col("count")).sum() / pl.col("count").sum()
    circular = mean_direction(pl.col("mean"))
    angles = [name for name in names if store.site.sensor(name).role == "wind_direction"]
    mean = pl.when(pl.col("sensor").first().is_in(angles)).then(circular).otherwise(weighted)
    for day in store.days("minutes"):
        start_us, end_us = day_bounds(day, zone)
        start = (instant - (instant - start_us) % length_us).cast(pl.Datetime("us", "UTC"))
        if parts := list(read_parts(store, "minutes", start=start_us, end=end_us, sensors=names)):
            grouped = pl.concat(parts).group_by(start.alias("time"), "sensor", maintain_order=True)
            yield grouped.agg(mean=mean)
