from datetime import date

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from heliostream.stream import Site, read
from heliostream.stream.compute.refresh import refresh, refresh_days, refresh_history, refresh_rows
from heliostream.stream.store.compaction import compact, expire
from heliostream.stream.store.writer import StoreWriter
from heliostream.stream.tables import STEP_TABLES
from support.stores import MIDNIGHT, SHORT, assert_same_tables, cloudy, long, samples_of

START = MIDNIGHT - 450
DAYS = [date(2024, 6, 1), date(2024, 6, 2)]
SITE = Site(analysis=SHORT | {"hold_s": 2})
ROWS = long(cloudy(start=START, missing=0.3))


@pytest.fixture(scope="module")
def at_once(tmp_path_factory):
    with StoreWriter(tmp_path_factory.mktemp("at_once"), SITE) as store:
        store.add(samples_of(ROWS))
        refresh(store)
    return store.path


@settings(max_examples=12)
@given(st.permutations(range(6)), st.lists(st.integers(-50, 1200), min_size=6, max_size=6))
def test_samples_in_any_order_under_any_clock_end_as_the_same_tables(
    tmp_path_factory, at_once, order, clocks
):
    second = pl.col("time").dt.epoch("s") - START
    pieces = ROWS.with_columns(piece=second // 300 * 2 + (pl.col("sensor") == "b"))
    with StoreWriter(tmp_path_factory.mktemp("live"), SITE) as store:
        for piece, clock in zip(order, clocks, strict=True):
            store.add(samples_of(pieces.filter(piece=piece)))
            refresh_rows(store, until_us=(START + clock) * 10**6)
            compact(store, "bands", DAYS[clock % 2], fully=True)
        refresh_rows(store)
        refresh_days(store, DAYS)
        refresh_history(store)
    assert_same_tables(store.path, at_once)


def test_on_time_rows_are_appended_without_rewriting_a_file(tmp_path, at_once):
    second, parts = pl.col("time").dt.epoch("s") - START, set()
    with StoreWriter(tmp_path, SITE) as store:
        for first in range(0, 400, 50):
            store.add(samples_of(ROWS.filter(second.is_between(first, first + 49))))
            refresh_rows(store, until_us=(START + first + 45) * 10**6)
            assert parts < (parts := set(store.parts("bands", DAYS[0])))
    expected = read(at_once, "variation").filter(second < 395)
    assert_frame_equal(read(tmp_path, "variation"), expected, check_exact=True)


def test_work_that_was_stopped_or_whose_record_is_damaged_is_done_later(tmp_path, at_once):
    with StoreWriter(tmp_path, SITE) as store:
        store.add(samples_of(ROWS))
        refresh_rows(store, stop=lambda: True)
        assert store.stale.pending().spans_us
    (tmp_path / "stale.json").write_text("{")
    with StoreWriter(tmp_path) as store:
        refresh(store)
    assert_same_tables(tmp_path, at_once)
    assert not (tmp_path / "stale.json").exists()


def test_rows_outlive_their_expired_samples(tmp_path, at_once):
    last = ROWS["time"] == ROWS["time"].max()
    with StoreWriter(tmp_path, SITE.under(Site(retention_days={"samples": 1}))) as store:
        store.add(samples_of(ROWS.filter(~last)))
        refresh(store)
        assert expire(store, date(2024, 6, 3)) == [("samples", DAYS[0])]
        assert store.add(samples_of(ROWS)).added == last.sum()
        refresh(store)
        assert store.days("samples") == DAYS[1:]
    assert_same_tables(tmp_path, at_once, STEP_TABLES)
