from datetime import date, timedelta
from types import SimpleNamespace

import pytest
from polars.testing import assert_frame_equal

from heliostream.stream import Site, read, replay, write_report
from heliostream.stream.analysis.overview import latest, overview
from heliostream.stream.store.store import Store
from heliostream.stream.store.strays import end_before_strays
from support.daemon import batch, inside
from support.sinks import eventually
from support.stores import NOON, SHORT, cloudy, long, saved

DAY_S = 86_400
FIRST = date(2024, 6, 1)


def on_day(day, seconds, names="abc", period_s=1):
    return long(cloudy(seconds, NOON + day * DAY_S, names, missing=0, period_s=period_s))


@pytest.mark.parametrize(
    ("counts", "last"),
    [
        ({0: 500, 1: 500, 201: 1}, 1),
        ({0: 500, 1: 2, 3: 1, 201: 3}, 1),  # the day that has just begun belongs to the record
        ({0: 24, 1: 12, 9: 1}, 1),
        ({**dict.fromkeys(range(40), 1), 240: 1}, 39),
        ({0: 500, 1: 1}, None),
        ({0: 500, 201: 11}, None),  # the logger is back after an outage
        ({0: 500, 100: 1, 201: 400}, None),
        ({**dict.fromkeys(range(40), 1), 45: 1}, None),  # daily values with a gap
        ({**dict.fromkeys(range(40), 1), 240: 1, 241: 1}, None),
        ({201: 1}, None),
    ],
)
def test_only_a_few_samples_after_a_gap_are_stray(tmp_path, counts, last):
    store = Store.__new__(Store)
    store.path, store.manifest = tmp_path, SimpleNamespace(names=("a",), zone="UTC")
    for day, count in counts.items():
        folder = store.partition("samples", FIRST + timedelta(day))
        folder.mkdir(parents=True)
        (folder / f"1_2_0_{count}_ab.parquet").touch()  # only the names are read
    assert end_before_strays(store) == (last and FIRST + timedelta(last))


def test_a_sample_200_days_ahead_changes_no_verdict_and_is_named(tmp_path):
    real = long(cloudy(3 * DAY_S, NOON - DAY_S // 2, missing=0, period_s=600))
    site = Site(sensors={"*": {"role": "irradiance"}})
    clean = replay(saved(real, tmp_path / "real.parquet"), tmp_path / "clean", site)
    inputs = [tmp_path / "real.parquet", saved(on_day(202, 1, "a"), tmp_path / "stray.parquet")]
    summary = replay(inputs, tmp_path / "store", site)
    store = Store(summary.store)
    assert store.days("samples")[-1] == FIRST + timedelta(202)
    assert "taken to end on 2024-06-03" in "".join(summary.warnings)
    assert overview(store).date == date(2024, 6, 3)
    assert latest(store) == latest(Store(clean.store))
    for table in ("health", "findings", "models"):
        assert_frame_equal(read(store, table), read(clean.store, table))
    page = write_report(store).read_text()
    assert "3 days with data" in page and "leaves out stray days" in page
    assert "2024-12-20" not in page.partition("<nav>")[2]


def test_a_stray_sample_moves_neither_retention_nor_the_clock_after_a_restart(tmp_path):
    site = Site(analysis=SHORT, retention_days={"samples": 30})
    with inside(tmp_path, site) as client:
        client.put(batch(on_day(0, 300)))
    with inside(tmp_path, site) as client:
        client.put(batch(on_day(200, 3)))  # enough to carry the data's clock along
        assert client.latest()["time"].startswith("2024-12-18")
        eventually(lambda: client.metrics().get("finished_timestamp_seconds", 0) > NOON + DAY_S)
        assert '"date": "2024-06-01"' in client.get("/api/day")[1]
    assert len(read(tmp_path, "samples", end="2024-06-02")) == 900
    with inside(tmp_path, site) as client:
        found = client.latest()
        assert (found["time"][:10], found["daily"]["date"]) == ("2024-06-01", "2024-06-01")
