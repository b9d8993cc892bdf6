"""HTTP: health, metrics, the latest values, the events and the live page."""

import json
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

from aiohttp import web
from prometheus_client import generate_latest

from ..errors import InputError
from ..serialization import to_json
from ..site.zones import SECOND_US, parse_zone, to_datetime
from ..sources.live.source import SourceStatus
from .access import Address, Tls, is_loopback, refusal
from .answers import HEADERS, chosen_sensors, error_answer, json_answer
from .events import EventFeed
from .health import Worker
from .listener import Listener, cause_of, connection_log
from .metrics import registry_of
from .page.routes import add_page, is_page
from .pipeline import Pipeline
from .ring_buffer import RECENT_S
from .store_routes import StoreRoutes
from .watch import Watch, disk_room

MAX_CONNECTIONS = 512

_PROMETHEUS = "text/plain; version=0.0.4; charset=utf-8"
_Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class WebServer:
    """Listens, in a thread of its own, from the moment it is made."""

    def __init__(
        self,
        pipeline: Pipeline,
        sources: Callable[[], list[SourceStatus]],
        address: Address,
        token: str | None,
        tls: Tls | None,
    ) -> None:
        self._pipeline, self._sources, self._token = pipeline, sources, token
        self._registry = registry_of(pipeline, sources)
        self._verdicts: tuple[object, str] = None, ""
        self._pool = ThreadPoolExecutor(2, thread_name_prefix="answer")
        app = web.Application(middlewares=[self._in_use, self._guard])
        app.router.add_get("/healthz", self._healthz)
        app.router.add_get("/readyz", self._readyz)
        app.router.add_get("/metrics", self._off_loop(self._metrics))
        app.router.add_get("/api/latest", self._off_loop(self._latest))
        app.router.add_get("/api/recent", self._off_loop(self._recent))
        app.router.add_get("/api/events", self._off_loop(self._events))
        add_page(app)
        self._store_routes, self._feed = StoreRoutes(pipeline, app), EventFeed()
        self._feed.attach(pipeline.monitor.problems)
        self._watch = Worker("watch", Watch(pipeline).step, pipeline.monitor)
        self._watch.start()
        self._runner = web.AppRunner(
            app, access_log=None, logger=connection_log, shutdown_timeout=0.5, keepalive_timeout=120
        )
        self._listener = Listener("HTTP", MAX_CONNECTIONS, share=0.1)
        self._loop = self._listener.loop
        self._listener.call(self._runner.setup())
        assert self._runner.server is not None
        try:
            port = self._listener.listen(address, tls and tls.context(), self._runner.server)
        except OSError as error:
            self.stop()
            raise InputError(
                f"cannot listen for HTTP on {address} ({cause_of(error)}). Choose another with "
                "--http"
            ) from None
        self.url = f"{'https' if tls else 'http'}://{Address(address.host, port)}"

    def stop(self) -> None:
        """Close the port and every connection."""
        self._watch.stop()
        self._feed.detach()
        self._listener.call(self._runner.cleanup())
        self._listener.stop()
        self._store_routes.stop()
        self._pool.shutdown(wait=False, cancel_futures=True)

    @web.middleware
    async def _in_use(self, request: web.Request, handler: _Handler) -> web.StreamResponse:
        self._listener.note(request.transport, busy=True)
        try:
            return await handler(request)
        finally:
            self._listener.note(request.transport, busy=False)

    @web.middleware
    async def _guard(self, request: web.Request, handler: _Handler) -> web.StreamResponse:
        if self._token is None:
            # Else a web page could read the daemon by pointing its own name at 127.0.0.1.
            host = request.headers.get("Host", "localhost")
            if not is_loopback(host if host.endswith("]") else host.rsplit(":", 1)[0]):
                return error_answer(403, "without a token this daemon answers only to localhost")
        elif self._needs_token(request):  # noqa: SIM102
            if cause := refusal(request.headers.get("Authorization"), self._token):
                self._pipeline.monitor.count(unauthorised=1)
                response = error_answer(401, cause)
                response.headers["WWW-Authenticate"] = "Bearer"
                return response
        return await handler(request)

    def _needs_token(self, request: web.Request) -> bool:
        is_open = request.path in ("/healthz", "/readyz") or is_page(request.path)
        return not (is_open or self._store_routes.admits(request))

    def _off_loop(self, answer: Callable[[web.Request], web.Response]) -> _Handler:
        async def handle(request: web.Request) -> web.Response:
            try:
                return await self._loop.run_in_executor(self._pool, answer, request)
            except InputError as error:
                return error_answer(400, str(error))

        return handle

    async def _healthz(self, _request: web.Request) -> web.Response:
        status = self._pipeline.status
        return json_answer(json.dumps({"status": status}), 200 if status == "ok" else 503)

    async def _readyz(self, _request: web.Request) -> web.Response:
        """It needs no token, so it names the parts that fail, and no cause or source."""
        spared = ("site", "alerts.", "publish.")  # the daemon does its own work without these
        failing = sorted(p for p in self._pipeline.monitor.problems if not p.startswith(spared))
        if any(source.state in ("degraded", "retrying") for source in self._sources()):
            failing.append("sources")
        status = self._pipeline.status
        status = "failing" if failing and status == "ok" else status
        answer = json.dumps({"status": status, "failing": failing})
        return json_answer(answer, 200 if status == "ok" else 503)

    def _metrics(self, _request: web.Request) -> web.Response:
        headers = {**HEADERS, "Content-Type": _PROMETHEUS}
        return web.Response(body=generate_latest(self._registry), headers=headers)

    def _latest(self, request: web.Request) -> web.Response:
        pipeline = self._pipeline
        view, newest = pipeline.view.snapshot(), dict(pipeline.step_worker.newest)
        chosen, outlook = request.query.getall("sensor", None), pipeline.forecast.outlook(view)
        sensors = pipeline.latest.sensors(
            view,
            chosen,
            outlook=outlook,
            means=request.query.get("means", "true").lower() not in ("false", "0"),
        )
        plan, now_us = view.ring.plan, view.now_us
        zone = pipeline.store.manifest.zone or view.site.timezone or "UTC"
        local = to_datetime(now_us or time.time_ns() // 1000, parse_zone(zone))
        head = {
            "status": pipeline.status,
            "problems": [f"{name}: {cause}" for name, cause in pipeline.monitor.problems.items()],
            "time": now_us and to_datetime(now_us),
            "lag_s": now_us and round(time.time() - now_us / SECOND_US, 3),
            "zone": zone,
            "utc_offset_s": int((local.utcoffset() or timedelta()).total_seconds()),
            "period_s": plan.period_s,
            "window_s": plan.window * plan.period_s,
            "allowance_s": pipeline.view.allowance_s,
            "scales_s": [scale * plan.period_s for scale in plan.scales],
            "horizons_s": view.site.analysis.horizons_s,
            "ramp_w_m2": plan.ramp_w_m2,
            "network_forecast": outlook.network,
            "ramps": outlook.ramps_at(chosen),
            **newest,
            "sources": self._sources(),
            "disk": disk_room(pipeline.store.path),
        }
        # The large values are spliced in as text: `daily` is cached, and polars writes `sensors`.
        verdicts, known = pipeline.daily_worker.verdicts, self._verdicts
        if known[0] is not verdicts:
            known = self._verdicts = verdicts, to_json(verdicts, indent=None)
        text = to_json(head, indent=None)[:-1]
        return json_answer(f'{text}, "daily": {known[1]}, "sensors": {sensors.write_json()}}}')

    def _events(self, _request: web.Request) -> web.Response:
        return json_answer(to_json(self._feed.events(self._pipeline.store), indent=None))

    def _recent(self, request: web.Request) -> web.Response:
        seconds, chosen = request.query.get("seconds", "600"), chosen_sensors(request)
        if not (seconds.isdecimal() and len(seconds) < 9 and 0 < int(seconds) <= RECENT_S):
            raise InputError(f"seconds must be a whole number from 1 to {RECENT_S}")
        view = self._pipeline.view.snapshot()
        return json_answer(json.dumps(self._pipeline.latest.recent(view, chosen, int(seconds))))
