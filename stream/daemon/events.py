"""The list of events: what the daemon has logged lately, and the site's changes and events."""

import logging
import time
from collections import defaultdict, deque
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

from ..formatting import listed
from ..report.maintenance import LogEntry, log_entries
from ..site.history import NEVER_US
from ..site.zones import to_datetime
from ..store.store import Store
from .logs import facts_of

MOST_OF_A_KIND = 50

_LONGEST_TEXT = 1000
_ROUTINE = {"listening", "ran the daily stage", "deleted by retention", "alerted"}


class EventFeed(logging.Handler):
    """Keeps the last records of each kind, so that a flood of one drives out no other.

    A record's kind is its logger and its `event` fact, if it has one. One that repeats the last of
    its kind is counted with it.
    """

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self._kinds: defaultdict[tuple[str, object], deque[dict[str, Any]]]
        self._kinds = defaultdict(lambda: deque(maxlen=MOST_OF_A_KIND))

    def attach(self, problems: Mapping[str, str]) -> None:
        """Follow this package's loggers. `problems` are the failures that were logged before."""
        for part, cause in problems.items():
            facts = {"msg": "failing", "levelname": "ERROR", "part": part, "cause": cause}
            self.handle(logging.makeLogRecord(facts | {"levelno": logging.ERROR}))
        _package_logger().addHandler(self)

    def detach(self) -> None:
        """Stop following them."""
        _package_logger().removeHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        """Keep a record, with its texts cut to a bounded length."""
        # While a handler is attached, `logging` no longer prints warnings for want of one.
        if (fallback := logging.lastResort) and record.levelno >= fallback.level and self._alone():
            fallback.handle(record)
        if (message := record.getMessage()) in _ROUTINE:
            return
        facts = {key: _plain(value) for key, value in facts_of(record).items()}
        said = {"level": record.levelname.lower(), "message": _plain(message), "facts": facts}
        kept, count = self._kinds[record.name, facts.get("event")], 1
        if kept and said.items() <= kept[-1].items():
            count += kept.pop()["count"]
        kept.append({"time": datetime.fromtimestamp(record.created, UTC), **said, "count": count})

    def events(self, store: Store) -> list[dict[str, Any]]:
        """The kept records and the site file's last entries that have begun, the newest first."""
        self.acquire()
        try:
            logged = [event for kept in self._kinds.values() for event in kept]
        finally:
            self.release()
        begun = [entry for entry in log_entries(store) if entry.start_us <= time.time() * 1e6]
        declared = [_declared(entry, store) for entry in begun[-MOST_OF_A_KIND:]]
        return sorted([*logged, *declared], key=lambda event: event["time"])[::-1]

    def _alone(self) -> bool:
        return _package_logger().handlers == [self] and not logging.getLogger().handlers


def _package_logger() -> logging.Logger:
    return logging.getLogger(__name__.partition(".")[0])


def _plain(value: object) -> object:
    return value if isinstance(value, int | float | None) else str(value)[:_LONGEST_TEXT]


def _declared(entry: LogEntry, store: Store) -> dict[str, Any]:
    message = f"{listed(entry.sensors) if entry.sensors else 'All sensors'}: {entry.what}"
    if entry.start_us < entry.end_us < NEVER_US:
        message += f" until {to_datetime(entry.end_us, store.zone):%Y-%m-%d %H:%M}"
    return {
        "time": to_datetime(entry.start_us),
        "level": "declared",
        "message": _plain(message + f" ({entry.note})" * bool(entry.note)),
        "facts": {},
        "count": 1,
    }
