"""A model's columns out of a table, by the names that the user gave."""

from collections.abc import Sequence

import polars as pl

from ...errors import InputError
from ...units import split_unit
from ..layout import listed

_DAY_S = 86_400
_COMPLETE_SHARE = 0.9


def column_named(table: pl.DataFrame, name: str) -> str | None:
    """The column of that name; failing that, the only one that differs just by case or unit."""
    if name in table.columns:
        return name
    wanted = split_unit(name)[0].lower()
    alike = [column for column in table.columns if split_unit(column)[0].lower() == wanted]
    return alike[0] if len(alike) == 1 else None


def time_column(table: pl.DataFrame) -> pl.Series:
    """The table's dates or stamps."""
    if not isinstance(table, pl.DataFrame):
        raise InputError("the table must be a polars DataFrame; polars.from_pandas converts one")
    if table.schema.get("time") not in (pl.Date, pl.Datetime):
        raise InputError("the table needs a column `time` of dates or datetimes")
    return table["time"]


def pick(table: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
    """``time`` and then the named columns, as floats that are finite or null, in order of time."""
    time, columns = time_column(table), []
    for name in names:
        column = column_named(table, name)
        if column is None or not (
            table[column].dtype.is_numeric() or table[column].dtype == pl.Null
        ):
            numeric = [other for other, kind in table.schema.items() if kind.is_numeric()]
            raise InputError(f"there is no numeric column {name!r}; there are {listed(numeric)}")
        if column in columns:
            raise InputError(f"the column {column!r} is given twice; each may have one part only")
        columns.append(column)
    floats = [table[column].cast(pl.Float64) for column in columns]
    picked = pl.DataFrame([time, *(values.set(~values.is_finite(), None) for values in floats)])
    if time.null_count() or not time.is_sorted():
        return picked.drop_nulls("time").sort("time", maintain_order=True)
    return picked


def by_day(picked: pl.DataFrame) -> pl.DataFrame:
    """One row a day: means over 24 hours, taking the time before and after a day's rows as 0.

    So a log of the daylight hours alone gives what a log round the clock gives. A day with under
    90% of the values that the fortnight around it usually has is null.
    """
    stamps = picked["time"].unique().sort()
    dates = stamps.cast(pl.Date) if stamps.dtype == pl.Date else stamps.dt.date()
    date = pl.col("time").dt.date()
    if dates.n_unique() == picked.height:
        return picked.with_columns(date)
    values = pl.nth(range(1, picked.width))
    step_s = (stamps.dt.epoch("s").diff().median() or _DAY_S) if stamps.dtype != pl.Date else _DAY_S
    days = picked.group_by(date, maintain_order=True)
    if not isinstance(step_s, float) or step_s > _DAY_S / 2:  # daily rows, some of them repeated
        return days.agg(values.drop_nulls().last())
    instants = pl.col("time").dt.epoch("s")
    means = picked.select(date.unique(maintain_order=True))
    for index, name in enumerate(picked.columns[1:], 1):
        valid = picked.select("time", value=pl.nth(index)).drop_nulls()
        share = (instants.max() - instants.min() + step_s) / _DAY_S
        daily = valid.group_by(day=date, maintain_order=True).agg(
            pl.len(), mean=pl.col("value").mean() * share
        )
        usual = pl.col("len").rolling_median(15, center=True, min_samples=1)
        complete = daily.filter(pl.col("len") >= _COMPLETE_SHARE * usual)
        means = means.join(
            complete.select(pl.col("day").alias("time"), pl.col("mean").alias(name)),
            on="time",
            how="left",
            maintain_order="left",
        )
    return means
