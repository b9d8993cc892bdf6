"""The table `health`: which pyranometer has stepped, drifts or soils."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import polars as pl

from ...kernels.stats.changepoints import Changepoint, find_changes

FEWEST_DAYS = 30
WINDOW_DAYS = 365
FAULTS = ("stepped", "drifting", "soiling")
SCHEMA = pl.Schema(
    {
        "sensor": pl.String(),
        "state": pl.String(),
        "since": pl.Date(),
        "size_pct": pl.Float64(),
        "days": pl.Int32(),
        "last_day": pl.Date(),
        "message": pl.String(),
    }
)
_ADVICE = {
    "stepped": "check its level, cable and calibration factor",
    "drifting": "clean it, and if it does not recover have it calibrated",
    "soiling": "it recovered suddenly from such a fall before, so clean it",
}


def health_rows(names: Sequence[str], ratios: np.ndarray, first: date) -> pl.DataFrame:
    """Judge pyranometers of one orientation by their `network_ratio` on complete days.

    `ratios` is (sensors, days) from the day `first` on, NaN where a day does not count.
    """
    ratios = np.where(np.isfinite(ratios).sum(axis=0) >= 3, ratios, np.nan)
    counts = np.isfinite(ratios).sum(axis=1)
    changes: list[Changepoint | None] = [None] * len(names)
    if (counts >= FEWEST_DAYS).any():
        changes = find_changes(ratios, FEWEST_DAYS)
    rows = []
    for name, own, days, change in zip(names, ratios, counts.tolist(), changes, strict=True):
        since = size_pct = None
        last_day = first + timedelta(int(np.flatnonzero(own == own)[-1])) if days else None
        if len(names) < 3:
            state = "no peers"
            message = "cannot be judged without two others that face the same way"
        elif days < FEWEST_DAYS:
            state = "too few days"
            message = (
                f"has {days} of the {FEWEST_DAYS} complete days that it needs beside two peers"
            )
        elif change is None:
            state, message = "ok", f"keeps in step with its peers over {days} days up to {last_day}"
        else:
            state, since, size_pct = change.kind, first + timedelta(change.since), change.size_pct
            message = _sentence(change, since)
        rows.append((name, state, since, size_pct, days, last_day, f"{name} {message}."))
    return pl.DataFrame(rows, SCHEMA, orient="row")


def _sentence(change: Changepoint, since: date) -> str:
    size, falls = f"{abs(change.size_pct):.1f}%", change.size_pct < 0
    if change.kind == "stepped":
        what = f"stepped {'down' if falls else 'up'} by {size} against its peers on {since}"
    else:
        what = f"is {change.kind}: it has {'lost' if falls else 'gained'} {size} against its peers"
        what += f" since {since}"
    return f"{what}; {_ADVICE[change.kind]}"
