"""The daemon's counters and current failures, and a worker thread that retries after errors."""

import logging
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..errors import InputError

_POLL_S = 0.1
_FIRST_PAUSE_S = 0.5
_LONGEST_PAUSE_S = 15.0

_log = logging.getLogger(__name__)


class HealthMonitor:
    """Counters and current problems, safe across threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._counts: Counter[str] = Counter()
        self._problems: dict[str, str] = {}

    def count(self, **amounts: int) -> None:
        """Add to some counters."""
        with self._lock:
            self._counts.update(amounts)

    @property
    def counts(self) -> Counter[str]:
        """A copy of the counters."""
        with self._lock:
            return self._counts.copy()

    @property
    def problems(self) -> dict[str, str]:
        """For each component that is failing, why."""
        with self._lock:
            return dict(self._problems)

    def fail(self, component: str, error: BaseException) -> None:
        """Note that a component is failing, and log it if that is news."""
        expected = isinstance(error, OSError | InputError)
        cause = (getattr(error, "strerror", None) or str(error)) if expected else repr(error)
        with self._lock:
            before, self._problems[component] = self._problems.get(component), cause
            self._counts["errors"] += 1
        if cause != before:
            facts = {"part": component, "cause": cause}
            _log.error("failing", extra=facts, exc_info=None if expected else error)

    def attempt(self, component: str, action: Callable[[], object]) -> bool | None:
        """Whether an action returned something true; None, with a failure noted, if it raised."""
        try:
            return bool(action())
        except Exception as error:
            return self.fail(component, error)

    def clear(self, component: str) -> None:
        """Note that a component works."""
        with self._lock:
            before = self._problems.pop(component, None)
        if before:
            _log.info("working again", extra={"part": component})


class Worker(threading.Thread):
    """A thread that calls `step` again and again. An error is reported, and tried again later."""

    def __init__(self, component: str, step: Callable[[], object], monitor: HealthMonitor) -> None:
        super().__init__(name=component, daemon=True)
        self.stopping = threading.Event()
        self._step, self._monitor = step, monitor
        self._stepping, self._paused = threading.Lock(), False

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Wait for the current step, and start no other during the block. One caller at a time."""
        self._paused = True  # else a busy worker would always win the lock
        try:
            with self._stepping:
                yield
        finally:
            self._paused = False

    def stop(self) -> None:
        """Wait for the current step, and start no other."""
        self.stopping.set()
        if self.ident is not None:
            self.join()

    def run(self) -> None:
        """Step until stopped, with exponential back-off after errors."""
        pause_s = 0.0
        while not self.stopping.wait(pause_s):
            with self._stepping:
                worked = not self._paused and self._monitor.attempt(self.name, self._step)
            if worked is None:
                pause_s = min(max(2 * pause_s, _FIRST_PAUSE_S), _LONGEST_PAUSE_S)
            elif worked:
                self._monitor.clear(self.name)
                pause_s = 0.0
            else:
                pause_s = _POLL_S
