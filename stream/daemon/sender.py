"""`send`: finished or growing logs, into a daemon."""

import hashlib
import logging
import math
import os
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path

from ..errors import InputError
from ..site.site import Site
from ..sources.inputs import open_inputs
from ..sources.live.supervisor import Supervisor
from ..system import state_folder
from ..tabular.samples import ReadStats, Samples
from .defaults import RETRY_S
from .flight_sender import FlightSender, SendError, Sent
from .playback import play

Location = str | PathLike[str]

_log = logging.getLogger(__name__)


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
    follow: bool = False,
    state: Location | None = None,
    stop: threading.Event | None = None,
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
    follow : bool
        Keep sending the lines that text files gain, until `stop` is set, and wait for a daemon that
        is away for however long. `inputs` may then be patterns.
    state : path, optional
        With `follow`, the folder that keeps how far the files have been sent. By default one for
        each `to`, in the user's own folder for such state.
    stop : threading.Event, optional
        Ends `follow`.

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
    retry_s = math.inf if follow else retry_s
    link, stats = FlightSender(to, token, Path(tls_ca) if tls_ca else None, retry_s), ReadStats()
    inputs = [inputs] if isinstance(inputs, str | PathLike) else list(inputs)
    link.stopping = stop or link.stopping
    if follow:
        if speed is not None or now or "-" in map(str, inputs):
            raise InputError("--follow sends files as they grow: leave out --speed, --now and -")
        folder = state or state_folder() / hashlib.sha256(to.encode()).hexdigest()[:16]
        return _follow(link, [os.path.abspath(path) for path in inputs], site, Path(folder))
    opened = open_inputs(inputs, site, stats)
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


def _follow(link: FlightSender, paths: list[str], site: Site, state: Path) -> Sent:
    """Follow files as a daemon's own source does, until the link is told to stop or is refused."""
    stats, failures = ReadStats(), []

    def submit(samples: Samples, found: ReadStats) -> None:
        try:
            if len(samples):
                link.put(samples, wait=True)
        except (InputError, SendError) as error:
            if not link.stopping.is_set():
                failures.append(error)
                link.stopping.set()
            # Unlike an InputError, this leaves the samples unread for the next run.
            raise OSError("they are left for the next run") from None
        for warning in set(found.warnings).difference(stats.warnings):
            _log.warning("%s", warning)
        found.move_to(stats)

    keys = site.keys_set() | {"sources": [{"type": "files", "paths": paths}]}
    sources = Supervisor(Site(**keys), state, submit)
    sources.start()
    try:
        while not link.stopping.wait(0.2):  # in steps, so that Ctrl-C is seen on Windows too
            pass
    finally:
        link.stopping.set()
        sources.stop()
    if failures:
        raise failures[0]
    link.close()
    return replace(link.sent, missing=stats.missing, unreadable=stats.aside)
