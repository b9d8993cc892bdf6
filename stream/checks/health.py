"""The table `health`, and the findings `step`, `drift` and `soiling`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
import polars as pl

from ...kernels.stats.changepoints import (
    Changepoint,
)
from .finding import LEVEL_KINDS, UNITS, Evidence, Finding, Trace
from .level_changes import LevelVerdict, verdicts
from .levels import read_levels
from .peers import peer_groups
from .record import Record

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
    "stepped": "Check its level, cable and calibration factor.",
    "drifting": "Clean it, and if it does not recover have it calibrated.",
    "soiling": "It recovered suddenly from such a fall before, so clean it.",
}
_BASELINE_DAYS = 30


def judge(
    record: Record, causes: Sequence[Finding], slight: Sequence[Finding] = ()
) -> tuple[list[Finding], pl.DataFrame]:
    """The changes of level that none of `causes` explains, and the table `health`.

    A `slight` finding explains no change, and is a sensor's state only if it has no other fault.
    """
    slight_of = {each.sensor: each for each in slight}
    cause_of = {name: each for each in causes for name in each.explains}
    cause_of |= {each.sensor: each for each in reversed(causes)}
    levels, dates = cache(partial(read_levels, record)), record.dates()
    findings, rows = [], []
    for group in peer_groups(record):
        known = np.array([record.names[row] in cause_of for row in group])
        for verdict in verdicts(record, group[~known], levels, FEWEST_DAYS):
            name, change = record.names[verdict.row], verdict.change
            row = _row(name, verdict.state, f"{name} {verdict.words}.", verdict.level, dates)
            if change:
                findings.append(finding := _finding(name, verdict, change, dates))
                row.update(since=finding.since, size_pct=finding.size)
                row.update(message=f"{finding.message} {finding.advice}")
            elif fault := slight_of.get(name):
                row.update(state=fault.kind, since=fault.since, message=fault.message)
            rows.append(row)
        for at in group[known]:
            name, own = record.names[at], levels("against_peers").ratios[at]
            cause = cause_of[name]
            row = _row(name, cause.kind, cause.message, own, dates)
            doubted = cause.sensor not in (name, None)
            rows.append(row | ({"state": "undecided"} if doubted else {"since": cause.since}))
    return findings, pl.DataFrame(rows, SCHEMA).sort("sensor")


def without_days(names: Sequence[str]) -> pl.DataFrame:
    """The rows of `health` for pyranometers that have no day to be judged on."""
    words = f"has 0 of the {FEWEST_DAYS} complete days that it needs beside a peer"
    rows = [(name, "too few days", None, None, 0, None, f"{name} {words}.") for name in names]
    return pl.DataFrame(rows, SCHEMA, orient="row")


def _row(name: str, state: str, message: str, level: np.ndarray, dates: np.ndarray) -> dict:
    judged = dates[np.isfinite(level)].tolist()
    last_day = judged[-1] if judged else None
    if judged and state in ("ok", "no peers"):
        message = f"{message[:-1]} ({len(judged)} days up to {last_day})."
    facts = name, state, None, None, len(judged), last_day, message
    return dict(zip(SCHEMA, facts, strict=True))


def _finding(name: str, verdict: LevelVerdict, change: Changepoint, dates: np.ndarray) -> Finding:
    since, size, falls = dates[change.since].item(), abs(change.size_pct), change.size_pct < 0
    amount = f"{size:.1f}% against {verdict.words}"
    if change.kind == "stepped":
        what = f"stepped {'down' if falls else 'up'} by {amount} on {since}"
    else:
        what = f"is {change.kind}: it has {'lost' if falls else 'gained'} {amount} since {since}"
    before = verdict.level[: change.since + 1]
    before = before[np.isfinite(before)][-_BASELINE_DAYS:]
    percent = 100 * np.expm1((verdict.level - (np.median(before) if len(before) else 0)) / 100)
    counts = verdict.weight >= 0.5
    days = Trace("Days", dates, np.where(counts, percent, np.nan))
    start = change.size_pct if change.kind == "stepped" else 0.0
    at = dates[[np.isfinite(percent).argmax(), change.since, change.since, -1]]
    traces = [days, Trace("The change", at, np.array([0, 0, start, change.size_pct]), "line")]
    if np.isfinite(percent[~counts]).any():
        label = "Dim or uneven days, which count less"
        traces.append(replace(days, label=label, y=np.where(counts, np.nan, percent)))
    title = f"{name} against {verdict.words}, day by day"
    evidence = Evidence(title, "Day", "Change (%)", tuple(traces))
    message, advice = f"{name} {what}. {verdict.caveat}".strip(), _ADVICE[change.kind]
    return Finding(name, _KINDS[change.kind], change.size_pct, since, message, advice, evidence)
