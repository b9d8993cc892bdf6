"""The interface between a live source and the daemon."""

import importlib.util
import logging
import selectors
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, Protocol

from ...errors import InputError
from ...site.zones import to_datetime
from ...system import rename, sync_file
from ...tabular.samples import ReadStats, RejectedRow, Samples, joined

Submit = Callable[[Samples, ReadStats], object]
State = Literal["starting", "running", "degraded", "retrying", "stopped"]

FIRST_PAUSE_S = 0.25
LONGEST_PAUSE_S = 15.0
REFUSED = "refused by the daemon"
_DEGRADED_S = 60

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SourceStatus:
    """How a source is doing.

    It is ``degraded`` while some of it fails, such as one device or file, and ``retrying`` while
    all of it does; `error` then says why.
    """

    name: str
    kind: str
    state: State = "starting"
    error: str | None = None
    samples: int = 0
    set_aside: int = 0
    restarts: int = 0
    last_sample_us: int | None = None


class StoppedError(Exception):
    """The stop came before a batch was stored."""


class SourceContext:
    """A running source's link to the daemon, for delivering samples and reporting its state."""

    def __init__(
        self, name: str, kind: str, submit: Submit, position: Callable[[], int] = int
    ) -> None:
        self.stopping = threading.Event()
        self.journal_position = position
        self._submit = submit
        self._lock = threading.Lock()
        self._status = SourceStatus(name, kind)
        self._undelivered: str | None = None
        self._set_aside_at: dict[str, float] = {}

    @property
    def status(self) -> SourceStatus:
        """The source's state and counts."""
        with self._lock:
            if self._undelivered:
                return replace(self._status, state="retrying", error=self._undelivered)
            return self._status

    def report(self, state: State, error: str | None = None, *, restarts: int = 0) -> None:
        """Set the state, and log it if that is news."""
        with self._lock:
            before = self._status
            self._status = replace(
                before, state=state, error=error, restarts=before.restarts + restarts
            )
        if (state, error) != (before.state, before.error):
            level = logging.WARNING if error else logging.INFO
            _log.log(level, "source %s is %s%s", before.name, state, f": {error}" if error else "")

    def working(self, *errors: str) -> None:
        """Report ``running``, or ``degraded`` if there are `errors` or recently rejected rows."""
        since = time.monotonic() - _DEGRADED_S
        reasons = sorted(reason for reason, at in self._set_aside_at.items() if at > since)
        errors += tuple(f"set aside: {reason}" for reason in reasons)
        more = f"; and {len(errors) - 3} more" if len(errors) > 3 else ""
        self.report("degraded" if errors else "running", "; ".join(errors[:3]) + more or None)

    def deliver(self, samples: Samples, stats: ReadStats) -> None:
        """Block until a batch is durable, retrying as needed. Raises `StoppedError` at a stop."""
        if not (len(samples) or stats.missing or stats.aside or stats.warnings):
            return
        pause_s = FIRST_PAUSE_S
        try:
            while True:
                try:
                    self._submit(samples, stats)
                    break
                except Exception as error:
                    if isinstance(error, InputError) and len(samples):
                        samples = self._set_aside(samples, stats, error)
                        continue
                    if self._undelivered is None and not self.stopping.is_set():
                        _log.warning("source %s cannot store: %s", self._status.name, error)
                    self._undelivered = f"cannot store its samples: {error}"
                if self.stopping.wait(pause_s):
                    raise StoppedError
                pause_s = min(2 * pause_s, LONGEST_PAUSE_S)
        finally:
            self._undelivered = None
        self._set_aside_at = self._set_aside_at | dict.fromkeys(stats.aside, time.monotonic())
        with self._lock:
            status = self._status
            last_us = int(samples.time_us.max()) if len(samples) else status.last_sample_us
            total, aside = status.samples + len(samples), status.set_aside + stats.aside.total()
            self._status = replace(status, samples=total, set_aside=aside, last_sample_us=last_us)

    def _set_aside(self, samples: Samples, stats: ReadStats, error: InputError) -> Samples:
        """Keep as text the samples that the daemon will never take."""
        name = self._status.name
        _log.warning("source %s: %d samples are set aside: %s", name, len(samples), error)
        rows = zip(samples.time_us, samples.sensor, samples.value, strict=True)
        lines = (
            f"{to_datetime(us).isoformat()},{samples.names[i]},{value}" for us, i, value in rows
        )
        stats.set_aside(RejectedRow(name, None, REFUSED, "\n".join([str(error), *lines])))
        return joined([])


class Source(Protocol):
    """Made from its settings, the site and the folder for its state; refuses with `InputError`."""

    name: str

    def run(self, context: SourceContext) -> None:
        """Deliver until `context.stopping` is set. After an exception it is called again."""
        ...


def require(extra: str, *modules: str) -> None:
    """Refuse to go on without the packages of an extra."""
    if not all(importlib.util.find_spec(module) for module in modules):
        raise InputError(
            f"the {extra} extra is not installed: in heliostream's folder, "
            f'run pip install ".[{extra}]"'
        )


def is_ready(connection: socket.socket, wait_s: float, *, writing: bool = False) -> bool:
    """Wait until a socket can be read, or with `writing` also until it can be written."""
    # select() fails on a descriptor above 1,023, except on Windows, which has no poll().
    with getattr(selectors, "PollSelector", selectors.SelectSelector)() as selector:
        selector.register(connection, selectors.EVENT_READ | (writing and selectors.EVENT_WRITE))
        return bool(selector.select(wait_s))


def save_state(path: Path, text: str) -> None:
    """Replace a small file so that a kill or a power cut leaves the old one or the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".draft")
    with draft.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        sync_file(file.fileno())
    rename(draft, path)
