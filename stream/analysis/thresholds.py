"""Summaries of the table `scales`: threshold scales, and correlation by scale and distance.

Calif and Soubdhan (2014), section 4. Days are read one at a time, in bounded memory.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from ..daily.scales import SCHEMA
from ..engine.moves import placement
from ..site.zones import ONE_DAY
from ..store.dated_site import site_on
from ..store.reading import read_parts
from ..store.store import Store
from ..store.strays import recorded_days

CORRELATED = 0.5
RECENT_DAYS = 90
_PAIR = ("signal", "sensor_a", "sensor_b")
_BAND = (*_PAIR, "scale_s")
_SHARES = {"p10": 0.1, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p90": 0.9}
_DISTANCE_CLASSES = 8
_MOST_POINTS = 4000


@dataclass(frozen=True)
class ScaleSummary:
    """Correlation over some `days`: the complete ones, unless there is none.

    - `pairs`: signal, sensor_a, sensor_b, scale_s, distance_m, days, and the mean r0 and r_peak.
    - `thresholds`: as `thresholds` gives them, from those means.
    - `by_scale`: signal, scale_s, count of pairs and days, r0's p10 to p90 to three decimals, and
      the share that is `correlated`.
    - `by_distance`: signal, scale_s, distance_m, pairs, r0 and r_peak, in classes of equal count.
    - `cv_check`: for each `side` of the threshold, the count, the measured band CV of a pair's sum,
      and the error of predicting it with c from the other days and with c = 0.
    - `cv_points`: some of those cases: side, scale_s, measured, predicted, independent.
    """

    days: tuple[date, ...]
    complete: bool
    pairs: pl.DataFrame
    thresholds: pl.DataFrame
    by_scale: pl.DataFrame
    by_distance: pl.DataFrame
    cv_check: pl.DataFrame
    cv_points: pl.DataFrame


def thresholds(scales: pl.DataFrame) -> pl.DataFrame:
    """Each pair's smallest scale from which r0 stays at 0.5 or more, for each signal.

    `scales` has one row for each pair and band. `threshold_s` is null where the `status` is
    "not reached".
    """
    scale = pl.col("scale_s")
    last_below = scale.filter(pl.col("r0") < CORRELATED).max().fill_null(0)
    reached = pl.col("threshold_s").is_not_null()
    return (
        scales.drop_nulls("r0")
        .group_by(_PAIR)
        .agg(pl.col("distance_m").first(), threshold_s=scale.filter(scale > last_below).min())
        .with_columns(
            status=pl.when(reached).then(pl.lit("reached")).otherwise(pl.lit("not reached"))
        )
        .sort(_PAIR, descending=[True, False, False])
    )


def mean_over_days(days: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """For each pair and band: the number of days with a correlation, and its mean over them."""
    kept = (*_BAND, "distance_m", "r0", "r_peak", pl.lit(1, pl.Int32).alias("days"))
    totals = SCHEMA.to_frame().select(kept)
    for rows in days:
        both = pl.concat([totals, rows.drop_nulls("r0").select(kept)])
        totals = both.group_by(_BAND).agg(
            pl.col("distance_m").last(), pl.col("r0", "r_peak", "days").sum()
        )
    return totals.with_columns(pl.col("r0", "r_peak") / pl.col("days")).sort(_BAND)


def scale_summary(
    store: Store, *, days: Sequence[date] | None = None, sensors: Sequence[str] | None = None
) -> ScaleSummary:
    """Summarise some days of a store, by default its last 90, and all or some of its sensors."""
    chosen = recorded_days(store, "scales")[-RECENT_DAYS:] if days is None else sorted(days)
    whole = {day: _complete_sensors(store, day) for day in chosen}
    complete = any(len(names) > 1 for names in whole.values())
    chosen = [day for day in chosen if len(whole[day]) > 1 or not complete]

    def each_day() -> Iterator[pl.DataFrame]:
        for day in chosen:
            names = sensors if not complete else whole[day].intersection(sensors or whole[day])
            # A pair's days are averaged only while its sensors stand where they last stood.
            then, now = site_on(store, day), site_on(store, chosen[-1])
            if then is not now:
                names = [
                    name
                    for name in (store.names if names is None else names)
                    if placement(then.sensor(name)) == placement(now.sensor(name))
                ]
            yield from read_parts(store, "scales", start=day, end=day + ONE_DAY, sensors=names)

    pairs = mean_over_days(each_day())
    limits = thresholds(pairs)
    others = pairs.filter(pl.col("days") > 1, signal="irradiance").join(limits, on=_PAIR)
    counts = _histogram(SCHEMA.to_frame())
    errors, points = [], []
    for rows in each_day() if len(pairs) else [SCHEMA.to_frame()]:
        counts = pl.concat([counts, _histogram(rows)]).group_by("signal", "scale_s", "r0").sum()
        cases = _predicted(rows, others)
        errors.append(_squared_errors(cases))
        points.append(cases.sample(min(len(cases), _MOST_POINTS // max(len(chosen), 1)), seed=0))
    return ScaleSummary(
        tuple(chosen),
        complete,
        pairs,
        limits,
        _by_scale(counts),
        _by_distance(pairs),
        _cv_check(pl.concat(errors)),
        pl.concat(points),
    )


def _complete_sensors(store: Store, day: date) -> set[str]:
    return {
        name
        for rows in read_parts(store, "days", start=day, end=day + ONE_DAY)
        for name in rows.filter("complete", role="irradiance")["sensor"]
    }


def _histogram(rows: pl.DataFrame) -> pl.DataFrame:
    thousandths = (pl.col("r0") * 1000).floor().cast(pl.Int32)
    return rows.drop_nulls("r0").group_by("signal", "scale_s", thousandths).len("count")


def _by_scale(counts: pl.DataFrame) -> pl.DataFrame:
    count, r0 = pl.col("count"), pl.col("r0")
    shares = {
        name: (r0.filter(count.cum_sum() >= share * count.sum()).first() + 0.5).clip(None, 1000)
        / 1000
        for name, share in _SHARES.items()
    }
    correlated = count.filter(r0 >= 1000 * CORRELATED).sum() / count.sum()
    grouped = counts.sort("r0").group_by("signal", "scale_s")
    table = grouped.agg(count.sum(), **shares, correlated=correlated)
    return table.sort("signal", "scale_s", descending=[True, False])


def _by_distance(pairs: pl.DataFrame) -> pl.DataFrame:
    placed = pairs.drop_nulls("distance_m")
    rank = pl.col("distance_m").rank("min").cast(pl.Int64) - 1
    classes = (
        placed.select("distance_m")
        .unique()
        .with_columns(nearness=rank * _DISTANCE_CLASSES // pl.len())
    )
    return (
        placed.join(classes, on="distance_m", maintain_order="left")
        .group_by("signal", "scale_s", "nearness")
        .agg(pl.col("distance_m").mean(), pl.len().alias("pairs"), pl.col("r0", "r_peak").mean())
        .drop("nearness")
        .sort("signal", "scale_s", "distance_m", descending=[True, False, False])
    )


def _predicted(rows: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    """Band CVs of each pair's sum: measured, and predicted with the other days' correlation."""
    known = others.select(*_BAND, "days", "threshold_s", mean_r0="r0")
    a, b, r0, days = pl.col("std_a"), pl.col("std_b"), pl.col("r0"), pl.col("days")

    def cv(correlation: pl.Expr) -> pl.Expr:
        variance = (a**2 + b**2 + 2 * correlation * a * b).clip(0)
        return variance.sqrt() / (pl.col("mean_a") + pl.col("mean_b"))

    above = pl.col("scale_s") >= pl.col("threshold_s")
    return (
        rows.filter(r0.is_not_null(), pl.col("mean_a") + pl.col("mean_b") > 0)
        .join(known, on=_BAND, maintain_order="left")
        .select(
            side=pl.when(above).then(pl.lit("above")).otherwise(pl.lit("below")),
            scale_s="scale_s",
            measured=cv(r0),
            predicted=cv((pl.col("mean_r0") * days - r0) / (days - 1)),
            independent=cv(pl.lit(0.0)),
        )
        .filter(pl.col("measured") > 0)
    )


def _squared_errors(cases: pl.DataFrame) -> pl.DataFrame:
    measured = pl.col("measured")
    errors = (pl.col("predicted", "independent") - measured).pow(2).sum()
    return cases.group_by("side").agg(pl.len().alias("count"), measured.pow(2).sum(), errors)


def _cv_check(errors: pl.DataFrame) -> pl.DataFrame:
    measured = pl.col("measured")
    return (
        errors.group_by("side")
        .sum()
        .select(
            "side",
            "count",
            cv_measured=(measured / pl.col("count")).sqrt(),
            error_predicted_pct=100 * (pl.col("predicted") / measured).sqrt(),
            error_independent_pct=100 * (pl.col("independent") / measured).sqrt(),
        )
        .sort("side", descending=True)
    )
