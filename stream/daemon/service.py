"""The daemon: a pipeline, its servers and its sources."""

import logging
import math
import threading
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Self

from ..compute.roles import reading_site
from ..errors import InputError
from ..site.site import Site
from ..sources.live.supervisor import Supervisor
from ..store.flushed import SOURCES
from ..store.writer import StoreWriter
from ..system import allow_open_files
from ..tabular.samples import MAX_SENSORS, ReadStats, Samples
from .access import Address, Tls, check_exposure, is_loopback
from .alerts.notifier import Notifier
from .defaults import ALLOWANCE_S, FLIGHT_ADDRESS, HTTP_ADDRESS, SENSORS
from .flight import FlightServer
from .inbox import Receipt
from .pipeline import Pipeline
from .web import WebServer

_LAST_ANSWERS_S = 0.3
_OPEN_FILES = 16_384  # the usual 1,024 is less than a large network's streams or daily files

_log = logging.getLogger(__name__)


class Daemon:
    """What ``heliostream serve`` runs. As a context manager it starts and stops.

    Parameters
    ----------
    out : path
        The store. It is made if it does not exist.
    site : Site or path, optional
        Replaces the store's settings, and names the live sources. By default the settings stay.
    flight, http : str
        ``HOST:PORT`` to listen on. Port 0 takes a free one: see `flight_url` and `http_url`.
    token : str, optional
        The bearer token that clients must send. Any address but loopback needs one.
    tls_cert, tls_key : path, optional
        PEM files that put both ports under TLS.
    allowance_s : float
        Seconds by which the watermark trails the data's own clock.
    max_sensors : int
        A batch that would bring the store more sensors than this is refused.

    Examples
    --------
    >>> with Daemon("store", flight="127.0.0.1:0", http="127.0.0.1:0") as daemon:
    ...     daemon.flight_url.startswith("grpc://127.0.0.1:")
    True
    """

    def __init__(
        self,
        out: str | PathLike[str],
        site: Site | str | PathLike[str] | None = None,
        *,
        flight: str = FLIGHT_ADDRESS,
        http: str = HTTP_ADDRESS,
        token: str | None = None,
        tls_cert: str | PathLike[str] | None = None,
        tls_key: str | PathLike[str] | None = None,
        allowance_s: float = ALLOWANCE_S,
        max_sensors: int = SENSORS,
    ) -> None:
        self._addresses = Address.parse(flight), Address.parse(http)
        for address in self._addresses:
            check_exposure(address, token)
        if (tls_cert is None) != (tls_key is None):
            raise InputError("--tls-cert and --tls-key go together")
        tls = Tls(Path(tls_cert), Path(tls_key)) if tls_cert and tls_key else None
        if tls:
            tls.context()
        self._given_site: Site | str | PathLike[str] | Callable[[], Site] | None = site
        site = None if site is None else _loaded(site)
        if not (math.isfinite(allowance_s) and 0 <= allowance_s <= 7 * 86_400):
            raise InputError("the allowance must be from 0 seconds to a week")
        if not 1 <= max_sensors <= MAX_SENSORS:
            raise InputError(f"the limit on sensors must be from 1 to {MAX_SENSORS:,}")
        self.flight_url = self.http_url = ""
        self._out, self._site, self._token, self._tls = Path(out), site, token or None, tls
        self._limits = allowance_s, max_sensors
        self._complete = False
        self._reloading = threading.Lock()
        self._stopping = threading.Thread(target=self._stop, name="stop", daemon=True)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def stopped(self) -> bool:
        """Whether a stop has run to its end."""
        return self._stopping.ident is not None and not self._stopping.is_alive()

    def start(self, *, wait: bool = True) -> None:
        """Take the store and listen. With `wait`, return when recovery and warm-up are done."""
        allow_open_files(_OPEN_FILES)
        store = StoreWriter(self._out, self._site)
        self.site = reading_site(store, self._site)
        pipeline = web = None
        try:
            self._sources = Supervisor(
                self.site,
                self._out / SOURCES,
                self.submit,
                lambda: self.pipeline.inbox.journal.synced_position,
            )
            store.adopt_site()
            self.pipeline = pipeline = Pipeline(store, *self._limits)
            self._notifier = Notifier(self.site, pipeline, self._sources.status)
            flight, http = self._addresses
            self._web = web = WebServer(
                pipeline, self._sources.status, http, self._token, self._tls
            )
            self._flight = FlightServer(pipeline, lambda: self.site, flight, self._token, self._tls)
        except BaseException:
            if web:
                web.stop()
            (pipeline or store).close()
            raise
        self.flight_url, self.http_url = self._flight.url, self._web.url
        facts = {"flight": self.flight_url, "http": self.http_url, "store": self._out}
        _log.info("listening", extra=facts)
        if not self._tls and not all(is_loopback(address.host) for address in self._addresses):
            _log.warning("without --tls-cert the token and the data cross the network in the clear")
        pipeline.start()
        self._sources.start()
        self._notifier.start()
        if wait:
            pipeline.wait_for_start()
            if cause := pipeline.monitor.problems.get("start"):
                self.stop()
                raise RuntimeError(f"the daemon could not start: {cause}")

    def reload(self, site: Site | str | PathLike[str] | Callable[[], Site] | None = None) -> None:
        """Go on with other settings, by default those that the site file now holds.

        `site` may also be a function that loads them. Sources that they do not affect keep running.
        Settings that cannot be used raise `InputError`, and the old ones stay.
        """
        monitor = self.pipeline.monitor
        with self._reloading:
            site = site or self._given_site or self.pipeline.store.site
            try:
                new = site() if callable(site) else _loaded(site)
                reading = reading_site(self.pipeline.store, new)
                with self._notifier.changing(reading), self._sources.changing(reading):
                    self.pipeline.adopt(new)
            except Exception as error:
                monitor.fail("site", error)
                _log.warning("the site was not reloaded, and the old settings stay")
                raise
            self.site, self._given_site = reading, site
            monitor.clear("site")
            _log.info("reloaded the site")

    def submit(self, samples: Samples, tally: ReadStats) -> Receipt:
        """Return once a batch is durable, waiting for room. Safe across threads.

        Raises `InputError` if it can never be taken, and `OSError` if it cannot be now.
        """
        return self.pipeline.inbox.take_in_pieces(samples, tally)

    def stop(self, within_s: float | None = None) -> bool:
        """Take no more and finish every table; return whether that was done, and in time.

        What is not done stays marked in the store. After `within_s` the work goes on in the
        background, and the process may exit without harm.
        """
        if self._stopping.ident is None:
            self._stopping.start()
        self._stopping.join(within_s)
        return self._complete

    def _stop(self) -> None:
        pipeline = self.pipeline
        self._notifier.stop()  # first, so that stopping raises no alert
        self._sources.stop()
        # Flight waits for every open stream, however idle, so nothing may wait for Flight.
        closing = threading.Thread(target=self._flight.shutdown, name="flight", daemon=True)
        closing.start()
        try:
            pipeline.finish()
            self._complete = not (pipeline.inbox.weight or pipeline.store.stale.outstanding())
        except Exception as error:
            pipeline.monitor.fail("stop", error)
        finally:
            self._web.stop()
            closing.join(_LAST_ANSWERS_S)
            self._flight.disconnect()
            pipeline.close()


def _loaded(site: Site | str | PathLike[str]) -> Site:
    return site if isinstance(site, Site) else Site.load(site)
