"""``stale.json``: what has yet to be computed. It is saved before the samples that cause it."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from ..engine.plan import merge_ranges
from ..system import delete
from .disk import read_json, write_json

FILE = "stale.json"


@dataclass(eq=False)
class Work:
    """What is out of date.

    That is the step rows that read a sample in `spans_us`, the day tables of `days`, and, if
    `history`, the tables made from all days together.
    """

    spans_us: list[tuple[int, int]] = field(default_factory=list)
    days: set[date] = field(default_factory=set)
    history: bool = False

    def __bool__(self) -> bool:
        return bool(self.spans_us or self.days or self.history)

    def __add__(self, other: "Work") -> "Work":
        return _sum([self, other])

    def take_all(self) -> "Work":
        """Remove and return everything."""
        taken = Work(self.spans_us, self.days, self.history)
        self.spans_us, self.days, self.history = [], set(), False
        return taken

    def take_spans(self, start_us: int, end_us: int) -> list[tuple[int, int]]:
        """Remove and return what `spans_us` has of ``[start_us, end_us)``."""
        spans = self.spans_us
        before = [(start, min(end, start_us)) for start, end in spans]
        self.spans_us = merge_ranges(
            [*before, *((max(start, end_us), end) for start, end in spans)]
        )
        return merge_ranges((max(start, start_us), min(end, end_us)) for start, end in spans)


def _sum(works: Iterable[Work]) -> Work:
    works = list(works)
    return Work(
        merge_ranges(span for work in works for span in work.spans_us),
        {day for work in works for day in set(work.days)},
        any(work.history for work in works),
    )


class StaleTracker:
    """Tracks what is out of date, safely across threads and kills.

    Claimed work stays in the file until its holder removes it from the claim. Work marked in the
    meantime is pending again, so a race loses nothing.
    """

    def __init__(self, store: Path, work: Path) -> None:
        self._path, self._work = store / FILE, work
        self._lock = threading.RLock()
        self._claims: list[Work] = []
        self._pending = Work()
        self._saved = self._content()
        self.damaged = False
        try:
            self._saved = read_json(self._path)
            self._pending = Work(
                [(int(start), int(end)) for start, end in self._saved["spans_us"]],
                set(map(date.fromisoformat, self._saved["days"])),
                bool(self._saved["history"]),
            )
        except FileNotFoundError:
            pass
        except (ValueError, KeyError, TypeError):
            self.damaged = True

    def pending(self) -> Work:
        """A copy of the work that nobody has claimed."""
        with self._lock:
            return _sum([self._pending])

    def outstanding(self) -> Work:
        """A copy of all that is not done, claimed or not."""
        with self._lock:
            return _sum([self._pending, *self._claims])

    @contextmanager
    def claim(self, take: Callable[[Work], Work]) -> Iterator[Work]:
        """Hold the work that `take` moves out of what is pending; what is left of it goes back."""
        with self._lock:
            held = take(self._pending)
            self._claims.append(held)
        try:
            self.save()
            yield held
        finally:
            with self._lock:
                self._claims.remove(held)
                self._pending = _sum([self._pending, held])
        self.save()

    def marking(self, work: Work) -> AbstractContextManager[Work]:
        """Save `work` as stale now. It can be claimed once the ``with`` block has ended."""
        return self.claim(lambda _: work)

    def mark(self, work: Work) -> None:
        """Save `work` as stale, to be claimed at once."""
        with self.marking(work):
            pass

    def save(self) -> None:
        """Bring the file up to date. It exists only while there is work left."""
        with self._lock:
            content = self._content()
            if content == self._saved and not self.damaged:
                return
            if any(content.values()):
                write_json(self._path, content, self._work, indent=None, checked=True)
            else:
                delete(self._path)
            self._saved, self.damaged = content, False

    def _content(self) -> dict:
        total = self.outstanding()
        return {
            "spans_us": [list(span) for span in total.spans_us],
            "days": sorted(day.isoformat() for day in total.days),
            "history": total.history,
        }
