import gzip
import json
import subprocess
import sys

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from polars.testing import assert_frame_equal

from heliostream.stream import InputError, Site, read, replay
from heliostream.stream.tables import STEP_TABLES
from support.programs import heliostream
from support.restated import Restated, assert_tables_follow_definitions
from support.stores import MIDNIGHT, SHORT, assert_same_tables, cloudy, long, saved, snapshot

SITE = Site(analysis=SHORT)
FRAME = cloudy(start=MIDNIGHT - 450)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("expected")
    replay(saved(FRAME, folder / "all.parquet"), folder / "store", SITE)
    return folder / "store"


@pytest.mark.parametrize("name", ["oahu/20100324.csv.gz", "melpitz/20130908.parquet"])
def test_real_measurements_agree_with_a_numpy_restatement(shared, tmp_path, name):
    path = shared / "data" / name
    done = heliostream(
        "replay", path, "--positions", path.with_name("positions.csv"), "--out", tmp_path, "--json"
    )
    wide = pl.read_csv(path, try_parse_dates=True) if "csv" in name else pl.read_parquet(path)
    wide = wide.with_columns(
        pl.col("time").cast(pl.Datetime("us", "UTC")), pl.exclude("time").cast(pl.Float64)
    )
    tables = {
        table: pl.read_parquet(tmp_path / table / "*/*.parquet")
        for table in ("samples", *STEP_TABLES)
    }
    assert_frame_equal(tables["samples"].sort("time", "sensor"), long(wide), check_exact=True)
    assert_tables_follow_definitions(tables, Restated(wide), checked=60)
    summary = json.loads(done.stdout)
    assert summary["sensors"] == {"horizontal irradiance": wide.width - 1}
    assert summary["cv_median"] == pytest.approx(tables["variation"]["cv"].median(), rel=2e-3)
    assert summary["cv_network"] == pytest.approx(tables["network"]["cv"].mean())


def test_pandas_reads_the_store_without_us(expected):
    frame = pd.read_parquet(expected / "variation")
    assert sorted(set(frame["date"])) == ["2024-06-01", "2024-06-02"]
    assert str(frame["time"].dt.tz) == "UTC"
    assert len(frame) == len(read(expected, "variation"))


def test_formats_in_any_order_and_overlap_give_the_same_store(tmp_path, expected):
    logs = tmp_path / "logs"
    logs.mkdir()
    FRAME[600:].write_ipc(logs / "1.arrow")
    (logs / "2.csv.gz").write_bytes(gzip.compress(long(FRAME[:350]).write_csv().encode()))
    FRAME[300:700].reverse().write_parquet(logs / "3.parquet")
    summary = replay(logs, tmp_path / "store", SITE)
    assert_same_tables(tmp_path / "store", expected)
    assert summary.duplicates == len(long(FRAME[300:350])) + len(long(FRAME[600:700]))


def test_an_arrow_stream_on_standard_input_is_replayed(tmp_path):
    sink, table = pa.BufferOutputStream(), FRAME.to_arrow()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table, max_chunksize=77)
    done = heliostream(
        "replay", "-", "--out", tmp_path, input=sink.getvalue().to_pybytes(), text=False
    )
    assert b"3 horizontal irradiance" in done.stdout
    assert_frame_equal(read(tmp_path, "samples"), long(FRAME))


def test_replaying_again_changes_no_file(tmp_path):
    path = saved(FRAME, tmp_path / "in.parquet")
    replay(path, tmp_path / "store", SITE)
    before = snapshot(tmp_path)
    summary = replay(path, tmp_path / "store", SITE)
    assert (summary.added, summary.days_computed, summary.duplicates) == (0, 0, len(long(FRAME)))
    assert snapshot(tmp_path) == before


def test_an_earlier_hour_and_a_new_sensor_recompute_across_midnight(tmp_path, expected):
    for piece in (FRAME[450:].drop("b"), FRAME[:450].drop("b"), FRAME.select("time", "b")):
        replay(saved(piece, tmp_path / "in.parquet"), tmp_path / "store", SITE)
    assert_same_tables(tmp_path / "store", expected)


def test_the_later_value_wins_and_the_conflict_is_counted(tmp_path, expected):
    wrong = saved(FRAME[:10].with_columns(pl.col("a") + 1), tmp_path / "wrong.parquet")
    replay(wrong, tmp_path / "store", SITE)
    summary = replay(saved(FRAME, tmp_path / "right.parquet"), tmp_path / "store")
    assert summary.conflicts == FRAME["a"][:10].count()
    assert_same_tables(tmp_path / "store", expected)


@pytest.mark.parametrize("earlier", [{}, {"analysis": SHORT, "sensors": {"a": {"gain": 2}}}])
def test_other_settings_recompute_the_whole_store(tmp_path, expected, earlier):
    replay(saved(FRAME, tmp_path / "in.parquet"), tmp_path / "store", Site(**earlier))
    replay(saved(FRAME[:1], tmp_path / "in.parquet"), tmp_path / "store", SITE)
    assert_same_tables(tmp_path / "store", expected)


def test_the_period_follows_the_fastest_data_whatever_came_first(tmp_path):
    slow = saved(cloudy(7200, start=MIDNIGHT - 200_000, period_s=60), tmp_path / "slow.parquet")
    fast = saved(FRAME, tmp_path / "fast.parquet")
    assert [replay(path, tmp_path / "one").period_s for path in (slow, fast)] == [60, 1]
    replay([fast, slow], tmp_path / "two")
    assert_same_tables(tmp_path / "one", tmp_path / "two")


def test_a_stores_samples_replay_into_a_new_store(tmp_path, expected):
    replay(expected / "samples", tmp_path, SITE)
    assert_same_tables(tmp_path, expected)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("empty.csv", b"", "empty"),
        ("header.csv", b"time,a\n", "no .*(row|sample|data)"),
        ("broken.parquet", b"PAR1" + bytes(50), "Parquet"),
        ("timeless.csv", b"a,b\n1.5,2.5\n3.5,4.5\n", "time"),
        ("absent.csv", None, "(?i)no such|not exist"),
    ],
)
def test_a_bad_input_is_named_and_leaves_the_store_as_it_was(tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    replay(saved(FRAME[:100], tmp_path / "first.parquet"), tmp_path / "store", SITE)
    good = saved(FRAME, tmp_path / "good.parquet")
    before = snapshot(tmp_path)
    for out in (tmp_path / "store", tmp_path / "new" / "store"):
        with pytest.raises(InputError, match=cause) as error:
            replay([good, tmp_path / name], out, Site(analysis={"step_s": 5}))
        assert name in str(error.value)
    assert snapshot(tmp_path) == before
    assert not (tmp_path / "new").exists()


def test_a_mistake_on_the_command_line_is_one_line_and_status_2(tmp_path):
    done = heliostream("replay", tmp_path / "absent.csv", "--out", tmp_path / "store", status=2)
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)


def test_help_answers_without_importing_numba():
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-c",
        "from heliostream.stream.cli import main; main()",
        "--help",
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "replay" in done.stdout
    assert "typer" in imported
    assert not imported & {"numba", "polars", "pyarrow", "scipy", "pandas"}
