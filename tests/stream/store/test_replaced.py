import polars as pl
from polars.testing import assert_frame_equal

from heliostream.stream import Site, read, replay
from support.stores import SHORT, cloudy, long, saved, snapshot


def test_replaying_the_kept_file_undoes_a_clock_that_stepped_back(tmp_path):
    good, store = cloudy(300, missing=0), tmp_path / "store"
    wrong = good.tail(40).with_columns(pl.col("a", "b") + 100)
    replay(saved(good, tmp_path / "good.parquet"), store, Site(analysis=SHORT))
    assert replay(saved(wrong, tmp_path / "wrong.parquet"), store).conflicts == 80
    (kept,) = store.glob("aside/replaced/*")
    assert_frame_equal(pl.read_parquet(kept).sort("time", "sensor"), long(good.tail(40).drop("c")))
    replay(kept, store)
    assert_frame_equal(read(store, "samples"), long(good))


def test_a_value_replaced_within_one_input_is_kept_once(tmp_path):
    good, store = cloudy(100, missing=0), tmp_path / "store"
    log = saved(
        pl.concat([good, good.tail(5).with_columns(pl.col("a") + 1)]), tmp_path / "l.parquet"
    )
    replay(log, store, Site(analysis=SHORT))
    (kept,) = store.glob("aside/replaced/*")
    assert pl.read_parquet(kept)["value"].to_list() == good["a"].tail(5).to_list()
    before = snapshot(store)
    replay(log, store)
    assert snapshot(store) == before
