import gzip

import pytest

from heliostream.stream.errors import InputError
from heliostream.stream.site.site import Site
from heliostream.stream.sources.files import delimited
from heliostream.stream.sources.text.head import NoRowsError
from heliostream.stream.sources.text.lines import MAX_LINE_BYTES
from heliostream.stream.sources.text.reader import TextReader
from heliostream.stream.tabular.samples import ReadStats, joined
from support.reading import FIXTURES, Reading, read_text

CLEAN = (
    "time,Süd (W/m²),temp (°C)\n2024-03-14 10:00:00,812.5,-1.5\n"
    "2024-03-14 10:00:01,1012.25,2\n2024-03-14 10:00:02,99,3\n"
)
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Latin-1": CLEAN.encode("latin-1"),
    "decomposed accents": CLEAN.replace("ü", "u\N{COMBINING DIAERESIS}"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": SEMICOLONS,
    "quoted decimal commas": '"' + SEMICOLONS.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands": SEMICOLONS.replace("1012", "1.012"),
    "thousands in quotes": CLEAN.replace("1012.25", '"1,012.25"'),
    "a true minus sign": CLEAN.replace("-1.5", "\N{MINUS SIGN}1.5"),
    "titles": "Roof\nExported,2024-03-15 08:00\nLatitude,21.3,21.4\n\n" + CLEAN,
    "Excel's separator line": "sep=|\n" + CLEAN.replace(",", "|"),
    "empty rows": CLEAN.replace("\n", "\n\n , ,\n"),
    "comments": "# " + CLEAN.replace("2\n", "2\n# cleaned the dome\n"),
    "padding": CLEAN.replace(",", " , ").replace("\n", " ,\n"),
    "a row of units": CLEAN.replace(" (W/m²),temp (°C)", ",temp\n,W/m²,°C"),
    "aligned with spaces": CLEAN.replace(" (", "(").replace(",", "   "),
    "a note over two lines": CLEAN.replace("\n", ",\n")
    .replace("C),", "C),notes")
    .replace("2,\n", '2,"a\nb"\n'),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_saved_another_way_reads_as_the_clean_one(tmp_path, way):
    reading = read_text(tmp_path, SAVED[way])
    assert reading.values("Süd") == [812.5, 1012.25, 99]
    assert reading.rows == read_text(tmp_path, CLEAN).rows
    assert not reading.aside


def rows(count, start=0):
    return "".join(
        f"{1_710_410_400 + row},{row},{row + 0.5}\n" for row in range(start, start + count)
    )


@pytest.mark.parametrize(
    "code", ["-99999", "-9999", "-9999.9", "-7999", "-2147483648", "NAN", "INF", "NA", "#N/A", ""]
)
@pytest.mark.parametrize("quote", ["", '"'])
def test_a_missing_code_is_counted_and_is_no_bad_line(tmp_path, code, quote):
    text = f"time,a (kW/m2),b\n{rows(2)}1710410402,{quote}{code}{quote},7999\n"
    reading = read_text(tmp_path, text)
    assert (reading.values("a"), reading.values("b")[-1]) == ([0, 1000], 7999)
    assert (reading.stats.missing, reading.aside) == (1, [])


def test_the_site_file_adds_missing_codes(tmp_path):
    text = f"time,a,b\n{rows(2)}1710410402,6553.5,kaputt\n"
    reading = read_text(tmp_path, text, reading={"missing": [6553.5, "Kaputt"]})
    assert (len(reading.rows), reading.stats.missing, reading.aside) == (4, 2, [])


@pytest.mark.parametrize("chunk_bytes", [64, 2**20])
@pytest.mark.parametrize(
    ("line", "reason", "kept"),
    [
        ("1710410420,12", "wrong number of fields", 0),
        ("1710410420,1,2,3", "wrong number of fields", 0),
        ('1710410420,1,"2', "wrong number of fields", 0),
        ("\xff\0 reboot", "wrong number of fields", 0),
        ("Total,1,2", "no readable stamp", 0),
        ("1710410420,1x,2", "not a number", 1),
    ],
)
def test_a_bad_line_costs_that_line_only(tmp_path, monkeypatch, chunk_bytes, line, reason, kept):
    monkeypatch.setattr(delimited, "CHUNK_BYTES", chunk_bytes)
    reading = read_text(tmp_path, f"time,a,b\n\n{rows(10)}{line}\n{rows(10, 10)}")
    assert reading.values("a") == list(range(20))
    assert (len(reading.rows), reading.stats.missing) == (40 + kept, 0)
    [item] = reading.stats.kept
    assert (item.source, item.line, item.reason) == (str(tmp_path / "log.csv"), 13, reason)
    assert item.text == line


@pytest.mark.parametrize("chunk_bytes", [20, 50, 2**20])
@pytest.mark.parametrize("names", [("a", "b"), ("1", "2")])
def test_a_second_header_is_followed_by_name(tmp_path, monkeypatch, chunk_bytes, names):
    monkeypatch.setattr(delimited, "CHUNK_BYTES", chunk_bytes)
    first, second = names
    header = f"time,{first},{second}\n"
    text = f"{header}{rows(2)}{header}{rows(1, 2)}time,{second},{first}\n{rows(2, 3)}"
    reading = read_text(tmp_path, text + f"c,Timestamp,{first}\n9,1710410405,5\n")
    assert reading.values(first) == [0, 1, 2, 3.5, 4.5, 5]
    assert reading.values(second) == [0.5, 1.5, 2.5, 3, 4]
    assert (reading.values("c"), reading.aside) == ([9], [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("time,a,b\n", "no rows"),
        ("a,b\n1,2\n3,4\n", "no time column"),
        (rows(3), "no header.*columns"),
        (bytes(range(256)) * 9, "binary"),
        ("time,a,b\n" + rows(2) + "junk\n" * 5, "5 of 7 rows.*line 4: 'junk'"),
        ("time,a,b\n" + rows(9).replace(".", ","), "wrong number of fields.*decimal"),
        ("time;a\n1710410400;987\n1710410401;1,012\n", "'1,012' is ambiguous.*decimal"),
        ("time;a\n1710410400;987\n1710410401;1.012\n", "'1.012' is ambiguous.*decimal"),
        ("time,Крыша\n1710410400,1\n".encode("cp1251"), "set encoding"),
        ("time," + "a," * 150_000 + "\n", "limit of 100,000"),
        ("time,a\n" + "1" * (2 * MAX_LINE_BYTES), "limit of 4 MiB"),
        (gzip.compress(bytes(3 * MAX_LINE_BYTES), 1), "limit of 4 MiB"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_file_that_cannot_be_read_is_refused_with_its_name_and_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"log.csv: .*{cause}"):
        read_text(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "reading", "name", "value"),
    [
        ("time;a\n1710410400;987\n1710410401;1,012\n", {"decimal": "."}, "a", 1012),
        ("time;a\n1710410400;987\n1710410401;1,012\n", {"decimal": ","}, "a", 1.012),
        ("time,Крыша\n1710410400,1\n".encode("cp1251"), {"encoding": "cp1251"}, "Крыша", 1),
        (rows(3), {"columns": ["time", "x", "y"]}, "y", 2.5),
        ("time~a\n1710410400~5\n", {"separator": "~"}, "a", 5),
    ],
)
def test_the_option_that_a_message_names_settles_it(tmp_path, text, reading, name, value):
    assert read_text(tmp_path, text, reading=reading).values(name)[-1] == value


@pytest.mark.parametrize(
    ("end", "kept"), [(",5,81", []), (",5", []), ("", []), (",5,812", [812]), (",5,120", [120])]
)
def test_a_half_written_last_line_is_reported_and_a_whole_one_is_kept(tmp_path, end, kept):
    text = "time,a,b\n" + "".join(f"{1_710_410_400 + row},5,811.5\n" for row in range(4))
    reading = read_text(tmp_path, f"{text}1710410404{end}")
    assert reading.values("b") == [811.5] * 4 + kept
    assert len(reading.aside) == (not kept)


def test_a_dot_among_decimal_commas_is_not_misread(tmp_path):
    text = "time;a\n" + "".join(f"{1_710_410_400 + row};12,5\n" for row in range(99))
    assert read_text(tmp_path, text + "1710410500;1.234\n").values("a")[-1] == 1234
    assert read_text(tmp_path, text + "1710410500;1.5\n").aside == [(101, "not a number")]


def test_a_growing_file_is_read_line_by_line_and_resumed_from_its_header_text():
    lines = (FIXTURES / "toa5.dat").read_bytes().splitlines(keepends=True)
    site, stats = Site(timezone="UTC"), ReadStats()
    reader = TextReader(site, "roof.dat")
    with pytest.raises(NoRowsError):
        reader.begin(b"".join(lines[:4]))
    reader.begin(b"".join(lines[:5]))
    parts = [reader.read(line, number, stats) for number, line in enumerate(lines[:6], start=1)]
    resumed = TextReader(site, "roof.dat")
    resumed.begin(reader.header_text)
    parts.append(resumed.read(lines[6], 7, stats))
    assert Reading(joined(parts), stats, site).values("SlrkW(1,2)") == [895.1, 900]
    assert not stats.aside
