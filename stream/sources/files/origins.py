"""Sources of bytes: a file, a pipe, or the contents of a compressed file or zip archive."""

import bz2
import gzip
import io
import lzma
import os
import shutil
import stat
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

from ...errors import InputError
from ..text.lines import MAX_LINE_BYTES

STDIN_NAME = "standard input"
ARROW_STREAM = b"\xff\xff\xff\xff"
MAX_MEMBERS = 100_000
_FREE_BYTES = 64 * 2**20  # may be unpacked whatever the ratio
_MAX_READ = 2**31
_PACKINGS: dict[bytes, tuple[str, Callable[[IO[bytes]], Any]]] = {
    b"\x1f\x8b": ("gzip", lambda file: gzip.GzipFile(fileobj=file)),
    b"BZh91AY": ("bzip2", bz2.BZ2File),
    b"\xfd7zXZ": ("xz", lzma.LZMAFile),
}
_DAMAGE = (zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile, OSError)


class Stream(io.RawIOBase):
    """An origin's decompressed bytes, within the limit on their size.

    A truncated compressed file ends early, with `cut` set. `tail` is the last bytes read.
    """

    def __init__(self, file: IO[bytes], limit: float, progress: Callable[[], float]) -> None:
        self._file, self._limit, self._total = file, limit, 0
        self.progress = progress
        self.cut = False
        self.tail = b""
        self.unread = b""

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1, /) -> bytes:
        """`size` bytes, or fewer at the end."""
        if not 0 <= size <= _MAX_READ:
            raise InputError("damaged, or a single batch is over the limit of 2 GiB")
        blocks = [self.unread[:size]] if self.unread else []
        self.unread, wanted = self.unread[size:], size - len(self.unread[:size])
        while wanted and (block := self._block(min(wanted, 2**23))):
            blocks.append(block)
            wanted -= len(block)
        data = b"".join(blocks)
        self.tail = (self.tail + data[-8:])[-8:]
        return data

    def _block(self, size: int) -> bytes:
        try:
            # Unlike `read`, `read1` keeps what it unpacked before it met a cut.
            block = b"" if self.cut else self._file.read1(size)  # pyright: ignore[reportAttributeAccessIssue]
        except EOFError:
            self.cut, block = True, b""
        except _DAMAGE as error:
            raise InputError(f"damaged or unreadable: {error}") from None
        self._total += len(block)
        if self._total > self._limit:
            raise InputError(
                f"unpacks to over {self._limit / 2**20:,.0f} MiB, the limit for its size; if that "
                "is right, unpack it first or raise max_unpack_ratio under [reading]"
            )
        return block


@dataclass(frozen=True)
class Origin:
    """Bytes that can be opened, and are held open only while they are read.

    `path` is set where the file on disk is those very bytes. A `pipe` can be read only once.
    """

    name: str
    size_bytes: int
    opener: Callable[[], AbstractContextManager[IO[bytes]]]
    path: Path | None = None
    packings: tuple[str, ...] = ()
    limit: float = float("inf")
    pipe: bool = False
    _spool: Any = field(default=None, repr=False)  # keeps a temporary copy from being deleted

    @contextmanager
    def open(self) -> Iterator[Stream]:
        """The unpacked bytes, from their start."""
        with ExitStack() as stack:
            try:
                file = raw = stack.enter_context(self.opener())
            except (*_DAMAGE, RuntimeError, NotImplementedError, ValueError) as error:
                cause = getattr(error, "strerror", None) or error
                raise InputError(f"cannot be read: {cause}") from None
            unpackers = dict(_PACKINGS.values())
            for packing in self.packings:
                if packing in unpackers:
                    file = stack.enter_context(unpackers[packing](file))
            size = 0 if self.pipe else self.size_bytes
            stream = Stream(file, self.limit, lambda: min(raw.tell() / size, 1.0) if size else 0.0)
            if self.pipe:
                stream.unread = ARROW_STREAM
            yield stream

    def start(self, size: int = 512) -> bytes:
        """The first bytes."""
        if self.pipe:
            return ARROW_STREAM
        with self.open() as stream:
            return stream.read(size)

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """The unpacked bytes as a file, for readers that seek."""
        if self.path is not None:
            yield self.path
            return
        with tempfile.TemporaryDirectory(prefix="heliostream-") as folder:
            path = Path(folder, "unpacked")
            with self.open() as stream, path.open("wb") as copy:
                shutil.copyfileobj(stream, copy)
            yield path


def origin_of(path: Path | None) -> Origin:
    """A file's bytes, or standard input's for None."""
    if path is None:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped in")
        return _piped(STDIN_NAME, sys.stdin.buffer)
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            return _piped(str(path), path.open("rb"))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    name = os.fsencode(path).decode(errors="replace")
    return Origin(name, status.st_size, lambda: path.open("rb"), path)


def unpack_limit(size_bytes: int, ratio: int) -> int:
    """The most that a packed file of some size may unpack to."""
    return max(_FREE_BYTES, ratio * size_bytes)


def unpacked(origin: Origin, ratio: int) -> Origin:
    """The origin with up to three layers of gzip, bzip2 or xz removed."""
    for _ in range(3):
        start = origin.start(8)
        start = b"BZh9" + start[4:] if start.startswith(b"BZh") else start
        found = [name for magic, (name, _) in _PACKINGS.items() if start.startswith(magic)]
        if not found:
            break
        limit = min(origin.limit, unpack_limit(origin.size_bytes, ratio))
        origin = replace(origin, path=None, packings=(*origin.packings, *found), limit=limit)
    return origin


def zip_members(origin: Origin, ratio: int) -> dict[str, Origin]:
    """The files in a zip archive, by their names in it."""
    if origin.packings:
        raise InputError("a zip archive within another packing: unpack the outer one first")
    try:
        with origin.opener() as file, zipfile.ZipFile(file) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
    except (*_DAMAGE, ValueError, NotImplementedError) as error:
        raise InputError(f"a damaged zip archive: {error}") from None
    limit = unpack_limit(origin.size_bytes, ratio)
    if sum(member.file_size for member in members) > limit or len(members) > MAX_MEMBERS:
        raise InputError(
            f"unpacks to over {limit / 2**20:,.0f} MiB or {MAX_MEMBERS:,} files, the limit for its "
            "size; if that is right, unpack it first"
        )

    def member_of(member: zipfile.ZipInfo) -> Origin:
        @contextmanager
        def opener() -> Iterator[IO[bytes]]:
            with origin.opener() as file, zipfile.ZipFile(file).open(member) as packed:
                yield packed

        name = f"{origin.name}/{member.filename}"
        return Origin(name, member.file_size, opener, None, ("zip",), limit, _spool=origin)

    return {member.filename: member_of(member) for member in members}


def _piped(name: str, file: IO[bytes]) -> Origin:
    """An Arrow stream is read as it comes. Other input is read twice, so is spooled to disk."""
    start = file.read(len(ARROW_STREAM))
    if start == ARROW_STREAM:
        return Origin(name, 0, lambda: file, pipe=True)
    start += file.read(MAX_LINE_BYTES)
    if len(start) > MAX_LINE_BYTES and b"\n" not in start and b"\r" not in start:
        raise InputError(f"a line is over the limit of {MAX_LINE_BYTES // 2**20} MiB")
    folder = tempfile.TemporaryDirectory(prefix="heliostream-")
    path = Path(folder.name, "piped")
    with path.open("wb") as copy:
        copy.write(start)
        shutil.copyfileobj(file, copy)
    return Origin(name, path.stat().st_size, lambda: path.open("rb"), path, _spool=folder)
