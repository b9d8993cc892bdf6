"""Daily means for the models: a file's rows are averaged as a store's are."""

import polars as pl

from ...daily.prepared import COMPLETE_COVERAGE
from ...site.roles import words
from .dropouts import bridged_sum
from .model_input import ModelInput
from .store_table import mean_direction

DAY_S = 86_400
_ENERGY_WORDS = {"wh", "kwh", "mwh", "energy", "yield", "production", "generation"}


def is_energy(name: str) -> bool:
    """Whether a column is named as an energy, such as ``kwh`` or ``Yield``."""
    return not _ENERGY_WORDS.isdisjoint([*words(name).split(), *words(name.lower()).split()])


def daily_means(given: ModelInput, rows: pl.DataFrame) -> pl.DataFrame:
    """One row for each date, from columns of `given` in order of time.

    Of rows with the same stamp, or daily rows with the same date, the last counts. A day with under
    90% of the values that are usual in its fortnight is null.
    """
    date = pl.col("time").dt.date()
    if given.step_s is None:
        return rows.group_by(date, maintain_order=True).agg(pl.exclude("time").drop_nulls().last())
    # Taken day by day, as a logger's interval may change.
    step_s = (pl.col("time").dt.epoch("us").diff().median() / 1e6).fill_null(given.step_s)
    usual = pl.col("len").rolling_median(15, center=True, min_samples=1)
    means = rows.select(date.unique(maintain_order=True))
    for column in rows.drop("time"):
        valid = rows.select("time", value=column).drop_nulls()
        days = (
            valid.unique("time", keep="last", maintain_order=True)
            .group_by(day=date, maintain_order=True)
            .agg(pl.len(), mean=_mean(given.role(column.name), column.name, step_s))
            .filter(pl.col("len") >= COMPLETE_COVERAGE * usual)
            .select(pl.col("day").alias("time"), pl.col("mean").alias(column.name))
        )
        means = means.join(days, on="time", how="left", maintain_order="left")
    return means


def _mean(role: str | None, name: str, step_s: pl.Expr) -> pl.Expr:
    """Light, power and energy are integrated over 24 hours, so the night need not be logged."""
    value = pl.col("value")
    if role in ("irradiance", "power"):
        return bridged_sum(value.clip(0), step_s) * step_s / DAY_S
    if role is None or is_energy(name):
        return bridged_sum(value, step_s) * step_s / DAY_S
    return mean_direction(value) if role == "wind_direction" else value.mean()
