"""How far a workbook's filled cells reach, found without holding them.

The library that reads a sheet allocates the whole rectangle, and aborts the process if it cannot.
The extent that a sheet states for itself may be wrong either way, so its cells are looked at.
"""

import re
from collections.abc import Mapping
from functools import lru_cache
from xml.parsers import expat

from ...errors import InputError
from .origins import Origin

MAX_SHEET_CELLS = 30_000_000
_BLOCK_BYTES = 2**20
_NO_SHEET = re.compile(r"(?i)xl/sharedStrings\.xml|.*\.(bin|vml|emf)")
_BINARY_ROW, _BINARY_CELLS = 0, range(2, 12)  # record types in [MS-XLSB]


def check_extents(members: Mapping[str, Origin]) -> None:
    """Refuse a workbook, given as the files packed in it, if a sheet spans too many cells."""
    for name, member in members.items():
        if re.fullmatch(r"(?i)xl/\w*sheets/[^/]+\.bin", name):
            _scan_binary(member)
        elif _may_be_sheet(name, member):
            _scan_xml(member, _OdsExtent() if name == "content.xml" else _XlsxExtent())


def _may_be_sheet(name: str, member: Origin) -> bool:
    """A workbook may keep a sheet under any name."""
    if name == "content.xml" or name.lower().startswith("xl/worksheets/"):
        return True
    return not _NO_SHEET.fullmatch(name) and b"worksheet" in member.start(4096)


class _Extent:
    """The rectangle from A1 to the furthest filled cells. `row` and `column` count from 1."""

    def __init__(self) -> None:
        self.row = self.column = self._rows = self._columns = 0

    def fill(self) -> None:
        if self.row > self._rows or self.column > self._columns:
            self._rows, self._columns = max(self.row, self._rows), max(self.column, self._columns)
            if self._rows * self._columns > MAX_SHEET_CELLS:
                raise InputError(
                    f"a sheet spans {self._rows:,} rows by {self._columns:,} columns, over the "
                    f"limit of {MAX_SHEET_CELLS:,} cells: clear the cells far from the table, or "
                    "save it as CSV"
                )


class _XlsxExtent(_Extent):
    """A row or a cell without a reference follows the one before it."""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag in ("v", "is"):
            self.fill()
        elif tag == "c" and "r" in attributes:
            letters = attributes["r"].rstrip("0123456789")
            self.row, self.column = int(attributes["r"][len(letters) :]), _column(letters)
        elif tag == "c":
            self.column += 1
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0


class _OdsExtent(_Extent):
    """Rows, cells and spaces can be repeated. All sheets are held at once, so their rows add up."""

    _spaces = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.row = self._rows
        elif tag == "table:table-row":
            self.row += abs(int(attributes.get("table:number-rows-repeated", 1)))
            self.column = 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self.column += abs(int(attributes.get("table:number-columns-repeated", 1)))
            if any("value" in name or "formula" in name for name in attributes):
                self.fill()
        elif tag == "text:s":
            self._spaces += abs(int(attributes.get("text:c", 1)))
            if self._spaces > MAX_SHEET_CELLS:
                raise ValueError("too many spaces")


@lru_cache(maxsize=2**14)
def _column(letters: str) -> int:
    if not re.fullmatch(r"[A-Za-z]{1,7}", letters):
        raise ValueError(f"no column is called {letters[:20]!r}")
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1]))


def _scan_xml(member: Origin, extent: _XlsxExtent | _OdsExtent) -> None:
    parser = expat.ParserCreate()
    parser.StartElementHandler = extent.start
    try:
        with member.open() as stream:
            while block := stream.read(_BLOCK_BYTES):
                parser.Parse(block)
    except InputError:
        raise
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise InputError(f"a damaged workbook ({str(error)[:100]}): save it as CSV") from None


def _scan_binary(member: Origin) -> None:
    """Each record is a type, a length and a body, which opens with a row's or column's number."""
    content, place, extent = member.start(member.size_bytes), 0, _Extent()

    def number(most_bytes: int) -> int:
        nonlocal place
        value = 0
        for index, byte in enumerate(content[place : place + most_bytes]):
            value, place = value | (byte & 0x7F) << 7 * index, place + 1
            if byte < 0x80:
                break
        return value

    while place < len(content):
        kind, length = number(2), number(4)
        first = int.from_bytes(content[place : place + 4], "little") + 1
        if kind == _BINARY_ROW:
            extent.row = first
        elif kind in _BINARY_CELLS:
            extent.column = first
            extent.fill()
        place += length
