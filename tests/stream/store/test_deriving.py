"""Tables that are computed when read. The oracle is a store that keeps them."""

import json
import shutil
from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pyarrow import flight

from heliostream.stream import InputError, Site, backup, export, forget, read, replay, verify
from heliostream.stream.compute import staging
from heliostream.stream.compute.refresh import refresh_rows
from heliostream.stream.engine import rows
from heliostream.stream.store import deriving
from heliostream.stream.store.compaction import expire
from heliostream.stream.store.reading import read_parts
from heliostream.stream.store.writer import StoreWriter
from heliostream.stream.tables import STEP_TABLES
from support.daemon import batch, inside
from support.sinks import eventually
from support.stores import MIDNIGHT, NOON, SHORT, assert_same_tables, cloudy, samples_of, saved

PLACES = {"a": (0, 0), "b": (0, 2e-4), "c": (3e-4, 1e-4), "d": (-2e-4, 3e-4)}
LOG = cloudy(900, MIDNIGHT - 400, "abcd")
SECOND_DAY = date(2024, 6, 2)


def site(derived=(), analysis=None, **keys):
    sensors = {name: {"latitude": y, "longitude": x} for name, (y, x) in PLACES.items()}
    sensors["b"]["changes"] = [{"from": "2024-06-02T00:03:00Z", "longitude": 5e-4, "latitude": 0}]
    sensors["c"]["clock_offset_s"] = 7
    store, analysis = {"derived_on_read": derived}, SHORT | (analysis or {})
    return Site(sensors=sensors, analysis=analysis, store=store, **keys)


def same(first, second):
    assert len(second)
    assert_frame_equal(first, second, check_exact=True)


def in_files(store):
    return {table for table in STEP_TABLES if any(store.glob(f"{table}/*/*.parquet"))}


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return saved(LOG, tmp_path_factory.mktemp("deriving") / "log.parquet")


@pytest.fixture(scope="module")
def kept(log):
    return replay(log, log.parent / "kept", site()).store


@pytest.fixture(scope="module")
def lean(log):
    return replay(log, log.parent / "lean", site(STEP_TABLES)).store


def test_every_table_has_the_same_bits_and_only_kept_ones_have_files(kept, lean):
    assert (in_files(kept), in_files(lean)) == (set(STEP_TABLES), set())
    assert_same_tables(kept, lean)


@pytest.mark.parametrize("table", STEP_TABLES)
def test_a_choice_of_span_sensors_and_columns_is_the_same_in_small_tiles(
    kept, lean, table, monkeypatch
):
    monkeypatch.setattr(deriving, "_GRID_CELLS", 400)
    span = {"start": (MIDNIGHT - 101) * 10**6 + 5, "end": (MIDNIGHT + 290) * 10**6}
    last = read(kept, table).columns[-1]
    for choice in ({"sensors": ["b", "d", "no"]}, {"columns": [last]}):
        same(read(lean, table, **span, **choice), read(kept, table, **span, **choice))
    assert len(list(read_parts(lean, table))) > 5


def test_chosen_sensors_of_a_large_network_keep_its_pairs(tmp_path):
    names = [f"s{number:02}" for number in range(70)]
    with StoreWriter(tmp_path, Site(analysis=SHORT)) as store:
        store.add(samples_of(cloudy(80, names=names)))
        refresh_rows(store)
        chosen = {"sensors": ["s00", "s03", "s40"]}
        expected = read(store, "correlation", **chosen)
        store.adopt_site(Site(analysis=SHORT, store={"derived_on_read": ["correlation"]}))
    assert "correlation" not in in_files(tmp_path)
    assert len(expected.filter(sensor_b="s40")) < len(expected.filter(sensor_b="s03"))
    same(read(tmp_path, "correlation", **chosen), expected)


def test_any_store_gives_the_rows_of_one_made_at_another_step(log, kept, tmp_path):
    full = replay(log, tmp_path / "full", site(analysis={"step_s": 1})).store
    for table in STEP_TABLES:
        same(read(kept, table, step_s=1), read(full, table))
    export(kept, "bands", tmp_path / "bands.parquet", step_s=1, sensors=["a"])
    same(pl.read_parquet(tmp_path / "bands.parquet"), read(full, "bands", sensors=["a"]))


@pytest.mark.parametrize(
    "table, step_s", [("days", 1), ("bands", 0), ("bands", 1.5), ("bands", "1")]
)
def test_a_bad_step_is_refused(kept, table, step_s):
    with pytest.raises(InputError, match="step_s is"):
        read(kept, table, step_s=step_s)


def test_only_step_tables_can_be_derived():
    with pytest.raises(InputError, match="'days' is none of the step tables"):
        site(["days"])


def test_the_setting_removes_the_files_and_brings_them_back(log, kept, tmp_path):
    store = shutil.copytree(kept, tmp_path / "store")
    assert replay(log, store, site(["bands", "motion"])).days_computed == 0
    assert in_files(store) == {"variation", "correlation", "network"} and verify(store).whole
    replay(log, store, site())
    assert in_files(store) == set(STEP_TABLES) and verify(store).whole
    assert_same_tables(kept, store)


def test_replay_does_not_compute_what_is_not_kept(log, tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "centred_means", None)
    monkeypatch.setattr(rows._Windows, "_correlation", None)
    replay(log, tmp_path, site(["bands", "correlation"]))
    assert in_files(tmp_path) == {"variation", "network", "motion"}


def test_files_outlive_their_samples_and_derived_rows_do_not(kept, lean, tmp_path):
    for source in (kept, lean):
        with StoreWriter(shutil.copytree(source, tmp_path / source.name)) as store:
            store.adopt_site(store.site.under(Site(retention_days={"samples": 1})))
            expire(store, date(2024, 6, 3))
            store.adopt_site(site(STEP_TABLES))
    for table in STEP_TABLES:
        same(read(tmp_path / "kept", table), read(kept, table))
        whole = read(kept, table, start=(MIDNIGHT + 100) * 10**6)  # half the longest scale
        same(read(tmp_path / "lean", table), whole)


def test_backup_and_forget_work_without_the_files(kept, lean, tmp_path):
    for source in (kept, lean):
        backup(source, tmp_path / source.name)
        forget(tmp_path / source.name, sensors="a", start=SECOND_DAY, yes=True)
    assert verify(tmp_path / "lean").whole and not in_files(tmp_path / "lean")
    assert_same_tables(tmp_path / "kept", tmp_path / "lean")


def test_rows_that_read_past_the_last_sample_wait_as_kept_ones_do(tmp_path, monkeypatch):
    stores = [StoreWriter(tmp_path / str(len(some)), site(some)) for some in ((), STEP_TABLES)]
    with stores[0], stores[1]:
        for store in stores:
            store.add(samples_of(cloudy(300, names="abd")))
        for until_s in (299, 340, 900):
            refresh_rows(stores[0], until_us=(NOON + until_s) * 10**6)
            with monkeypatch.context() as patch:
                patch.setattr(staging, "_load", None)
                refresh_rows(stores[1], until_us=(NOON + until_s) * 10**6)
            for table in STEP_TABLES:
                same(read(stores[1].path, table), read(stores[0].path, table))


def test_a_daemon_serves_what_it_does_not_keep(kept, tmp_path):
    end = "2024-06-02T00:05:00Z"
    with inside(tmp_path, site(STEP_TABLES)) as client:
        client.put(batch(LOG))
        eventually(lambda: client.latest()["network"])
        calls = client.client()
        calls.do_get(flight.Ticket("samples")).read_all()
        listed = {info.descriptor.path[0].decode() for info in calls.list_flights()}
        assert listed >= set(STEP_TABLES) and "bands" in client.get("/api/tables")[1]
        expected = read(kept, "variation", end=end, step_s=1)
        ticket = json.dumps({"table": "variation", "end": end, "step_s": 1})
        same(pl.DataFrame(calls.do_get(flight.Ticket(ticket)).read_all()), expected)
        status, text = client.get(f"/api/tables/variation?end={end}&step_s=1")
        assert status == 200 and [row["std"] for row in json.loads(text)] == list(expected["std"])
        assert client.get("/api/tables/variation?step_s=x")[0] == 400
    assert not in_files(tmp_path)
    assert_same_tables(kept, tmp_path, STEP_TABLES)
