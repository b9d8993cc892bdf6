"""Stopping an oversized Flight message on its way, before the server holds or unpacks it.

The guard adds and drops no byte, as that would upset HTTP/2's flow control. It overwrites bytes, so
that the server finds the message malformed. The server then ends the call in its usual way, after
the acknowledgements that it owes, and gives the guard's cause.
"""

import struct
import zlib
from collections import Counter
from collections.abc import Callable, Generator
from contextlib import suppress
from typing import Literal

from ..errors import InputError

MAX_BATCH_BYTES = 128 * 2**20
MAX_BATCH_CELLS = 2**24

# A batch that is only just too large arrives, and is measured exactly. This is a multiple of 2**24,
# so the first byte of a message's length decides.
_MOST_BYTES = MAX_BATCH_BYTES + 2**24
_DATA_HEADER, _DATA_BODY = 2, 1000  # fields of FlightData, in Arrow's Flight.proto
_DICTIONARY_BATCH, _RECORD_BATCH = 2, 3  # MessageHeader, in Arrow's Message.fbs
# A gRPC message of 1,024 bytes: a FlightData whose header, of 1,016, is no flatbuffer.
_MALFORMED = b"\x00\x00\x00\x03\xfb" + b"\x12\xf8\x07" + b"\xff" * 1016

_Request = tuple[Literal["read", "skip", "write"], int]
_Parser = Generator[_Request, bytes, None]


def too_large(size: str) -> str:
    """The refusal of a batch of some size."""
    return (
        f"the batch is too large, with {size}; the limit is {MAX_BATCH_BYTES // 2**20} MiB and "
        f"{MAX_BATCH_CELLS:,} cells. Send it in pieces, as write_table(table, max_chunksize=N) does"
    )


class SizeGuard:
    """Follows the bytes of one call, however they are cut, and tells `refuse` what it spoils."""

    def __init__(self, refuse: Callable[[str], None]) -> None:
        self._refuse = refuse
        self._position = 0
        self._held, self._last = bytearray(), memoryview(bytearray())  # of the latest request
        self._pattern, self._pattern_at = b"", 0
        self._parser = self._messages()
        self._action, self._left = next(self._parser)

    def check(self, data: memoryview) -> None:
        """Take the next bytes, and overwrite those that must not arrive as they are.

        Raises `InputError` if only an end to the connection can stop the message.
        """
        while data:
            piece, data = data[: self._left], data[self._left :]
            if self._action != "skip" and self._left < _MOST_BYTES:
                self._held += piece
            if self._action == "write":
                start = (self._position - self._pattern_at) % len(self._pattern)
                pattern = self._pattern * (2 + len(piece) // len(self._pattern))
                piece[:] = pattern[start : start + len(piece)]
            self._position += len(piece)
            self._left -= len(piece)
            self._last = piece
            while not self._left:
                held, self._held = bytes(self._held), bytearray()
                self._action, self._left = self._parser.send(held)

    def _messages(self) -> _Parser:
        """gRPC's framing: a flag for compression, four bytes of length, and the message."""
        while True:
            start = self._position
            packed, highest = yield "read", 2
            if highest << 24 >= _MOST_BYTES:
                self._last[-1] = 0
                self._pattern, self._pattern_at = _MALFORMED, start
                size = int.from_bytes(bytes([highest]) + (yield "write", 3))
                self._refuse(too_large(f"{size / 2**20:,.0f} MiB"))
                yield "write", 2**62
            size = int.from_bytes(bytes([highest]) + (yield "read", 3))
            end = self._position + size
            yield from self._inflated(end) if packed else self._fields(end)
            yield "skip", end - self._position

    def _inflated(self, end: int) -> _Parser:
        """A message that gRPC has compressed. Overwritten, it might inflate just as far."""
        inflater, total = zlib.decompressobj(32 + zlib.MAX_WBITS), 0
        with suppress(zlib.error):
            while self._position < end and not inflater.eof:
                if total >= _MOST_BYTES:
                    raise InputError(too_large(f"over {total >> 20} MiB once it is decompressed"))
                piece = yield "read", min(1024, end - self._position)
                total += len(inflater.decompress(piece))

    def _fields(self, end: int) -> _Parser:
        """A FlightData's fields, as far as its body. What is malformed is left to the server."""
        buffers: Counter[int] = Counter()
        for _ in range(4):
            key = yield from self._varint(end)
            size = yield from self._varint(end)
            if key & 7 != 2 or self._position + size > end:
                return
            if key >> 3 == _DATA_BODY:
                return (yield from self._body(buffers, end))
            if key >> 3 == _DATA_HEADER:
                buffers = _compressed_buffers((yield "read", size))
            else:
                yield "skip", size

    def _varint(self, end: int) -> Generator[_Request, bytes, int]:
        value = 0
        for shift in range(0, 7 * min(5, end - self._position), 7):
            (byte,) = yield "read", 1
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        return value

    def _body(self, buffers: Counter[int], end: int) -> _Parser:
        """Each compressed buffer begins with its true length. Past the limit, make it negative."""
        start, total = self._position, 0
        for offset, count in sorted(buffers.items()):
            if self._position <= start + offset <= end - 8:
                yield "skip", start + offset - self._position
                total += count * max(int.from_bytes((yield "read", 8), "little", signed=True), 0)
                if total >= _MOST_BYTES:
                    self._last[-1] = 0x80
        if total >= _MOST_BYTES:
            self._refuse(too_large(f"{total / 2**20:,.0f} MiB once it is decompressed"))


def _compressed_buffers(header: bytes) -> Counter[int]:
    """Where in an Arrow IPC message's body its buffers begin, if they are compressed."""

    def number(form: str, at: int) -> int:
        return struct.unpack_from(form, header, at)[0]

    def field(table: int, index: int) -> int:
        """Where a flatbuffer table's field is, or 0."""
        slots = table - number("<i", table)
        present = 4 + 2 * index < number("<H", slots) and number("<H", slots + 4 + 2 * index)
        return present and table + present

    def follow(at: int) -> int:
        return at + number("<I", at)

    try:
        message = follow(0)
        kind, batch = number("B", field(message, 1)), follow(field(message, 2))
        if kind == _DICTIONARY_BATCH:
            batch = follow(field(batch, 1))
        if kind not in (_DICTIONARY_BATCH, _RECORD_BATCH) or not field(batch, 3):
            return Counter()
        vector = follow(field(batch, 2))
        spans = struct.iter_unpack("<qq", header[vector + 4 :][: 16 * number("<I", vector)])
        return Counter(offset for offset, length in spans if length)
    except struct.error:
        return Counter()
