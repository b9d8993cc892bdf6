"""Sending batches to a daemon until each is acknowledged."""

import json
import logging
import math
import re
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import flight as _flight

from ..errors import InputError
from ..site.sensor import Sensor
from ..site.site import Site
from ..sources.inputs import open_inputs
from ..tabular.batches import to_batch
from ..tabular.samples import ReadStats, Samples
from .access import Address, is_loopback
from .defaults import RETRY_S
from .playback import play

flight: Any = _flight  # it has no type stubs
Location = str | PathLike[str]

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


def send(
    inputs: Location | Iterable[Location],
    to: str,
    site: Site | Location | None = None,
    *,
    speed: float | None = None,
    now: bool = False,
    token: str | None = None,
    tls_ca: Location | None = None,
    retry_s: float = RETRY_S,
    progress: Callable[[str, float], None] | None = None,
) -> Sent:
    """Send logs to a daemon, until every batch is acknowledged.

    Parameters
    ----------
    inputs : path or iterable of paths
        Files or folders, as for `replay`.
    to : str
        ``grpc://HOST:PORT`` or ``grpc+tls://HOST:PORT``.
    site : Site or path, optional
        Says how to read the logs. Its roles, positions and zone are sent along.
    speed : float, optional
        A multiple of the data's own pace. By default, as fast as possible.
    now : bool
        Shift all stamps so that the first is the present.
    token, tls_ca : str and path, optional
        The daemon's token, and the PEM certificate or authority to trust.
    retry_s : float
        Seconds to keep reconnecting. After that, or a refusal, an `OSError` says how much was sent.
    progress : callable, optional
        Without `speed`, called with "sending" and the share done, from 0 to 1.

    Returns
    -------
    Sent
        Counts of what was acknowledged, refused and unreadable.

    Examples
    --------
    >>> from heliostream.stream import Daemon
    >>> _ = Path("log.csv").write_text("time,ghi\\n2024-06-01T12:00:00Z,812\\n")
    >>> with Daemon("store", flight="127.0.0.1:0", http="127.0.0.1:0") as daemon:
    ...     send("log.csv", daemon.flight_url).samples
    1
    """
    if speed is not None and not (math.isfinite(speed) and speed > 0):
        raise InputError("the speed must be above 0; leave it out to send flat out")
    site = site if isinstance(site, Site) else Site.load(site)
    link, stats = FlightSender(to, token, Path(tls_ca) if tls_ca else None, retry_s), ReadStats()
    opened = open_inputs([inputs] if isinstance(inputs, str | PathLike) else inputs, site, stats)
    sizes = [max(source.size_bytes, 1) for source in opened]
    try:
        for samples in play(opened, site, speed, now=now):
            link.put(samples, wait=speed is not None)
            if progress and speed is None:
                read = sum(size * one.progress for size, one in zip(sizes, opened, strict=True))
                progress("sending", read / sum(sizes))
        link.finish()
    finally:
        link.close()
    if not link.sent.batches:
        raise InputError("the input has no sample to send")
    return replace(
        link.sent, missing=stats.missing, unreadable=stats.aside, warnings=stats.warnings
    )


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
        batch = to_batch(replace(samples, described=self._described))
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
        time.sleep(min(0.1 + waited_s / 4, _LONGEST_PAUSE_S))
