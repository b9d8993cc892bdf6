"""How far a file has been read, and whether a file on disk is still that one."""

import os
import zlib
from dataclasses import dataclass
from typing import BinaryIO

from ...site.settings import DateOrder

_TAIL_BYTES = 4096
_BLOCK_BYTES = 2**20


@dataclass
class Bookmark:
    """A place in a file, tied to the bytes before it and not to the file's path.

    `name` is the path at which it was first seen, which may name its sensors. `header` is the one
    in force, if that is not the file's first. `seen` is the file's `signature` when it last had
    nothing more to read.
    """

    name: str
    path: str
    inode: int
    offset: int = 0
    line: int = 1
    crc: int = 0
    tail_crc: int = 0
    header: str = ""
    date_order: DateOrder | None = None
    seen: str = ""

    def fits(self, file: BinaryIO) -> bool:
        """Whether a file starts with the bytes read so far. A long one is checked at their end."""
        status = os.fstat(file.fileno())
        if not self.offset:
            return status.st_ino == self.inode
        if status.st_size < self.offset or zlib.crc32(self.tail(file)) != self.tail_crc:
            return False
        if status.st_ino == self.inode and self.offset > _BLOCK_BYTES:
            return True
        file.seek(0)
        crc = 0
        for start in range(0, self.offset, _BLOCK_BYTES):
            crc = zlib.crc32(file.read(min(_BLOCK_BYTES, self.offset - start)), crc)
        return crc == self.crc

    def advance(self, before: bytes, taken: bytes, lines: int) -> None:
        """Move past the bytes `taken`. `before` is the `tail` from before they were read."""
        self.offset += len(taken)
        self.line += lines
        self.crc = zlib.crc32(taken, self.crc)
        self.tail_crc = zlib.crc32((before + taken[-_TAIL_BYTES:])[-_TAIL_BYTES:])

    def tail(self, file: BinaryIO) -> bytes:
        """The last bytes read, which leaves the file at the bookmark."""
        file.seek(max(self.offset - _TAIL_BYTES, 0))
        return file.read(min(self.offset, _TAIL_BYTES))


def signature(status: os.stat_result) -> str:
    """Changes whenever a file does."""
    return f"{status.st_ino} {status.st_size} {status.st_mtime_ns}"
