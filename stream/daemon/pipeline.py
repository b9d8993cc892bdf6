"""The daemon without its sockets: journal, store, step tables and daily stage, each in a thread."""

import logging
import threading
import time
from collections.abc import Callable

from ..store.writer import StoreWriter
from .daily_worker import DailyWorker
from .flush_worker import FlushWorker
from .health import HealthMonitor, Worker
from .inbox import Inbox
from .latest import Latest
from .memory import release_memory
from .step_worker import StepWorker
from .view import LiveView
from .warmup import warm_up

_log = logging.getLogger(__name__)


class Pipeline:
    """It has no state but the store and the journal, so a start is the same after any end."""

    def __init__(self, store: StoreWriter, allowance_s: float, max_sensors: int) -> None:
        self.store, self.monitor = store, HealthMonitor()
        self.recovered, self.ready, self.stopping = (threading.Event() for _ in range(3))
        self.view, self.latest = LiveView(store, allowance_s), Latest(allowance_s)
        self.inbox = Inbox(store, self.view, self.monitor, max_sensors)
        self.storing = FlushWorker(store, self.inbox, self.view, self.monitor)
        self.finishing = StepWorker(store, self.storing, self.stopping.is_set)
        self.closing = DailyWorker(store, self.storing, self.finishing)
        self.storing.held_back = self._is_behind
        self._workers = {
            "store": Worker("store", self.storing.step, self.monitor),
            "rows": Worker("rows", self.finishing.step, self.monitor),
            "daily": Worker("daily", self.closing.step, self.monitor),
        }
        self._starting = threading.Thread(target=self._start, name="start", daemon=True)
        self._lock = threading.Lock()

    @property
    def status(self) -> str:
        """``starting``, ``ok``, ``failing`` (samples cannot be kept) or ``stopping``."""
        if self.stopping.is_set():
            return "stopping"
        if self.monitor.problems.keys() & {"journal", "store"}:
            return "failing"
        return "ok" if self.ready.is_set() else "starting"

    def start(self) -> None:
        """Recover and warm up in the background. Batches are taken from the recovery on."""
        self._starting.start()

    def finish(self) -> None:
        """Take no more, store what is queued, and compute all that is stale."""
        with self._lock:
            self.stopping.set()
        self.inbox.close()
        for worker in self._workers.values():
            worker.stopping.set()
        if self._starting.ident is None:
            return
        while not self.recovered.wait(0.05):
            if not self._starting.is_alive():
                return
        self.inbox.join()
        self._workers["store"].stop()
        self.storing.flush()
        self._workers["rows"].stop()
        self.finishing.finish()
        self._workers["daily"].stop()
        self.closing.finish()

    def close(self) -> None:
        """After `finish`: let go of the journal and the store."""
        for worker in self._workers.values():
            worker.stop()
        if self._starting.ident is not None:
            self._starting.join()
        self.inbox.journal.close()
        self.store.close()

    def _is_behind(self) -> bool:
        """Waiting for a part that fails would hold up ingestion for good."""
        parts = {"rows": self.finishing, "daily": self.closing}
        failing = self.monitor.problems.keys() & parts.keys()
        return not failing and any(part.behind for part in parts.values())

    def _start(self) -> None:
        began = time.monotonic()
        self._attempt("view", self.view.fill)
        try:
            recovered = self.inbox.open()
        except Exception as error:
            self.monitor.fail("journal", error)
            self.inbox.close()
            return
        self._attempt("store", self.storing.flush)
        self._run("store")
        self.recovered.set()
        self._attempt("daily", self.closing.publish)
        try:
            warm_up(self.store, self.stopping.is_set)
        except Exception as error:  # on a full disk, say
            _log.warning("no warm-up: kernels compile when called", extra={"cause": str(error)})
        release_memory()
        self._run("rows", "daily")
        if self.stopping.is_set():
            return
        self.ready.set()
        facts = {"recovered_samples": recovered, "seconds": round(time.monotonic() - began, 2)}
        _log.info("ready", extra=facts)

    def _run(self, *parts: str) -> None:
        with self._lock:
            for part in () if self.stopping.is_set() else parts:
                self._workers[part].start()

    def _attempt(self, part: str, action: Callable[[], object]) -> None:
        try:
            action()
        except Exception as error:
            self.monitor.fail(part, error)
