"""Reading delimited text chunk by chunk, from a finished file or a growing one."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import polars as pl

from ...code_pages import decoded, is_western
from ...errors import InputError
from ...site.site import Site
from ...tabular.cells import cell_kind
from ...tabular.decoder import Decoder, ReaderState
from ...tabular.headings import NoTableError
from ...tabular.layout import find_layout
from ...tabular.samples import ReadStats, Samples, joined
from ...tabular.screening import TableRows
from ...tabular.time_columns import find_time_columns, is_time_name
from ..file_names import dates_in, logger_name
from .dialects import NRCAN, in_dialect
from .head import PLAIN, Head, NoRowsError, is_header, read_head
from .lines import join_quoted, split_cells, with_line_feeds
from .splitting import Splitter

_TIME_WORDS = ("time", "date")
_HEAD_LINES = 200


class TextReader:
    """Turns one file's lines into samples, and follows a new header in its middle.

    Text comes as UTF-8, or as Windows-1252 where it is not that. `source` is the file's path, and
    `prefix` leads its sensors' names. Call `begin` with the file's head, then `read` with whole
    lines from anywhere in it.
    """

    def __init__(
        self, site: Site, source: str, *, prefix: str = "", every_number: bool = False
    ) -> None:
        self._site, self._source, self._prefix = site, source, prefix
        self._every_number = every_number
        self._waiting: list[str] = []
        self._body_line = 1
        self.state = ReaderState()
        self.state.calendar.named_us = dates_in(PurePath(source).name)
        self.guessed_encoding = False
        self.header_text = b""
        """The header in force and a few rows. `begin` takes it, to resume after a restart."""
        self.head: Head
        self.decoder: Decoder
        self.splitter: Splitter

    def begin(self, head: bytes) -> None:
        """Work out the layout from a file's first whole lines.

        Raises `NoRowsError` if they hold no row of data yet, else `InputError` for what is wrong.
        """
        text, self.guessed_encoding = decoded(with_line_feeds(head))
        if re.match(r'"TOB\d"', text):
            raise NoTableError("a TOB file, which cannot be followed: give it to replay or send")
        if len(re.findall(r"[\x01-\x08\x0e-\x19\x1b-\x1e]", text[:2000])) > 20:
            raise NoTableError("binary data, in none of the formats that can be read")
        self._adopt(text.split("\n", 1100)[:1100])
        self._body_line = self.head.end + 1

    def read(
        self, chunk: bytes, first_line: int, stats: ReadStats, *, more: bool = False
    ) -> Samples:
        """The samples in whole lines, of which the first has the number `first_line`, from 1.

        `more` says that further lines are known to follow.
        """
        batches = [
            self.decoder.samples(rows, self.state, stats, self._source)
            for rows in self.rows(chunk, first_line, stats, more=more)
        ]
        samples = joined(batches)
        for warning in self.head.warnings:
            stats.warn(f"{self._source}: {warning}", topic=warning)
        if self.guessed_encoding:
            self._check_names(samples.names, stats)
        return samples

    def _check_names(self, names: tuple[str, ...], stats: ReadStats) -> None:
        for name in filter(lambda name: not name.isascii(), names):
            if not is_western(name):
                raise InputError(
                    f"the name {name[:40]!r} is neither UTF-8 nor Western: save the file as UTF-8, "
                    'or set encoding, such as "cp1251" or "gbk", under [reading] in the site file'
                )
            stats.warn(
                f"{self._source}: not UTF-8, so read as Windows-1252. If the sensors' names look "
                "wrong, set encoding under [reading] in the site file"
            )

    def rows(
        self, chunk: bytes, first_line: int, stats: ReadStats, *, more: bool = False
    ) -> Iterator[TableRows]:
        """The lines as rows. A new header replaces `decoder`, so decode each before the next."""
        chunk = with_line_feeds(chunk)
        if first_line < self._body_line:
            start = 0
            for _ in range(self._body_line - first_line):
                start = chunk.find(b"\n", start) + 1 or len(chunk)
            chunk, first_line = chunk[start:], self._body_line
        if not chunk:
            return
        hidden_header = self._numbered_columns and self._header_word.encode() in chunk
        if not (self._waiting or hidden_header):
            rows = self.splitter.split_fast(chunk, first_line, more)
            if rows is not None:
                yield rows
                return
        text, guessed = decoded(chunk)
        self.guessed_encoding |= guessed
        lines = self._waiting + text.removesuffix("\n").split("\n")
        first_line -= len(self._waiting)
        self._waiting = []
        if '"' in text:
            join_quoted(lines, self.head.separator)
        yield from self._sections(lines, first_line, stats, more)

    def _sections(
        self, lines: list[str], first_line: int, stats: ReadStats, more: bool
    ) -> Iterator[TableRows]:
        series = pl.Series(lines, dtype=pl.String)
        wanted = np.ones(len(lines), bool)
        start = passed = 0

        def section(end: int) -> TableRows:
            picked = np.flatnonzero(wanted[start:end]) + start
            return self.splitter.split_by_cell(
                series.gather(picked), picked + first_line, more, self._source, stats
            )

        suspects = series.str.contains_any(self._header_words, ascii_case_insensitive=True)
        for index in suspects.arg_true().to_list():
            if index < passed or not self._opens_header(lines[index]):
                continue
            if again := self._repeated(lines, index):
                wanted[index : index + again], passed = False, index + again
                continue
            try:
                head = self._head_of(lines[index : index + _HEAD_LINES])
                settings = self._site.reading
                find_time_columns(head.headings(), settings.time_column, settings.time_format)
            except NoRowsError:
                if len(lines) - index > _HEAD_LINES // 4:
                    continue
                # The chunk ends within the header, or just after it.
                self._waiting = lines[index:]
                yield section(index)
                return
            except NoTableError:
                continue
            yield section(index)
            try:
                self._adopt(lines[index : index + _HEAD_LINES], head)
            except InputError as error:
                raise InputError(f"line {first_line + index}, a new header: {error}") from None
            start = passed = index + head.end
        yield section(len(lines))

    def _opens_header(self, line: str) -> bool:
        cells = split_cells(line, self.head.separator)
        if self._title and _title_pattern(line).startswith(self._title):
            return True
        if self.head.header is None or not is_header(cells):
            return False
        names = {name.lower() for name in self.head.names if name}
        known = sum(cell.lstrip("# ").lower() in names for cell in cells)
        return 2 * known >= min(len(names), len(cells)) or any(map(is_time_name, cells[:32]))

    def _repeated(self, lines: list[str], index: int) -> int:
        """How many lines from `index` only say the present header again."""
        for header in (self._above, self._above[self.head.header or 0 :]):
            if header and lines[index : index + len(header)] == header:
                return len(header)
        return 0

    def _head_of(self, lines: list[str]) -> Head:
        return in_dialect(read_head(lines, self._site.reading), self._site)

    def _adopt(self, lines: list[str], head: Head | None = None) -> None:
        head = head or self._head_of(lines)
        if self.header_text and head.format == PLAIN:
            before = self.head
            # A logger that repeats its column names need not repeat what it said above them.
            head = replace(
                head, format=before.format, conventions=before.conventions, station=before.station
            )
        naming = self._site.reading.sensor_names
        prefix = head.conventions.prefix or self._prefix
        if naming == "station":
            prefix = prefix or head.station
        if not prefix and (head.format == NRCAN or naming == "file"):
            prefix = logger_name(self._source)
        if self._every_number or naming == "column":
            prefix = ""
        conventions = replace(head.conventions, prefix=prefix, every_number=self._every_number)
        layout = find_layout(head.headings(), self._site, conventions)
        self.head, self.decoder = head, Decoder(layout, self._site)
        self.splitter = Splitter(head, layout, self._site.reading)
        self._above = lines[: head.end]
        self.header_text = "\n".join([*lines[: len(head.lines)], ""]).encode()
        texts = [layout.headings[index].text for index in layout.value_columns]
        self._numbered_columns = all(cell_kind(text) != "text" for text in texts)
        self._header_word = layout.headings[min(layout.timing.fields.values())].text or "\n,"
        title = next((line for line in self._above[: head.header] if line.strip()), "")
        word = re.search(r"[^\W\d]{3,}", title)
        self._title = _title_pattern(title)[:4] if word else ""
        words = (*_TIME_WORDS, self._header_word, *texts[:3], word[0] if word else "")
        self._header_words = [word for word in words if cell_kind(word) == "text"]


def _title_pattern(line: str) -> str:
    """How a line begins, apart from its quotes and its digits."""
    return re.sub(r"\d+", "0", line[:40].lstrip('" '))
