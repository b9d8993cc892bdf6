"""The tables `forecast` and `network_forecast`: the forecast at each slot of a day, scored."""

import numpy as np
import polars as pl

from ...kernels.clouds.verification import SUMS, verify
from ..engine.forecast.forecaster import Forecaster, grid_reader
from ..engine.forecast.schedule import Schedule
from ..engine.pairs import pyranometers
from .day import Day

_ERRORS = ("rmse", "rmse_persistence")
_MEANS = ("mae", "mae_persistence", "coverage")
_WARNINGS = ("hits", "misses", "false_warnings")


def forecast_tables(day: Day) -> dict[str, pl.DataFrame]:
    """A row for each horizon: of each pyranometer, and of the network's mean.

    A slot is scored if the sensor is lit in it and has a value a horizon later. The columns are in
    ``docs/forecast.md``.
    """
    schedule, rows = Schedule.of(day.plan), pyranometers(day.grid.names, day.site)
    if schedule is None or not rows:
        return {}
    names = [day.grid.names[row] for row in rows]
    sums = _sums(day, schedule, np.array(rows), names)
    keys = {
        "sensor": np.repeat(np.array([*names, ""], object), len(schedule.horizons)).tolist(),
        "horizon_s": np.tile(schedule.horizons_s, len(sums)),
    }
    table = _scores(
        pl.DataFrame(keys | dict(zip(SUMS, sums.reshape(-1, len(SUMS)).T, strict=True)))
    )
    own = len(rows) * len(schedule.horizons)
    return {"forecast": table[:own], "network_forecast": table[own:].drop("sensor")}


def pooled_scores(rows: pl.DataFrame) -> pl.DataFrame:
    """Rows of either table, of any days and sensors, as one for each horizon.

    Days that release 0.1 scored have a `share` under 1, and count only in the released columns.
    """
    absent = [name for name in (*_MEANS, *_WARNINGS) if name not in rows.columns]
    rows = rows.with_columns(pl.lit(None, pl.Float64).alias(name) for name in absent)
    count = pl.col("count")

    def mean(values: pl.Expr) -> pl.Expr:
        return ((values * count).sum() / (values.is_not_null() * count).sum()).fill_nan(None)

    pooled = rows.group_by("horizon_s").agg(
        count.sum(),
        pl.col("share").mean(),
        *(mean(pl.col(name) ** 2).sqrt() for name in _ERRORS),
        *(mean(pl.col(name)) for name in _MEANS),
        pl.col(_WARNINGS).sum().cast(pl.Int64),
    )
    return pooled.with_columns(skill=_skill()).sort("horizon_s")


def _sums(day: Day, schedule: Schedule, rows: np.ndarray, names: list[str]) -> np.ndarray:
    """The `SUMS` by horizon, of the grid's `rows` and then of the network's mean."""
    read_any = grid_reader(day.grid)

    def read(some: np.ndarray, first: int, stop: int) -> np.ndarray:
        return read_any(rows[some], first, stop)

    forecaster = Forecaster(names, day.site, schedule, read)
    first, stop = day.plan.slot(day.start_us), day.plan.slot(day.end_us)
    settings = schedule.horizons, day.plan.ramp_w_m2
    length = schedule.block + int(schedule.horizons[-1])
    sums, network = np.zeros((len(rows) + 1, len(schedule.horizons), len(SUMS))), []
    for made in forecaster.stretch(first, stop):
        if made.first < first or made.first + schedule.block > stop:
            made.change[..., : max(first - made.first, 0)] = np.nan
            made.change[..., stop - made.first :] = np.nan
        if made.rows is None:
            network.append(made)
        else:
            values = read(made.rows, made.first, made.first + length)
            sums[made.rows] += verify(values, (made.change, made.below, made.above), *settings)
    if network:
        # All its blocks are scored at once, each as a row.
        start, end = network[0].first, network[-1].first + length
        total, count = np.zeros((2, end - start))
        for row in np.flatnonzero(forecaster.in_network):
            own = read(np.array([row]), start, end)[0]
            np.add(total, own, out=total, where=(valid := ~np.isnan(own)))
            count += valid
        mean = total / np.where(count > 0, count, np.nan)
        values = np.array([mean[made.first - start :][:length] for made in network])
        parts = zip(*((made.change, made.below, made.above) for made in network), strict=True)
        change, below, above = map(np.concatenate, parts)
        sums[-1] = verify(values, (change, below, above), *settings).sum(axis=0)
    return sums


def _scores(sums: pl.DataFrame) -> pl.DataFrame:
    count, hits = pl.col("count"), pl.col("hits")

    def mean(name: str) -> pl.Expr:
        return pl.when(count > 0).then(pl.col(name) / count)

    errors = {
        "rmse": mean("squares").sqrt(),
        "rmse_persistence": mean("squares_persistence").sqrt(),
    }
    return sums.with_columns(**errors).select(
        "sensor",
        "horizon_s",
        count.cast(pl.Int64),
        mean("count").alias("share"),
        *_ERRORS,
        skill=_skill(),
        mae=mean("absolute"),
        mae_persistence=mean("absolute_persistence"),
        coverage=mean("inside"),
        hits=hits.cast(pl.Int64),
        misses=(pl.col("ramps") - hits).cast(pl.Int64),
        false_warnings=(pl.col("warnings") - hits).cast(pl.Int64),
    )


def _skill() -> pl.Expr:
    still = pl.col("rmse_persistence")
    return pl.when(still > 0).then(1 - pl.col("rmse") / still)
