import struct

import pytest

from heliostream.stream import InputError
from support.reading import read_text
from support.workbooks import ods, ods_row, xlsx, xlsx_row, zipped

TABLE = [("time", "ghi"), ("2024-03-14 12:00", "810")]
XLSX_ROWS, ODS_ROWS = ("".join(row(*cells) for cells in TABLE) for row in (xlsx_row, ods_row))
FAR = '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
BINARY_FAR = struct.pack("<BBI", 0, 4, 2**20 - 1) + struct.pack("<BBIId", 5, 16, 2**14 - 1, 0, 1)
TOO_LARGE = {
    "stated": xlsx(XLSX_ROWS + FAR, "A1:XFD1048576"),
    "understated": xlsx(XLSX_ROWS + FAR, "A1:B2"),
    "other quotes and case": xlsx(
        XLSX_ROWS + "<row><x:c s='0' r='xfd1048576'><x:v>1</x:v></x:c></row>"
    ),
    "no references": xlsx(xlsx_row(*"a" * 2000) + '<row r="1048576"><c><v>1</v></c></row>'),
    "ods, far": ods(ODS_ROWS + ods_row(times=1_000_000) + ods_row("x", after=16_000)),
    "ods, repeated": ods(ods_row(*"a" * 100, times=1_000_000)),
    "xlsb": zipped({"xl/workbook.bin": "", "xl/worksheets/sheet1.bin": BINARY_FAR}),
}
SMALL = {
    "overstated": xlsx(XLSX_ROWS, "A1:XFD1048576"),
    "a far cell with a style alone": xlsx(XLSX_ROWS + FAR.replace("<v>1</v>", "")),
    "ods, padded as LibreOffice does": ods(ODS_ROWS + ods_row(times=1_048_574, after=16_384)),
}


@pytest.mark.parametrize("name", TOO_LARGE)
def test_a_sheet_is_refused_by_where_its_cells_are(tmp_path, name):
    with pytest.raises(InputError, match=r"a sheet spans 1,0\d\d,\d+ rows .* over the limit"):
        read_text(tmp_path, TOO_LARGE[name])


@pytest.mark.parametrize("name", SMALL)
def test_empty_space_does_not_count(tmp_path, name):
    assert read_text(tmp_path, SMALL[name]).values("ghi") == [810]
