"""Lines of text as rows: clean ones by polars' CSV reader, and any others cell by cell."""

import re
from contextlib import suppress
from functools import cache

import numpy as np
import polars as pl

from ...code_pages import decoded
from ...errors import InputError
from ...site.settings import ReadingSettings
from ...tabular.cells import MISSING_WORDS, Mark, decimal_mark, parse_numbers
from ...tabular.layout import Layout
from ...tabular.samples import ReadStats
from ...tabular.screening import WRONG_WIDTH, TableRows, drop_flagged
from .head import Head
from .lines import count_byte, split_cells
from .remarks import MAX_LEGEND_LINES, legend_length

_UNIT_SEPARATOR = "\x1f"


class Splitter:
    """Splits the lines under one header. `mark` is the decimal mark, once a number has shown it."""

    def __init__(self, head: Head, layout: Layout, settings: ReadingSettings) -> None:
        self._head, self._layout = head, layout
        self._words = [word for word in settings.missing if isinstance(word, str)]
        self._width = head.width
        self._flags = head.flags if settings.apply_flags else {}
        self._in_legend = False
        self._needed = len(layout.headings)
        examples = [cell for i in layout.value_columns for cell in layout.headings[i].examples]
        nulls = {cell for cell in set(examples) if cell.lower() in MISSING_WORDS}
        nulls -= {"nan", "NaN", "NAN", "inf", "INF", "-inf", "-INF"}  # polars reads these itself
        self._nulls = sorted(cell for cell in nulls if "n" in cell.lower())
        self.mark: Mark | None = settings.decimal
        if self.mark is None and head.separator != ",":
            with suppress(InputError):  # a whole chunk may settle what the first rows do not
                self.mark = decimal_mark(pl.Series(examples, dtype=pl.String), head.separator)
        values = set(layout.value_columns)
        self._schema = pl.Schema(
            {str(i): pl.Float64 if i in values else pl.String for i in range(self._width)}
        )

    def split_fast(self, chunk: bytes, first_line: int, more: bool) -> TableRows | None:
        """The rows of a chunk in which each line is a whole row of plain numbers, else None."""
        separator, layout = self._head.separator, self._layout
        if separator == " " or self._head.row_mark or self._width < self._needed:
            return None
        if self._flags or self._head.missing_from:
            return None
        if self.mark is None and separator != "," and (b"." in chunk or b"," in chunk):
            return None
        try:
            frame = pl.read_csv(
                chunk,
                has_header=False,
                separator=separator,
                schema=self._schema,
                null_values=self._nulls or None,
                decimal_comma=self.mark == ",",
            )
        except pl.exceptions.PolarsError:
            return None
        if not self._is_whole(frame, chunk):
            return None
        lines = cache(lambda: decoded(chunk)[0].split("\n"))
        keys = {index: frame[str(index)].to_arrow() for index in layout.key_columns}
        values = frame[[str(index) for index in layout.value_columns]].to_numpy(order="fortran").T
        return TableRows(keys, values, lambda row: lines()[row], first_line, more)

    def _is_whole(self, frame: pl.DataFrame, chunk: bytes) -> bool:
        """polars fills a short line with nulls, and reads a dot as it does a decimal comma."""
        if frame.height != count_byte(chunk, "\n"):
            return False
        if frame[str(self._width - 1)].null_count():
            if count_byte(chunk, self._head.separator) != frame.height * (self._width - 1):
                return False
            if frame[str(self._layout.key_columns[0])].null_count():
                return False
        if any(frame[str(i)].count() for i in range(self._needed, self._width)):
            return False
        if self.mark != ",":
            return True
        texts = (column for column in frame.iter_columns() if column.dtype == pl.String)
        dots = sum(column.str.count_matches(".", literal=True).sum() for column in texts)
        return dots == count_byte(chunk, ".")

    def split_by_cell(
        self, lines: pl.Series, numbers: np.ndarray, more: bool, source: str, stats: ReadStats
    ) -> TableRows:
        """The slow path, for any lines with these line `numbers`. Bad ones are set aside."""
        separator, layout = self._head.separator, self._layout
        trimmed = lines.str.strip_chars("\0\x1a")
        mark = re.escape(separator)
        skipped = trimmed.str.contains(rf'^[\s"{mark}]*$|^```|^#(?:[^A-Z]|[A-Z][a-z])')
        if self._head.row_mark:
            skipped |= trimmed.str.contains(r'^"?\.(text|sts|\w+\.hdr)\b')
        last = trimmed.tail(MAX_LEGEND_LINES).to_list()
        legend = legend_length(last, self._head, begun=self._in_legend)
        self._in_legend = legend > 0
        skipped |= pl.Series(np.arange(len(lines)) >= len(lines) - legend)
        lines, numbers = lines.filter(~skipped), numbers[(~skipped).to_numpy()]
        cells, starts, counts = _cells(trimmed.filter(~skipped), separator)
        whole = counts >= self._needed
        if counts.max(initial=0) > self._needed:
            filled = np.cumsum(np.append(0, (cells.str.strip_chars() != "").to_numpy()))
            whole &= filled[starts + counts] == filled[starts + np.minimum(counts, self._needed)]
        TableRows({}, np.empty((0, len(lines))), lines.item, numbers).set_aside(
            ~whole, WRONG_WIDTH, source, stats
        )
        starts, lines = starts[whole], lines.filter(pl.Series(whole))
        keys = {
            index: cells.gather(starts + index).str.strip_chars().to_arrow()
            for index in layout.key_columns
        }
        written = cells.gather((np.array(layout.value_columns)[:, None] + starts).ravel())
        if self.mark is None:
            # A row of totals has no stamp, and no say in how numbers are written.
            timed = cells.gather(starts + min(layout.timing.fields.values())).str.contains(r"\d")
            voting = pl.Series(np.tile(timed.to_numpy().astype(bool), len(layout.value_columns)))
            self.mark = decimal_mark(written.filter(voting).str.strip_chars(), separator)
        values, bad = parse_numbers(written, self.mark or ".", self._words)
        shape = len(layout.value_columns), len(starts)
        unreadable = bad.reshape(shape) if bad.any() else None
        values = values.reshape(shape)
        for row, index in enumerate(layout.value_columns):
            if index in self._head.missing_from:
                values[row, values[row] >= self._head.missing_from[index]] = np.nan
            if self._flags.get(index, self._needed) < self._needed:
                flags, _ = parse_numbers(cells.gather(starts + self._flags[index]), ".")
                drop_flagged(values[row], flags > 0, stats)
        return TableRows(keys, values, lines.item, numbers[whole], more, unreadable)


def _cells(lines: pl.Series, separator: str) -> tuple[pl.Series, np.ndarray, np.ndarray]:
    """All the lines' cells in one series, with where each line's begin and how many it has."""
    if separator == " ":
        plain = lines.str.strip_chars().str.replace_all(r"\s+", _UNIT_SEPARATOR)
        simple = r'^[^"]*$'
    else:
        plain = lines.str.replace_all(separator, _UNIT_SEPARATOR, literal=True)
        mark = re.escape(separator)
        cell = rf'(?: *"[^"{mark}]*" *|[^"{mark}]*)'
        simple = rf"^{cell}(?:{mark}{cell})*$"
    if lines.str.contains('"', literal=True).any():
        plain = plain.str.replace_all('"', "", literal=True)
        awkward = (~lines.str.contains(simple)).arg_true()
        if len(awkward):
            split = [_quoted_line(line, separator) for line in lines.gather(awkward)]
            plain = plain.scatter(awkward, split)
    lists = plain.str.split(_UNIT_SEPARATOR)
    counts = lists.list.len().to_numpy().astype(np.int64)
    return lists.explode(), np.cumsum(counts) - counts, counts


def _quoted_line(line: str, separator: str) -> str:
    cells = split_cells(line, separator)
    cut_short = line.count('"') % 2 and line.rpartition(separator)[2].lstrip().startswith('"')
    return "" if cut_short else _UNIT_SEPARATOR.join(cells)
