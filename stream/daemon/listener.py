"""A listening port with its own event loop, which limits how many connections it holds."""

import asyncio
import errno
import logging
import os
import socket
import ssl
import threading
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, TypeVar

from ..system import open_files_limit
from .access import Address
from .logs import OnceAMinute

UNUSED_S = 30.0

_Result = TypeVar("_Result")

connection_log = logging.getLogger(__name__)
"""For what any peer can make happen as often as it likes."""
connection_log.addFilter(OnceAMinute())


class Listener:
    """Holds up to `most` connections, and no more than a `share` of the limit on open files.

    One that makes no call within `UNUSED_S` is closed. At the limit a new one displaces the oldest
    that has made no call, or else the one that has been idle longest. Its protocol says when a call
    begins and ends, with `note`.
    """

    def __init__(self, name: str, most: int, share: float) -> None:
        self.loop = asyncio.new_event_loop()
        self._name, self._most, self._share = name, most, share
        self._ports: list[socket.socket] = []
        self._tasks: set[asyncio.Task[None]] = set()
        self._open: dict[Any, socket.socket] = {}  # by peer, as are these two, oldest first
        self._unused: dict[Any, float] = {}
        self._idle: dict[Any, None] = {}
        self._thread = threading.Thread(target=self.loop.run_forever, name=name, daemon=True)
        self._thread.start()

    def call(self, coroutine: Coroutine[Any, Any, _Result]) -> _Result:
        """Run a coroutine on the loop, from another thread."""
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result()

    def listen(
        self, address: Address, tls: ssl.SSLContext | None, protocol: Callable[[], Any]
    ) -> int:
        """Give each connection a new `protocol()`, and return the port. It may raise `OSError`."""
        port, failures = address.port, []
        found = socket.getaddrinfo(address.host, port, type=socket.SOCK_STREAM)
        for family, place in dict.fromkeys((one[0], one[4]) for one in found):
            both = place[0] == "::" and socket.has_dualstack_ipv6()
            try:
                bound = socket.create_server(
                    (place[0], port, *place[2:]), family=family, backlog=1024, dualstack_ipv6=both
                )
            except OSError as error:
                failures.append(error)
            else:
                bound.setblocking(False)
                self._ports.append(bound)
                port = bound.getsockname()[1]
        # A name may have an address that this machine lacks, as ::1 is where IPv6 is off.
        for error in failures:
            if not self._ports or error.errno == errno.EADDRINUSE:
                raise error
        for job in (self._sweep(), *(self._accept(one, tls, protocol) for one in self._ports)):
            self.loop.call_soon_threadsafe(self._spawn, job)
        return port

    def note(self, transport: asyncio.BaseTransport | None, *, busy: bool) -> None:
        """Record, from the loop, whether a connection now has a call under way."""
        peer = transport and transport.get_extra_info("peername")
        self._unused.pop(peer, None)
        self._idle.pop(peer, None)
        if not busy and peer in self._open:
            self._idle[peer] = None

    def stop(self) -> None:
        """Close the port and every connection, and end the loop."""
        self.call(self._close())
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join()
        self.loop.close()

    async def _close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        for port in self._ports:
            port.close()
        connections = list(self._open.values())
        for peer in list(self._open):
            self._drop(peer)
        for _ in range(50):
            if any(connection.fileno() >= 0 for connection in connections):
                await asyncio.sleep(0.002)

    def _spawn(self, job: Coroutine[Any, Any, None]) -> None:
        self._tasks.add(task := self.loop.create_task(job))
        task.add_done_callback(self._tasks.discard)

    async def _accept(
        self, port: socket.socket, tls: ssl.SSLContext | None, protocol: Callable[[], Any]
    ) -> None:
        """asyncio's own server cannot count a connection until its TLS handshake is over."""
        while True:
            try:
                connection, peer = await self.loop.sock_accept(port)
            except OSError as error:
                facts = {"port": self._name, "cause": error.strerror}
                connection_log.warning("cannot accept a connection", extra=facts)
                await asyncio.sleep(0.1)
                continue
            if self._make_room():
                self._drop(peer)  # an earlier one from the same address and port
                self._open[peer], self._unused[peer] = connection, time.monotonic()
                self._spawn(self._connect(connection, tls, protocol))
            else:
                connection.close()
            await asyncio.sleep(0)

    async def _connect(
        self, connection: socket.socket, tls: ssl.SSLContext | None, protocol: Callable[[], Any]
    ) -> None:
        try:
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            await self.loop.connect_accepted_socket(protocol, connection, ssl=tls)
        except OSError:  # the handshake failed, and the peer knows why
            connection.close()

    def _make_room(self) -> bool:
        limit = min(self._most, int(self._share * open_files_limit()))
        if len(self._open) >= limit:
            self._forget_closed()
        if len(self._open) < limit:
            return True
        peer = next(iter(self._unused or self._idle), None)
        outcome = "idle ones are closed" if peer else "new ones are refused"
        facts = {"port": self._name, "limit": limit}
        connection_log.warning(f"too many {self._name} connections: {outcome}", extra=facts)
        self._drop(peer)
        return peer is not None

    async def _sweep(self) -> None:
        while True:
            await asyncio.sleep(UNUSED_S / 10)
            self._forget_closed()
            since = time.monotonic() - UNUSED_S
            for peer in [peer for peer, at in self._unused.items() if at < since]:
                self._drop(peer)

    def _forget_closed(self) -> None:
        for peer in [peer for peer, connection in self._open.items() if connection.fileno() < 0]:
            self._drop(peer)

    def _drop(self, peer: Any) -> None:
        """End a connection. Its transport then sees the end, and closes the socket."""
        self._unused.pop(peer, None)
        self._idle.pop(peer, None)
        if connection := self._open.pop(peer, None):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)


def cause_of(error: OSError) -> str:
    """Why `Listener.listen` failed, in the system's words."""
    number = error.errno or 0  # negative where a name was not found
    return os.strerror(number) if number > 0 else str(error.strerror or error)
