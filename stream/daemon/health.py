"""What the daemon has counted and what ails it, and the threads that keep going regardless."""

import logging
import threading
from collections import Counter
from collections.abc import Callable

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
        """For each part that is failing, why."""
        with self._lock:
            return dict(self._problems)

    def fail(self, part: str, error: BaseException) -> None:
        """Note that a part is failing, and log it if that is news."""
        expected = isinstance(error, OSError | InputError)
        cause = (getattr(error, "strerror", None) or str(error)) if expected else repr(error)
        with self._lock:
            before, self._problems[part] = self._problems.get(part), cause
            self._counts["errors"] += 1
        if cause != before:
            facts = {"part": part, "cause": cause}
            _log.error("failing", extra=facts, exc_info=None if expected else error)

    def mend(self, part: str) -> None:
        """Note that a part works."""
        with self._lock:
            before = self._problems.pop(part, None)
        if before:
            _log.info("working again", extra={"part": part})


class Worker:
    """A thread that calls `step` again and again. An error is reported, and tried again later."""

    def __init__(self, part: str, step: Callable[[], object], monitor: HealthMonitor) -> None:
        self.stopping = threading.Event()
        self._part, self._step, self._monitor = part, step, monitor
        self._thread = threading.Thread(target=self._run, name=part, daemon=True)

    def start(self) -> None:
        """Begin."""
        self._thread.start()

    def stop(self) -> None:
        """Wait for the step in hand, and take no other."""
        self.stopping.set()
        if self._thread.ident is not None:
            self._thread.join()

    def _run(self) -> None:
        pause_s = 0.0
        while not self.stopping.wait(pause_s):
            try:
                worked = self._step()
            except Exception as error:
                self._monitor.fail(self._part, error)
                pause_s = min(max(2 * pause_s, _FIRST_PAUSE_S), _LONGEST_PAUSE_S)
            else:
                if worked:
                    self._monitor.mend(self._part)
                pause_s = 0.0 if worked else _POLL_S
