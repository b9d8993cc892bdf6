"""Random data written in every dialect reads back, and damage gives data or a clear error."""

import csv
import gzip
import io
import zipfile
from datetime import datetime, timedelta
from unittest import mock

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from heliostream.stream.errors import InputError
from heliostream.stream.sources.files import delimited
from support.reading import FIXTURES, at, read, write

ZONE = "-10:00"
SPELLINGS = {
    "time": ["%Y-%m-%dT%H:%M:%S"],
    "Timestamp": ["%Y-%m-%d %H:%M:%S-10:00"],
    "DATETIME": ["%m/%d/%Y %I:%M:%S %p"],
    "Zeit": ["%d.%m.%Y %H:%M:%S"],
    "when": ["%d %b %Y %H:%M:%S"],
    "Date,Time": ["%d/%m/%Y", "%H:%M:%S"],
    "year,doy,hhmm,second": ["%Y", "%j", "%H%M", "%S"],
}


@st.composite
def measurements(draw):
    """Rows of a wall-clock time and two values, of which the first row's are never missing."""
    start = datetime(draw(st.integers(2005, 2024)), draw(st.integers(1, 12)), 13)
    offsets = sorted(draw(st.sets(st.integers(0, 10 * 86_400), min_size=1, max_size=12)))
    value = st.integers(-500, 150_000).map(lambda hundredths: hundredths / 100)
    values = [draw(st.tuples(value, value))]
    values += [draw(st.tuples(value | st.none(), value | st.none())) for _ in offsets[1:]]
    return [(start + timedelta(seconds=s), *pair) for s, pair in zip(offsets, values, strict=True)]


def expected(rows, names):
    return sorted(
        (at(f"{time.isoformat()}{ZONE}"), name, value)
        for time, *values in rows
        for name, value in zip(names, values, strict=True)
        if value is not None
    )


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("log.csv"), content)
    return buffer.getvalue()


@settings(max_examples=150)
@given(measurements(), st.data())
def test_delimited_text_reads_back(tmp_path_factory, rows, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    header, mark = pick(*SPELLINGS), pick(".", ",")
    missing = pick("", "NAN", "NA", "-9999")

    def cells(time, *values):
        numbers = [missing if v is None else f"{v:.2f}".replace(".", mark) for v in values]
        return [time.strftime(spelling) for spelling in SPELLINGS[header]] + numbers

    names = ["Süd", "n 2"]
    table = [[*header.split(","), *names], *(cells(*row) for row in rows)]
    if pick("wide", "long") == "long":
        table = [[*header.split(","), "value", "sensor"]]
        table += [[*cells(row[0], row[i + 1]), names[i]] for row in rows for i in range(2)]
    order = data.draw(st.permutations(range(len(table[0]))))
    text = io.StringIO(newline="")
    csv.writer(
        text,
        delimiter=pick(",", ";", "\t", "|"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        lineterminator=pick("\n", "\r\n", "\r"),
    ).writerows(pick([], [["Roof station"], []]) + [[row[i] for i in order] for row in table])
    content = text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    path = write(tmp_path_factory.getbasetemp(), pick(bytes, gzip.compress, zipped)(content))

    with mock.patch.object(delimited, "CHUNK_BYTES", pick(301, 2**20)):
        reading = read(path, timezone=ZONE)

    assert (reading.rows, reading.aside) == (expected(rows, names), [])


def lines(rows, spelling, missing):
    return "".join(
        time.strftime(spelling).format(*(missing if v is None else v for v in values)) + "\n"
        for time, *values in rows
    )


def workbook(rows):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        sheet, stamp = book.add_worksheet(), book.add_format({"num_format": "dd/mm/yy hh:mm"})
        sheet.write_row(1, 1, ["time", "a", "b"])
        for index, (time, *values) in enumerate(rows, start=2):
            sheet.write_datetime(index, 1, time, stamp)
            sheet.write_row(index, 2, values)
    return buffer.getvalue()


def columnar(rows, kind):
    table = pa.table(list(map(list, zip(*rows, strict=True))), names=["time", "a", "b"])
    sink = io.BytesIO()
    if kind == "parquet":
        pq.write_table(table, sink)
    else:
        with getattr(pa.ipc, f"new_{kind}")(sink, table.schema) as writer:
            writer.write_table(table, max_chunksize=2)
    return sink.getvalue()


def minutes(rows):
    return list(
        {
            row[0].replace(second=0): (row[0].replace(second=0), *row[1:]) for row in reversed(rows)
        }.values()
    )[::-1]


def in_utc(rows):
    return [(time + timedelta(hours=10), *values) for time, *values in rows]


# Each format's writer, and the names that its two sensors must get.
FORMATS = {
    "toa5": (
        lambda rows: (
            '"TOA5","S","CR6"\n"TIMESTAMP","RECORD","a","b"\n"TS","RN","W/m^2","W/m^2"\n'
            '"","","Smp","Avg"\n' + lines(rows, '"%Y-%m-%d %H:%M:%S",1,{},{}', '"NAN"')
        ),
        ["a", "b"],
    ),
    "smartexplorer": (
        lambda rows: (
            "sep=;\n.sts;2024-06-01;12:00:00;01;Ready;1;A;SMP10\n"
            ".sts;2024-06-01;12:00:00;02;Ready;2;B;SMP10\n.data.hdr;Channels;#;Ch.1;Ch.2\n"
            ".data.hdr;Date;Time;Radiation;Radiation\n.data.hdr;;;I (W/m2);I (W/m2)\n"
            + lines(rows, ".data;%Y-%m-%d;%H:%M:%S;{};{};", "")
        ),
        ["A_Radiation", "B_Radiation"],
    ),
    "hukseflux": (
        lambda rows: (
            "Thu Oct 02 16:34:24 HST 2025\n\n ,Sensor type and serial number, \n"
            " ,SR30 1,SR30 2\n\nTime stamp,Irradiance [W/m^2],Irradiance [W/m^2]\n"
            + lines(rows, "%d-%m-%Y %H:%M:%S.000,{},{}", "NaN")
        ),
        ["SR30_1_Irradiance", "SR30_2_Irradiance"],
    ),
    "nrcan": (
        lambda rows: (
            "Date (yyyy-mm-dd),Timestamp (hh:mm:ss.nnn),G1 (W/m2),G2 (W/m2)\n"
            + lines(rows, "%Y-%m-%d,%H:%M:%S.000,{},{}", "")
        ),
        ["log_G1", "log_G2"],
    ),
    "oahu": (
        lambda rows: lines(rows, "%S,%Y,%j,%H%M,{},{}" + ",-99999" * 17, -99999),
        ["dh3", "dh4"],
    ),
    "midc": (
        lambda rows: (
            "DATE (MM/DD/YYYY),HST,a [W/m^2],b [W/m^2]\n"
            + lines(rows, "%m/%d/%Y,%H:%M,{},{}", -7999)
        ),
        ["a", "b"],
    ),
    "surfrad": (
        lambda rows: (
            " Desert Rock\n 36.62 -116.02 1007 m version 1\n"
            + lines(
                in_utc(rows), " %Y %j %m %d %H %M 0.0 90.0 {} 0 {} 0" + " -9999.9 1" * 18, -9999.9
            )
        ),
        ["Desert_Rock_ghi", "Desert_Rock_uw_solar"],
    ),
    "nsrdb": (
        lambda rows: (
            "Source,Location ID,Latitude,Longitude,Time Zone\nNSRDB,7,21.3,-158.1,-10\n"
            "Year,Month,Day,Hour,Minute,GHI,DNI\n" + lines(rows, "%Y,%m,%d,%H,%M,{},{}", -9999)
        ),
        ["nsrdb7_GHI", "nsrdb7_DNI"],
    ),
    "workbook": (workbook, ["a", "b"]),
    "parquet": (lambda rows: columnar(rows, "parquet"), ["a", "b"]),
    "arrow file": (lambda rows: columnar(rows, "file"), ["a", "b"]),
    "arrow stream": (lambda rows: columnar(rows, "stream"), ["a", "b"]),
}


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=12)
@given(rows=measurements())
def test_each_format_reads_back(tmp_path_factory, name, rows):
    writer, names = FORMATS[name]
    rows = minutes(rows) if name in ("midc", "surfrad", "nsrdb") else rows
    reading = read(write(tmp_path_factory.getbasetemp(), writer(rows)), timezone=ZONE)
    assert (reading.rows, reading.aside) == (expected(rows, names), [])


def sound_files():
    rows = [(datetime(2024, 3, 14, 10, minute), 100.5 + minute, 7.0) for minute in range(8)]
    files = [writer(rows) for writer, _ in FORMATS.values()]
    files += [path.read_bytes() for path in sorted(FIXTURES.glob("*.[dct][asx][tv]"))]
    files += ["time;sensor;value\n" + lines(rows, "%d.%m.%Y %H:%M;a;1,5", "")]
    files += ["a,time\n" + lines(rows, "{},%s", "")]
    files = [file if isinstance(file, bytes) else file.encode() for file in files]
    return [
        *files,
        gzip.compress(files[0], mtime=0),
        zipped(files[0]),
        files[0].decode().encode("utf-16"),
    ]


def damaged(content, random):
    """A few cuts, overwritten bytes, insertions and repeats."""
    pieces = [
        b'"',
        b",",
        b";",
        b"\n",
        b"\r",
        b"\0",
        b"\xff",
        b"9" * 25,
        b"-",
        b" ",
        b"1e999",
        b"time",
    ]
    for _ in range(random.integers(1, 4)):
        start, end = sorted(random.integers(0, len(content) + 1, 2))
        piece = pieces[random.integers(len(pieces))]
        content = [
            content[:end],
            content[:start] + content[end:],
            content[:start] + random.bytes(1) + content[start + 1 :],
            content[:start] + piece + content[start + len(piece) :],
            content[:start] + piece + content[start:],
            content[:end] + content[start:],
        ][random.integers(6)]
    return content


@settings(max_examples=400)
@given(st.sampled_from(sound_files()), st.integers(0, 2**32))
def test_a_damaged_file_gives_data_or_a_message_that_names_it(tmp_path_factory, content, seed):
    path = write(tmp_path_factory.getbasetemp(), damaged(content, np.random.default_rng(seed)))
    try:
        samples = read(path, timezone="Europe/Berlin").samples
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert np.isfinite(samples.value).all() and all(samples.names)
        assert (samples.time_us >= at("1979-12-31").timestamp() * 1e6).all()
