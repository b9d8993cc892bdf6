import bz2
import gzip
import io
import lzma
import os
import sys
import zipfile
from datetime import date, time

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from heliostream.stream.errors import InputError
from heliostream.stream.site.site import Site
from heliostream.stream.sources.files import columnar, delimited, origins
from heliostream.stream.sources.inputs import open_inputs
from heliostream.stream.tabular.samples import ReadStats
from support.reading import at, read, write

START = 1_710_410_400
TEXT = "time,a\n" + "".join(f"{START + row},{row}\n" for row in range(3000))
TABLE = pa.table({"time": np.arange(START, START + 3000), "a": np.arange(3000.0)})


def arrow(kind):
    sink = io.BytesIO()
    with getattr(pa.ipc, f"new_{kind}")(sink, TABLE.schema) as writer:
        writer.write_table(TABLE, max_chunksize=1000)
    return sink.getvalue()


def parquet():
    sink = io.BytesIO()
    pq.write_table(TABLE, sink)
    return sink.getvalue()


CONTENTS = {
    "text": TEXT.encode(),
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode(), 1),
    "xz": lzma.compress(TEXT.encode()),
    "parquet": parquet(),
    "gzipped parquet": gzip.compress(parquet()),
    "arrow file": arrow("file"),
    "arrow stream": arrow("stream"),
}


@pytest.fixture
def pipe_in(monkeypatch):
    def pipe(content):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        return "-"

    return pipe


@pytest.mark.parametrize("kind", CONTENTS)
def test_a_format_is_known_by_its_content_in_a_file_or_a_pipe(tmp_path, pipe_in, kind):
    for path in (write(tmp_path, CONTENTS[kind], "misnamed.xlsx"), pipe_in(CONTENTS[kind])):
        reading = read(path)
        assert reading.values("a") == list(range(3000))
        assert not reading.stats.warnings
        assert reading.inputs[0].progress == 1


@pytest.mark.parametrize("kind", CONTENTS)
def test_a_long_file_comes_in_bounded_batches(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(delimited, "CHUNK_BYTES", 4000)
    monkeypatch.setattr(columnar, "BATCH_CELLS", 600)
    [item] = open_inputs([write(tmp_path, CONTENTS[kind])], Site(), ReadStats())
    sizes = [len(samples) for samples in item.batches()]
    assert (sum(sizes), max(sizes) <= 450) == (3000, True)


@pytest.mark.parametrize(
    ("kind", "cut", "kept"), [("stream", 900, 2000), ("stream", 8, 3000), ("file", 900, 2000)]
)
def test_arrow_cut_short_keeps_its_whole_batches_and_reports_the_cut(
    tmp_path, pipe_in, kind, cut, kept
):
    for path in (write(tmp_path, arrow(kind)[:-cut]), pipe_in(arrow(kind)[:-cut])):
        reading = read(path)
        assert reading.values("a") == list(range(kept))
        assert "cut short" in reading.stats.warnings[0]


def test_an_arrow_file_of_one_huge_batch_is_read_in_slices(tmp_path, monkeypatch):
    monkeypatch.setattr(columnar, "_HUGE_BATCH_BYTES", 100)
    monkeypatch.setattr(columnar, "BATCH_CELLS", 200)
    table = pa.table({"time": range(START, START + 1000), "a": [float(n) for n in range(1000)]})
    with pa.ipc.new_file(tmp_path / "log.arrow", table.schema) as file:
        file.write_table(table)
    [item] = open_inputs([tmp_path / "log.arrow"], Site(), ReadStats())
    assert [batch.value.tolist() for batch in list(item.batches())] == [
        list(range(start, start + 100)) for start in range(0, 1000, 100)
    ]


def test_a_data_set_partitioned_by_sensor_has_its_names_from_the_folders(tmp_path):
    table = pa.table({"time": [START] * 2, "sensor": ["a", "b c"], "value": [1.0, 2.0]})
    pq.write_to_dataset(table, tmp_path, partition_cols=["sensor"])
    assert [row[1:] for row in read(tmp_path).rows] == [("a", 1), ("b c", 2)]


def test_gzip_cut_short_keeps_its_whole_lines_and_reports_the_cut(tmp_path):
    reading = read(write(tmp_path, CONTENTS["gzip"][:-2000]))
    values = reading.values("a")
    assert len(values) > 1000 and values == list(range(len(values)))
    assert "cut short" in reading.stats.warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (parquet()[:-50], "damaged or cut short, as Parquet"),
        (arrow("stream")[:400], "damaged or cut short, as Arrow"),
        (b"\x1f\x8b" + bytes(50), "damaged"),
        (b"PK\3\4" + bytes(50), "damaged zip"),
        (b"\x89HDF\r\n", "HDF5"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unreadable_file_is_refused_before_any_file_is_read(tmp_path, content, cause):
    paths = [write(tmp_path, TEXT, "good.csv"), write(tmp_path, content, "bad")]
    with pytest.raises(InputError, match=f"bad: .*{cause}"):
        open_inputs(paths, Site(), ReadStats())


def test_a_missing_file_and_an_empty_table_are_named(tmp_path):
    with pytest.raises(InputError, match=r"nowhere.csv: .*No such file"):
        read(tmp_path / "nowhere.csv")
    pq.write_table(TABLE.slice(0, 0), tmp_path / "none.parquet")
    with pytest.raises(InputError, match=r"none.parquet: .*empty"):
        read(tmp_path / "none.parquet")


def test_a_file_that_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(origins, "_FREE_BYTES", 2**16)
    text = TEXT[:100].rpartition("\n")[0] + "\n" * 2**21
    with zipfile.ZipFile(tmp_path / "log.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", text)
    for path in (tmp_path / "log.zip", write(tmp_path, gzip.compress(text.encode()))):
        with pytest.raises(InputError, match="unpacks to over"):
            read(path)
    assert len(read(path, reading={"max_unpack_ratio": 2000}).rows) == 7


def test_a_folder_or_archive_passes_over_what_is_no_measurement(tmp_path):
    files = {
        "2024/part2.csv": f"time,a\n{START},2\n",
        "2024/part10.csv": f"time,a\n{START + 1},10\n",
        "positions.csv": "sensor,latitude,longitude\na,21.3,-158.1\n",
        "site.toml": 'timezone = "UTC"\n',
        "README": "Logged on the roof.\n",
        ".hidden.csv": f"time,b\n{START},1\n",
        "empty.csv": "",
    }
    with zipfile.ZipFile(tmp_path / "logs.zip", "w") as archive:
        for name, text in files.items():
            write(tmp_path / "logs", text, name)
            archive.writestr(name, text)
    for path in (tmp_path / "logs", tmp_path / "logs.zip"):
        reading = read(path)
        assert (reading.names, reading.values("a")) == (("a",), [2, 10])
        assert len(reading.stats.warnings) == 4
        assert reading.sensor("a").position == (21.3, -158.1)
    placed = read(tmp_path / "logs", sensors={"b": {"latitude": 1, "longitude": 2}})
    assert placed.sensor("a").position is None
    write(tmp_path / "logs", files["positions.csv"], "old-positions.csv")
    assert sum("--positions" in warning for warning in read(tmp_path / "logs").stats.warnings) == 2


def test_a_folder_with_no_table_is_refused_with_the_causes(tmp_path):
    write(tmp_path, "a,b\n1,2\n")
    with pytest.raises(InputError, match=r"no table of measurements.*log.csv: no time column"):
        read(tmp_path)


def test_opening_many_files_holds_none_open(tmp_path):
    for day in range(10, 30):
        write(tmp_path, CONTENTS["gzip" if day % 2 else "parquet"], f"202403{day}.dat")
    inputs = open_inputs([tmp_path], Site(), ReadStats())
    held = [os.path.realpath(f"/dev/fd/{number}") for number in os.listdir("/dev/fd")]
    assert len(inputs) == 20 and not [path for path in held if path.startswith(str(tmp_path))]


def test_a_stores_samples_read_back_as_they_were_stored(tmp_path):
    from heliostream.stream.replay import replay

    source = write(tmp_path, f"time,power_kw,a\n{START},1.5,2\n{START + 1},2.5,3\n")
    replay([source], tmp_path / "store", Site())
    for path in (tmp_path / "store", tmp_path / "store/samples"):
        assert read(path).rows == read(source).rows


def test_a_workbook_gives_each_sheet_that_holds_a_table(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        book.add_worksheet("About").write(0, 0, "Roof station")
        sheet = book.add_worksheet("Data")
        sheet.write_row(2, 0, ["Date", "Time", "ghi"])
        for row, value in ((3, 1234.567890123456), (4, "broken"), (5, 5)):
            sheet.write_datetime(
                row, 0, date(2024, 3, 4), book.add_format({"num_format": "d/m/yy"})
            )
            sheet.write_datetime(row, 1, time(10, 0, row), book.add_format({"num_format": "h:mm"}))
            sheet.write(row, 2, value)
    reading = read(tmp_path / "log.xlsx", timezone="UTC")
    assert reading.of("ghi")[0] == (at("2024-03-04T10:00:03"), 1234.567890123456)
    assert reading.aside == [(5, "not a number")]


@pytest.mark.parametrize(("step_s", "read_s"), [(59.995, 60), (0.3, 0.3)])
def test_a_sheets_stamps_lose_their_drift_and_keep_true_fractions(tmp_path, step_s, read_s):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        sheet, shown = book.add_worksheet(), book.add_format({"num_format": "yyyy-mm-dd hh:mm"})
        sheet.write_row(0, 0, ["time", "a"])
        for row in range(4):
            sheet.write_number(row + 1, 0, 45_365.5 + row * step_s / 86_400, shown)
            sheet.write_number(row + 1, 1, row)
    times = read(tmp_path / "log.xlsx", timezone="UTC").times("a")
    seconds = [(time - at("2024-03-14T12:00")).total_seconds() for time in times]
    assert seconds == pytest.approx([row * read_s for row in range(4)])


def test_a_sheet_with_a_cell_in_its_far_corner_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "time"), sheet.write(1_000_000, 16_000, 1)
    with pytest.raises(InputError, match="limit of 30,000,000 cells"):
        read(tmp_path / "log.xlsx")


def test_an_error_names_its_file_once_even_if_the_message_starts_like_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "the").touch()
    with pytest.raises(InputError, match=r"^the: the file is empty$"):
        open_inputs(["the"], Site(), ReadStats())
