"""The table `days`: one row of measures for each sensor."""

from collections import defaultdict

import numpy as np
import polars as pl

from ...kernels import variability
from ...kernels.summaries import block_summary, median, quantiles
from .prepared import MINUTE_S, PreparedDay, direction_deg, tiles

RAMP_SPANS_S = (1, 10, 60)
PEREZ_INTERVALS_S = (20, 60, 300, 900)
_RAMP_QUANTILES = {"p50": 0.5, "p95": 0.95, "p99": 0.99, "max": 1.0}
_CV_QUANTILES = {"p10": 0.1, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p90": 0.9, "max": 1.0}
_LEAST_RATIO_LIGHT = 50.0  # W/m2
_MEASURES = (
    "insolation_wh_m2",
    "energy_wh",
    "night_offset_w_m2",
    "network_ratio",
    *(f"cv_{share}" for share in _CV_QUANTILES),
    *(f"ramp_{span}s_{share}_w_m2" for span in RAMP_SPANS_S for share in _RAMP_QUANTILES),
    "darr",
    "variability_score_pct",
    "clear_sky_index",
    "variability_index",
    "marquez_v",
    *(
        f"perez_{interval}s_{measure}"
        for interval in PEREZ_INTERVALS_S
        for measure in ("std", "step_mean", "step_std", "step_max")
    ),
)

Columns = dict[str, np.ndarray]


def days_table(prepared: PreparedDay, flagged: Columns) -> pl.DataFrame:
    """Each sensor's measures; `flagged` counts its slots by their reason in `quality`."""
    measures: Columns = defaultdict(lambda: np.full(len(prepared.names), np.nan))

    def put(rows: np.ndarray, columns: Columns) -> None:
        for name, values in columns.items():
            measures[name][rows] = values

    minutes, slots = prepared.covered_minutes
    count = slots.sum(axis=1, dtype=np.int32)
    signed, slot_sum, least, greatest = np.empty((4, len(count)))
    for some in tiles(*minutes.shape):
        signed[some] = variability.valid_sum(minutes[some] * slots[some])
        slot_sum[some] = variability.valid_sum(np.maximum(minutes[some], 0) * slots[some])
        least[some] = np.fmin.reduce(prepared.min[some], axis=1, initial=np.nan)
        greatest[some] = np.fmax.reduce(prepared.max[some], axis=1, initial=np.nan)
    mean = signed / np.maximum(count, 1)
    for row in prepared.rows_of("wind_direction"):
        angle = np.radians(prepared.values[row : row + 1])
        mean[row] = direction_deg(*map(variability.valid_mean, (np.sin(angle), np.cos(angle))))[0]
    total = slot_sum * prepared.period_s / 3600
    for role, name in (("irradiance", "insolation_wh_m2"), ("power", "energy_wh")):
        measures[name][prepared.rows_of(role)] = total[prepared.rows_of(role)]
    for group in prepared.groups:
        put(group, {"network_ratio": network_ratio(prepared.mean[group])})
        for rows in prepared.chunks(group):
            put(rows, _irradiance_measures(prepared, rows))
    put(*_cv_quantiles(prepared))

    planes = [each.plane if each.role == "irradiance" else None for each in prepared.sensors]
    columns = {
        "sensor": pl.Series(prepared.names, dtype=pl.String),
        "role": pl.Series([each.role for each in prepared.sensors], dtype=pl.String),
        "plane": pl.Series(planes, dtype=pl.String),
        "mean": mean,
        "min": least,
        "max": greatest,
        "coverage": prepared.coverage,
        "complete": prepared.complete,
        **{name: measures[name] for name in _MEASURES},
        "valid_slots": count,
        **{f"{reason}_slots": slots for reason, slots in flagged.items()},
    }
    return pl.DataFrame(columns, nan_to_null=True)


def network_ratio(minutes: np.ndarray) -> np.ndarray:
    """Each row's typical ratio to the network: the median over minutes, weighted by their light.

    Shadows make a few minutes differ greatly, which moves a ratio of daily sums but hardly this.
    The network is the mean of the middle half of the rows; their median would often be the row
    itself, and hold its ratio at 1.
    """
    valid = (minutes == minutes).sum(axis=0)
    rank, trimmed = np.arange(len(minutes))[:, None], valid // 4
    total = np.empty(len(valid))
    for some in tiles(len(valid), len(minutes)):
        middle = (rank >= trimmed[some]) & (rank < valid[some] - trimmed[some])
        total[some] = np.where(middle, np.sort(minutes[:, some], axis=0), 0.0).sum(axis=0)
    network = total / np.maximum(valid - 2 * trimmed, 1)
    use = (valid >= 2) & (network >= _LEAST_RATIO_LIGHT)
    if not use.any():
        return np.full(len(minutes), np.nan)
    runs = tiles(*minutes.shape)
    return np.concatenate([_weighted_median(minutes[some, use], network[use]) for some in runs])


def _weighted_median(minutes: np.ndarray, network: np.ndarray) -> np.ndarray:
    ratios = minutes / network
    order = np.argsort(ratios, axis=1, kind="stable")
    ratios = np.take_along_axis(ratios, order, axis=1)
    weight = np.cumsum(np.where(ratios == ratios, network[order], 0.0), axis=1)
    return ratios[np.arange(len(ratios)), (weight >= weight[:, -1:] / 2).argmax(axis=1)]


def _cv_quantiles(prepared: PreparedDay) -> tuple[np.ndarray, Columns]:
    variation = prepared.day.rows.get("variation")
    if variation is None or variation.is_empty():
        return np.empty(0, int), {}
    shares = {
        f"cv_{name}": pl.col("cv").quantile(share, "linear")
        for name, share in _CV_QUANTILES.items()
    }
    table = variation.group_by(pl.col("sensor").cast(pl.String)).agg(**shares)
    table = table.join(pl.DataFrame({"sensor": prepared.names}).with_row_index("row"), on="sensor")
    return table["row"].to_numpy(), {name: table[name].to_numpy() for name in shares}


def _irradiance_measures(prepared: PreparedDay, rows: np.ndarray) -> Columns:
    """The measures of some pyranometers of one orientation."""
    columns = {"night_offset_w_m2": median(prepared.mean[rows][:, prepared.night])}
    lit = prepared.on_slots(prepared.lit)
    if lit.any():
        first, stop = lit.argmax(), len(lit) - lit[::-1].argmax()
        by_day = prepared.values[rows, first:stop]
        by_day[:, ~lit[first:stop]] = np.nan
        for span_s in RAMP_SPANS_S:
            if span_s % prepared.period_s == 0:
                sizes = variability.ramps(by_day, span_s // prepared.period_s)
                names = (f"ramp_{span_s}s_{share}_w_m2" for share in _RAMP_QUANTILES)
                columns.update(
                    zip(names, quantiles(sizes, (*_RAMP_QUANTILES.values(),)), strict=True)
                )
    minutes = None
    if MINUTE_S % prepared.period_s == 0:
        minutes = _well_filled(prepared, prepared.mean[rows], prepared.count[rows], MINUTE_S)
        minutes[:, ~prepared.lit] = np.nan
        columns["darr"] = variability.darr(minutes)
        columns["variability_score_pct"] = variability.variability_score(minutes)
    if (clear := prepared.clear_sky(rows[0])) is not None:
        columns.update(_clear_sky_measures(prepared, rows, clear[prepared.day.columns], minutes))
    return columns


def _clear_sky_measures(
    prepared: PreparedDay, rows: np.ndarray, clear: np.ndarray, minutes: np.ndarray | None
) -> Columns:
    high = np.flatnonzero(clear == clear)
    if not len(high):
        return {}
    first, stop = high[0], high[-1] + 1
    index, expected = prepared.values[rows, first:stop], clear[first:stop]
    # Adding 0 times the other copies its NaNs, so that both sums cover the same slots.
    measured = variability.valid_sum(index + 0 * expected)
    index /= expected
    columns = {"clear_sky_index": measured / variability.valid_sum(expected + 0 * index)}
    for interval_s in PEREZ_INTERVALS_S:
        if interval_s % prepared.period_s == 0:
            edges = np.unique(prepared.block_edges(interval_s).clip(first, stop)) - first
            mean, _, _, count = block_summary(index, edges)
            mean = _well_filled(prepared, mean, count, interval_s)
            for name, values in variability.perez_measures(mean).items():
                columns[f"perez_{interval_s}s_{name}"] = values
            if interval_s == MINUTE_S:
                columns["marquez_v"] = variability.marquez_v(mean)
    if minutes is not None:
        mean, _, _, count = block_summary(clear[None], prepared.edges)
        whole = np.where(count == np.diff(prepared.edges), mean, np.nan)
        columns["variability_index"] = variability.variability_index(minutes, whole)
    return columns


def _well_filled(
    prepared: PreparedDay, mean: np.ndarray, count: np.ndarray, length_s: int
) -> np.ndarray:
    """The means of the blocks that have at least 80% of their slots; NaN for the others."""
    return np.where(5 * count * prepared.period_s >= 4 * length_s, mean, np.nan)
