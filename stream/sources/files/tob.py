"""Campbell Scientific's binary files, read as the TOA5 table that they would convert to."""

import csv
import io
from collections.abc import Generator

import numpy as np
import polars as pl

from ...code_pages import decoded
from ...tabular.arrow import instants
from ...tabular.cells import parse_numbers
from ...tabular.headings import NoTableError
from ...tabular.layout import Layout
from ...tabular.samples import ReadStats, RejectedRow, Samples
from ...tabular.screening import TableRows
from ..text.reader import TextReader
from .input import Input, with_has_next
from .tob_records import Records, TobHeader, logger_us, numbers_of, read_header, read_records

BLOCK_BYTES = 2 * 2**20
DAMAGED_FRAME = "damaged frame"
_HEAD_BYTES = 2**16
_EXAMPLE_ROWS = 8
_STAMP_FIELDS = ("SECONDS", "NANOSECONDS")


class TobInput(Input):
    """A TOB1 or TOB3 file. Its columns mean what they would in TOA5."""

    def _read(self, stats: ReadStats, *, head_only: bool) -> Generator[Samples, None, None]:
        reader = None
        with self.origin.open() as stream:
            header = read_header(stream)
            self.format = f"Campbell Scientific {header.environment[0]}"
            blocks = read_records(stream, header, _HEAD_BYTES if head_only else BLOCK_BYTES)
            filled = (block for block in blocks if len(block.time_us) or block.damaged)
            for records, more in with_has_next(filled):
                if records.damaged:
                    stats.aside[DAMAGED_FRAME] += records.damaged
                if not len(records.time_us):
                    continue
                table = TobTable(header, records)
                if reader is None:
                    reader = TextReader(
                        self.site, self.name, prefix=self.prefix, every_number=self.every_number
                    )
                    reader.begin(table.as_toa5(_EXAMPLE_ROWS))
                    self.decoder, self.state = reader.decoder, reader.state
                    self.station = reader.head.station
                rows = table.rows(reader.decoder.layout, self.state.rows + 1, more)
                self.progress = min(stream.progress(), 0.999) if more else 1.0
                yield reader.decoder.samples(rows, self.state, stats, self.name)
                if head_only:
                    return
            if reader is None:
                raise NoTableError(f"a {header.environment[0]} file with no records")
            if stream.cut:
                stats.warn(f"{self.name}: the file is cut short; its whole records were read")
                stats.set_aside(RejectedRow(self.name, None, "cut short", ""))


class TobTable:
    """A block of records under TOA5's columns: the stamp, the record's number, and the fields."""

    def __init__(self, header: TobHeader, records: Records) -> None:
        self._header = header
        self._headings = [("TIMESTAMP", "TS", "")]
        self._columns = [(records.time_us, "TIMESTAMP")]
        if records.numbers is not None:
            self._headings.append(("RECORD", "RN", ""))
            self._columns.append((records.numbers, "ULONG"))
        for index, (name, kind) in enumerate(zip(header.names, header.types, strict=True)):
            if header.framing or name not in _STAMP_FIELDS:
                self._headings.append((name, header.units[index], header.processing[index]))
                self._columns.append((records.fields[str(index)], kind))

    def as_toa5(self, count: int) -> bytes:
        """The header and the first `count` rows as text."""
        text = io.StringIO()
        writer = csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\n")
        writer.writerow(["TOA5", *self._header.environment[1:]])
        writer.writerows(zip(*self._headings, strict=True))
        columns = [self._texts(index, slice(count)) for index in range(len(self._columns))]
        writer.writerows(zip(*columns, strict=True))
        return text.getvalue().encode()

    def rows(self, layout: Layout, first_row: int, more: bool) -> TableRows:
        """The columns that a layout asks for."""
        time_us = self._columns[0][0]
        keys = {
            index: self._texts(index).to_arrow() if index else instants(time_us, naive=True)
            for index in layout.key_columns
        }
        values = np.stack([self._numbers(index) for index in layout.value_columns])

        def text(row: int) -> str:
            stamp = np.datetime64(int(time_us[row]), "us")
            return ",".join(map(str, [stamp, *values[:20, row].tolist()]))

        return TableRows(keys, values, text, first_row, more)

    def _numbers(self, index: int) -> np.ndarray:
        field, kind = self._columns[index]
        if kind.startswith(("ASCII", "BOOL8", "SECNANO", "NSEC")):
            return parse_numbers(self._texts(index), ".")[0]
        return numbers_of(field, kind)

    def _texts(self, index: int, rows: slice = slice(None)) -> pl.Series:
        field, kind = self._columns[index][0][rows], self._columns[index][1]
        if kind in ("TIMESTAMP", "SECNANO", "NSEC"):
            time_us = field if kind == "TIMESTAMP" else logger_us(field[:, 0], field[:, 1])
            return pl.Series(time_us.clip(0, 2**57).astype("datetime64[us]").astype(str))
        if kind != "BOOL8" and not kind.startswith("ASCII"):
            return pl.Series(numbers_of(field, kind)).cast(pl.String).str.strip_suffix(".0")
        distinct, which = np.unique(field, return_inverse=True)
        cells = [
            f"{cell:08b}" if kind == "BOOL8" else decoded(cell.partition(b"\0")[0])[0]
            for cell in distinct.tolist()
        ]
        return pl.Series(cells, dtype=pl.String).str.replace_all(r"[\x00-\x1f]", " ").gather(which)
