"""Dated changes and events, from the site file to the tables. The light is simulated."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from polars.testing import assert_frame_equal

from heliostream.stream import Processor, Site, read, replay
from heliostream.stream.compute.refresh import refresh_days, refresh_history, refresh_rows
from heliostream.stream.daemon.view import LiveView
from heliostream.stream.store.writer import StoreWriter
from heliostream.stream.tables import STEP_TABLES, TABLES
from support.daemon import assert_equals_replay, batch, inside
from support.stores import NOON, SHORT, assert_same_tables, cloudy, long, samples_of, saved

DERIVED = [table for table in TABLES if table != "samples"]
PLACES = {"a": (45, 8), "b": (45.0002, 8.0002), "c": (45, 8.0004)}
time = pl.col("time")


def at(seconds):
    return datetime.fromtimestamp(NOON + seconds, UTC)


def site(events=(), stamps=None, **changes):
    sensors = {
        name: {"latitude": north, "longitude": east, "changes": changes.get(name)}
        for name, (north, east) in PLACES.items()
    }
    place = {"latitude": 45, "longitude": 8}
    return Site(analysis=SHORT, sensors=sensors, events=events, stamps=stamps, **place)


def replayed(folder, name, frame, site):
    return replay(saved(frame, folder / f"{name}.parquet"), folder / name, site).store


def test_a_dated_gain_and_clock_offset_undo_the_fault_and_move_no_stored_stamp(tmp_path):
    sound = long(cloudy())
    after = (pl.col("sensor") == "b") & (time >= at(400))
    faulty = sound.with_columns(
        time=pl.when(after).then(time + timedelta(seconds=7)).otherwise(time),
        value=pl.when(after).then(pl.col("value") / 2).otherwise("value"),
    )
    declared = site(b=[{"from": at(400), "gain": 2, "clock_offset_s": 7.2}])
    store = replayed(tmp_path, "faulty", faulty, declared)
    assert_same_tables(store, replayed(tmp_path, "sound", sound, site()), DERIVED)
    assert_frame_equal(read(store, "samples"), faulty.sort("time", "sensor"))


def test_an_excluded_span_is_as_if_never_logged_and_is_named(tmp_path):
    rows = long(cloudy())
    event = {"from": at(200), "to": at(300), "sensors": ["a"], "exclude": True}
    store = replayed(tmp_path, "all", rows, site([event]))
    rest = rows.filter((pl.col("sensor") != "a") | ~time.is_between(at(200), at(300), "left"))
    others = [table for table in DERIVED if table != "quality"]
    assert_same_tables(store, replayed(tmp_path, "rest", rest, site()), others)
    named = read(store, "quality").filter(reason="excluded").select("time", "end", "sensor")
    assert named.rows() == [(at(200), at(300), "a")]
    assert len(read(store, "samples")) == len(rows)


@pytest.mark.parametrize("move", [{"latitude": 45.001, "longitude": 8}, {"tilt_deg": 30}])
def test_no_window_or_band_reads_across_a_move(tmp_path, move):
    wide = cloudy(missing=0).with_columns(a=pl.when(time < at(450)).then(100.0).otherwise(900.0))
    store = replayed(tmp_path, "moved", wide, site(a=[{"from": at(450), **move}]))
    for table in ("variation", "bands"):
        means = read(store, table).filter(sensor="a")["mean"]
        assert set(means.round(6)) == {100, 900}
    paired = read(store, "correlation").filter(time > at(450), sensor_a="a")
    assert paired.is_empty() == ("tilt_deg" in move)
    assert read(store, "minutes").filter(sensor="a")["count"].sum() == 900


def test_only_the_days_that_a_change_touches_are_computed_again(tmp_path):
    day = 86_400
    rows = pl.concat(cloudy(300, NOON + number * day, seed=number) for number in range(4))
    store = replayed(tmp_path, "edited", rows, site())
    event = {"from": at(day), "to": at(day + 90), "exclude": True}
    gain = {"from": at(2 * day + 100), "gain": 1.1}
    move = {"from": at(3 * day + 100), "latitude": 45.001, "longitude": 8}
    edits = [
        (site([event]), 1),
        (site([event], a=[gain]), 2),
        (site([event], a=[gain, move], b=[{"from": at(0), "note": "swapped"}]), 1),
    ]
    for edited, days in edits:
        assert replay(tmp_path / "edited.parquet", store, edited).days_computed == days
    assert_same_tables(store, replayed(tmp_path, "fresh", rows, edits[-1][0]))


@pytest.mark.parametrize("stamps", [None, "end"])
def test_live_rows_equal_those_of_a_replay(tmp_path, stamps):
    rows = long(cloudy())
    wobble_us = np.random.default_rng(0).integers(-150_000, 150_000, len(rows))
    rows = rows.with_columns(time + pl.Series(wobble_us).cast(pl.Duration("us"))).sort("time")
    changed = site(
        [{"from": at(100), "to": at(130), "exclude": True, "sensors": ["c"]}],
        stamps,
        a=[{"from": at(300), "clock_offset_s": 25}, {"from": at(600), "clock_offset_s": -12}],
        b=[{"from": at(455.5), "latitude": 45.0004, "longitude": 8, "gain": 1.1}],
    )
    whole = replayed(tmp_path, "whole", rows, changed)
    processor, results = Processor(changed), []
    with StoreWriter(tmp_path / "live", changed) as live:
        for piece in rows.iter_slices(230):
            results.append(processor.push(piece.to_arrow()))
            live.add(samples_of(piece))
            refresh_rows(live, until_us=piece["time"].dt.epoch("us")[-1])
        refresh_rows(live)
        refresh_days(live, live.days("samples"))
        refresh_history(live)
    assert_same_tables(tmp_path / "live", whole)
    results.append(processor.finish())
    for table in STEP_TABLES:
        found = pl.DataFrame(pa.concat_tables(result[table] for result in results))
        assert_frame_equal(found, read(whole, table), check_row_order=False, check_exact=True)


def test_the_live_view_shows_a_sensor_as_it_now_is(tmp_path):
    changed = site(a=[{"from": at(5), "gain": 2, "tilt_deg": 20, "clock_offset_s": 3}])
    rows = cloudy(10, missing=0)
    with StoreWriter(tmp_path, changed) as store:
        view = LiveView(store, 5)
        view.observe(samples_of(rows))
        seen = view.snapshot()
    assert seen.site.sensor("a").plane == "tilted"
    assert seen.sensors["value"].tolist() == [2 * rows["a"][-1], rows["b"][-1], rows["c"][-1]]
    assert (seen.sensors["time_us"] // 10**6 - NOON).tolist() == [6, 9, 9]


def test_a_daemon_with_changes_across_midnight_ends_with_the_tables_of_a_replay(tmp_path):
    rows, midnight = cloudy(600, NOON + 42_900), 43_200
    changed = site(
        [{"from": at(midnight + 100), "to": at(midnight + 160), "exclude": True}],
        "end",
        a=[{"from": at(midnight - 200), "clock_offset_s": 40, "gain": 1.1}],
        b=[{"from": at(midnight + 20), "latitude": 45.0004, "longitude": 8}],
    )
    with inside(tmp_path / "live", changed) as client:
        for piece in rows.iter_slices(50):
            client.put(batch(piece))
        shown = {sensor["sensor"]: sensor for sensor in client.latest()["sensors"]}
    assert shown["b"]["latitude"] == 45.0004
    assert_equals_replay(tmp_path / "live", rows, site=changed)
