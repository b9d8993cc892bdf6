"""Structured logs on standard error."""

import json
import logging
import sys
import time
from datetime import UTC, datetime
from typing import Any

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}


def facts_of(record: logging.LogRecord) -> dict[str, Any]:
    """What was passed as `extra`."""
    return {key: value for key, value in vars(record).items() if key not in _STANDARD}


class LogFormatter(logging.Formatter):
    """A line for each event: a JSON object, or for a terminal the same as ``key=value``."""

    def __init__(self, *, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        """The line. What was passed as `extra` becomes keys."""
        facts: dict[str, Any] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **facts_of(record),
        }
        if record.exc_info:
            facts["trace"] = self.formatException(record.exc_info)
        if self._as_json:
            return json.dumps(facts, default=str)
        lead = [facts.pop("time"), facts.pop("level"), json.dumps(facts.pop("message"))[1:-1]]
        pairs = (f"{key}={json.dumps(value, default=str)}" for key, value in facts.items())
        return " ".join([*lead, *pairs])


class OnceAMinute(logging.Filter):
    """Passes each kind of message once a minute, with the count of those `left_out` since."""

    def __init__(self) -> None:
        super().__init__()
        self._kinds: dict[object, tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        """Whether to log a record."""
        now = time.monotonic()
        next_at, left_out = self._kinds.get(record.msg, (now, 0))
        if now < next_at:
            self._kinds[record.msg] = next_at, left_out + 1
            return False
        self._kinds[record.msg] = now + 60, 0
        if left_out:
            record.left_out = left_out
        return True


def log_to_stderr() -> None:
    """Send this package's events, and everybody's warnings, to standard error."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(LogFormatter(as_json=not sys.stderr.isatty()))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger(__name__.partition(".")[0]).setLevel(logging.INFO)
    logging.captureWarnings(True)
