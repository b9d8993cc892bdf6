"""A Flight stream that sends each batch until it is acknowledged."""

import json
import logging
import re
import threading
import time
from collections import Counter, deque
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import flight as _flight

from ..errors import InputError
from ..site.sensor import Sensor
from ..tabular.batches import to_batch
from ..tabular.samples import Samples
from .access import Address, is_loopback
from .day_limit import in_pieces

flight: Any = _flight  # it has no type stubs

_IN_FLIGHT = 8
_LONGEST_PAUSE_S = 2.0
_TRAILER = re.compile(r"\. (Detail: |gRPC client debug context|Client context: ).*", re.DOTALL)
# Plain words for gRPC's own. They change only what is shown: retrying depends on the error's type.
_CAUSES = {
    "Connection refused": "no daemon listens there",
    "certificate verify failed": "its certificate is not trusted; name the authority with --tls-ca",
    "Hostname Verification": "its certificate is for another host name",
    "wrong version number": "it does not speak TLS; begin the address with grpc://",
    "Socket closed": "it closed the connection, as one that wants grpc+tls:// also does",
}

_log = logging.getLogger(__name__)


class SendError(OSError):
    """Not everything was stored."""


@dataclass
class Sent:
    """Samples acknowledged, those that the daemon `refused`, and what reading left out."""

    samples: int = 0
    batches: int = 0
    reconnections: int = 0
    refused: Counter[str] = field(default_factory=Counter)
    missing: int = 0
    unreadable: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)

    def summary(self) -> str:
        """The counts in words."""
        lines = [f"{self.samples:,} samples acknowledged, in {self.batches:,} batches."]
        if self.reconnections:
            lines.append(f"Reconnections: {self.reconnections:,}.")
        if self.missing:
            lines.append(f"Missing values: {self.missing:,}.")
        for lead, counts in (("Not read", self.unreadable), ("Not stored", self.refused)):
            lines += [f"{lead}: {count:,} ({reason})." for reason, count in counts.items()]
        return "\n".join(lines)


class FlightSender:
    """A ``do_put`` stream. If it breaks it is opened anew, with all that is unacknowledged."""

    def __init__(self, to: str, token: str | None, tls_ca: Path | None, retry_s: float) -> None:
        scheme, _, place = to.rstrip("/").rpartition("://")
        if scheme not in ("", "grpc", "grpc+tcp", "grpc+tls"):
            raise InputError(f"{to!r} is neither grpc://HOST:PORT nor grpc+tls://HOST:PORT")
        if tls_ca and scheme != "grpc+tls":
            raise InputError("--tls-ca needs an address that starts with grpc+tls://")
        address = Address.parse(place)
        self.sent = Sent()
        self.stopping = threading.Event()
        self._url, self._retry_s = f"{scheme or 'grpc'}://{address}", retry_s
        self._settings = {
            "tls_root_certs": tls_ca.read_bytes() if tls_ca else None,
            "generic_options": [
                ("grpc.keepalive_time_ms", 360_000),
                ("grpc.use_local_subchannel_pool", 1),  # no waiting out an old link's back-off
                ("grpc.enable_http_proxy", int(not is_loopback(address.host))),
            ],
        }
        headers = [(b"authorization", f"Bearer {token}".encode())] if token else []
        self._options = flight.FlightCallOptions(headers=headers)
        self._described: dict[str, Sensor] = {}
        self._owed: deque[pa.RecordBatch] = deque()
        self._written = 0
        self._failing_since: float | None = None
        self._client: Any = None
        self._writer: Any = None
        self._answers: Any = None
        self._schema: Any = None

    def put(self, samples: Samples, *, wait: bool = False) -> None:
        """Send a batch; with `wait`, until it is acknowledged."""
        # A stream has one schema, which holds the descriptions: let those only grow.
        self._described.update(samples.described)
        for piece in in_pieces(samples):
            batch = to_batch(replace(piece, described=self._described))
            if self._writer and not batch.schema.equals(self._schema, check_metadata=True):
                self.finish()
            self._schema = batch.schema
            self._owed.append(batch)
            self._settle(0 if wait else _IN_FLIGHT)

    def finish(self) -> None:
        """Wait until all is acknowledged, and end the stream."""
        self._settle(0)
        self.close()

    def close(self) -> Exception | None:
        """End the stream, and return the error that the daemon ended it with, if any."""
        client, writer = self._client, self._writer
        self._client, self._writer, self._written = None, None, 0
        try:
            if writer:
                writer.close()
        except (pa.ArrowException, OSError) as error:
            return error
        finally:
            if client:
                with suppress(pa.ArrowException, OSError):
                    client.close()
        return None

    def _settle(self, leave: int) -> None:
        while True:
            try:
                return self._exchange(leave)
            except (pa.ArrowException, OSError) as error:
                self._pause_after(self.close() or error)

    def _exchange(self, leave: int) -> None:
        if self._owed and not self._writer:
            self._client = flight.connect(self._url, **self._settings)
            descriptor = flight.FlightDescriptor.for_path("samples")
            self._writer, self._answers = self._client.do_put(
                descriptor, self._schema, self._options
            )
        while self._written < len(self._owed):
            self._writer.write_batch(self._owed[self._written])
            self._written += 1
        while len(self._owed) > leave:
            if (message := self._answers.read()) is None:
                raise ConnectionError("the stream ended")
            answer = json.loads(message.to_pybytes())
            self._owed.popleft()
            self._written -= 1
            self.sent.samples += answer["samples"]
            self.sent.batches += 1
            self.sent.refused.update(answer["set_aside"])
            if answer["missing"]:
                self.sent.refused["a missing-value code at the daemon's site"] += answer["missing"]
            self.sent.reconnections += self._failing_since is not None
            self._failing_since = None

    def _pause_after(self, error: Exception) -> None:
        cause = _TRAILER.sub("", str(error)).rpartition("with message: ")[2]
        cause = next((plain for sign, plain in _CAUSES.items() if sign in cause), cause)
        so_far = f"{self.sent.samples:,} samples were acknowledged, and the rest was not"
        if isinstance(error, flight.FlightUnauthenticatedError):
            raise InputError(f"{self._url}: {cause}; give its token with --token-file")
        if isinstance(error, flight.FlightServerError | pa.ArrowNotImplementedError):
            raise SendError(f"{self._url} refused a batch: {cause}. {so_far}")
        if self._failing_since is None:
            self._failing_since = time.monotonic()
            _log.warning("%s: %s; trying again for %g s", self._url, cause, self._retry_s)
        waited_s = time.monotonic() - self._failing_since
        if not waited_s < self._retry_s:
            raise SendError(f"gave up on {self._url} after {self._retry_s:g} s: {cause}. {so_far}")
        if self.stopping.wait(min(0.1 + waited_s / 4, _LONGEST_PAUSE_S)):
            raise SendError(f"stopped while {self._url} was away: {cause}. {so_far}")
