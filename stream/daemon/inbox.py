"""Ingestion: write-ahead log, group commit, acknowledgement, and a queue with backpressure."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from ..errors import InputError
from ..site.zones import to_datetime
from ..store.flushed import Flushed
from ..store.intake import EXPIRED
from ..store.journal import Journal
from ..store.store import Store
from ..tabular.samples import ReadStats, RejectedRow, Samples
from .day_limit import PIECE_DAYS, UNCUT_DAYS, days_of, in_pieces, is_live, refuse_many_days
from .health import HealthMonitor
from .rejects import RejectLog
from .view import LiveView

QUEUE_SAMPLES = 2_000_000

_SMALL = 50_000  # such a batch may pass a full queue, so that a backfill starves no live sender
_OVERHEAD = 50  # what a batch weighs, in samples, beside its samples and names
_MOST_WARNINGS = 1000
_RETRY_S = 0.5

_log = logging.getLogger(__name__)


class UnavailableError(OSError):
    """The daemon cannot take a batch now. The same one may be sent again."""


@dataclass(frozen=True)
class Receipt:
    """What became of a batch: samples made durable, values missing, rows set aside by reason."""

    samples: int
    late: int
    missing: int
    set_aside: dict[str, int]

    def __add__(self, other: "Receipt") -> "Receipt":
        aside = dict(Counter(self.set_aside) + Counter(other.set_aside))
        counts = self.samples + other.samples, self.late + other.late, self.missing + other.missing
        return Receipt(*counts, aside)


@dataclass(eq=False)
class Entry:
    """A batch in the journal. `synced_at` is on the monotonic clock."""

    samples: Samples
    position: int
    days: list[int]
    synced_at: float = 0.0
    record: bytes = b""
    stats: ReadStats = field(default_factory=ReadStats)
    receipt: Future[Receipt] = field(default_factory=Future)


class Inbox:
    """A bounded queue that is kept in the journal. Its order is the journal's.

    It is bounded in days too, as each costs a flush a folder. Batches that are not live wait while
    it holds many days, and while `days_wait` says that many are still to be computed.
    """

    def __init__(
        self,
        store: Store,
        view: LiveView,
        monitor: HealthMonitor,
        max_sensors: int,
        days_wait: Callable[[], bool] = bool,
    ) -> None:
        self._flushed = Flushed.load(store.path) or Flushed()
        self.journal = Journal(store.path, self._flushed.position)
        self.weight = 0
        self._days: Counter[int] = Counter()
        self._days_wait = days_wait
        self._store, self._view, self._monitor = store, view, monitor
        self._rejects = RejectLog(store.path)
        self._names, self._max_sensors = set(store.names), max_sensors
        self._warned: set[str] = set()
        self._open = self._closed = self._sync_failed = False
        lock = threading.RLock()
        self._room, self._work = threading.Condition(lock), threading.Condition(lock)
        self._written: list[Entry] = []
        self._queue_lock = threading.Lock()  # keeps the view consistent with the queue
        self._queue: list[Entry] = []
        self._thread = threading.Thread(target=self._commit, name="journal", daemon=True)

    def open(self) -> int:
        """Queue what an earlier run left in the journal, start, and return how many samples."""
        recovered = 0
        for position, samples in self.journal.recover():
            self._names.update(samples.names)
            self.weight += _weight(samples)
            entry = Entry(samples, position, days_of(samples))
            self._days.update(entry.days)
            self._enqueue(entry)
            recovered += len(samples)
        self.journal.trim(0)
        self._thread.start()
        with self._room:
            self._open = True
            self._room.notify_all()
        return recovered

    def close(self) -> None:
        """Refuse further batches. Those already written are still synced."""
        with self._room:
            self._closed = True
            self._room.notify_all()
            self._work.notify()

    def join(self) -> None:
        """After `close`, wait for the last sync."""
        if self._thread.ident is not None:
            self._thread.join()

    def offer(
        self, samples: Samples, stats: ReadStats, gone: Callable[[], bool] = lambda: False
    ) -> Future[Receipt]:
        """Write a batch to the journal, once there is room. The receipt comes when it is synced.

        Raises `InputError` if it can never be taken, and `UnavailableError` if it cannot now or
        if `gone` says that its sender has left.
        """
        samples, stats = self._without_expired(samples, stats)
        refuse_many_days(days := days_of(samples))
        if len(days) > UNCUT_DAYS:
            whole = Future[Receipt]()
            whole.set_result(self.take_in_pieces(samples, stats, gone))
            return whole
        record = self.journal.encode(samples) if len(samples) else b""
        with self._writing():
            self._rejects.keep(stats.kept)
        self._warn(stats)
        entry = Entry(samples, 0, days, record=record, stats=stats)
        with self._room:
            self._wait_for_room(samples, gone)
            if not record:
                self._acknowledge(entry, late=0)
                return entry.receipt
            new = self._new_names(samples)
            with self._writing():
                entry.position = self.journal.append(record)
            self._names |= new
            self.weight += _weight(samples)
            self._days.update(days)
            self._written.append(entry)
            self._work.notify()
        return entry.receipt

    def take_in_pieces(
        self, samples: Samples, stats: ReadStats, gone: Callable[[], bool] = lambda: False
    ) -> Receipt:
        """Offer a batch a few days at a time, and wait until all of it is synced."""
        *earlier, last = in_pieces(samples)
        receipts = [self.offer(piece, ReadStats(), gone).result() for piece in earlier]
        return sum(receipts, self.offer(last, stats, gone).result())

    @property
    def crowded(self) -> bool:
        """Whether it is time to flush, because senders wait or soon will."""
        return self.weight >= QUEUE_SAMPLES // 2 or len(self._days) >= PIECE_DAYS

    @property
    def ends(self) -> tuple[Entry, Entry] | None:
        """The oldest and the newest of the synced batches that are not in the store."""
        with self._queue_lock:
            return (self._queue[0], self._queue[-1]) if self._queue else None

    def peek(self) -> tuple[list[Entry], int | None]:
        """The synced batches that are not in the store, and the watermark that they bring."""
        with self._queue_lock:
            return list(self._queue), self._view.watermark_us

    def release(self, entries: list[Entry], days: Iterable[date]) -> None:
        """Forget the oldest batches, which are now in the store and changed those `days`."""
        self._flushed = self._flushed.after(entries[-1].position, self._store, days)
        self._flushed.save(self._store)
        with self._queue_lock:
            del self._queue[: len(entries)]
        with self._room:
            self.weight -= sum(_weight(entry.samples) for entry in entries)
            self._days -= Counter(day for entry in entries for day in entry.days)
            self._room.notify_all()
        self.journal.trim(entries[-1].position)

    def refill_view(self) -> None:
        """Make the view anew from the store and the queue, as when the grid's period changes."""
        with self._queue_lock:
            self._view.fill(entry.samples for entry in self._queue)

    def _wait_for_room(self, samples: Samples, gone: Callable[[], bool]) -> None:
        most = QUEUE_SAMPLES * (2 if _weight(samples) <= _SMALL else 1)
        while True:
            problems = self._monitor.problems
            if self._closed or gone():
                raise UnavailableError("the daemon is stopping" if self._closed else "sender left")
            if self._sync_failed:
                raise UnavailableError(f"cannot sync the journal: {problems.get('journal')}")
            full = len(self._days) >= PIECE_DAYS or self._days_wait()
            held_back = full and not is_live(samples, self._view.watermark_us)
            if self._open and self.weight < most and not held_back:
                return
            if "store" in problems:
                raise UnavailableError(f"cannot write to the store: {problems['store']}")
            self._room.wait(0.2 if held_back else 1.0)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._monitor.fail("journal", error)
            raise UnavailableError(f"cannot write the journal: {error.strerror}") from None

    def _new_names(self, samples: Samples) -> set[str]:
        if self._names.issuperset(samples.names):
            return set()
        new = set(samples.names) - self._names
        if len(self._names) + len(new) > self._max_sensors:
            raise InputError(
                f"{len(new):,} new sensors, such as {min(new)!r}, would pass the limit of "
                f"{self._max_sensors:,} sensors (--max-sensors)"
            )
        return new

    def _without_expired(self, samples: Samples, stats: ReadStats) -> tuple[Samples, ReadStats]:
        if not self._store.manifest.expired_before:
            return samples, stats
        kept_from_us = self._store.kept_from_us
        if not (count := int(np.count_nonzero(samples.time_us < kept_from_us))):
            return samples, stats
        # The caller may offer its own `stats` again after a failure.
        stats = replace(stats, aside=stats.aside.copy(), kept=list(stats.kept))
        oldest = to_datetime(samples.time_us.min()).isoformat()
        stats.set_aside(RejectedRow("", None, EXPIRED, f"{count:,} samples from {oldest} on"))
        stats.aside[EXPIRED] += count - 1
        return samples.take(samples.time_us >= kept_from_us), stats

    def _warn(self, stats: ReadStats) -> None:
        aside = (f"set aside: {reason}" for reason in stats.aside)
        ignored = (f"ignored, as it is no reading: {name[:300]!r}" for name in stats.ignored)
        for warning in (*stats.warnings, *aside, *ignored):
            if warning not in self._warned and len(self._warned) < _MOST_WARNINGS:
                self._warned.add(warning)
                _log.warning("%s", warning)

    def _commit(self) -> None:
        while True:
            with self._work:
                self._work.wait_for(lambda: self._written or self._closed, 2 * _RETRY_S)
                if self._closed and not self._written:
                    return
                group, self._written = self._written, []
            if not group:
                # Senders that wait for /healthz would never bring the batch that ends a failure.
                if "journal" in self._monitor.problems and self.journal.has_room():
                    self._monitor.clear("journal")
                continue
            if not self._synced(group):
                return
            self._monitor.count(syncs=1)
            self._monitor.clear("journal")
            for entry in group:
                self._acknowledge(entry, late=self._enqueue(entry))

    def _synced(self, group: list[Entry]) -> bool:
        """Sync a group, writing it anew after a failure for as long as the daemon runs."""
        while True:
            try:
                for entry in group if self._sync_failed else ():
                    entry.position = self.journal.append(entry.record)
                self.journal.sync()
            except OSError as error:
                self._monitor.fail("journal", error)
                with self._room:
                    self._sync_failed = True
                    group += self._written
                    self._written = []
                    self.journal.roll()
                    if self._closed:
                        for entry in group:
                            cause = f"cannot sync the journal: {error.strerror}"
                            entry.receipt.set_exception(UnavailableError(cause))
                        return False
                    self._work.wait(_RETRY_S)
            else:
                self._sync_failed = False
                return True

    def _enqueue(self, entry: Entry) -> int:
        entry.record, entry.synced_at = b"", time.monotonic()
        with self._queue_lock:
            self._queue.append(entry)
            try:
                late = self._view.observe(entry.samples)
            except Exception as error:  # the batch is safe, and must still reach the store
                self._monitor.fail("view", error)
                return 0
        self._monitor.clear("view")
        return late

    def _acknowledge(self, entry: Entry, late: int) -> None:
        stats, count = entry.stats, len(entry.samples)
        self._monitor.count(
            batches=1, taken=count, late=late, missing=stats.missing, refused=stats.aside.total()
        )
        entry.receipt.set_result(Receipt(count, late, stats.missing, dict(stats.aside)))


def _weight(samples: Samples) -> int:
    return max(len(samples), len(samples.names)) + _OVERHEAD
