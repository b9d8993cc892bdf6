"""Excel and OpenDocument workbooks: each sheet is read as the text that it would save as."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import polars as pl

from ...errors import InputError
from .origins import Origin
from .sheet_extents import check_extents

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
MAX_WORKBOOK_BYTES = 512 * 2**20


def is_workbook(members: Mapping[str, Origin]) -> bool:
    """Whether a zip archive's members are a workbook's."""
    return any(name in members for name in ("xl/workbook.xml", "xl/workbook.bin", "content.xml"))


def sheets_of(origin: Origin, members: Mapping[str, Origin]) -> list[Origin]:
    """A workbook's sheets. `members` are the files packed in it, if it is a zip archive."""
    size = sum(member.size_bytes for member in members.values()) or origin.size_bytes
    if size > MAX_WORKBOOK_BYTES:
        raise InputError("a workbook over the limit of 512 MiB unpacked: save it as CSV")
    check_extents(members)
    with _workbook(origin) as workbook:
        names = workbook.sheet_names

    def sheet(index: int) -> Origin:
        name = f"{origin.name}/{names[index]}" if len(names) > 1 else origin.name
        size = len(_as_text(origin, index))
        return Origin(name, size, lambda: io.BytesIO(_as_text(origin, index)), None, ("workbook",))

    return [sheet(index) for index in range(len(names))]


@contextmanager
def _workbook(origin: Origin) -> Iterator[Any]:
    import fastexcel

    try:
        yield fastexcel.read_excel(origin.start(MAX_WORKBOOK_BYTES))
    except fastexcel.FastExcelError as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"a damaged or protected workbook ({cause}): save it as CSV") from None


@lru_cache(maxsize=1)
def _as_text(origin: Origin, index: int) -> bytes:
    with _workbook(origin) as workbook:
        texts, numbers = (
            workbook.load_sheet(index, header_row=None, skip_rows=0, dtypes=kind).to_polars()
            for kind in ("string", "float")
        )
    columns = []
    for text, number in zip(texts.iter_columns(), numbers.iter_columns(), strict=True):
        # As text, a number comes rounded to nine decimals.
        rounded = (text.str.contains(r"^-?\d+\.?\d*$") & (number % 1 != 0)).fill_null(False)
        exact = number.cast(pl.String).zip_with(rounded, text)
        columns.append(_on_the_second(exact.str.replace_all(r"[\r\n]+", " ")))
    return pl.DataFrame(columns).write_csv(include_header=False).encode() if columns else b""


def _on_the_second(cells: pl.Series) -> pl.Series:
    """Round stamps to the second where filling down a sheet made them drift by milliseconds."""
    if not cells.str.contains(r":\d\d\.9\d*$").any():
        return cells
    if cells.str.contains(r":\d\d\.[1-8]").any():
        return cells  # true fractions of a second
    stamps = cells.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", strict=False)
    return stamps.dt.round("1s").dt.to_string("%Y-%m-%d %H:%M:%S").fill_null(cells)
