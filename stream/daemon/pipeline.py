"""The daemon without its sockets: journal, store, step tables and daily stage, each in a thread."""

import logging
import threading
import time
from contextlib import ExitStack
from queue import SimpleQueue

from ..compute.refresh import refresh_rows
from ..site.site import Site
from ..store.writer import StoreWriter
from ..system import release_memory
from .daily_worker import DailyWorker
from .flush_worker import FlushWorker
from .health import HealthMonitor, Worker
from .inbox import QUEUE_SAMPLES, Inbox, UnavailableError
from .latest import Latest
from .live_forecast import LiveForecast
from .scrub_worker import ScrubWorker
from .step_worker import StepWorker
from .view import LiveView
from .warmup import warm_up

_log = logging.getLogger(__name__)


class Pipeline:
    """Wires the workers together. All durable state is in the store and the journal."""

    def __init__(self, store: StoreWriter, allowance_s: float, max_sensors: int) -> None:
        self.store, self.monitor = store, HealthMonitor()
        self.recovered, self.ready, self.stopping = (threading.Event() for _ in range(3))
        self.view, self.latest = LiveView(store, allowance_s), Latest(allowance_s)
        scrub = ScrubWorker(store, self.monitor)
        self.monitor.attempt("scrub", scrub.check_at_start)
        self.forecast = LiveForecast(self.view)
        self.inbox = Inbox(store, self.view, self.monitor, max_sensors, self._days_wait)
        changed = SimpleQueue()
        flush = FlushWorker(store, self.inbox, self.view, self.monitor, changed, self._is_behind)
        steps = StepWorker(store, flush.progress, self.stopping.is_set)
        daily = DailyWorker(store, changed, lambda: steps.until_us)
        self.flush_worker, self.step_worker, self.daily_worker = flush, steps, daily
        jobs = {"store": flush.step, "rows": steps.step, "daily": daily.step, "scrub": scrub.step}
        jobs["forecast"] = self.forecast.step
        self._workers = {name: Worker(name, job, self.monitor) for name, job in jobs.items()}
        self._starting = threading.Thread(target=self._start, name="start", daemon=True)
        self._lock = threading.Lock()

    @property
    def status(self) -> str:
        """``starting``, ``ok``, ``failing`` (samples cannot be kept) or ``stopping``."""
        if self.stopping.is_set():
            return "stopping"
        if self.monitor.problems.keys() & {"journal", "store", "start"}:
            return "failing"
        return "ok" if self.ready.is_set() else "starting"

    def start(self) -> None:
        """Recover and warm up in the background. Batches are taken from the recovery on."""
        self._starting.start()

    def wait_for_start(self) -> None:
        """Return once the start has ended, well or not, or samples cannot be kept."""
        while self.status == "starting" and self._starting.is_alive():
            self._starting.join(0.05)

    def adopt(self, site: Site) -> None:
        """Go on with other settings. Batches are taken meanwhile, and no work spans the change."""
        self._wait_for_recovery()
        with ExitStack() as held:
            for name in ("daily", "scrub", "rows"):  # the slowest first, while live rows go on
                held.enter_context(self._workers[name].paused())
            held.enter_context(self.flush_worker.lock)
            if self.stopping.is_set():
                raise UnavailableError("the daemon is stopping")
            before = self.store.site
            self.store.adopt_site(site)
            if self.store.site != before:
                self.monitor.attempt("view", self.inbox.refill_view)

    def finish(self) -> None:
        """Take no more, store what is queued, and compute all that is stale."""
        with self._lock:
            self.stopping.set()
        self.inbox.close()
        for worker in self._workers.values():
            worker.stopping.set()
        if not self._wait_for_recovery():
            return
        self.inbox.join()
        self._workers["store"].stop()
        self.flush_worker.flush()
        # The warm-up imports and loads what the rows need, and two threads must not do so at once.
        self._starting.join()
        self._workers["rows"].stop()
        refresh_rows(self.store)
        self._workers["daily"].stop()
        self.daily_worker.finish()

    def close(self) -> None:
        """After `finish`: let go of the journal and the store."""
        for worker in self._workers.values():
            worker.stop()
        if self._starting.ident is not None:
            self._starting.join()
        self.inbox.journal.close()
        self.store.close()

    def _wait_for_recovery(self) -> bool:
        while self._starting.is_alive() and not self.recovered.wait(0.05):
            pass
        return self.recovered.is_set()

    def _is_behind(self) -> bool:
        """Whether to pause flushing. Not for a failing worker: it might never catch up."""
        if self.monitor.problems.keys() & {"rows", "daily"}:
            return False
        # A short queue may be all live samples, which must not wait for old days.
        heavy = self.inbox.weight >= QUEUE_SAMPLES // 2
        return self.step_worker.behind or (heavy and self.daily_worker.behind)

    def _days_wait(self) -> bool:
        """Whether so many days wait to be computed that a backfill should bring no more."""
        return self.daily_worker.behind and not self.monitor.problems.keys() & {"rows", "daily"}

    def _start(self) -> None:
        try:
            self._recover_and_warm_up()
        except BaseException as error:  # a panic in polars is no Exception
            self.monitor.fail("start", error)
            self.inbox.close()

    def _recover_and_warm_up(self) -> None:
        began = time.monotonic()
        self.monitor.attempt("view", self.view.fill)
        try:
            recovered = self.inbox.open()
        except Exception as error:
            self.monitor.fail("journal", error)
            self.inbox.close()
            return
        self.monitor.attempt("store", self.flush_worker.flush)
        self._run("store")
        self.recovered.set()
        self.monitor.attempt("daily", self.daily_worker.publish)
        try:
            warm_up(self.store, self.stopping.is_set)
        except Exception as error:  # on a full disk, say
            _log.warning("no warm-up: kernels compile when called", extra={"cause": str(error)})
        release_memory()
        self._run("rows", "daily", "scrub", "forecast")
        if self.stopping.is_set():
            return
        self.ready.set()
        facts = {"recovered_samples": recovered, "seconds": round(time.monotonic() - began, 2)}
        _log.info("ready", extra=facts)

    def _run(self, *components: str) -> None:
        with self._lock:
            for component in () if self.stopping.is_set() else components:
                self._workers[component].start()
