"""Whether a pyranometer's level has changed, by the best comparison that its site allows.

Three or more peers are judged against one another. One or two are judged against each other, the
sum of the components and the clear sky, of which the last two can show only a larger change.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...kernels.stats.changepoints import (
    LEAST_STEP,
    Changepoint,
    change_of,
    deviations,
    find_changes,
)
from .levels import Levels
from .record import Record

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
        30,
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
class LevelVerdict:
    """A sensor's state, and the daily `level` in percent that it was judged on.

    With a `change`, `words` is what it was held against; without one, it says the state.
    """

    row: int
    state: str
    words: str
    level: np.ndarray
    weight: np.ndarray
    change: Changepoint | None = None
    caveat: str = ""


def verdicts(
    record: Record, group: np.ndarray, levels: _Reader, fewest_days: int
) -> Iterator[LevelVerdict]:
    """A verdict on each of some peers. `levels` reads a summary by its name."""
    peers = levels("against_peers")
    ratios, weights = peers.ratios[group], peers.weights[group]
    for sensors in (3, 2):
        shared = np.where(np.isfinite(ratios).sum(axis=0) >= sensors, ratios, np.nan)
        ready = np.isfinite(shared).sum(axis=1) >= fewest_days
        if ready.sum() >= sensors:
            break
    if ready.sum() == 2:
        yield from _of_two(record, group[ready], levels)
    elif ready.sum() > 2:
        yield from _of_network(group[ready], shared[ready], weights[ready], fewest_days)
    else:
        ready[:] = False
    for row, own in zip(group[~ready], shared[~ready], strict=True):
        if len(group) == 1 or not ready.any():
            alone = _of_one(record, row, levels)
            if len(group) == 1 or alone.change:
                yield alone
                continue
        days = np.isfinite(own).sum()
        words = f"has {days} of the {fewest_days} complete days that it needs beside a peer"
        yield LevelVerdict(row, "too few days", words, own, own)


def _of_network(
    rows: np.ndarray, ratios: np.ndarray, weights: np.ndarray, fewest_days: int
) -> Iterator[LevelVerdict]:
    changes = find_changes(ratios, fewest_days, weights)
    sound = np.array([change is None for change in changes])
    steps = np.array([each.since for each in changes if each and each.kind == "stepped"])
    for at, (row, change) in enumerate(zip(rows, changes, strict=True)):
        if change is None:
            yield LevelVerdict(row, "ok", "keeps in step with its peers", ratios[at], weights[at])
            continue
        others = sound if sound.any() else np.arange(len(rows)) != at
        level = deviations(np.vstack([ratios[at], ratios[others]]))[0]
        together = int((np.abs(steps - change.since) <= 3).sum()) - 1
        caveat = ""
        if change.kind == "stepped" and together:
            caveat = (
                f"{together} more stepped in the same days, so look for a cause that they share."
            )
        yield LevelVerdict(row, change.kind, "its peers", level, weights[at], change, caveat)


def _of_two(record: Record, rows: np.ndarray, levels: _Reader) -> Iterator[LevelVerdict]:
    """If two have parted, a reference may tell which moved. If not, the one that fell is named."""
    peers = levels("against_peers")
    names, weight = [record.names[row] for row in rows], peers.weights[rows].min(axis=0)
    apart = deviations(peers.ratios[rows])
    changes = [change_of(level, weight) for level in apart]
    moved, sure, caveat = None, False, ""
    if changes[0] and changes[1]:
        moved = int(np.argmin([each.size_pct for each in changes if each]))
        caveat = f"Nothing tells which of the two moved: {names[1 - moved]} may have risen instead."
        for reference in reversed(_REFERENCES):
            told = _which_moved(levels(reference.summary).ratios[rows], changes[0], reference)
            if told is not None:
                moved, sure = told, True
                caveat = f"Against {reference.words} it is {names[told]} that moved."
    for at, row in enumerate(rows):
        other, change = names[1 - at], changes[at]
        if change and at == moved:
            yield LevelVerdict(row, change.kind, other, apart[at], weight, change, caveat)
        elif moved is not None and not sure:
            words = f"has parted from {other}, and nothing tells which of the two moved"
            yield LevelVerdict(row, "undecided", words, apart[at], weight)
        elif (alone := _of_one(record, row, levels)).change or moved is not None:
            yield alone
        else:
            words = f"keeps in step with {other}, its only peer; a change in both would be missed"
            yield LevelVerdict(row, "ok", words, apart[at], weight)


def _which_moved(ratios: np.ndarray, change: Changepoint, reference: _Reference) -> int | None:
    """The one of two whose level against a reference has clearly changed the more."""
    both = np.isfinite(ratios[0] + ratios[1])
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


def _of_one(record: Record, row: int, levels: _Reader) -> LevelVerdict:
    for reference in _REFERENCES:
        held = levels(reference.summary)
        level, weight = 100 * np.log(held.ratios[row].clip(0.01)), held.weights[row]
        if np.isfinite(level).sum() < reference.fewest_days:
            continue
        if change := change_of(level, weight, reference.coarseness):
            words, caveat = reference.words, reference.caveat
            return LevelVerdict(row, change.kind, words, level, weight, change, caveat)
        words = (
            f"has no sound peer; against {reference.words} it has not stepped by "
            f"{LEAST_STEP * reference.coarseness:.0f}%, and a smaller change cannot be judged"
        )
        return LevelVerdict(row, "no peers", words, level, weight)
    words = "cannot be judged without another that faces the same way"
    if record.site.sensor(record.names[row]).plane in ("direct", "diffuse"):
        words += "; with a location, GHI, DNI and DHI, the closure test finds a large error"
    else:
        words += f", or a location, a known plane and {_REFERENCES[-1].fewest_days} clear days"
    nothing = np.full(levels("against_peers").ratios.shape[1], np.nan)
    return LevelVerdict(row, "no peers", words, nothing, nothing)
