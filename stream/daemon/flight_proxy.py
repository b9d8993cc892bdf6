"""A proxy on Flight's public port, for the limits that pyarrow's server has no option for.

It ends TLS, and passes HTTP/2 on to that server byte for byte. It reads only the frames' headers
(RFC 9113, section 4.1), to know which calls are open and to show each one's data to a `SizeGuard`.
"""

import asyncio
from collections.abc import Callable, Iterator
from typing import Any

from ..errors import InputError
from .access import Address, Tls
from .listener import Listener, connection_log
from .size_guard import SizeGuard

MAX_CONNECTIONS = 2500

_SHARE = 0.2  # of the limit on open files; a connection takes three
_PREFACE_BYTES, _HEADER_BYTES = 24, 9
_DATA, _HEADERS, _RST_STREAM = 0, 1, 3
_END_STREAM, _PADDED = 0x1, 0x8
_MOST_CALLS = 10_000  # on one connection


class FlightProxy:
    """Listens from the moment it is made, for the server on the loopback port `inner`.

    The server behind it names a connection by the proxy's end of it, which `peer` translates.
    """

    def __init__(self, address: Address, tls: Tls | None, inner: int) -> None:
        self.listener, self.inner = Listener("Flight", MAX_CONNECTIONS, _SHARE), inner
        self.links: dict[str, _ClientSide] = {}
        try:
            if context := tls and tls.context():
                context.set_alpn_protocols(["h2"])
            self.port = self.listener.listen(address, context, lambda: _ClientSide(self))
        except BaseException:
            self.listener.stop()
            raise

    def peer(self, seen: str) -> str:
        """The client's address, for the one that gRPC has seen."""
        link = self.links.get(seen.rpartition(":")[2])
        return link.peer if link else seen

    def refusal(self, seen: str) -> str | None:
        """Why a guard has spoilt a message of that client's, if one has. It is given once."""
        link = self.links.get(seen.rpartition(":")[2])
        try:
            return link.refusals.pop(0) if link else None
        except IndexError:
            return None


class _Frames:
    """Cuts one direction of a connection into frames, after `skip` bytes."""

    def __init__(self, skip: int) -> None:
        self._header = bytearray()
        self._kind = self._flags = self._stream = -1
        self._left, self._padding = skip, 0

    def cut(self, data: memoryview) -> Iterator[tuple[int, int, int, memoryview, bool]]:
        """Type, flags, stream, a piece of the content, and whether that ends the frame."""
        while data:
            if not self._left:
                wanted = _HEADER_BYTES - len(self._header)
                self._header += data[:wanted]
                data, header = data[wanted:], self._header
                if len(header) < _HEADER_BYTES:
                    return
                self._left, self._kind, self._flags = int.from_bytes(header[:3]), *header[3:5]
                self._stream = int.from_bytes(header[5:]) & 0x7FFFFFFF
                self._padding = -1 if self._kind == _DATA and self._flags & _PADDED else 0
                header.clear()
            if self._padding < 0 and self._left and data:
                self._padding, self._left, data = data[0], self._left - 1, data[1:]
            piece, data = data[: self._left], data[self._left :]
            content = piece[: max(self._left - self._padding, 0)]
            self._left -= len(piece)
            yield self._kind, self._flags, self._stream, content, not self._left


class _Side(asyncio.Protocol):
    """One of a pair of connections. Each reads only as fast as the other can write."""

    transport: asyncio.Transport
    other: "_Side | None" = None

    def connection_made(self, transport: Any) -> None:
        self.transport = transport

    def connection_lost(self, exc: Exception | None) -> None:
        if self.other:
            self.other.transport.close()

    def pause_writing(self) -> None:
        if self.other:
            self.other.transport.pause_reading()

    def resume_writing(self) -> None:
        if self.other:
            self.other.transport.resume_reading()

    def pass_on(self, data: bytes | bytearray) -> None:
        if self.other and not self.other.transport.is_closing():
            self.other.transport.write(data)


class _ServerSide(_Side):
    def __init__(self, ended: Callable[[int], None]) -> None:
        self._frames, self._ended = _Frames(0), ended

    def data_received(self, data: bytes) -> None:
        self.pass_on(data)
        for kind, flags, stream, _, _ in self._frames.cut(memoryview(data)):
            if kind == _RST_STREAM or (kind == _HEADERS and flags & _END_STREAM):
                self._ended(stream)


class _ClientSide(_Side):
    """It connects to the server at the first byte, so a silent peer costs one descriptor."""

    def __init__(self, proxy: FlightProxy) -> None:
        self.peer = self._port = ""
        self.refusals: list[str] = []
        self._proxy, self._frames = proxy, _Frames(_PREFACE_BYTES)
        self._calls: dict[int, SizeGuard] = {}
        self._early = bytearray()
        self._connecting: asyncio.Task[None] | None = None

    def data_received(self, data: bytes) -> None:
        passed = bytearray(data)
        for kind, _, stream, content, whole in self._frames.cut(memoryview(passed)):
            if kind == _DATA and stream in self._calls:
                try:
                    self._calls[stream].check(content)
                except InputError as error:
                    facts = {"peer": self.peer, "cause": str(error)}
                    connection_log.warning("closed a connection", extra=facts)
                    return self.transport.abort()
            elif kind == _HEADERS and whole and stream not in self._calls:
                if len(self._calls) >= _MOST_CALLS:
                    return self.transport.abort()
                self._calls[stream] = SizeGuard(self.refusals.append)
                self._proxy.listener.note(self.transport, busy=True)
            elif kind == _RST_STREAM:
                self._end(stream)
        if self.other:
            return self.pass_on(passed)
        self._early += passed
        if not self._connecting:
            self.transport.pause_reading()
            self._connecting = asyncio.create_task(self._connect())

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        if self._connecting:
            self._connecting.cancel()
        if self._proxy.links.get(self._port) is self:
            del self._proxy.links[self._port]

    def _end(self, stream: int) -> None:
        if self._calls.pop(stream, None) and not self._calls:
            self.refusals.clear()
            self._proxy.listener.note(self.transport, busy=False)

    async def _connect(self) -> None:
        server = _ServerSide(self._end)
        server.other = self
        try:
            await self._proxy.listener.loop.create_connection(
                lambda: server, "127.0.0.1", self._proxy.inner
            )
        except OSError as error:
            if not isinstance(error, ConnectionRefusedError):  # as it is during a stop
                connection_log.warning("cannot serve a connection", extra={"cause": error.strerror})
            return self.transport.abort()
        self.other, self._port = server, str(server.transport.get_extra_info("sockname")[1])
        host, port = (self.transport.get_extra_info("peername") or ("", 0))[:2]
        self.peer = f"ipv{6 if ':' in host else 4}:{Address(host, port)}"
        self._proxy.links[self._port] = self
        self.transport.resume_reading()
        self.pass_on(self._early)
        self._early = bytearray()
