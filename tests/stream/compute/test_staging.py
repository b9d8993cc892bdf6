"""Names with few samples, beside a simulated network."""

import time
import tracemalloc

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

from heliostream.stream import Site, read
from heliostream.stream.compute import history, staging
from heliostream.stream.compute.refresh import refresh, refresh_days, refresh_history, refresh_rows
from heliostream.stream.daily import prepared
from heliostream.stream.store.writer import StoreWriter
from heliostream.stream.tables import TABLES
from support.stores import NOON, SHORT, assert_same_tables, cloudy, long, samples_of


def strays(names, samples, apart_s=1, start=NOON + 400, prefix="stray"):
    name, index = np.divmod(np.arange(names * samples), samples)
    time = pl.Series((start + name % 50 + index * apart_s) * 10**6).cast(pl.Datetime("us", "UTC"))
    sensor = [f"{prefix}{each}" for each in name]
    return pl.DataFrame({"time": time, "sensor": sensor, "value": 300.0 + (name + index**2) % 97})


def computed(path, site, rows, *, live=False):
    with StoreWriter(path, site) as store:
        store.add(samples_of(rows.sort("time")))
        if live:
            for clock in (NOON + 420, NOON + 700):
                refresh_rows(store, until_us=clock * 10**6)
            refresh_rows(store)
            refresh_days(store, store.days("samples"))
            refresh_history(store)
        else:
            refresh(store)
    return path


def test_sparse_sensors_give_the_tables_of_whole_rows(tmp_path, monkeypatch):
    places = {
        name: {"latitude": 48.0, "longitude": 11.0 + at / 500} for at, name in enumerate("abc")
    }
    site = Site(analysis=SHORT | {"period_s": 1}, sensors=places | {"ten0": {"role": "power"}})
    few = [strays(2, 1), strays(3, 10, prefix="ten"), strays(2, 12, 60, prefix="slow")]
    rows = pl.concat([long(cloudy(1800)), *few, strays(2, 170, prefix="gone")])
    plain = computed(tmp_path / "plain", site, rows)
    assert {"ten1", "gone0"} <= set(read(plain, "bands")["sensor"])
    assert "gone0" in read(plain, "correlation")["sensor_b"]
    monkeypatch.setattr(prepared, "_CHUNK_CELLS", 5000)
    monkeypatch.setattr(history, "_MOST_BLANK", 0)
    monkeypatch.setattr(staging, "_sparse", lambda samples, *_: np.array(samples) < 200)
    for live in (False, True):
        assert_same_tables(computed(tmp_path / str(live), site, rows, live=live), plain, TABLES)


def test_a_step_takes_little_memory_and_time_for_19_000_brief_names(tmp_path):
    network = long(cloudy())
    alone = read(computed(tmp_path / "alone", Site(), network), "correlation")
    with StoreWriter(tmp_path / "store", Site(analysis={"period_s": 1})) as store:
        store.add(
            samples_of(
                pl.concat([network, strays(15_000, 1), strays(4000, 10, prefix="ten")]).sort("time")
            )
        )
        tracemalloc.start()
        began = time.process_time()
        refresh_rows(store, until_us=(NOON + 900) * 10**6)
        peak, took_s = tracemalloc.get_traced_memory()[1], time.process_time() - began
        tracemalloc.stop()
    assert peak < 200e6  # whole rows take 1.7 GB
    assert took_s < 60
    assert_frame_equal(
        read(store.path, "correlation"), alone.filter(pl.col("time").dt.epoch("s") < NOON + 900)
    )


def test_closing_a_day_takes_little_memory_and_time_for_brief_names_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(staging, "_IN_MEMORY_BYTES", 2**40)  # a mapped file is not traced
    with StoreWriter(tmp_path, Site(analysis={"period_s": 1})) as store:
        store.add(samples_of(strays(1000, 2).sort("time")))
        tracemalloc.start()
        began = time.process_time()
        refresh(store)
        peak, took_s = tracemalloc.get_traced_memory()[1], time.process_time() - began
        tracemalloc.stop()
    assert peak < 250e6  # whole rows take 780 MB
    assert took_s < 120
    assert read(tmp_path, "days")["valid_slots"].to_list() == [2] * 1000
    assert read(tmp_path, "health")["state"].to_list() == ["too few days"] * 1000
