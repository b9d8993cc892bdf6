"""The alerts that stand at one destination, and the messages that it has yet to get."""

import logging
import secrets
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from ...store.disk import read_json, write_json
from .conditions import Alert

MOST_WAITING = 1000

# Seconds for which a condition must have held before it is raised, and been gone to be cleared.
_PATIENCE_S = {"source": (3.0, 3.0), "daemon": (3.0, 3.0), "ramp": (0.0, 10.0)}

_log = logging.getLogger(__name__)


class Outbox:
    """Kept in a file, so that a restart repeats nothing and loses nothing. Safe across threads."""

    def __init__(self, path: Path, work: Path) -> None:
        self._path, self._work, self._lock = path, work, threading.Lock()
        self._changing: dict[tuple[str, str], float] = {}
        self._standing: dict[str, dict[str, Alert]] = {}
        self._waiting: list[Alert] = []
        self._unsaved = False
        with suppress(FileNotFoundError, ValueError, KeyError):
            content = read_json(path)
            self._standing, self._waiting = content["standing"], content["waiting"]

    def standing(self, kind: str) -> dict[str, Alert]:
        """The alerts of a kind that have been raised and not cleared, by their keys."""
        with self._lock:
            return dict(self._standing.get(kind, {}))

    def update(self, kind: str, holding: Mapping[str, Alert]) -> None:
        """Raise those of a kind that hold and do not stand, and clear those that no longer hold."""
        with self._lock:
            standing, now = self._standing.setdefault(kind, {}), time.monotonic()
            changed = sorted(standing.keys() ^ holding.keys())
            since = {(kind, key): self._changing.get((kind, key), now) for key in changed}
            self._changing = {k: at for k, at in self._changing.items() if k[0] != kind} | since
            for key in changed:
                if now - since[kind, key] >= _PATIENCE_S.get(kind, (0, 0))[key in standing]:
                    del self._changing[kind, key]
                    if key in standing:
                        self._queue(standing.pop(key), "cleared")
                    else:
                        standing[key] = {"id": secrets.token_hex(8), "kind": kind, **holding[key]}
                        self._queue(standing[key], "raised")
            for key in standing.keys() & holding.keys():
                standing[key] = standing[key] | holding[key]
            self._save()

    def first(self) -> Alert | None:
        """The message to send next."""
        with self._lock:
            return self._waiting[0] if self._waiting else None

    def delivered(self, message: Alert) -> None:
        """Take a message out."""
        with self._lock:
            self._waiting = [one for one in self._waiting if one is not message]
            self._unsaved = True
            self._save()

    def _queue(self, alert: Alert, state: str) -> None:
        moment = datetime.now(UTC).isoformat(timespec="seconds")
        text = f"{state.capitalize()}: {alert['message']}"
        self._waiting.append({**alert, "state": state, "time": moment, "text": text})
        if len(self._waiting) > MOST_WAITING:
            # An old ramp warning is worth the least.
            kinds = [message["kind"] for message in self._waiting]
            dropped = self._waiting.pop(kinds.index("ramp") if "ramp" in kinds else 0)
            _log.warning("dropped an alert that was not delivered", extra={"text": dropped["text"]})
        self._unsaved = True

    def _save(self) -> None:
        if self._unsaved:
            # A full disk must not keep its own alert from going out.
            with suppress(OSError):
                self._path.parent.mkdir(exist_ok=True)
                content = {"standing": self._standing, "waiting": self._waiting}
                write_json(self._path, content, self._work, checked=True)
                self._unsaved = False
