"""A new store from another's samples."""

import polars as pl
import pytest

from heliostream.stream import Site, replay
from heliostream.stream.store.store import Store
from support.programs import heliostream
from support.stores import assert_same_tables


@pytest.fixture
def old(tmp_path):
    """An instrument is swapped at noon, so no stamp has two sensors; a heading gives a role."""
    rows = [
        f"2024-06-01T{minute // 60}:{minute % 60:02}:00-07:00,SN {1 + (minute >= 720)},{minute}\n"
        for minute in range(700, 740)
    ]
    (tmp_path / "a.csv").write_text("time,sensor,value\n" + "".join(rows))
    (tmp_path / "b.csv").write_text("time,x (degC)\n2024-06-02T20:00:00-07:00,21\n")
    change = {"from": "2024-06-01T12:10:00", "gain": 1.1}
    site = Site(sensors={"SN 2": {"changes": [change]}}, reading={"missing": [-1]})
    return replay([tmp_path / "a.csv", tmp_path / "b.csv"], tmp_path / "old", site).store


@pytest.mark.parametrize("inside", ["", "samples"])
def test_a_rebuilt_store_has_the_sensors_settings_and_rows_of_the_old(old, tmp_path, inside):
    new = Store(replay(old / inside, tmp_path / "new").store)
    assert (new.names, new.manifest.zone) == (("SN 1", "SN 2", "x"), "-07:00")
    assert new.site.sensor("x").role == "temperature"
    assert_same_tables(old, new.path)
    minutes = pl.read_parquet(new.path / "minutes/*/*.parquet").filter(sensor="SN 2")
    assert minutes.sort("time")["mean"][9:11].to_list() == [729, 730 * 1.1]


def test_flags_go_over_the_old_settings_and_a_site_replaces_them(old, tmp_path):
    heliostream("replay", old / "samples", "--out", tmp_path / "flag", "--timezone", "UTC")
    flagged = Store(tmp_path / "flag")
    assert (flagged.manifest.zone, flagged.site.at().sensor("SN 2").gain) == ("UTC", 1.1)
    other = Site(reading={"sensor_names": "file", "time_column": "TIMESTAMP"})
    replaced = Store(replay(old, tmp_path / "site", other).store)
    assert replaced.names == ("SN 1", "SN 2", "x")
    assert (replaced.site.changes("SN 2"), replaced.site.sensor("x").role) == ([], "temperature")


def test_samples_whose_manifest_is_damaged_still_make_a_store(old, tmp_path):
    (old / "store.json").write_text("{")
    assert Store(replay(old / "samples", tmp_path / "new").store).names == ("SN 1", "SN 2", "x")
