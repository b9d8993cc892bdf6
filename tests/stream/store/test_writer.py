import itertools
import json
import threading
from contextlib import closing
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from heliostream.stream import InputError, Site, read
from heliostream.stream.store import disk, intake, merging
from heliostream.stream.store.compaction import compact
from heliostream.stream.store.store import Store
from heliostream.stream.store.writer import StoreWriter
from support.sinks import rows_of
from support.stores import MIDNIGHT, NOON, cloudy, long, samples_of

DAY = date(2024, 6, 1)
ROWS = st.tuples(st.integers(-25, 25), st.sampled_from("abc"), st.sampled_from([1.0, 2.0]))


def frame_of(rows):
    frame = pl.DataFrame(rows, schema=["time", "sensor", "value"], orient="row")
    return frame.with_columns(((pl.col("time") + MIDNIGHT) * 10**6).cast(pl.Datetime("us", "UTC")))


@given(
    st.lists(
        st.lists(st.lists(ROWS, min_size=1, max_size=30), min_size=1, max_size=3),
        min_size=1,
        max_size=3,
    )
)
def test_the_store_holds_what_a_dict_would_however_parts_are_cut(tmp_path_factory, commits):
    expected = {}
    with pytest.MonkeyPatch.context() as patch, StoreWriter(tmp_path_factory.mktemp("s")) as store:
        for module in (intake, merging):
            patch.setattr(module, "PART_ROWS", 16)
        for batches in commits:
            before = dict(expected)
            with closing(intake.Intake(store)) as taking:
                for rows in batches:
                    taking.put(samples_of(frame_of(rows)))
                    expected.update({(second, name): value for second, name, value in rows})
                change = store.commit(taking)
            assert change.added == len(expected) - len(before)
            assert change.added + change.duplicates + change.conflicts == sum(map(len, batches))
            assert (change.span_us is None) == (expected == before)
        rows = frame_of([(*key, value) for key, value in sorted(expected.items())])
        assert_frame_equal(read(store, "samples"), rows)
        parts = [part for day in store.days("samples") for part in store.parts("samples", day)]
        assert all(a.end_us <= b.start_us for a, b in itertools.pairwise(parts))
        assert not list(store.work.iterdir())


def test_a_part_read_in_pieces_gives_its_samples_in_order(tmp_path, monkeypatch):
    monkeypatch.setattr("heliostream.stream.store.parts._PIECE_ROWS", 7)
    rows = long(cloudy(30, missing=0.2))
    with StoreWriter(tmp_path) as store:
        store.add(samples_of(rows))
        with store.opened("samples", DAY) as (part,):
            pieces = [rows_of(piece) for piece in part.pieces()]
    assert max(map(len, pieces)) == 7
    assert [row for piece in pieces for row in piece] == sorted(rows_of(samples_of(rows)))


def test_a_second_writer_is_refused_until_the_first_closes(tmp_path):
    with StoreWriter(tmp_path) as store:
        store.add(samples_of(cloudy(10)))
        with pytest.raises(InputError, match="another writer"):
            StoreWriter(tmp_path)
    StoreWriter(tmp_path).close()


@pytest.mark.parametrize("exchange", [True, False])
def test_a_reader_sees_each_row_once_while_files_are_merged(tmp_path, monkeypatch, exchange):
    if not exchange:
        monkeypatch.setattr(disk, "exchange", lambda *_: False)
    frame, seen, done = cloudy(200, missing=0), [], threading.Event()

    def watch():
        while not done.is_set():
            rows = read(tmp_path, "samples")
            seen.append((len(rows), rows.n_unique(["time", "sensor"])))

    with StoreWriter(tmp_path) as store:
        store.add(samples_of(frame[:2]))
        reader = threading.Thread(target=watch)
        reader.start()
        for first in range(2, 200, 2):
            store.add(samples_of(frame[first : first + 2]))
            compact(store, "samples", DAY)
        assert reader.is_alive()
        done.set()
        reader.join()
        assert len(store.parts("samples", DAY)) < 16
        compact(store, "samples", DAY, fully=True)
        assert len(store.parts("samples", DAY)) == 1
    assert seen == sorted(seen)
    assert all(rows == distinct for rows, distinct in seen)
    assert_frame_equal(read(tmp_path, "samples"), long(frame))


def test_a_partition_left_parked_by_a_kill_is_put_back(tmp_path):
    with StoreWriter(tmp_path) as store:
        store.add(samples_of(cloudy(10)))
    store.work.mkdir()
    store.partition("samples", DAY).rename(store.work / f"parked.samples.date={DAY}")
    StoreWriter(tmp_path).close()
    assert_frame_equal(read(tmp_path, "samples"), long(cloudy(10)))


def test_days_cannot_be_cut_anew_but_an_equal_zone_is_taken(tmp_path):
    with StoreWriter(tmp_path, Site(timezone="-10:00")) as store:
        store.add(samples_of(cloudy(10)))
    StoreWriter(tmp_path, Site(timezone="Pacific/Honolulu")).close()
    with pytest.raises(InputError, match="follow -10:00, not UTC"):
        StoreWriter(tmp_path, Site(timezone="UTC"))


def test_a_newer_format_a_damaged_file_and_a_wrong_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="is not a store"):
        Store(tmp_path)
    with StoreWriter(tmp_path) as store:
        store.add(samples_of(cloudy(10)))
    (part,) = tmp_path.rglob("*.parquet")
    part.write_bytes(part.read_bytes()[:-9])
    with pytest.raises(InputError, match=f"{part.name} is damaged"):
        read(tmp_path, "samples")
    (tmp_path / "store.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(InputError, match="format 99"):
        Store(tmp_path)


def test_read_picks_by_time_on_the_sites_clock_by_sensor_and_by_column(tmp_path):
    with StoreWriter(tmp_path, Site(timezone="+02:00")) as store:
        store.add(samples_of(cloudy(100, missing=0)))
    rows = read(
        tmp_path, "samples", start="2024-06-01T14:00:10", end=(NOON + 20) * 10**6, sensors="b"
    )
    assert rows["value"].to_list() == cloudy(100, missing=0)["b"][10:20].to_list()
    assert read(tmp_path, "samples", end=DAY, columns=["value"]).shape == (0, 1)
    with pytest.raises(InputError, match="no table 'sample'"):
        read(tmp_path, "sample")


@given(st.integers(-40 * 24, 40 * 24), st.integers(1, 40 * 24), st.integers(-1, 1))
def test_days_are_those_that_a_short_or_a_long_range_touches(tmp_path_factory, hour, hours, nudge):
    zone = ZoneInfo("Europe/Berlin")
    held = [date(2024, 10, 27) + timedelta(days=number) for number in range(-30, 30, 3)]
    with StoreWriter(tmp_path_factory.mktemp("s"), Site(timezone=zone.key)) as store:
        store.register(zone.key, (), {})
        for day in held:
            store.partition("days", day).mkdir(parents=True)

    def midnight_us(day):
        return int(datetime.combine(day, time(), zone).timestamp()) * 10**6

    start_us = midnight_us(date(2024, 10, 27)) + hour * 3_600_000_000 + nudge
    end_us = start_us + hours * 3_600_000_000
    assert store.days("days", start_us, end_us) == [
        day
        for day in held
        if midnight_us(day) < end_us and start_us < midnight_us(day + timedelta(days=1))
    ]
