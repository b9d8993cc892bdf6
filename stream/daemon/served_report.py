"""The report for ``/report``: made on demand by a child process, and kept for a while."""

import hmac
import math
import secrets
import subprocess
import sys
import threading
import time

from .. import system
from ..errors import InputError
from ..store.store import Store

FRESH_S = 600
LINK_S = 600
PATIENCE_S = 300

_FAILURE_KEPT_S = 10
_PROGRAM = f"from {__name__.partition('.')[0]}.stream.cli import main; main()"


class ServedReport:
    """One report at a time. Its own process keeps its memory and its GIL away from the daemon's."""

    def __init__(self, store: Store) -> None:
        self._store, self._key = store, secrets.token_bytes(32)
        self._lock, self._stopped = threading.Lock(), False
        self._child: subprocess.Popen[bytes] | None = None
        self._made: bytes | str = b""  # the page, or why there is none
        self._edition: object = None
        self._expires_at = -math.inf

    def page(self, edition: object) -> bytes:
        """The report, made again if it is old or `edition` is another object. For one thread."""
        if edition is not self._edition or time.monotonic() > self._expires_at:
            self._made, self._edition = self._make(), edition
            kept_s = _FAILURE_KEPT_S if isinstance(self._made, str) else FRESH_S
            self._expires_at = time.monotonic() + kept_s
        if isinstance(self._made, str):
            raise InputError(self._made)
        return self._made

    def new_key(self) -> str:
        """Text that opens the report for `LINK_S`, since a browser's link cannot send the token."""
        return self._signed(str(int(time.time()) + LINK_S))

    def accepts(self, key: str) -> bool:
        """Whether a key is from `new_key`, and still good."""
        until = key.partition(".")[0]
        genuine = key.isascii() and hmac.compare_digest(key, self._signed(until))
        return genuine and time.time() < int(until)

    def stop(self) -> None:
        """End the report that is being made, and make no other."""
        with self._lock:
            self._stopped = True
            if self._child:
                self._child.kill()

    def _signed(self, until: str) -> str:
        return f"{until}.{hmac.new(self._key, until.encode(), 'sha256').hexdigest()}"

    def _make(self) -> bytes | str:
        store = self._store.path.resolve()
        path = self._store.work.resolve() / "report.html"
        command = [sys.executable, "-P", "-c", _PROGRAM, "report", str(store), "--out", str(path)]
        with self._lock:
            if self._stopped:
                return "the daemon is stopping"
            self._child = child = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
            )
        try:
            _, errors = child.communicate(timeout=PATIENCE_S)
        except subprocess.TimeoutExpired:
            child.kill()
            child.communicate()
            return f"the report took over {PATIENCE_S} s: make it with `heliostream report`"
        if child.returncode:
            lines = errors.decode(errors="replace").strip().splitlines()
            return f"no report: {lines[-1] if lines else f'status {child.returncode}'}"
        page = path.read_bytes()
        system.delete(path)
        return page
