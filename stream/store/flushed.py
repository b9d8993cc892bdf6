"""How far the journal has been flushed, by which a torn copy of a running store is noticed.

A followed file's bookmark rests on the journal, and the journal's trimmed records on the parts of
`samples`. A copy made file by file can take each from another moment, and so break that chain.
"""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from . import inventory
from .disk import read_json, write_json
from .journal import SegmentContent, read_journal
from .store import Store

SOURCES = ".sources"

_FILE = Path(inventory.FOLDER, "flushed.json")
_MOST_DAYS = 100


@dataclass(frozen=True)
class Flushed:
    """The last position in the journal that is in `samples`, and the rows that some days then had.

    A day's rows only grow, but for retention and `forget`.
    """

    position: int = 0
    rows: dict[str, int] = field(default_factory=dict)

    @classmethod
    def load(cls, store: Path) -> "Flushed | None":
        """What was last saved; None for a store that no daemon has flushed to, or in format 1."""
        try:
            return cls(**read_json(store / _FILE))
        except (FileNotFoundError, ValueError, TypeError):
            return None

    def save(self, store: Store) -> None:
        """Write it durably."""
        store.inventory.folder.mkdir(exist_ok=True)
        write_json(store.path / _FILE, vars(self), store.work, indent=None, checked=True)

    def after(self, position: int, store: Store, days: Iterable[date]) -> "Flushed":
        """The state after a flush up to `position` that changed some days."""
        changed = {str(day): sum(part.rows for part in store.parts("samples", day)) for day in days}
        rows = {day: count for day, count in self.rows.items() if day not in changed} | changed
        return Flushed(max(self.position, position), dict(list(rows.items())[-_MOST_DAYS:]))


@dataclass(frozen=True)
class Ingestion:
    """The sources' state files, the journal and `Flushed`."""

    sources: Mapping[str, bytes]
    journal: Sequence[SegmentContent]
    flushed: Flushed | None

    @classmethod
    def read(cls, store: Path) -> "Ingestion":
        """Read them in the order of the chain, which is consistent beside a running daemon.

        The parts of `samples` must be read afterwards.
        """
        files = [path for path in (store / SOURCES).glob("*") if path.suffix in (".json", ".txt")]
        sources = {path.name: path.read_bytes() for path in files}
        return cls(sources, read_journal(store), Flushed.load(store))

    @property
    def bookmarked(self) -> dict[str, int]:
        """For each file of bookmarks, the position in the journal that it rests on."""
        found = {}
        for name, content in self.sources.items():
            try:
                found[name] = int(json.loads(content)["journal_position"])
            except (ValueError, KeyError, TypeError):
                continue
        return found

    @property
    def position(self) -> int:
        """The last position that is in the journal or flushed."""
        return max([self.flushed.position if self.flushed else 0, *map(_last, self.journal)])

    def breaks(self, store: Store) -> Iterator[str]:
        """Where the chain is broken, in words."""
        if max(self.bookmarked.values(), default=0) > self.position:
            yield "a followed file's bookmark is ahead of the journal"
        reached = self.flushed.position if self.flushed else 0
        for segment in self.journal if self.flushed or self.bookmarked else ():
            if segment.first > reached + 1:
                yield f"the journal lacks batches {reached + 1:,} to {segment.first - 1:,}"
            reached = max(reached, _last(segment))
        for text, rows in self.flushed.rows.items() if self.flushed else ():
            day = date.fromisoformat(text)
            if day >= (store.manifest.expired_before or day):
                present, missing = store.holdings("samples", day)
                if (found := sum(part.rows for part in (*present, *missing))) < rows:
                    yield f"{day} has {found:,} of the {rows:,} samples that were stored"


def _last(segment: SegmentContent) -> int:
    """An empty segment, as a full disk leaves, has used up its own number."""
    return segment.first + max(len(segment.batches) + segment.damaged - 1, 0)
