"""Rows and messages that could not be used, kept in bounded space."""

import json
import threading
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

from ..system import rename, sync_file
from ..tabular.samples import RejectedRow

FILE_BYTES = 16 * 2**20


class RejectLog:
    """``aside/daemon.jsonl``, a line for each. When full it replaces ``daemon.1.jsonl``."""

    def __init__(self, store: Path) -> None:
        self._path = store / "aside" / "daemon.jsonl"
        self._lock = threading.Lock()

    def keep(self, items: Sequence[RejectedRow]) -> None:
        """Write them down durably, as many as a file holds."""
        if not items:
            return
        received = datetime.now(UTC).isoformat(timespec="seconds")
        lines = [json.dumps({"received": received, **asdict(item)}) + "\n" for item in items]
        text = "".join(lines).encode()
        text = text[: text.rfind(b"\n", 0, FILE_BYTES) + 1]
        with self._lock:
            self._path.parent.mkdir(exist_ok=True)
            if self._path.exists() and self._path.stat().st_size + len(text) > FILE_BYTES:
                rename(self._path, self._path.with_suffix(".1.jsonl"))
            with self._path.open("ab") as file:
                file.write(text)
                file.flush()
                sync_file(file.fileno())
