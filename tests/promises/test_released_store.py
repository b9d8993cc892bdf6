"""A store that release 0.1 wrote, and was killed over, still opens, recovers and grows."""

import json
import tarfile
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from heliostream.stream import Daemon, Site, read, replay, send
from support.programs import heliostream

RELEASE = Path(__file__).resolve().parents[2] / "fixtures" / "release-0.1"
STEP_TABLES = ("variation", "bands", "correlation", "network", "motion")
DAY_TABLES = ("forecast", "days", "minutes", "scales", "tests", "quality")
TABLES = ("samples", *STEP_TABLES, *DAY_TABLES, "health", "models")
FREE_PORTS = {"flight": "127.0.0.1:0", "http": "127.0.0.1:0"}


@pytest.fixture
def store(tmp_path):
    """A copy of the released store, with the files of samples beside it."""
    with tarfile.open(RELEASE / "store.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "store"


def in_files(store, table):
    """A table's rows, read without heliostream."""
    return pl.concat(pl.read_parquet(path) for path in (store / table).glob("*/*.parquet"))


def as_text(rows):
    return rows.with_columns(pl.col(pl.Categorical, pl.Enum).cast(pl.String))


def assert_same_rows(found, expected, *, exact=True):
    """`found` has the rows of `expected`, in any order, and may have more columns."""
    found, expected = as_text(found.select(expected.columns)), as_text(expected)
    order = sorted(expected.columns, key=lambda name: expected[name].dtype.is_float())
    assert_frame_equal(found.sort(order), expected.sort(order), check_exact=exact)


def assert_up_to_date(store, *files):
    """The store has each sample of `files` once, and the rows that a new store makes of them."""
    inputs = [store.parent / name for name in files]
    assert not (store / "stale.json").exists()
    assert_same_rows(read(store, "samples"), pl.concat(map(pl.read_parquet, inputs)))
    with tarfile.open(RELEASE / "store.tar.gz") as archive:
        site = Site(**json.load(archive.extractfile("store/store.json"))["site"])
        released = {
            name.split("/")[1]: list(pl.read_parquet_schema(archive.extractfile(name).read()))
            for name in archive.getnames()
            if name.startswith("store/") and name.endswith(".parquet")
        }
    replay(inputs, store.parent / "new", site)
    for table in (*STEP_TABLES, *DAY_TABLES):
        # The released rows come from another processor, which may round differently.
        expected = read(store.parent / "new", table).select(released[table])
        assert_same_rows(read(store, table), expected, exact=False)


def test_the_fixture_has_stale_work_and_samples_that_only_its_journal_holds(store):
    stale = json.loads((store / "stale.json").read_text())
    assert stale["spans_us"] and stale["days"]
    assert any(path.stat().st_size for path in (store / ".journal").iterdir())
    acknowledged = pl.read_parquet(store.parent / "acknowledged.parquet")
    assert len(in_files(store, "samples")) < len(acknowledged)


@pytest.mark.parametrize("table", TABLES)
def test_a_table_reads_as_it_was_written(store, table):
    written = in_files(store, table)
    assert len(written)
    assert_same_rows(read(store, table), written)


def test_daily_finishes_the_stale_work(store):
    assert json.loads(heliostream("daily", store, "--json").stdout)["date"] == "2024-06-02"
    assert not (store / "stale.json").exists()


def test_the_daemon_recovers_the_journal_once(store):
    for _ in range(2):
        with Daemon(store, **FREE_PORTS):
            pass
    assert_up_to_date(store, "acknowledged.parquet")


def test_the_daemon_takes_more_samples(store):
    with Daemon(store, **FREE_PORTS) as daemon:
        send(store.parent / "more.parquet", daemon.flight_url)
    assert_up_to_date(store, "acknowledged.parquet", "more.parquet")


def test_replay_takes_more_samples_and_loses_none_of_the_journal(store):
    more = store.parent / "more.parquet"
    replay(more, store)
    assert not (store / "stale.json").exists()
    added = pl.read_parquet(more)
    assert_same_rows(read(store, "samples", start=added["time"].min()), added)
    with Daemon(store, **FREE_PORTS):
        pass
    assert_up_to_date(store, "acknowledged.parquet", "more.parquet")


def test_the_released_days_gain_their_summaries_and_a_sound_site_has_no_findings(store):
    assert read(store, "findings")["kind"].is_empty()
    heliostream("daily", store)
    assert read(store, "summaries")["date"].equals(read(store, "days")["date"])
    assert read(store, "findings")["kind"].is_empty()
