"""The table `health`: which pyranometer has stepped, drifts or soils."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import polars as pl

from ...kernels.stats.changepoints import Changepoint, find_changes
from ..daily.days import network_ratio
from ..daily.prepared import PreparedDay
from ..engine.pairs import groups
from .finding import LEVEL_KINDS, UNITS, Evidence, Finding, Trace
from .record import WINDOW_DAYS, Record, Summaries

FEWEST_DAYS = 30
_KINDS = {"stepped": "step", "drifting": "drift", "soiling": "soiling"}
# The state of a sensor whose fault has a known cause is that finding's kind.
FAULTS = (*_KINDS, *(kind for kind in UNITS if kind not in LEVEL_KINDS))
UNJUDGED = ("no peers", "too few days", "undecided")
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


def summarize(prepared: PreparedDay) -> Summaries:
    """Each pyranometer's `network_ratio`, if its day is complete."""
    ratio = np.full(len(prepared.names), np.nan)
    for group in prepared.groups:
        ratio[group] = network_ratio(prepared.mean[group])
    return {"network_ratio": np.where(prepared.complete, ratio, np.nan)[:, None]}


def judge(record: Record, causes: Sequence[Finding]) -> tuple[list[Finding], pl.DataFrame]:
    """The changes of level that none of `causes` explains, and the table `health`."""
    ratios = np.full((len(record.names), WINDOW_DAYS), np.nan)
    if (held := record.summary("network_ratio")).size:
        ratios[:] = held[:, :, 0]
    dates = record.dates()
    cause_of = {name: each for each in causes for name in each.explains}
    cause_of |= {each.sensor: each for each in reversed(causes)}
    findings, rows = [], []
    for group in groups(record.names, record.site):
        names = [record.names[row] for row in group]
        states = health_rows(names, ratios[group], dates[0].item()).to_dicts()
        for row, own in zip(states, ratios[group], strict=True):
            if cause := cause_of.get(row["sensor"]):
                row.update(state=cause.kind, since=cause.since, size_pct=None)
                row.update(message=cause.message)
            elif row["state"] in _KINDS:
                trace = Trace(row["sensor"], dates, 100 * (own - 1))
                evidence = Evidence("Against its peers, day by day", "Day", "%", (trace,))
                what = row["message"].rpartition(";")[0] + "."
                advice = _ADVICE[row["state"]].capitalize() + "."
                kind, size = _KINDS[row["state"]], row["size_pct"]
                findings.append(
                    Finding(row["sensor"], kind, size, row["since"], what, advice, evidence)
                )
        rows += states
    return findings, pl.DataFrame(rows, SCHEMA).sort("sensor")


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
