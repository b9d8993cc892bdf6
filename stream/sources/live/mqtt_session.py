"""What a broker remembers of a source: the client id that it knows it by, and its subscriptions."""

import hashlib
import json
import secrets
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter

from ...site.site import Site
from ...site.sources import MqttSettings
from .series import broker_name
from .source import save_state

_MOST_FORMER = 100
_file_lock = threading.Lock()


class _Kept(BaseModel):
    """`topics` are the filters in force, `former` earlier ones, `heard` those that had messages."""

    client_id: str
    name: str | None = None
    topics: tuple[str, ...] = ()
    former: tuple[str, ...] = ()
    heard: tuple[str, ...] = ()


_KEPT = TypeAdapter(list[_Kept])
_Likeness = Callable[[MqttSettings, _Kept], Any]
# How a source finds its session among those of its broker and user, the surest way first.
_LIKENESSES: tuple[_Likeness, ...] = (
    lambda source, kept: set(source.topics) == set(kept.topics),
    lambda source, kept: source.name and source.name == kept.name,
    lambda source, kept: set(source.topics) & set(kept.topics),
    lambda source, kept: True,
)


class BrokerSession:
    """A source's session. It stays the same when `topics` changes, and so does its backlog."""

    def __init__(self, settings: MqttSettings, site: Site, state_dir: Path) -> None:
        self._path = state_dir / f"mqtt-{_digest(_account(settings))}.json"
        sources = [
            source
            for source in site.sources
            if isinstance(source, MqttSettings) and _account(source) == _account(settings)
        ]
        own = next((place for place, one in enumerate(sources) if one is settings), None)
        with _file_lock:
            sessions = self._load()
            shares = _share_out(sources, sessions, state_dir)
            self._save(sessions)
        kept = shares[sources.index(settings) if own is None else own]
        self.client_id, self.former, self.heard = kept.client_id, kept.former, set(kept.heard)
        self.key = _digest((self._path.name, self.client_id))  # fit for a file's name

    def hear(self, filters: set[str]) -> None:
        """Record that these filters have had a message."""
        if filters <= self.heard:
            return
        with _file_lock:
            sessions = self._load()
            for kept in sessions:
                if kept.client_id == self.client_id:
                    kept.heard = tuple(sorted(self.heard | filters))
            self._save(sessions)
        self.heard |= filters

    def _load(self) -> list[_Kept]:
        try:
            return _KEPT.validate_json(self._path.read_bytes())
        except FileNotFoundError:
            return []
        except ValueError:
            raise OSError(f"{self._path} is damaged: delete it to start a new session") from None

    def _save(self, sessions: list[_Kept]) -> None:
        save_state(self._path, json.dumps([kept.model_dump() for kept in sessions]))


def _share_out(sources: list[MqttSettings], sessions: list[_Kept], folder: Path) -> list[_Kept]:
    """A session for each source, brought up to date. New ones are added to `sessions`."""
    shares: dict[int, _Kept] = {}
    for alike in _LIKENESSES:
        for place, source in enumerate(sources):
            free = (kept for kept in sessions if kept not in shares.values())
            if place not in shares and (found := [one for one in free if alike(source, one)]):
                shares[place] = found[0]
    for place, source in enumerate(sources):
        if place not in shares:
            shares[place] = _Kept(client_id=source.client_id or _first_id(source, folder))
            sessions.append(shares[place])
        kept = shares[place]
        former = [topic for topic in (*kept.topics, *kept.former) if topic not in source.topics]
        kept.name, kept.topics, kept.former = source.name, source.topics, (*former[:_MOST_FORMER],)
    return [shares[place] for place in range(len(sources))]


def _first_id(source: MqttSettings, folder: Path) -> str:
    """The id that release 0.1 kept for these topics, or else a new one."""
    key = (f"mqtt {broker_name(source)}", source.username, sorted(source.topics))
    path = folder / f"mqtt-{_digest(key)}.txt"
    if path.exists():
        return path.read_text(errors="replace").strip()
    return f"heliostream{secrets.token_hex(6)}"  # all brokers take 23 characters


def _account(source: MqttSettings) -> tuple[str, str | None, str | None]:
    return broker_name(source), source.username, source.client_id


def _digest(key: object) -> str:
    return hashlib.sha256(repr(key).encode()).hexdigest()[:16]
