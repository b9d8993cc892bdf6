"""A store's sensors as a wide table of means, for fitting a model."""

from collections.abc import Sequence
from typing import Literal

import polars as pl

from ...daily.series import complete_days
from ...engine.pairs import groups
from ...errors import InputError
from ...formatting import listed
from ...site.zones import day_bounds, on_clock
from ...store.reading import read_parts
from ...store.store import Store

Every = Literal["day", "hour", "15min"]

_MINUTES = {"hour": 60, "15min": 15}


def mean_direction(degrees: pl.Expr) -> pl.Expr:
    """The circular mean of angles, in degrees."""
    angle = degrees.radians()
    return pl.arctan2(angle.sin().mean(), angle.cos().mean()).degrees() % 360


def store_table(store: Store, columns: Sequence[str], every: Every) -> pl.DataFrame:
    """Means of a store's sensors over complete days, hours or quarter hours.

    A column is a sensor or, where none has that name, a role. `power` is then the sum of the meters
    where all of them report, and any other role the median of its sensors (for `irradiance`, of the
    horizontal ones if there are any). Intervals are stamped at their start. A day's mean of
    irradiance or power is over 24 hours, whether or not the logger records the night.
    """
    members = {column: _members(store, column) for column in columns or store.names}
    names = sorted({name for group in members.values() for name in group})
    if every == "day":
        days = complete_days(store, store.days("days")).filter(pl.col("sensor").is_in(names))
        means = days.select("sensor", "mean", time="date")
    else:
        means = _intervals(store, names, _MINUTES[every])
    if means is None or means.is_empty():
        what = "complete day" if every == "day" else "means"
        raise InputError(
            f"{store.path} has no {what} of {', '.join(members)}; "
            f"`heliostream daily {store.path}` shows what it has"
        )
    series = []
    for column, group in members.items():
        mean = pl.col("mean").filter(pl.col("sensor").is_in(group)).drop_nulls()
        if store.site.sensor(group[0]).role == "power":
            series.append(pl.when(mean.len() == len(group)).then(mean.sum()).alias(column))
        else:
            series.append(mean.median().alias(column))
    return means.sort("time", "sensor").group_by("time", maintain_order=True).agg(series)


def _members(store: Store, column: str) -> list[str]:
    names, site = store.names, store.site
    if column in names:
        return [column]
    if len(alike := [name for name in names if name.lower() == column.lower()]) == 1:
        return alike
    if column.lower() in ("irradiance", "ghi") and (light := groups(names, site)):
        return [names[row] for row in light[0]]
    if by_role := [name for name in names if site.sensor(name).role == column.lower()]:
        return by_role
    roles = sorted({str(site.sensor(name).role) for name in names})
    raise InputError(
        f"{store.path} has no sensor or role {column!r}. Its roles are {', '.join(roles)}, "
        f"and its sensors {listed(names)}"
    )


def _intervals(store: Store, names: list[str], minutes: int) -> pl.DataFrame | None:
    zone, length_us = store.zone, minutes * 60_000_000
    instant = pl.col("time").dt.epoch("us")
    weighted = (pl.col("mean") * pl.col("count")).sum() / pl.col("count").sum()
    circular = mean_direction(pl.col("mean"))
    angles = [name for name in names if store.site.sensor(name).role == "wind_direction"]
    mean = pl.when(pl.col("sensor").first().is_in(angles)).then(circular).otherwise(weighted)
    pieces = []
    for day in store.days("minutes"):
        start_us, end_us = day_bounds(day, zone)
        start = (instant - (instant - start_us) % length_us).cast(pl.Datetime("us", "UTC"))
        if parts := list(read_parts(store, "minutes", start=start_us, end=end_us, sensors=names)):
            grouped = pl.concat(parts).group_by(start.alias("time"), "sensor", maintain_order=True)
            pieces.append(grouped.agg(mean=mean))
    if not pieces:
        return None
    means = pl.concat(pieces)
    return means.with_columns(on_clock(means["time"], store.manifest.zone or "UTC"))
