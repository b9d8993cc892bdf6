"""From the queue to the store, in gulps."""

import logging
import math
import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import pyarrow as pa
import pyarrow.parquet as pq

from ..site.zones import days_between
from ..store.disk import sync_folder
from ..store.writer import StoreWriter
from ..tabular.batches import to_batch
from ..tabular.ordering import Change
from ..tabular.samples import Samples, joined
from .health import HealthMonitor
from .inbox import QUEUE_SAMPLES, Entry, Inbox
from .view import LiveView

QUIET_S = 1.5

_SHORTEST_S, _SOON_S, _LONGEST_S = 0.5, 5.0, 60.0
_SHARE = 0.01  # of the time, spent on gulps that nothing waits for

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Stored:
    """How far storing has come: the watermark, the samples in all, and when (monotonic)."""

    watermark_us: int | None
    samples: int
    at: float


class FlushWorker:
    """Moves batches into the store: at each step of the data, after a burst, and now and then.

    It waits while `held_back` says that computing has fallen behind; the queue then fills and
    pushes back on the senders. `touched` has, for each day whose samples have changed, the first
    and the last time of that on the monotonic clock.
    """

    def __init__(
        self, store: StoreWriter, inbox: Inbox, view: LiveView, monitor: HealthMonitor
    ) -> None:
        self.stored = Stored(None, 0, time.monotonic())
        self.touched: dict[date, tuple[float, float]] = {}
        self.held_back: Callable[[], bool] = lambda: False
        self._store, self._inbox, self._view, self._monitor = store, inbox, view, monitor
        self._lock = threading.Lock()
        self._cost_s = self._heard_at = 0.0

    @property
    def is_idle(self) -> bool:
        """Whether the senders have paused and all that they sent is stored."""
        return not self._inbox.weight and time.monotonic() - self._heard_at >= QUIET_S

    def step(self) -> bool:
        """Store what is queued if it is time to, and return whether it was."""
        if self._view.outdated:
            self._inbox.refill_view()
        return self._is_due() and not self.held_back() and self.flush()

    def flush(self) -> bool:
        """Store all that is queued now, and return whether there was any."""
        with self._lock:
            began = time.monotonic()
            if self._inbox.ends:
                self._inbox.journal.roll()
            entries, watermark_us = self._inbox.peek()
            change = self._add(entries)
            now = time.monotonic()
            for day in days_between(*change.span_us, self._store.zone) if change.span_us else ():
                self.touched[day] = self.touched.get(day, (now,))[0], now
            if entries or watermark_us != self.stored.watermark_us:
                samples = self.stored.samples + change.added + change.conflicts
                self.stored, self._cost_s = Stored(watermark_us, samples, now), now - began
            if entries:
                self._monitor.count(
                    stored=change.added, duplicate=change.duplicates, conflicting=change.conflicts
                )
                self._heard_at = entries[-1].synced_at
                self._inbox.release(entries)
                self._monitor.mend("store")
            return bool(entries)

    def _is_due(self) -> bool:
        if not (ends := self._inbox.ends):
            return False
        if self._inbox.weight >= QUEUE_SAMPLES // 2:
            return True
        now, (oldest, newest) = time.monotonic(), ends
        rested_s = now - self.stored.at
        if crosses_step(self._store, self.stored.watermark_us, self._view.watermark_us):
            return rested_s >= _SHORTEST_S
        if now - newest.synced_at >= QUIET_S:
            return rested_s >= min(4 * self._cost_s, _SOON_S)
        return now - oldest.synced_at >= min(max(self._cost_s / _SHARE, _SOON_S), _LONGEST_S)

    def _add(self, entries: list[Entry]) -> Change:
        """Store batches. One that fails for a cause that waiting will not mend is put aside."""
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
        draft = self._store.work / f"{path.stem}.draft"
        pq.write_table(pa.Table.from_batches([to_batch(samples)]), draft)
        sync_folder(draft)  # which syncs a file as well
        draft.rename(path)
        sync_folder(folder)
        self._monitor.count(errors=1, unstored=len(samples))
        facts = {"samples": len(samples), "kept_in": path, "cause": str(error)}
        _log.error("the store refused a batch; replay its file once that is mended", extra=facts)


def crosses_step(store: StoreWriter, before_us: int | None, after_us: int | None) -> bool:
    """Whether a move of the watermark passes a slot at which rows are written."""
    if before_us is None or after_us is None:
        return before_us != after_us
    plan = store.plan
    return len({math.ceil(plan.slot(edge) / plan.step) for edge in (before_us, after_us)}) > 1
