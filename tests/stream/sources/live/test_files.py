import os
import shutil
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

from heliostream.stream.site.site import Site
from heliostream.stream.sources.inputs import open_inputs
from heliostream.stream.sources.live import files, growing_file
from heliostream.stream.tabular.samples import ReadStats
from heliostream.stream.tabular.screening import WRONG_CLOCK
from support.sinks import TOA5_HEAD, Sink, eventually, rows_of, supervised

NOON = datetime(2024, 6, 20, 12, tzinfo=UTC)
HEADER = "time,dh3\n"


def lines(start, stop, plus=0):
    """Row n is stamped n seconds after noon and holds n."""
    moments = ((NOON + timedelta(seconds=n), n + plus) for n in range(start, stop))
    return "".join(f"{moment:%Y-%m-%dT%H:%M:%SZ},{value}\n" for moment, value in moments)


def append(path, text):
    with path.open("ab") as file:
        file.write(text if isinstance(text, bytes) else text.encode())


@pytest.fixture
def log(tmp_path):
    return tmp_path / "logger.csv"


@pytest.fixture
def sink():
    return Sink()


@pytest.fixture
def following(tmp_path, sink, monkeypatch):
    """Gives `settle()`, which waits out enough whole polls for all that is on disk to be seen."""
    polls, matches = [], files.FileSource._matches
    monkeypatch.setattr(files.FileSource, "_matches", lambda it: polls.append(1) or matches(it))

    @contextmanager
    def follow(pattern="*.csv", **site_keys):
        keys = {"type": "files", "paths": str(tmp_path / pattern), "poll_s": 0.01}
        with supervised(sink, tmp_path / "state", keys, **site_keys) as supervisor:

            def settle():
                wanted = len(polls) + 4
                eventually(lambda: len(polls) >= wanted)
                return supervisor.status()[0]

            yield settle
            assert settle().restarts == 0

    return follow


@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
def test_a_half_written_line_waits_for_its_end(following, log, sink, encoding, ending):
    raw = (HEADER + lines(800, 803)).replace("\n", ending).encode(encoding)
    cuts = [0, 5, len(raw) // 2, len(raw) - 5, len(raw) - 1, len(raw)]
    with following() as settle:
        for start, stop in pairwise(cuts):
            assert 802 not in sink.values("dh3")
            append(log, raw[start:stop])
            assert settle().state == "running"
    assert sink.values("dh3") == [800, 801, 802]
    assert not sink.aside


def test_a_file_whose_lines_are_set_aside_does_not_pass_for_well(following, log):
    log.write_text(HEADER + lines(0, 3))
    with following() as settle:
        assert settle().state == "running"
        append(log, lines(3, 6).replace("2024", "1970"))
        status = settle()
    assert (status.state, status.set_aside) == ("degraded", 3)
    assert status.error == f"set aside: {WRONG_CLOCK}"


def test_a_folder_stands_for_its_files(following, sink, tmp_path):
    with following("logs") as settle:
        assert "no file matches" in settle().error
        (tmp_path / "logs").mkdir()
        (tmp_path / "logs" / "logger.csv").write_text(HEADER + lines(0, 3))
        assert settle().state == "running"
    assert sink.values("dh3") == [0, 1, 2]


def renamed(log, new):
    log.rename(log.with_suffix(".csv.1"))
    log.write_text(new)


def renamed_within_the_glob(log, new):
    log.rename(log.with_name("logger-20240620.csv"))
    log.write_text(new)


def copied_and_truncated(log, new):
    shutil.copy(log, log.with_suffix(".csv.1"))
    log.write_text(new)


def replaced_by_a_longer_copy(log, new):
    log.with_name("upload").write_text(log.read_text() + new.removeprefix(HEADER))
    log.with_name("upload").replace(log)


@pytest.mark.parametrize("running", [True, False], ids=["running", "stopped"])
@pytest.mark.parametrize(
    "rotate", [renamed, renamed_within_the_glob, copied_and_truncated, replaced_by_a_longer_copy]
)
def test_each_line_comes_once_through_a_rotation(following, log, sink, rotate, running):
    def change():
        append(log, lines(3, 5))  # perhaps never seen under this name
        rotate(log, HEADER + lines(5, 12))

    log.write_text(HEADER + lines(0, 3))
    with following() as settle:
        settle()
        if running:
            change()
    if not running:
        change()
    with following() as settle:
        settle()
        append(log, lines(12, 14))
    assert sorted(sink.values("dh3")) == list(range(14))


@pytest.mark.parametrize("rows", [1, 3, 6], ids=["shorter", "same size", "longer"])
def test_a_file_that_starts_over_is_read_from_its_start(following, log, sink, rows):
    log.write_text(HEADER + lines(10, 13))
    with following() as settle:
        settle()
        log.write_text(HEADER + lines(20, 20 + rows))
    assert sink.values("dh3") == [10, 11, 12, *range(20, 20 + rows)]


def test_a_file_written_anew_with_the_same_lines_doubles_nothing(following, log, sink):
    log.write_text(HEADER + lines(0, 3))
    with following() as settle:
        settle()
        log.unlink()
        assert "no file matches" in settle().error
        log.touch()
        settle()
        log.write_text(HEADER + lines(0, 4))
    assert sink.values("dh3") == [0, 1, 2, 3]


def test_no_position_is_saved_for_what_was_not_stored(following, log, sink, tmp_path):
    log.write_text(HEADER + lines(0, 3))
    sink.failure = OSError("No space left on device")
    keys = {"type": "files", "paths": str(tmp_path / "*.csv"), "poll_s": 0.01}
    with supervised(sink, tmp_path / "state", keys):
        eventually(lambda: sink.failures)
    sink.failure = None
    with following():
        pass
    assert sink.values("dh3") == [0, 1, 2]


@pytest.mark.parametrize("look_back", [200, 2**20])
def test_a_new_header_is_followed_by_name_across_restarts(
    following, log, sink, monkeypatch, look_back
):
    monkeypatch.setattr(growing_file, "_LOOK_BACK_BYTES", look_back)
    row = '"2024-06-20 12:00:{:02}",0,{},{}\r\n'.format
    pieces = [
        TOA5_HEAD.format("east", "west") + row(0, 1, 2),
        TOA5_HEAD.format("west", "east"),
        "".join(row(second, 2, 1) for second in range(1, 11)),
        row(11, 2, 1) + "nonsense\r\n",
    ]
    for piece in pieces:
        append(log, piece)
        with following(timezone="UTC"):
            pass
    assert (sink.values("east"), sink.values("west")) == ([1] * 12, [2] * 12)
    assert [(item.source, item.line) for item in sink.aside] == [(str(log), 21)]


def test_the_repeated_hour_is_told_apart_across_restarts(following, log, sink):
    for piece in (
        HEADER + "2024-10-27 02:59:59,1\n",
        "2024-10-27 02:00:00,2\n",
        "2024-10-27 02:00:01,3\n",
    ):
        append(log, piece)
        with following(timezone="Europe/Berlin"):
            pass
    first = int(datetime(2024, 10, 27, 0, 59, 59, tzinfo=UTC).timestamp())
    assert sink.stamps("dh3") == [(first + n) * 10**6 for n in range(3)]


def test_a_bad_file_or_line_holds_up_no_other(following, log, sink, tmp_path):
    (tmp_path / "packed.csv").write_bytes(b"\x1f\x8b\x08")
    (tmp_path / "zoneless.csv").write_text("time,dh9\n2024-06-20 12:00:00,1\n")
    os.mkfifo(tmp_path / "pipe.csv")
    log.write_text(HEADER + lines(0, 2) + "9" * 6 * 2**20 + "\n" + lines(2, 4))
    with following() as settle:
        eventually(lambda: len(sink.rows) == 4)
        status = settle()
    assert status.state == "degraded"
    assert "packed.csv: not plain text" in status.error
    assert "zoneless.csv: the stamps have no time zone" in status.error
    assert sink.values("dh3") == [0, 1, 2, 3]
    assert [(item.line, item.reason) for item in sink.aside] == [
        (4, "line over the limit of 4 MiB")
    ]


def test_units_with_the_same_columns_are_named_as_a_replay_names_them(following, sink, tmp_path):
    for unit, plus in (("east", 100), ("west", 200)):
        (tmp_path / f"{unit}_20240620.csv").write_text("time,ghi\n" + lines(0, 3, plus))
    with following():
        pass
    (tmp_path / "east_20240621.csv").write_text("time,ghi\n" + lines(3, 4, 100))
    with following():
        pass
    assert sink.values("east_ghi") == [100, 101, 102, 103]
    assert sink.values("west_ghi") == [200, 201, 202]
    assert not sink.values("ghi")


def test_a_unit_that_shows_itself_late_is_read_again_under_its_name(following, sink, tmp_path):
    with following() as settle:
        for second in range(6):
            for unit, plus in (("east", 100), ("west", 200)):
                header = "" if second else "time,ghi\n"
                append(tmp_path / f"{unit}.csv", header + lines(second, second + 1, plus))
            settle()
    assert sink.values("east_ghi") == list(range(100, 106))
    assert sink.values("west_ghi") == list(range(200, 206))


def test_real_logs_that_grow_in_pieces_give_what_a_replay_reads(following, sink, tmp_path, shared):
    folder = shared / "data" / "loggers"
    sources = [*folder.glob("kipp-*"), *folder.glob("hukseflux-*"), folder / "toa5-cr300.dat"]
    for source in sources:
        raw, before = source.read_bytes(), len(sink.rows)
        with following(source.name, timezone="UTC") as settle:
            for piece in (raw[:100], raw[100:2001], raw[2001:]):
                append(tmp_path / source.name, piece)
                settle()
        (whole,) = open_inputs([source], Site(timezone="UTC"), ReadStats())
        expected = [row for batch in whole.batches() for row in rows_of(batch)]
        assert expected
        assert sorted(sink.rows[before:]) == sorted(expected)
