"""Runs the site's live sources, each in its own thread, and restarts those that fail."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...site.site import Site
from .files import FileSource
from .modbus import ModbusSource
from .mqtt import MqttSource
from .source import (
    FIRST_PAUSE_S,
    LONGEST_PAUSE_S,
    Source,
    SourceContext,
    SourceStatus,
    StoppedError,
    Submit,
)

SOURCES: dict[str, Callable[[Any, Site, Path], Source]] = {
    "files": FileSource,
    "mqtt": MqttSource,
    "modbus": ModbusSource,
}
_STOP_S = 3.0

_log = logging.getLogger(__name__)


class Supervisor:
    """The sources of a site file.

    `submit(samples, stats)` returns once the batch is durable. If it raises `InputError` the
    samples are set aside; after any other exception they are offered again. `state_dir` holds what
    must outlast a restart, and `position()` is how far the journal is durable. A source that cannot
    be set up raises `InputError` here.
    """

    def __init__(
        self, site: Site, state_dir: Path, submit: Submit, position: Callable[[], int] = int
    ) -> None:
        self._contexts: list[SourceContext] = []
        self._threads: list[threading.Thread] = []
        uses: Counter[str] = Counter()
        for index, settings in enumerate(site.sources):
            try:
                source = SOURCES[settings.type](settings, site, state_dir)
            except InputError as error:
                raise InputError(f"sources.{index}.{settings.type}: {error}") from None
            name = settings.name or source.name
            uses[name] += 1
            name += f" ({uses[name]})" if uses[name] > 1 else ""
            context = SourceContext(name, settings.type, submit, position)
            self._contexts.append(context)
            self._threads.append(
                threading.Thread(target=_supervise, args=(source, context), name=name, daemon=True)
            )

    def start(self) -> None:
        """Start every source."""
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """Let each source store what it holds. One stuck in the system's calls is left behind."""
        for context in self._contexts:
            context.stopping.set()
        deadline = time.monotonic() + _STOP_S
        for thread in self._threads:
            if thread.is_alive():
                thread.join(max(deadline - time.monotonic(), 0))

    def status(self) -> list[SourceStatus]:
        """Each source's state, in the order of the site file."""
        return [context.status for context in self._contexts]


def _supervise(source: Source, context: SourceContext) -> None:
    pause_s = FIRST_PAUSE_S
    while not context.stopping.is_set():
        began = time.monotonic()
        try:
            source.run(context)
        except StoppedError:
            break
        except Exception as error:
            expected = isinstance(error, OSError | InputError)
            cause = str(error) if expected else repr(error)
            if not expected and cause != context.status.error:
                _log.exception("source %s failed", context.status.name)
            context.report("retrying", cause, restarts=1)
        if time.monotonic() - began > LONGEST_PAUSE_S:
            pause_s = FIRST_PAUSE_S
        context.stopping.wait(pause_s)
        pause_s = min(2 * pause_s, LONGEST_PAUSE_S)
    context.report("stopped")
