"""Arrow Flight: batches in by ``do_put``, tables out by ``do_get``."""

import json
import logging
import queue
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

import pyarrow as pa
from pyarrow import flight as _flight

from ..errors import InputError
from ..site.site import Site
from ..store.flushed import SOURCES
from ..tables import TABLES
from ..tabular.batches import BatchReader
from ..tabular.repeated_hour import RepeatedHour
from ..tabular.samples import ReadStats
from .access import Address, Tls, refusal
from .flight_proxy import FlightProxy
from .inbox import Receipt, UnavailableError
from .pipeline import Pipeline
from .size_guard import MAX_BATCH_BYTES, MAX_BATCH_CELLS, too_large
from .tickets import Query

MAX_STREAMS = 2000

_MOST_IGNORED = 1000  # names in an answer, so that it fits every client's limit

flight: Any = _flight  # it has no type stubs
_Owed = tuple[int, Future[Receipt], dict[str, int]]  # rows, receipt, ignored values by name

_log = logging.getLogger(__name__)


class FlightServer(flight.FlightServerBase):
    """Listens from the moment it is made. `serve` is never called: it would take the signals.

    It has a free port on loopback, behind the `FlightProxy` that has the public one.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        site: Callable[[], Site],
        address: Address,
        token: str | None,
        tls: Tls | None,
    ) -> None:
        self._pipeline, self._site = pipeline, site
        self._repeated_hour = RepeatedHour(pipeline.store.path / SOURCES / "repeated-hour.jsonl")
        self._streams = threading.Semaphore(MAX_STREAMS)
        middleware = {"token": _TokenCheck(token, pipeline)} if token else None
        super().__init__("grpc://127.0.0.1:0", middleware=middleware)
        try:
            self._proxy = FlightProxy(address, tls, self.port)
        except OSError:
            self.shutdown()
            raise InputError(
                f"cannot listen for Flight on {address}: the port is taken, or the address is not "
                "this machine's. Choose another with --flight"
            ) from None
        # At exit pyarrow would wait for every open stream, and an idle one never ends.
        for reference in weakref.getweakrefs(self):
            if isinstance(reference.__callback__, weakref.finalize):
                reference.__callback__.atexit = False
        self.url = f"{'grpc+tls' if tls else 'grpc'}://{Address(address.host, self._proxy.port)}"

    def disconnect(self) -> None:
        """Close the public port and every connection, which ends the calls that are open."""
        self._proxy.listener.stop()

    def do_put(self, context: Any, descriptor: Any, reader: Any, writer: Any) -> None:
        """Answer each batch, in order, once it is durable. A refusal ends the stream."""
        with self._answering(context):
            if descriptor.path != [b"samples"]:
                raise InputError("do_put takes the descriptor path 'samples' and no other")
            site, source = self._site(), f"Flight {self._proxy.peer(context.peer())}"
            batches = BatchReader(site, source)
            batches.state.repeated_hour = self._repeated_hour
            answers = _Acknowledger(writer)
            try:
                for batch in _batches(reader, lambda: self._proxy.refusal(context.peer())):
                    if site is not self._site():  # it was reloaded
                        site, state = self._site(), batches.state
                        batches = BatchReader(site, source)
                        batches.state = state
                    stats = ReadStats()
                    samples = batches.read(batch, stats)
                    receipt = self._pipeline.inbox.offer(samples, stats, context.is_cancelled)
                    answers.expect(
                        batch.num_rows, receipt, dict(stats.ignored.most_common(_MOST_IGNORED))
                    )
            finally:
                answers.finish(reader)

    def do_get(self, context: Any, ticket: Any) -> Any:
        """A table's rows, a file at a time. `samples` has all that was acknowledged before."""
        with self._answering(context):
            query = Query.parse(ticket.ticket)
            if query.table == "samples" and self._pipeline.recovered.is_set():
                with suppress(OSError):  # what is stored can still be read from a full disk
                    self._pipeline.flush_worker.flush()
            return flight.GeneratorStream(*query.stream(self._pipeline.store))

    def get_flight_info(self, context: Any, descriptor: Any) -> Any:
        """The schema and the ticket for a table's name as a path, or a ticket as a command."""
        with self._answering(context):
            return self._info(descriptor, descriptor.command or b"/".join(descriptor.path or ()))

    def list_flights(self, context: Any, criteria: bytes) -> Iterator[Any]:
        """The tables that have rows."""
        for table in TABLES:
            if self._pipeline.store.readable_days(table):
                yield self._info(flight.FlightDescriptor.for_path(table), table.encode())

    def _info(self, descriptor: Any, ticket: bytes) -> Any:
        schema = Query.parse(ticket).schema(self._pipeline.store)
        return flight.FlightInfo(schema, descriptor, [flight.FlightEndpoint(ticket, [])], -1, -1)

    @contextmanager
    def _answering(self, context: Any) -> Iterator[None]:
        """Gives the client a refusal's cause, and never a traceback."""
        if not self._streams.acquire(blocking=False):
            raise flight.FlightUnavailableError(f"over the limit of {MAX_STREAMS:,} open streams")
        try:
            yield
        except Exception as error:
            self._pipeline.monitor.count(refused_calls=1)
            facts = {"peer": self._proxy.peer(context.peer()), "cause": str(error)}
            expected = isinstance(error, InputError | OSError)
            _log.warning("refused a call", extra=facts, exc_info=not expected)
            if isinstance(error, OSError):
                raise flight.FlightUnavailableError(str(error)) from None
            raise flight.FlightServerError(str(error)[:2000]) from None
        finally:
            self._streams.release()


class _TokenCheck(flight.ServerMiddlewareFactory):
    def __init__(self, token: str, pipeline: Pipeline) -> None:
        super().__init__()
        self._token, self._monitor = token, pipeline.monitor

    def start_call(self, info: Any, headers: dict[str, list[str]]) -> None:
        if cause := refusal(next(iter(headers.get("authorization", ())), None), self._token):
            self._monitor.count(unauthorised=1)
            raise flight.FlightUnauthenticatedError(cause)


class _Acknowledger:
    """Acknowledges from a thread of its own, so that one stream's batches share their syncs."""

    def __init__(self, writer: Any) -> None:
        self._writer = writer
        self._due: queue.SimpleQueue[_Owed | None] = queue.SimpleQueue()
        self._writing = False
        self._failure: UnavailableError | None = None
        self._thread = threading.Thread(target=self._run, name="answers", daemon=True)
        self._thread.start()

    def expect(self, rows: int, receipt: Future[Receipt], ignored: dict[str, int]) -> None:
        self._due.put((rows, receipt, ignored))

    def finish(self, reader: Any) -> None:
        """Wait for the answers that are owed."""
        self._due.put(None)
        self._thread.join(5.0)
        if self._thread.is_alive() and self._writing:
            # The client reads nothing until it has written everything: let it get there.
            with suppress(pa.ArrowException, OSError):
                for _ in reader:
                    pass
        self._thread.join()
        if self._failure:
            raise self._failure

    def _run(self) -> None:
        try:
            for number, (rows, receipt, ignored) in enumerate(iter(self._due.get, None)):
                answer = {"batch": number, "rows": rows, **vars(receipt.result())}
                if ignored:
                    answer["ignored"] = ignored
                self._writing = True
                self._writer.write(pa.py_buffer(json.dumps(answer).encode()))
                self._writing = False
        except UnavailableError as error:
            self._failure = error
        except (pa.ArrowException, OSError):
            pass  # the client has gone


def _batches(reader: Any, spoilt: Callable[[], str | None]) -> Iterator[pa.RecordBatch]:
    while True:
        try:
            batch = reader.read_chunk().data
        except StopIteration:
            return
        except (pa.ArrowException, OSError) as error:
            raise InputError(spoilt() or f"malformed Arrow stream: {str(error)[:300]}") from None
        if batch is None:
            continue
        size, cells = batch.get_total_buffer_size(), batch.num_rows * batch.num_columns
        if size > MAX_BATCH_BYTES or cells > MAX_BATCH_CELLS:
            raise InputError(too_large(f"{size / 2**20:,.0f} MiB and {cells:,} cells"))
        yield batch
