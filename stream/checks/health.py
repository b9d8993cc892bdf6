"""The table `health`, and the findings `step`, `drift` and `soiling`.

Three or more peers are judged against one another. One or two are judged against each other, the
sum of the components and the clear sky, each of which can show only a larger change.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import polars as pl

from ...kernels.stats.changepoints import (
    LEAST_STEP,
    Changepoint,
    change_of,
    deviations,
    find_changes,
)
from .finding import LEVEL_KINDS, UNITS, Evidence, Finding, Trace
from .levels import Levels, read_levels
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
_ARBITER_DAYS = 30

_Reader = Callable[[str], Levels]


@dataclass(frozen=True)
class _Reference:
    """What a sensor with few peers is held against. It shows changes `coarseness` times theirs."""

    summary: str
    words: str
    fewest_days: int
    coarseness: float
    caveat: str


_REFERENCES = (
    _Reference(
        "against_sum",
        "the sum of the direct and diffuse light",
        FEWEST_DAYS,
        2.5,
        "The fault may instead lie in those two instruments.",
    ),
    _Reference(
        "against_clear_sky",
        "the clear sky",
        13,
        5.0,
        "Only clear days can show this, and smoke or haze would look the same.",
    ),
)


@dataclass(frozen=True)
class _Verdict:
    """A sensor's state, and the daily `level` in percent that it was judged on."""

    row: int
    state: str
    words: str
    level: np.ndarray
    weight: np.ndarray
    change: Changepoint | None = None
    caveat: str = ""


def judge(record: Record, causes: Sequence[Finding]) -> tuple[list[Finding], pl.DataFrame]:
    """The changes of level that none of `causes` explains, and the table `health`."""
    cause_of = {name: each for each in causes for name in each.explains}
    cause_of |= {each.sensor: each for each in reversed(causes)}
    levels, dates = cache(partial(read_levels, record)), record.dates()
    findings, rows = [], []
    for group in peer_groups(record):
        known = np.array([record.names[row] in cause_of for row in group])
        for verdict in _verdicts(record, group[~known], levels):
            name, change = record.names[verdict.row], verdict.change
            row = _row(name, verdict.state, f"{name} {verdict.words}.", verdict.level, dates)
            if change:
                findings.append(finding := _finding(name, verdict, change, dates))
                row.update(since=finding.since, size_pct=finding.size)
                row.update(message=f"{finding.message} {finding.advice}")
            rows.append(row)
        for at in group[known]:
            name, own = record.names[at], levels("against_peers").ratios[at]
            cause = cause_of[name]
            row = _row(name, cause.kind, cause.message, own, dates)
            doubted = cause.sensor not in (name, None)
            rows.append(row | ({"state": "undecided"} if doubted else {"since": cause.since}))
    return findings, pl.DataFrame(rows, SCHEMA).sort("sensor")


def _verdicts(record: Record, group: np.ndarray, levels: _Reader) -> Iterator[_Verdict]:
    peers = levels("against_peers")
    ratios, weights = peers.ratios[group], peers.weights[group]
    for fewest in (3, 2):
        shared = np.where(np.isfinite(ratios).sum(axis=0) >= fewest, ratios, np.nan)
        ready = np.isfinite(shared).sum(axis=1) >= FEWEST_DAYS
        if ready.sum() >= fewest:
            break
    if ready.sum() == 2:
        yield from _of_two(record, group[ready], levels)
    elif ready.sum() > 2:
        yield from _of_network(group[ready], shared[ready], weights[ready])
    else:
        ready[:] = False
    for row, own in zip(group[~ready], shared[~ready], strict=True):
        if len(group) == 1 or not ready.any():
            alone = _of_one(record, row, levels)
            if len(group) == 1 or alone.change:
                yield alone
                continue
        days = np.isfinite(own).sum()
        words = f"has {days} of the {FEWEST_DAYS} complete days that it needs beside a peer"
        yield _Verdict(row, "too few days", words, own, own)


def _of_network(rows: np.ndarray, ratios: np.ndarray, weights: np.ndarray) -> Iterator[_Verdict]:
    changes = find_changes(ratios, FEWEST_DAYS, weights)
    sound = np.array([change is None for change in changes])
    steps = np.array([each.since for each in changes if each and each.kind == "stepped"])
    for at, (row, change) in enumerate(zip(rows, changes, strict=True)):
        if change is None:
            yield _Verdict(row, "ok", "keeps in step with its peers", ratios[at], weights[at])
            continue
        others = sound if sound.any() else np.arange(len(rows)) != at
        level = deviations(np.vstack([ratios[at], ratios[others]]))[0]
        together = int((np.abs(steps - change.since) <= 3).sum()) - 1
        caveat = ""
        if change.kind == "stepped" and together:
            caveat = (
                f"{together} more stepped in the same days, so look for a cause that they share."
            )
        yield _Verdict(row, change.kind, "its peers", level, weights[at], change, caveat)


def _of_two(record: Record, rows: np.ndarray, levels: _Reader) -> Iterator[_Verdict]:
    """If two have parted, a reference may tell which moved. If not, the one that fell is named."""
    peers = levels("against_peers")
    names, weight = [record.names[row] for row in rows], peers.weights[rows].min(axis=0)
    apart = deviations(peers.ratios[rows])
    changes = [change_of(level, weight) for level in apart]
    moved, caveat = None, ""
    if changes[0] and changes[1]:
        moved = int(np.argmin([each.size_pct for each in changes if each]))
        caveat = f"Nothing tells which of the two moved: {names[1 - moved]} may have risen instead."
        for reference in reversed(_REFERENCES):
            told = _which_moved(levels(reference.summary).ratios[rows], changes[0], reference)
            if told is not None:
                moved, caveat = told, f"Against {reference.words} it is {names[told]} that moved."
    for at, row in enumerate(rows):
        other, change = names[1 - at], changes[at]
        if change and at == moved:
            yield _Verdict(row, change.kind, other, apart[at], weight, change, caveat)
        elif moved is not None and caveat.startswith("Nothing"):
            words = f"has parted from {other}, and nothing tells which of the two moved"
            yield _Verdict(row, "undecided", words, apart[at], weight)
        elif (alone := _of_one(record, row, levels)).change or moved is not None:
            yield alone
        else:
            words = f"keeps in step with {other}, its only peer; a change in both would be missed"
            yield _Verdict(row, "ok", words, apart[at], weight)


def _which_moved(ratios: np.ndarray, change: Changepoint, reference: _Reference) -> int | None:
    """The one of two whose level against a reference has clearly changed the more."""
    both = np.isfinite(ratios).all(axis=0)
    levels = 100 * np.log(ratios.clip(0.01))
    before = levels[:, : change.since][:, both[: change.since]][:, -_ARBITER_DAYS:]
    after = levels[:, change.since :][:, both[change.since :]]
    after = after[:, :_ARBITER_DAYS] if change.kind == "stepped" else after[:, -5:]
    if min(before.shape[1], after.shape[1]) < 2:
        return None
    shifts = np.abs(np.median(after, axis=1) - np.median(before, axis=1))
    # The reference's own wandering adds to both shifts; the margin is half the gap between them.
    error = max(before[0].std() / np.sqrt(after.shape[1]), 0.25 * reference.coarseness)
    return int(shifts.argmax()) if np.ptp(shifts) / 2 > 2 * error else None


def _of_one(record: Record, row: int, levels: _Reader) -> _Verdict:
    for reference in _REFERENCES:
        held = levels(reference.summary)
        level, weight = 100 * np.log(held.ratios[row].clip(0.01)), held.weights[row]
        if np.isfinite(level).sum() < reference.fewest_days:
            continue
        if change := change_of(level, weight, reference.coarseness):
            words, caveat = reference.words, reference.caveat
            return _Verdict(row, change.kind, words, level, weight, change, caveat)
        words = (
            f"has no sound peer; against {reference.words} it has not stepped by "
            f"{LEAST_STEP * reference.coarseness:.0f}%, and a smaller change cannot be judged"
        )
        return _Verdict(row, "no peers", words, level, weight)
    words = "cannot be judged without another that faces the same way"
    if record.site.sensor(record.names[row]).plane in ("direct", "diffuse"):
        words += ", except by closure, which needs a location, GHI, DNI and DHI"
    else:
        words += f", or a location, a known plane and {_REFERENCES[-1].fewest_days} clear days"
    nothing = np.full(levels("against_peers").ratios.shape[1], np.nan)
    return _Verdict(row, "no peers", words, nothing, nothing)


def _row(name: str, state: str, message: str, level: np.ndarray, dates: np.ndarray) -> dict:
    judged = dates[np.isfinite(level)].tolist()
    last_day = judged[-1] if judged else None
    if judged and state in ("ok", "no peers"):
        message = f"{message[:-1]} ({len(judged)} days up to {last_day})."
    facts = name, state, None, None, len(judged), last_day, message
    return dict(zip(SCHEMA, facts, strict=True))


def _finding(name: str, verdict: _Verdict, change: Changepoint, dates: np.ndarray) -> Finding:
    since, size, falls = dates[change.since].item(), abs(change.size_pct), change.size_pct < 0
    amount = f"{size:.1f}% against {verdict.words}"
    if change.kind == "stepped":
        what = f"stepped {'down' if falls else 'up'} by {amount} on {since}"
    else:
        what = f"is {change.kind}: it has {'lost' if falls else 'gained'} {amount} since {since}"
    before = verdict.level[: change.since + 1]
    before = before[np.isfinite(before)][-_ARBITER_DAYS:]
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
