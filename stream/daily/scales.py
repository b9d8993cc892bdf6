"""The table `scales`: each pair's correlation over a day, in each band of time scales."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from ...kernels.bands.best_lag import MIN_OVERLAP
from ...kernels.bands.correlation import band_correlation
from ...kernels.summaries import block_summary
from ...kernels.variability import valid_sum
from ..engine.pairs import ALL_PAIRS_UP_TO, positions_m
from .prepared import PreparedDay

SIGNALS = ("irradiance", "clear_sky_index")
SCHEMA = pl.Schema(
    {
        **dict.fromkeys(("sensor_a", "sensor_b", "signal"), pl.String()),
        "scale_s": pl.Int32(),
        **dict.fromkeys(("r0", "r_peak", "lag_s", "distance_m"), pl.Float64()),
        **dict.fromkeys(("mean_a", "mean_b", "std_a", "std_b"), pl.Float64()),
        "count": pl.Int32(),
    }
)


def scales_table(prepared: PreparedDay, pairs: np.ndarray) -> pl.DataFrame:
    """A row for each signal, pair and band that the day's daylight is long enough to show."""
    day = prepared.day
    use = np.zeros(day.grid.values.shape[1], bool)
    use[day.columns] = prepared.on_slots(prepared.lit)
    frames = [SCHEMA.to_frame()]
    if not day.plan.scales or not use.any():
        return frames[0]
    # Only the slots that the daylight's means can reach are copied.
    reach = day.plan.scales[-1] // 2 + 1
    columns = slice(max(use.argmax() - reach, 0), len(use) - use[::-1].argmax() + reach)
    xy_m = positions_m(prepared.names, day.site)
    # A mean needs four fifths of its slots, so a band is at most a quarter longer than its values.
    enough = np.zeros(len(prepared.names), bool)
    span = day.grid.origin + int(columns.start), day.grid.origin + int(columns.stop)
    enough[day.grid.having(4 * MIN_OVERLAP // 5, *span)] = True
    for batch in (batch for batch in _batches(pairs) if enough[batch].all(axis=1).any()):
        rows = np.unique(batch)
        values = day.grid.values[rows, columns]
        frames.append(_rows(prepared, SIGNALS[0], values, use[columns], rows, batch, xy_m))
        skies = [prepared.clear_sky(row) for row in rows]
        if any(clear is not None for clear in skies):
            for own, clear in zip(values, skies, strict=True):
                own /= np.nan if clear is None else clear[columns]
            frames.append(_rows(prepared, SIGNALS[1], values, use[columns], rows, batch, xy_m))
    return pl.concat(frames)


def _batches(pairs: np.ndarray) -> Iterator[np.ndarray]:
    """Pairs in batches that involve few sensors, to bound memory."""
    rows: set[int] = set()
    if len(np.unique(pairs)) > ALL_PAIRS_UP_TO:
        pairs = _by_neighbourhood(pairs)
    first = 0
    for index, pair in enumerate(pairs.tolist()):
        rows.update(pair)
        if len(rows) > ALL_PAIRS_UP_TO:
            yield pairs[first:index]
            first, rows = index, set(pair)
    if len(pairs):
        yield pairs[first:]


def _by_neighbourhood(pairs: np.ndarray) -> np.ndarray:
    """Pairs in an order in which those that share sensors lie close together."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    size = int(pairs.max()) + 1
    graph = csr_array((np.ones(len(pairs)), tuple(pairs.T.astype(np.int32))), shape=(size, size))
    rank = np.sort(np.argsort(reverse_cuthill_mckee(graph))[pairs], axis=1)
    half = ALL_PAIRS_UP_TO // 2
    return pairs[np.lexsort((rank[:, 0], rank[:, 1] // half, rank[:, 0] // half))]


def _rows(
    prepared: PreparedDay,
    signal: str,
    values: np.ndarray,
    use: np.ndarray,
    rows: np.ndarray,
    pairs: np.ndarray,
    xy_m: np.ndarray,
) -> pl.DataFrame:
    plan = prepared.day.plan
    local = np.searchsorted(rows, pairs)
    found = band_correlation(values, plan.scales, local, max_lag=plan.max_lag, use=use)
    keep = np.isfinite(found.std_a)
    pair, band = np.nonzero(keep)
    # Between the edges of the daylight, blocks alternate between day and night.
    edges = np.flatnonzero(np.diff(use, prepend=False, append=False))
    means, _, _, slots = (blocks[:, ::2] for blocks in block_summary(values, edges))
    mean = valid_sum(means * slots) / np.maximum(slots.sum(axis=1), 1)
    columns = {
        "sensor_a": prepared.named(pairs[pair, 0]),
        "sensor_b": prepared.named(pairs[pair, 1]),
        "signal": pl.repeat(signal, len(pair), eager=True),
        "scale_s": np.array(plan.scales)[band] * plan.period_s,
        "r0": found.r0[keep],
        "r_peak": found.r_peak[keep],
        "lag_s": found.lag[keep] * plan.period_s,
        "distance_m": np.hypot(*(xy_m[pairs[:, 0]] - xy_m[pairs[:, 1]]).T)[pair],
        "mean_a": mean[local[pair, 0]],
        "mean_b": mean[local[pair, 1]],
        "std_a": found.std_a[keep],
        "std_b": found.std_b[keep],
        "count": found.count[keep],
    }
    return pl.DataFrame(columns, nan_to_null=True).cast(SCHEMA)
