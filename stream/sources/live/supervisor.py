"""Runs the site's live sources, each in its own thread, and restarts those that fail."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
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
# Settings that apply to stored samples, and so make no difference to a source.
_LATER = {"sources", "analysis", "events", "retention_days", "plant", "alerts", "publish", "store"}
_LATER |= {"latitude", "longitude", "altitude_m", "stamps"}
_LATER_OF_SENSOR = {"gain", "offset", "changes", "clock_offset_s", "stamps", "capacity_w"}
_LATER_OF_SENSOR |= {"latitude", "longitude", "tilt_deg", "azimuth_deg"}

_log = logging.getLogger(__name__)


class _SourceThread(threading.Thread):
    """Runs a source, `after` those that may hold its port or files. `key` is all that shapes it."""

    def __init__(self, source: Source, context: SourceContext, key: object) -> None:
        super().__init__(name=context.status.name, daemon=True)
        self.source, self.context, self.key, self.kind = source, context, key, context.status.kind
        self.after: Sequence[threading.Thread] = ()

    def run(self) -> None:
        _wait_for(self.after)
        self.after = ()
        _supervise(self.source, self.context)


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
        self._state_dir, self._submit, self._position = state_dir, submit, position
        self._lock, self._stopped = threading.Lock(), False
        self._threads, self._retired = self._set_up(site), list[_SourceThread]()

    def start(self) -> None:
        """Start every source."""
        for thread in self._threads:
            thread.start()

    @contextmanager
    def changing(self, site: Site) -> Iterator[None]:
        """Set up another site's sources, and change to them if the block succeeds.

        A source runs on untouched if its section is the same, and so are the settings for reading.
        """
        wanted = self._set_up(site)
        yield
        with self._lock:
            if self._stopped:
                return
            old = self._threads
            self._threads = [
                next((one for one in old if one.key == new.key), new) for new in wanted
            ]
            leaving = [one for one in (*old, *self._retired) if one not in self._threads]
            self._retired = [one for one in leaving if one.is_alive()]
            for thread in leaving:
                thread.context.stopping.set()
            for thread in set(self._threads).difference(old):
                thread.after = [one for one in self._retired if one.kind == thread.kind]
                thread.start()

    def stop(self) -> None:
        """Let each source store what it holds. One stuck in the system's calls is left behind."""
        with self._lock:
            self._stopped = True
        for thread in self._threads:
            thread.context.stopping.set()
        _wait_for([*self._threads, *self._retired])

    def status(self) -> list[SourceStatus]:
        """Each source's state, in the order of the site file."""
        return [thread.context.status for thread in self._threads]

    def _set_up(self, site: Site) -> list[_SourceThread]:
        threads, uses, reading = [], Counter[str](), _reading_settings(site)
        for index, settings in enumerate(site.sources):
            try:
                source = SOURCES[settings.type](settings, site, self._state_dir)
            except InputError as error:
                raise InputError(f"sources.{index}.{settings.type}: {error}") from None
            name = settings.name or source.name
            uses[name] += 1
            name += f" ({uses[name]})" if uses[name] > 1 else ""
            context = SourceContext(name, settings.type, self._submit, self._position)
            threads.append(_SourceThread(source, context, (name, settings, reading)))
        return threads


def _reading_settings(site: Site) -> dict[str, Any]:
    keys = site.model_dump(exclude={*_LATER, "sensors"})
    sensors = {
        name: sensor.model_dump(exclude=_LATER_OF_SENSOR, exclude_none=True)
        for name, sensor in site.sensors.items()
    }
    return keys | {"sensors": {name: said for name, said in sensors.items() if said}}


def _wait_for(threads: Sequence[threading.Thread]) -> None:
    deadline = time.monotonic() + _STOP_S
    for thread in threads:
        if thread.is_alive():
            thread.join(max(deadline - time.monotonic(), 0))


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
