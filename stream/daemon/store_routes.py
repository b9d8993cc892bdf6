"""The routes that read the store. They have threads of their own, so the present never waits."""

import asyncio
import re
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date, datetime

from aiohttp import web

from ..errors import InputError
from ..serialization import to_json
from ..site.zones import day_of
from ..store.parts import DamageError
from ..store.strays import end_before_strays
from ..system import release_memory
from ..tabular.csv_text import csv_text
from .answers import HEADERS, chosen_sensors, error_answer, json_answer
from .day_view import day_view
from .downloads import json_rows, table_rows, table_spans
from .pipeline import Pipeline
from .served_report import ServedReport

MOST_WAITING = 8

_REPORT = "/report"
_REPORT_HEADERS = {
    **HEADERS,
    # The sandbox keeps the report's scripts from the token that the live page has stored.
    "Content-Security-Policy": "sandbox allow-scripts allow-downloads; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
}
_PIECE_BYTES = 2**18
_SENDING_S = 120

_Answer = Callable[[web.Request], web.Response]


class _Lane:
    """One thread, and a short queue for it. A request keeps its place until it has been sent."""

    def __init__(self, name: str) -> None:
        self.pool, self._waiting = ThreadPoolExecutor(1, thread_name_prefix=name), 0

    def handler(self, answer: _Answer) -> Callable[[web.Request], Awaitable[web.StreamResponse]]:
        async def handle(request: web.Request) -> web.StreamResponse:
            if self._waiting >= MOST_WAITING:
                busy = error_answer(503, f"{MOST_WAITING} such requests are in hand: try again")
                busy.headers["Retry-After"] = "5"
                return busy
            self._waiting += 1
            try:
                loop = asyncio.get_running_loop()
                return await _sent(request, await loop.run_in_executor(self.pool, answer, request))
            except (DamageError, OSError) as error:
                return error_answer(500, str(error))
            except InputError as error:
                return error_answer(400, str(error))
            finally:
                self._waiting -= 1

        return handle


async def _sent(request: web.Request, whole: web.Response) -> web.StreamResponse:
    """Send an answer piece by piece, and give up on a client that does not read it."""
    assert isinstance(whole.body, bytes)
    body, response = whole.body, web.StreamResponse(status=whole.status, headers=whole.headers)
    response.content_length = len(body)
    try:
        async with asyncio.timeout(_SENDING_S):
            await response.prepare(request)
            for start in range(0, len(body), _PIECE_BYTES) if request.method != "HEAD" else ():
                await response.write(body[start : start + _PIECE_BYTES])
    except (TimeoutError, ConnectionError):
        if request.transport:
            request.transport.abort()
    return response


class StoreRoutes:
    """``/api/tables``, ``/api/day`` and ``/report``."""

    def __init__(self, pipeline: Pipeline, app: web.Application) -> None:
        self._pipeline, self._report = pipeline, ServedReport(pipeline.store)
        self._lanes = tables, days, report = _Lane("tables"), _Lane("day"), _Lane("report")
        app.router.add_get("/api/tables", tables.handler(self._tables))
        app.router.add_get("/api/tables/{table}", tables.handler(self._table))
        app.router.add_get("/api/day", days.handler(self._day))
        app.router.add_get("/api/report-link", self._report_link)
        app.router.add_get(_REPORT, report.handler(self._report_page))

    def admits(self, request: web.Request) -> bool:
        """Whether a request is for the report, by a link that stands in for the token."""
        return request.path == _REPORT and self._report.accepts(request.query.get("key", ""))

    def stop(self) -> None:
        """Drop what waits, and end the report that is being made."""
        self._report.stop()
        for lane in self._lanes:
            lane.pool.shutdown(wait=False, cancel_futures=True)

    def _tables(self, _request: web.Request) -> web.Response:
        return json_answer(to_json(table_spans(self._pipeline.store), indent=None))

    def _table(self, request: web.Request) -> web.Response:
        query, table = request.query, request.match_info["table"]
        if unknown := sorted(set(query) - {"start", "end", "sensor", "step_s", "format"}):
            raise InputError(
                f"{unknown[0][:40]!r} is none of start, end, sensor, step_s and format"
            )
        if (form := query.get("format", "json")) not in ("json", "csv"):
            raise InputError("format is json or csv")
        if (step := query.get("step_s")) is not None and not (step.isdecimal() and len(step) < 9):
            raise InputError("step_s is a whole number of seconds")
        if table == "samples" and self._pipeline.recovered.is_set():
            with suppress(OSError):  # what is stored can still be read from a full disk
                self._pipeline.flush_worker.flush()
        start, end = (_with_plus(query.get(key)) for key in ("start", "end"))
        sensors, step_s = query.getall("sensor", None), None if step is None else int(step)
        try:
            rows = table_rows(self._pipeline.store, table, start, end, sensors, step_s)
        finally:
            release_memory()
        if form == "json":
            return json_answer(json_rows(rows))
        headers = {**HEADERS, "Content-Disposition": f'attachment; filename="{table}.csv"'}
        return web.Response(
            body=csv_text(rows), content_type="text/csv", charset="utf-8", headers=headers
        )

    def _day(self, request: web.Request) -> web.Response:
        store, now_us = self._pipeline.store, self._pipeline.view.snapshot().now_us
        day = day_of(now_us, store.zone) if now_us else datetime.now(store.zone).date()
        day = min(day, end_before_strays(store) or day)
        try:
            day = date.fromisoformat(request.query.get("date", str(day)))
        except ValueError:
            raise InputError("date is a day such as 2024-06-01") from None
        return json_answer(to_json(day_view(store, day, chosen_sensors(request)), indent=None))

    async def _report_link(self, _request: web.Request) -> web.Response:
        return json_answer(to_json({"link": f"report?key={self._report.new_key()}"}, indent=None))

    def _report_page(self, _request: web.Request) -> web.Response:
        try:
            page = self._report.page(self._pipeline.daily_worker.verdicts)
        except InputError as error:
            return error_answer(503, str(error))
        return web.Response(
            body=page, content_type="text/html", charset="utf-8", headers=_REPORT_HEADERS
        )


def _with_plus(moment: str | None) -> str | None:
    """A time whose offset has its ``+`` back, which a query turns into a space."""
    return moment and re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", moment)
