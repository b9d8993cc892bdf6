"""The journal, a write-ahead log: batches that are safe on the disk and not yet in the store.

It is a folder of segments. A record is a mark, its length, a CRC-32, a JSON head with the names,
and three arrays. Each stands alone, so damage to one costs no other. Records are numbered through
the store's life by their *position*, and a segment is named after its first.
"""

import json
import logging
import os
import struct
import tempfile
import threading
import zlib
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ..site.sensor import Sensor
from ..system import create_binary, delete, patiently, sync_file, sync_folder, write_at
from ..tabular.ordering import arrays
from ..tabular.samples import Samples

FOLDER = ".journal"

_MARK = b"\x89HSJ\r\n\x1a\x01"
_FRAME = struct.Struct("<8sQI")  # mark, length and checksum of the body
_SIZES = struct.Struct("<QQ")  # bytes of the head, samples
_KINDS = ("<i4", "<i8", "<f8")
_TRIAL_BYTES = 2**21

_log = logging.getLogger(__name__)


@dataclass
class _Segment:
    path: Path
    descriptor: int = -1
    size: int = 0
    last: int = 0  # the position of its last record
    synced: int = 0  # bytes


class Journal:
    """A journal for writing, after the records up to `flushed`. `sync` is for one thread."""

    def __init__(self, store: Path, flushed: int = 0) -> None:
        self._folder, self._aside = store / FOLDER, store / "aside"
        self._folder.mkdir(exist_ok=True)
        sync_folder(store)
        self._lock = threading.Lock()
        found = _segments(store)
        self._segments = deque(_Segment(path) for path in found)
        self._number = int(found[-1].stem) if found else 0
        self._current: _Segment | None = None
        self._position = self.synced_position = flushed
        self._heads: deque[tuple[Samples, bytes]] = deque(maxlen=16)

    @property
    def size_bytes(self) -> int:
        """What it takes on the disk."""
        with self._lock:
            return sum(segment.size for segment in self._segments)

    def recover(self) -> Iterator[tuple[int, Samples]]:
        """The position and samples of each sound record left by an earlier run. Call it first."""
        position = 0
        for segment in list(self._segments):
            data = segment.path.read_bytes()
            segment.size = segment.synced = len(data)
            for samples in _records(data, partial(self._report, segment.path)):
                position = max(position + 1, int(segment.path.stem))
                yield position, samples
            segment.last = position
        self._position = self.synced_position = max(self._position, position)

    def encode(self, samples: Samples) -> bytes:
        """A batch as a record."""
        head = self._head(samples)
        body = [_SIZES.pack(len(head), len(samples)), head]
        body += [
            column.astype(kind, copy=False).data.cast("B")
            for column, kind in zip(arrays(samples), _KINDS, strict=True)
        ]
        checksum = 0
        for piece in body:
            checksum = zlib.crc32(piece, checksum)
        return b"".join([_FRAME.pack(_MARK, sum(map(len, body)), checksum), *body])

    def append(self, record: bytes) -> int:
        """Write a record and return its position. After an `OSError` none of it is there."""
        with self._lock:
            segment = self._current or self._begin()
            try:
                written = 0
                while written < len(record):
                    rest = memoryview(record)[written:]
                    written += write_at(segment.descriptor, rest, segment.size + written)
            except OSError:
                with suppress(OSError):
                    os.ftruncate(segment.descriptor, segment.size)
                raise
            segment.size += len(record)
            segment.last = self._position = self._position + 1
            return self._position

    def sync(self) -> None:
        """Make all records so far durable.

        After an `OSError` those since the last sync must be appended again: the system may have
        dropped them, and a second sync would not say so.
        """
        with self._lock:
            dirty = [(one, one.size) for one in self._segments if one.synced < one.size]
            position = self._position
        try:
            for segment, _ in dirty:
                sync_file(segment.descriptor)
            if any(not segment.synced for segment, _ in dirty):
                sync_folder(self._folder)
            self.synced_position = position
        except OSError:
            self.roll()
            raise
        finally:
            for segment, size in dirty:
                segment.synced = size

    def has_room(self) -> bool:
        """Whether the disk takes a trial write of a large batch's size."""
        try:
            with tempfile.TemporaryFile(dir=self._folder) as file:
                file.write(os.urandom(_TRIAL_BYTES))  # zeros would take no room if compressed
                file.flush()
                sync_file(file.fileno())
        except OSError:
            return False
        return True

    def roll(self) -> None:
        """Let the next record begin a segment, so that those before it can be trimmed."""
        with self._lock:
            self._current = None

    def trim(self, position: int) -> None:
        """Delete the finished segments that hold no record after `position`, oldest first."""
        while True:
            with self._lock:
                oldest = self._segments[0] if self._segments else None
                if oldest is None or oldest is self._current or oldest.last > position:
                    return
                if oldest.descriptor >= 0:
                    os.close(oldest.descriptor)
                    oldest.descriptor, oldest.synced = -1, oldest.size
            delete(oldest.path)
            # An older value must never outlive a newer one, or recovery would bring it back.
            sync_folder(self._folder)
            with self._lock:
                self._segments.popleft()

    def close(self) -> None:
        """Let go of the files, and remove the folder if nothing is left in it."""
        with self._lock:
            for segment in self._segments:
                if segment.descriptor >= 0:
                    os.close(segment.descriptor)
            self._segments.clear()
        with suppress(OSError):
            self._folder.rmdir()

    def _begin(self) -> _Segment:
        self._number = max(self._number, self._position) + 1
        path = self._folder / f"{self._number:012}.log"
        self._current = _Segment(path, create_binary(path))
        self._segments.append(self._current)
        self._position = self._number - 1
        return self._current

    def _head(self, samples: Samples) -> bytes:
        """A record's JSON head, cached: for 10,000 sensors it is the slowest step of encoding."""
        for known, head in tuple(self._heads):
            same = known.names is samples.names and known.described is samples.described
            if same and known.zone == samples.zone:
                return head
        described = {
            name: sensor.model_dump(exclude_none=True) for name, sensor in samples.described.items()
        }
        head = json.dumps([samples.names, described, samples.zone]).encode()
        self._heads.appendleft((samples.take(np.empty(0, int)), head))
        return head

    def _report(self, path: Path, place: int, piece: bytes, torn: bool) -> None:
        facts = {"file": path.name, "offset": place, "bytes": len(piece)}
        if torn:
            _log.warning("dropped a torn record at the end of the journal", extra=facts)
            return
        kept = self._aside / f"journal-{zlib.crc32(piece):08x}.damaged"
        with suppress(OSError):
            self._aside.mkdir(exist_ok=True)
            kept.write_bytes(piece)
        _log.error("passed over a damaged record of the journal", extra={**facts, "kept_in": kept})


@dataclass(frozen=True)
class SegmentContent:
    """A segment's first position, its sound batches, and the number of its damaged records."""

    first: int
    batches: list[Samples]
    damaged: int


def read_journal(store: Path) -> list[SegmentContent]:
    """What a journal holds, read without a lock. A running daemon has flushed all before it."""
    found: list[SegmentContent] = []
    for path in _segments(store):
        try:
            data = patiently(path.read_bytes)
        except FileNotFoundError:
            found.clear()  # it was trimmed, and so were those before it
            continue
        bad: list[bool] = []
        batches = list(_records(data, lambda *record, bad=bad: bad.append(record[-1])))
        found.append(SegmentContent(int(path.stem), batches, bad.count(False)))
    return found


def _segments(store: Path) -> list[Path]:
    return sorted(path for path in (store / FOLDER).glob("*.log") if path.stem.isdecimal())


def _records(data: bytes, skip: Callable[[int, bytes, bool], None]) -> Iterator[Samples]:
    """The sound records. `skip` gets each other's offset and bytes, and if a kill cut it short."""
    heads: dict[bytes, tuple] = {}
    place = 0
    while place < len(data):
        try:
            samples, place = _decode(data, place, heads)
        except (ValueError, TypeError, AttributeError, struct.error):
            following = data.find(_MARK, place + 1)
            piece = data[place : len(data) if following < 0 else following]
            whole = len(piece) >= _FRAME.size and piece.startswith(_MARK)
            whole = whole and _FRAME.size + _FRAME.unpack_from(piece)[1] <= len(piece)
            skip(place, piece, following < 0 and not whole)
            place += len(piece)
        else:
            yield samples


def _decode(data: bytes, place: int, heads: dict[bytes, tuple]) -> tuple[Samples, int]:
    mark, length, checksum = _FRAME.unpack_from(data, place)
    start = place + _FRAME.size
    body = memoryview(data)[start : start + length]
    if mark != _MARK or len(body) != length or zlib.crc32(body) != checksum:
        raise ValueError("not a sound record")
    head_bytes, count = _SIZES.unpack_from(body)
    offset = _SIZES.size + head_bytes
    head = bytes(body[_SIZES.size : offset])
    if head not in heads:
        names, said, zone = json.loads(head)
        described: Mapping[str, Sensor] = {name: Sensor(**keys) for name, keys in said.items()}
        heads[head] = tuple(names), described, zone
    names, described, zone = heads[head]
    columns = []
    for kind in _KINDS:
        columns.append(np.frombuffer(body, kind, count, offset).copy())
        offset += columns[-1].nbytes
    sensor, time_us, value = columns
    if count and not 0 <= sensor.min() <= sensor.max() < len(names):
        raise ValueError("a sensor has no name")
    return Samples(names, sensor, time_us, value, described, zone), start + length
