"""New samples folded into a day's parts, in bounded memory.

A day's parts never overlap in time. New samples are merged with the part whose span they fall in,
or make parts of their own between them, so a late sample costs the rewriting of one part.
"""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..tabular.ordering import Change, ordered
from ..tabular.samples import Samples, joined
from .parts import PART_ROWS, OpenPart, Part, write_samples
from .replaced import ordered_keeping


@dataclass(frozen=True)
class Run:
    """Ordered samples in ``[start_us, end_us)``: in memory, or as a part at `path`."""

    start_us: int
    end_us: int
    rows: int
    content: Samples | Part
    path: Path | None = None

    @classmethod
    def of(cls, samples: Samples, spill_to: Path | None = None) -> "Run":
        """Some ordered samples, moved to a staged part if a folder is given."""
        if spill_to is not None:
            part = write_samples(spill_to, samples)
            return cls.at(part.staged_path(spill_to), part)
        start_us, last_us = int(samples.time_us.min()), int(samples.time_us.max())
        return cls(start_us, last_us + 1, len(samples), samples)

    @classmethod
    def at(cls, path: Path, part: Part) -> "Run":
        """A part that is on the disk."""
        return cls(part.start_us, part.end_us, part.rows, part, path)

    def load(self) -> Samples:
        """Its samples."""
        if isinstance(self.content, Samples):
            return self.content
        assert self.path is not None
        with closing(OpenPart(self.path, self.content)) as part:
            return part.samples()

    def discard(self) -> None:
        """Delete it if it is a staged part."""
        if self.path is not None and self.path.suffix == ".staged":
            self.path.unlink(missing_ok=True)


@dataclass
class Merged:
    """What to do to a partition, and the spans of stamps that this changes."""

    add: list[Part] = field(default_factory=list)
    drop: list[Part] = field(default_factory=list)
    spans_us: list[tuple[int, int]] = field(default_factory=list)
    change: Change = field(default_factory=Change)
    replaced: list[Part] = field(default_factory=list)


def merge(held: list[Run], new: list[Run], work: Path) -> Merged:
    """Fold `new` runs, in the order in which they came, into the parts that a day holds."""
    merged = Merged()
    edges = sorted(
        {edge for run in held for edge in (run.start_us, run.end_us)} | _breaks(new, held)
    )
    starting = {run.start_us: run for run in held}
    try:
        for start_us, runs in _cut(new, edges, work):
            old = starting.get(start_us)
            if runs:
                _fold(old, runs, work, merged)
    except BaseException:
        for part in (*merged.add, *merged.replaced):
            part.staged_path(work).unlink(missing_ok=True)
        raise
    return merged


def _breaks(new: list[Run], held: list[Run]) -> set[int]:
    """The starts of new runs that no other run spans, so that runs apart stay apart."""
    breaks, reached = set(), -1
    for run in sorted([*held, *new], key=lambda run: run.start_us):
        if run.start_us >= reached:
            breaks.add(run.start_us)
        reached = max(reached, run.end_us)
    return breaks


def _cut(runs: list[Run], edges: list[int], work: Path) -> Iterator[tuple[int, list[Run]]]:
    """Each edge, and the pieces of runs from it to the next. The first edge precedes all runs."""
    spill_to = work if sum(run.rows for run in runs) > PART_ROWS else None
    cells: list[list[Run]] = [[] for _ in edges]
    try:
        for run in runs:
            first, last = np.searchsorted(edges, [run.start_us, run.end_us - 1], side="right") - 1
            if first == last:
                cells[first].append(run)
                continue
            samples = run.load()
            bounds = [*edges[first : last + 1], run.end_us]
            for cell, (start_us, end_us) in enumerate(pairwise(bounds), start=first):
                if len(piece := samples.between(start_us, end_us)):
                    cells[cell].append(Run.of(ordered(piece)[0], spill_to))
            run.discard()
    except BaseException:
        for run in (run for cell in cells for run in cell):
            run.discard()
        raise
    return zip(edges, cells, strict=True)


def _fold(old: Run | None, new: list[Run], work: Path, merged: Merged) -> None:
    if old is None and len(new) == 1:
        (run,) = new
        content = run.content
        merged.add.append(content if isinstance(content, Part) else write_samples(work, content))
        merged.spans_us.append((run.start_us, run.end_us))
        merged.change += Change(added=run.rows)
        return
    edges = _even_edges([*([old] if old else []), *new])
    before, change = len(merged.add), Change()
    cells = zip(_cut([old] if old else [], edges, work), _cut(new, edges, work), strict=True)
    for (_, olds), (_, news) in cells:
        if runs := [*olds, *news]:
            held = sum(run.rows for run in olds)
            samples = joined([run.load() for run in runs])
            samples, found = ordered_keeping(samples, held, work, merged.replaced)
            change += found
            if found.span_us or len(edges) > 1:
                merged.add.append(write_samples(work, samples))
            for run in runs:
                run.discard()
    merged.change += change
    if change.span_us:
        merged.spans_us.append(change.span_us)
        merged.drop += [old.content] if old and isinstance(old.content, Part) else []
    else:
        while len(merged.add) > before:
            merged.add.pop().staged_path(work).unlink()


def _even_edges(runs: list[Run]) -> list[int]:
    """Edges that cut runs into cells of about `PART_ROWS` at most, were each spread evenly."""
    times = sorted({edge for run in runs for edge in (run.start_us, run.end_us)})
    since = np.array(times) - times[0]
    rows = np.zeros(len(times))
    for run in runs:
        rows += np.interp(since, [run.start_us - times[0], run.end_us - times[0]], [0, run.rows])
    cells = -(-int(rows[-1]) // PART_ROWS)
    inner = np.interp(rows[-1] * np.arange(1, cells) / cells, rows, since)
    return sorted({times[0], *(times[0] + int(edge) for edge in inner)})
