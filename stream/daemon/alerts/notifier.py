"""The threads that watch for alerts, deliver them and publish. None of them holds up ingestion."""

import hashlib
import json
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ...errors import InputError
from ...site.alerts import MqttAlerts, WebhookAlerts
from ...site.site import Site
from ...sources.live.source import SourceStatus
from ...store.flushed import SOURCES
from ..health import Worker
from ..pipeline import Pipeline
from .conditions import Conditions
from .outbox import Outbox
from .publishing import RowPublisher
from .transports import MqttPublisher, Webhook

_LOOK_S = 0.5
_REST = 20  # the pause after a look at least, as a multiple of the CPU time that it took
_STOP_S = 1.0

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Destination:
    settings: WebhookAlerts | MqttAlerts
    transport: Webhook | MqttPublisher
    outbox: Outbox

    def deliver(self) -> bool:
        """Send the next message, if there is one. After an error it is still the next."""
        if message := self.outbox.first():
            self.transport.send(getattr(self.settings, "topic", ""), json.dumps(message))
            self.outbox.delivered(message)
            facts = {"to": self.transport.name, "text": message["text"]}
            _log.log(logging.DEBUG if "issued" in message else logging.INFO, "alerted", extra=facts)
        return message is not None


class Notifier:
    """The ``[[alerts]]`` and ``[[publish]]`` of a site. Bad settings raise `InputError` here."""

    def __init__(
        self, site: Site, pipeline: Pipeline, sources: Callable[[], list[SourceStatus]]
    ) -> None:
        self._pipeline, self._sources = pipeline, sources
        self._outboxes: dict[str, Outbox] = {}
        self._workers: list[Worker] = []
        self._next_look_at = 0.0
        self._destinations, self._publishers = self._prepared(site)

    def start(self) -> None:
        """Start a thread for each destination and publisher, and one that watches."""
        jobs = {"alerts": self._look} if self._destinations else {}
        jobs |= {f"alerts.{n}": one.deliver for n, one in enumerate(self._destinations)}
        jobs |= {f"publish.{n}": one.step for n, one in enumerate(self._publishers)}
        self._workers = [Worker(name, job, self._pipeline.monitor) for name, job in jobs.items()]
        for worker in self._workers:
            worker.start()

    def stop(self, within_s: float | None = _STOP_S) -> None:
        """Stop. What is not delivered is kept, and a thread that waits for an answer is left."""
        for worker in self._workers:
            worker.stopping.set()
        deadline = time.monotonic() + (within_s or 0)
        for worker in self._workers:
            worker.join(within_s and max(deadline - time.monotonic(), 0))
            self._pipeline.monitor.clear(worker.name)
        if not any(worker.is_alive() for worker in self._workers):
            for one in (*self._destinations, *self._publishers):
                one.transport.close()

    @contextmanager
    def changing(self, site: Site) -> Iterator[None]:
        """Change to a site's destinations if the block succeeds. One that stays repeats nothing."""
        prepared = self._prepared(site)
        yield
        self.stop(None)
        self._destinations, self._publishers = prepared
        self.start()

    def _prepared(self, site: Site) -> tuple[list[_Destination], list[RowPublisher]]:
        destinations, publishers, store, key = [], [], self._pipeline.store, ""
        seen: list[str] = []
        try:
            for index, one in enumerate(site.alerts):
                key = f"alerts.{index}"
                transport = Webhook(one) if one.type == "webhook" else MqttPublisher(one)
                seen.append(address := f"{transport.address} {getattr(one, 'topic', '')}")
                digest = hashlib.sha256(f"{address} {seen.count(address)}".encode()).hexdigest()
                path = store.path / SOURCES / f"alerts-{digest[:16]}.json"
                outbox = self._outboxes.setdefault(digest, Outbox(path, store.work))
                destinations.append(_Destination(one, transport, outbox))
            for index, one in enumerate(site.publish):
                key = f"publish.{index}"
                publishers.append(RowPublisher(one, self._pipeline))
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        return destinations, publishers

    def _look(self) -> bool:
        if time.monotonic() < self._next_look_at:
            return False
        began, ready = time.thread_time(), self._pipeline.ready.is_set()
        conditions = Conditions(self._pipeline, self._sources)
        for one in self._destinations:
            # Until the daemon is ready it knows neither the findings nor who is sending.
            for kind in one.settings.kinds if ready else {"disk"}.intersection(one.settings.kinds):
                holding = getattr(conditions, kind)(one.settings, one.outbox.standing(kind))
                one.outbox.update(kind, dict(holding))
        self._next_look_at = time.monotonic() + max(_LOOK_S, _REST * (time.thread_time() - began))
        return True
