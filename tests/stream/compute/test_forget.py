import json
from datetime import UTC, date, datetime

import polars as pl
import pytest

from heliostream.stream import InputError, Site, forget, read, replay, verify
from heliostream.stream.store.compaction import expire
from heliostream.stream.store.store import Store
from heliostream.stream.store.writer import StoreWriter
from support.programs import heliostream
from support.stores import MIDNIGHT, SHORT, assert_same_tables, cloudy, long, saved, snapshot

ROWS = long(cloudy(1200, start=MIDNIGHT - 600))
CUT = datetime.fromtimestamp(MIDNIGHT - 200, UTC)


def store_of(rows, folder):
    replay(saved(rows, folder.with_suffix(".parquet")), folder, Site(analysis=SHORT))
    return folder


@pytest.mark.parametrize(
    ("choice", "chosen"),
    [
        ({"sensors": "b"}, pl.col("sensor") == "b"),
        ({"start": CUT}, pl.col("time") >= CUT),
        ({"sensors": ["a", "c"], "end": CUT}, (pl.col("sensor") != "b") & (pl.col("time") < CUT)),
    ],
)
def test_the_store_is_as_if_the_samples_had_never_come(tmp_path, choice, chosen):
    store = store_of(ROWS, tmp_path / "store")
    before = snapshot(store)
    assert forget(store, **choice).samples == len(ROWS.filter(chosen))
    assert snapshot(store) == before
    assert forget(store, **choice, yes=True).samples == len(ROWS.filter(chosen))
    other = store_of(ROWS.filter(~chosen), tmp_path / "other")
    assert_same_tables(store, other)
    assert Store(store).names == Store(other).names
    assert verify(store).whole


def test_the_command_needs_yes_and_a_choice(tmp_path):
    store = store_of(ROWS, tmp_path / "store")
    assert "add --yes" in heliostream("forget", store, "--sensor", "b").stdout
    done = heliostream("forget", store, "--start", "2024-06-02", "--yes", "--json")
    assert json.loads(done.stdout)["days"] == ["2024-06-02"]
    with pytest.raises(InputError, match="say what to forget"):
        forget(store, yes=True)
    with pytest.raises(InputError, match="no sensor 'x'"):
        forget(store, sensors="x", yes=True)


def test_a_sensor_also_leaves_the_days_whose_samples_have_expired(tmp_path):
    store = store_of(ROWS, tmp_path / "store")
    with StoreWriter(store, Site(analysis=SHORT, retention_days={"samples": 1})) as writer:
        writer.adopt_site()
        assert expire(writer, date(2024, 6, 3))
    assert forget(store, sensors="b", yes=True).expired_rows
    assert set(read(store, "variation", end="2024-06-02")["sensor"]) == {"a", "c"}
    assert set(read(store, "correlation")["sensor_b"]) == {"c"}


def test_forgetting_a_lost_day_makes_the_store_whole(tmp_path):
    store = store_of(ROWS, tmp_path / "store")
    next(store.glob("samples/date=2024-06-02/*")).unlink()
    assert forget(store, start="2024-06-02", end="2024-06-03", yes=True).lost_files == 1
    assert verify(store).whole
