"""Worker that flushes queued samples to Parquet in batches."""

import logging
import math
import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from queue import SimpleQueue

import pyarrow as pa
import pyarrow.parquet as pq

from ..store import replaced
from ..store.writer import StoreWriter
from ..system import sync_folder, sync_path
from ..tabular.batches import to_batch
from ..tabular.ordering import Change
from ..tabular.samples import Samples, joined
from .health import HealthMonitor
from .inbox import Entry, Inbox
from .view import LiveView

QUIET_S = 1.5

_SHORTEST_S, _SOON_S, _LONGEST_S = 0.5, 5.0, 60.0
_SHARE = 0.01  # of the time, spent on flushes that nothing waits for

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FlushProgress:
    """The watermark and the count of samples at the last flush, and its monotonic time."""

    watermark_us: int | None
    samples: int
    at: float
    idle: bool = False  # the senders have paused, and all that they sent is stored


@dataclass(eq=False)
class FlushWorker:
    """Flushes at each step of the data, after a burst, and at least once a minute.

    It waits while `backpressure` says that computing has fallen behind, so the queue fills and the
    senders wait. It puts each day that it changes on `changed_days`, with the monotonic time.
    """

    _store: StoreWriter
    _inbox: Inbox
    _view: LiveView
    _monitor: HealthMonitor
    _changed_days: SimpleQueue[tuple[date, float]]
    _backpressure: Callable[[], bool]

    def __post_init__(self) -> None:
        self._stored = FlushProgress(None, 0, time.monotonic())
        self.lock = threading.Lock()
        self._cost_s = self._heard_at = 0.0
        self._conflicts, self._conflicts_at = 0, -math.inf

    def progress(self) -> FlushProgress:
        """How far flushing has come."""
        idle = not self._inbox.weight and time.monotonic() - self._heard_at >= QUIET_S
        return replace(self._stored, idle=idle)

    def step(self) -> bool:
        """Store what is queued if it is time to, and return whether it was."""
        if self._view.outdated:
            self._inbox.refill_view()
        return self._is_due() and not self._backpressure() and self.flush()

    def flush(self) -> bool:
        """Store all that is queued now, and return whether there was any."""
        with self.lock:
            began = time.monotonic()
            if self._inbox.ends:
                self._inbox.journal.roll()
            entries, watermark_us = self._inbox.peek()
            change = self._add(entries)
            now = time.monotonic()
            days = self._store.days("samples", *change.span_us) if change.span_us else []
            for day in days:
                self._changed_days.put((day, now))
            if entries or watermark_us != self._stored.watermark_us:
                samples = self._stored.samples + change.added + change.conflicts
                self._stored, self._cost_s = FlushProgress(watermark_us, samples, now), now - began
            if entries:
                self._monitor.count(
                    stored=change.added, duplicate=change.duplicates, conflicting=change.conflicts
                )
                self._heard_at = entries[-1].synced_at
                self._inbox.release(entries, days)
                self._monitor.clear("store")
                self._log_conflicts(change.conflicts, now)
            return bool(entries)

    def _log_conflicts(self, count: int, now: float) -> None:
        """At most once a minute, as two senders of one name would conflict at every flush."""
        self._conflicts += count
        if self._conflicts and now - self._conflicts_at >= _LONGEST_S:
            facts = {"samples": self._conflicts, "kept_in": self._store.path / replaced.FOLDER}
            _log.warning(
                "stored samples were replaced by other values: has a clock stepped back, or do "
                "two series share a name?",
                extra=facts,
            )
            self._conflicts, self._conflicts_at = 0, now

    def _is_due(self) -> bool:
        if not (ends := self._inbox.ends):
            return False
        if self._inbox.crowded:
            return True
        now, (oldest, newest) = time.monotonic(), ends
        rested_s = now - self._stored.at
        if self._store.plan.crosses_step(self._stored.watermark_us, self._view.watermark_us):
            return rested_s >= _SHORTEST_S
        if now - newest.synced_at >= QUIET_S:
            return rested_s >= min(4 * self._cost_s, _SOON_S)
        return now - oldest.synced_at >= min(max(self._cost_s / _SHARE, _SOON_S), _LONGEST_S)

    def _add(self, entries: list[Entry]) -> Change:
        """Store batches. One that would fail again on a retry is saved in ``aside/unstored``."""
        if not entries:
            return Change()
        samples = joined([entry.samples for entry in entries])
        try:
            return self._store.add(samples)
        except (OSError, MemoryError):
            raise
        except Exception as error:
            if len(entries) > 1:
                middle = len(entries) // 2
                return self._add(entries[:middle]) + self._add(entries[middle:])
            self._put_aside(samples, error)
            return Change()

    def _put_aside(self, samples: Samples, error: Exception) -> None:
        folder = self._store.path / "aside" / "unstored"
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{time.time_ns()}_{secrets.token_hex(4)}.parquet"
        staged = self._store.work / f"{path.stem}.staged"
        pq.write_table(pa.Table.from_batches([to_batch(samples)]), staged)
        sync_path(staged)
        staged.rename(path)
        sync_folder(folder)
        self._monitor.count(errors=1, unstored=len(samples))
        facts = {"samples": len(samples), "kept_in": path, "cause": str(error)}
        _log.error("the store refused a batch; replay its file once that is mended", extra=facts)
