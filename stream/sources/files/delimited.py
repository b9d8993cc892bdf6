"""A finished file of delimited text."""

from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from ...site.settings import DateOrder
from ...tabular.samples import ReadStats, RejectedRow, Samples
from ...tabular.text_stamps import AmbiguousDatesError
from ..text.head import PLAIN
from ..text.lines import count_byte, ends_within_a_number, find_encoding, whole_lines
from ..text.reader import TextReader
from .input import Input, with_has_next
from .origins import Stream

CHUNK_BYTES = 4 * 2**20
_HEAD_BYTES = 2**16
_HEAD_LINES = 8
_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", " ": "spaces"}


class DelimitedInput(Input):
    """Text in any dialect. `date_order` is the order of day and month, once it is settled."""

    date_order: DateOrder | None = None
    header = 0
    """Equal for files with the same column names."""

    def _read(self, stats: ReadStats, *, head_only: bool) -> Generator[Samples, None, None]:
        with self.origin.open() as stream:
            reader, encoding, head = self._begin(stream)
            self.state = reader.state
            chunks = self._chunks(stream, encoding)
            with closing(chunks):
                for chunk, line, more in [(head, 1, True)] if head_only else chunks:
                    samples = self._samples(reader, chunk, line, stats, more)
                    self._describe(reader, encoding)
                    self.progress = min(stream.progress(), 0.999) if more else 1.0
                    yield samples
            if stream.cut and not head_only:
                stats.warn(f"{self.name}: the file is cut short; its whole lines were read")
                stats.set_aside(RejectedRow(self.name, None, "cut short", ""))

    def _samples(
        self, reader: TextReader, chunk: bytes, line: int, stats: ReadStats, more: bool
    ) -> Samples:
        try:
            return reader.read(chunk, line, stats, more=more)
        except AmbiguousDatesError as error:
            reader.state.calendar.order = self.date_order = self._settled_later(error)
            return reader.read(chunk, line, stats, more=more)

    def _settled_later(self, error: AmbiguousDatesError) -> DateOrder:
        """Look through the whole file for dates that read only one way."""
        with self.origin.open() as stream:
            reader, encoding, _ = self._begin(stream)
            with closing(self._chunks(stream, encoding)) as chunks:
                for chunk, line, _ in chunks:
                    for rows in reader.rows(chunk, line, ReadStats()):
                        try:
                            reader.decoder.stamps(rows, reader.state)
                        except AmbiguousDatesError:
                            continue
                        if reader.state.calendar.order:
                            return reader.state.calendar.order
        raise error

    def _begin(self, stream: Stream) -> tuple[TextReader, str, bytes]:
        """A reader that knows the layout, the encoding, and the head. The stream is left unread."""
        taken = [stream.read(_HEAD_BYTES)]
        encoding = find_encoding(taken[0], self.site.reading.encoding)

        def blocks() -> Iterator[bytes]:
            yield taken[0]
            while True:
                taken.append(stream.read(_HEAD_BYTES * len(taken)))
                yield taken[-1]

        head = b""
        for chunk in whole_lines(blocks().__next__, encoding):
            head += chunk
            if head.count(b"\n") >= _HEAD_LINES:
                break
        stream.unread = b"".join(taken)
        reader = TextReader(
            self.site, self.name, prefix=self.prefix, every_number=self.every_number
        )
        reader.begin(head)
        self.header = hash(tuple(reader.head.names))
        reader.state.calendar.order = self.date_order
        return reader, encoding, head

    def _chunks(
        self, stream: Stream, encoding: str
    ) -> Generator[tuple[bytes, int, bool], None, None]:
        """Chunks with their first line's number. The next is unpacked while this one is parsed."""

        def was_cut(tail: bytes) -> bool:
            stream.cut = stream.cut or ends_within_a_number(tail)
            return stream.cut

        chunks = with_has_next(whole_lines(lambda: stream.read(CHUNK_BYTES), encoding, was_cut))
        line = 1
        with ThreadPoolExecutor(1, thread_name_prefix="unpack") as ahead:
            found = next(chunks, None)
            while found:
                chunk, more = found
                coming = ahead.submit(next, chunks, None) if more else None
                yield chunk, line, more
                line += count_byte(chunk, "\n")
                found = coming and coming.result()

    def _describe(self, reader: TextReader, encoding: str) -> None:
        head = reader.head
        self.decoder, self.station = reader.decoder, head.station
        self.date_order = self.date_order or reader.state.calendar.order
        self.format = head.format
        if "workbook" in self.origin.packings:
            self.format = "workbook" if head.format == PLAIN else f"{head.format} in a workbook"
            return
        self.details = {
            "encoding": "windows-1252" if reader.guessed_encoding else encoding,
            "separator": _SEPARATORS.get(head.separator, head.separator),
            "decimal": reader.splitter.mark or ".",
            "rows_from_line": str(head.end + 1),
        }
