"""Reading the complete lines that one text file has gained."""

import os
from contextlib import suppress
from typing import BinaryIO

from ...errors import InputError
from ...site.site import Site
from ...tabular.samples import ReadStats, RejectedRow, Samples, joined
from ..text.head import NoRowsError
from ..text.lines import MAX_LINE_BYTES, count_byte, find_encoding, with_line_feeds
from ..text.reader import TextReader
from .bookmarks import Bookmark, signature

CHUNK_BYTES = 2**20
_LOOK_BACK_BYTES = 4 * 2**20
_SETTLED_LINES = 70
_NOT_TEXT = (b"\x1f\x8b", b"PK\x03\x04", b"BZh91AY", b"\xfd7zXZ", b"PAR1", b"ARROW1", b"\xd0\xcf")


class GrowingFile:
    """A followed file, with its `Layout.unprefixed_sensors` as `columns` and its last `error`."""

    def __init__(self, mark: Bookmark, site: Site) -> None:
        self.mark, self._site = mark, site
        self.columns: frozenset[str] = frozenset()
        self.error: str | None = None
        self._reader: TextReader | None = None
        self._first_header = b""
        self._encoding = "utf-8"

    def rewind(self) -> None:
        """Start again from the first line."""
        self.mark = Bookmark(self.mark.name, self.mark.path, self.mark.inode)
        self._reader = None

    def look(self, file: BinaryIO, prefix: str) -> bool:
        """Find the layout, unless it is known. False while the file has no row of data."""
        # A young file is judged anew as it grows: its first row or two may mislead.
        if self._reader and self.mark.line > _SETTLED_LINES:
            return True
        self._reader = None
        file.seek(0)
        start = file.read(400)
        if start.startswith(_NOT_TEXT):
            raise InputError(
                "not plain text, so it cannot be followed; `heliostream send` takes it"
            )
        self._encoding = _without_mark(find_encoding(start, self._site.reading.encoding), start)
        file.seek(0)
        head = self._whole_lines(file)
        reader = TextReader(self._site, self.mark.name, prefix=prefix)
        try:
            reader.begin(self._text(head))
        except NoRowsError:
            if self._text(head).count(b"\n") > _SETTLED_LINES:
                raise
            return False
        self._first_header = reader.header_text
        self._catch_up(reader, file)
        self.columns = reader.decoder.layout.unprefixed_sensors or self.columns
        self._reader = reader
        return True

    def read(self, file: BinaryIO, stats: ReadStats) -> Samples:
        """The next chunk's samples, after `look`. `mark.seen` is set if no more is waiting."""
        mark, reader = self.mark, self._reader
        assert reader
        status = os.fstat(file.fileno())
        before = mark.tail(file)
        taken = self._whole_lines(file)
        more = bool(taken) and file.tell() < status.st_size
        if not taken and file.tell() - mark.offset > MAX_LINE_BYTES:
            self._skip_long_line(file, stats)
            return joined([])
        text = self._text(taken)
        self._reader = None  # if it fails midway, it cannot be given these lines again
        samples = reader.read(text, mark.line, stats, more=more) if text else joined([])
        self._reader = reader
        mark.advance(before, taken, count_byte(text, "\n"))
        if reader.header_text != self._first_header:
            mark.header = reader.header_text.decode()
        mark.date_order = reader.state.calendar.order
        mark.seen = "" if more else signature(status)
        return samples

    def _catch_up(self, reader: TextReader, file: BinaryIO) -> None:
        """Replay the last lines read into a new reader, to restore its state after a restart.

        They tell it of a half-read header, and which pass of daylight saving's repeated hour it is
        in.
        """
        mark = self.mark
        start = max(mark.offset - _LOOK_BACK_BYTES, 0)
        file.seek(start)
        text = self._text(file.read(mark.offset - start))
        if start:
            text = text[text.find(b"\n") + 1 :]
            if mark.header:
                reader.begin(mark.header.encode())
        reader.state.calendar.order = mark.date_order
        if text:
            with suppress(InputError):
                reader.read(text, mark.line - count_byte(text, "\n"), ReadStats(), more=True)

    def _whole_lines(self, file: BinaryIO) -> bytes:
        """About a chunk of complete lines, or nothing if none ends within the limit."""
        block = b""
        while len(block) <= MAX_LINE_BYTES and (chunk := file.read(CHUNK_BYTES)):
            block += chunk
            if end := self._last_line_end(block):
                return block[:end]
        return b""

    def _last_line_end(self, block: bytes) -> int:
        feed, back = "\n".encode(self._encoding), "\r".encode(self._encoding)
        width = len(feed)
        # A carriage return ends a line only once it is clear that no line feed follows.
        for ending, limit in ((feed, len(block)), (back, len(block) - 2 * width)):
            while (place := block.rfind(ending, 0, max(limit, 0))) >= 0:
                if place % width == 0:
                    return place + width
                limit = place + width - 1
        return 0

    def _skip_long_line(self, file: BinaryIO, stats: ReadStats) -> None:
        """Set aside a line that is over the limit, once it has ended."""
        mark, feed = self.mark, "\n".encode(self._encoding)
        status = os.fstat(file.fileno())
        file.seek(mark.offset)
        while (block := file.read(CHUNK_BYTES)) and feed not in block:
            pass
        if not block:
            mark.seen = signature(status)
            return
        end = file.tell() - len(block) + block.find(feed) + len(feed)
        reason = f"line over the limit of {MAX_LINE_BYTES // 2**20} MiB"
        stats.set_aside(RejectedRow(mark.name, mark.line, reason, ""))
        for start in range(mark.offset, end, CHUNK_BYTES):
            before = mark.tail(file)
            mark.advance(before, file.read(min(CHUNK_BYTES, end - start)), 0)
        mark.line += 1

    def _text(self, raw: bytes) -> bytes:
        if self._encoding != "utf-8":
            raw = raw.decode(self._encoding, "replace").encode(errors="replace")
        return with_line_feeds(raw)


def _without_mark(encoding: str, start: bytes) -> str:
    """An encoding in which the middle of the file can be read, and a line feed spelled."""
    if encoding in ("utf-16", "utf-32"):
        return encoding + ("-le" if start.startswith(b"\xff") else "-be")
    return encoding.removesuffix("-sig")
