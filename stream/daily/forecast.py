"""The `forecast` table: a hindcast of the ramp warning for each slot of a day, and its score."""

import numpy as np
import polars as pl

from ...kernels.clouds.kriging import apply_taps
from ...kernels.clouds.verification import squared_errors, verifiable
from ..engine.forecast import choose_taps, horizons_s
from ..engine.pairs import groups, positions_m
from .day import Day

_MOTION_INTERVAL_S = 60  # at most one motion row is used in this interval
_CHUNK_CELLS = 250_000  # sensors times slots, forecast at once


def forecast_table(day: Day) -> pl.DataFrame | None:
    """A row for each pyranometer with a position and each horizon; None without motion rows.

    A slot is scored if the sensor is lit in it and has a value a horizon later. `count` of those
    had a forecast, which is their `share`. Both errors (W/m2) are over just these, and `skill` is
    ``1 - rmse / rmse_persistence``.
    """
    motion, horizons = day.rows.get("motion"), horizons_s(day.plan.period_s)
    if motion is None or motion.is_empty() or not horizons:
        return None
    xy_m = positions_m(day.grid.names, day.site)
    vectors = _motion_vectors(day, motion)
    scores = [
        _score(day, placed, xy_m[placed], vectors)
        for group in groups(day.grid.names, day.site)
        if len(placed := group[np.isfinite(xy_m[group, 0])])
    ]
    if not scores:
        return None
    count, error, persistence = pl.col("count"), pl.col("error"), pl.col("persistence")
    return (
        pl.concat(scores)
        .select(
            "sensor",
            "horizon_s",
            "count",
            share=pl.when(pl.col("lit") > 0).then(count / pl.col("lit")),
            rmse=pl.when(count > 0).then((error / count).sqrt()),
            rmse_persistence=pl.when(count > 0).then((persistence / count).sqrt()),
            skill=pl.when(persistence > 0).then(1 - (error / persistence).sqrt()),
        )
        .sort("sensor", "horizon_s")
    )


def _motion_vectors(day: Day, motion: pl.DataFrame) -> pl.DataFrame:
    """The cloud motion vectors, each with the columns ``[start, stop)`` in which it applies."""
    plan = day.plan
    every = plan.step * max(_MOTION_INTERVAL_S // (plan.step * plan.period_s), 1)
    slot = pl.col("time").dt.epoch("us") // plan.period_us
    start = slot - day.grid.origin
    return (
        motion.filter(pl.col("speed_ms").is_not_null(), slot % every == 0)
        .select(
            "speed_ms",
            "from_deg",
            start=start,
            stop=(start + every).clip(upper_bound=day.columns.stop),
        )
        .sort("start")
    )


def _score(day: Day, rows: np.ndarray, xy_m: np.ndarray, vectors: pl.DataFrame) -> pl.DataFrame:
    """Counts and sums of squared errors for some sensors of one orientation."""
    values, period_s = day.grid.only(rows).values, day.plan.period_s
    horizons = horizons_s(period_s)
    ahead, floor = np.array(horizons) // period_s, day.plan.min_mean
    lit = verifiable(values, day.columns, ahead, floor)
    scores = np.zeros((len(rows), len(horizons), 3))
    speed_ms, from_deg, starts, stops = (column.to_numpy() for column in vectors)
    chunk = starts // max(_CHUNK_CELLS // len(rows), 600)
    for chosen in (chunk == number for number in np.unique(chunk)):
        taps = choose_taps(xy_m, speed_ms[chosen], from_deg[chosen], period_s)
        forecasts = apply_taps(values, taps, starts[chosen], stops[chosen])
        scores += squared_errors(values, forecasts, starts[chosen][0], ahead, floor)
    count, error, persistence = np.moveaxis(scores, -1, 0)
    return pl.DataFrame(
        {
            "sensor": [day.grid.names[row] for row in rows for _ in horizons],
            "horizon_s": horizons * len(rows),
            "lit": lit.ravel(),
            "count": count.ravel().astype(np.int64),
            "error": error.ravel(),
            "persistence": persistence.ravel(),
        }
    )
