import itertools
from datetime import UTC, datetime
from functools import cache

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from heliostream.kernels import pair_cv
from heliostream.stream import InputError, Processor, Site, read, replay
from support.restated import Restated, assert_tables_follow_definitions
from support.stores import NOON, SHORT, cloudy, long, saved

PLACED = {
    name: {"latitude": 45 + north * 2e-4, "longitude": 8 + east * 2e-4}
    for name, east, north in (("a", 0, 0), ("b", 1, 1), ("c", 2, 0))
}
KEYS = ("time", "sensor", "sensor_a", "sensor_b", "scale_s")


def site(**analysis):
    return Site(analysis=SHORT | analysis, sensors=PLACED)


def gather(results):
    tables = {}
    for name in results[0]:
        frame = pl.DataFrame(pa.concat_tables([result[name] for result in results]))
        tables[name] = frame.sort([key for key in KEYS if key in frame.columns])
    return tables


def process(frame, site, cuts=()):
    processor = Processor(site)
    edges = [0, *sorted(cuts), len(frame)]
    pieces = [frame[first:stop].to_arrow() for first, stop in itertools.pairwise(edges)]
    return gather([*map(processor.push, pieces), processor.finish()])


@cache
def whole(step_s):
    return process(cloudy(), site(step_s=step_s))


def assert_same(first, second):
    assert all(len(rows) for rows in first.values())
    for name in first:
        assert_frame_equal(first[name], second[name], check_exact=True)


@pytest.mark.parametrize("step_s", [1, 7, 10])
def test_tables_agree_with_a_numpy_restatement(step_s):
    restated = Restated(cloudy(), window=60, max_lag=8, scales=SHORT["scales_s"])
    assert_tables_follow_definitions(whole(step_s), restated, step=step_s)


@given(st.lists(st.floats(0, 1), max_size=12), st.booleans(), st.sampled_from([1, 7, 10]))
def test_any_cutting_into_long_or_wide_batches_gives_the_same_bits(shares, as_long, step_s):
    frame = long(cloudy()) if as_long else cloudy()
    cuts = [int(share * len(frame)) for share in shares]
    assert_same(process(frame, site(step_s=step_s), cuts), whole(step_s))


@settings(max_examples=20)
@given(st.integers(1, 500), st.sampled_from([1, 7, 10]))
def test_any_starting_point_gives_the_same_bits_once_windows_are_full(skipped, step_s):
    later = process(cloudy()[skipped:], site(step_s=step_s))
    full = pl.col("time").dt.epoch("s") >= NOON + skipped + 100
    assert_same(
        *(
            {name: rows.filter(full) for name, rows in tables.items()}
            for tables in (later, whole(step_s))
        )
    )


def test_one_row_at_a_time_gives_what_replay_stores(tmp_path):
    replay(saved(cloudy(), tmp_path / "in.parquet"), tmp_path / "store", site())
    rows = process(cloudy(), site(), range(900))
    assert_same(rows, {name: read(tmp_path / "store", name) for name in rows})


def test_rows_come_out_as_soon_as_the_allowance_has_passed():
    processor = Processor(site(), allowance_s=3)
    first = gather([processor.push(cloudy()[:304].to_arrow())])
    second = gather([processor.push(cloudy()[304:305].to_arrow())])
    assert first["variation"]["time"].dt.epoch("s").max() == NOON + 290
    assert set(second["variation"]["time"].dt.epoch("s")) == {NOON + 300}
    assert second["bands"].filter(scale_s=200)["time"].dt.epoch("s").max() == NOON + 200


def test_cv_sum_is_pair_cv_with_r0_on_full_windows():
    tables = process(cloudy(missing=0), site())
    full = tables["variation"].filter(count=60)
    rows = tables["correlation"]
    for side in "ab":
        own = full.select("time", pl.col("sensor", "mean", "std").name.suffix(f"_{side}"))
        rows = rows.join(own, on=["time", f"sensor_{side}"])
    moments = [rows[name].to_numpy() for name in ("mean_a", "std_a", "mean_b", "std_b")]
    assert len(rows) > 200
    np.testing.assert_allclose(rows["cv_sum"], pair_cv(*moments, rows["r0"].to_numpy()), rtol=1e-9)
    np.testing.assert_allclose(rows["cv_sum_independent"], pair_cv(*moments), rtol=1e-9)


@pytest.mark.parametrize("spike", [1e10, float("inf"), 3e38])
def test_a_spike_is_left_out_and_touches_no_window(spike):
    at = pl.int_range(900) == 300
    frames = [
        cloudy().with_columns(a=pl.when(at).then(value).otherwise("a")) for value in (spike, None)
    ]
    assert_same(*(process(frame, site()) for frame in frames))


def test_a_stuck_sensor_has_cv_zero_and_no_correlation():
    stuck = cloudy().with_columns(a=pl.when(pl.int_range(900) < 300).then("a").otherwise(612.3))
    late = pl.col("time").dt.epoch("s") > NOON + 400
    tables = process(stuck, site())
    assert set(tables["variation"].filter(late, sensor="a")["cv"]) == {0.0}
    pairs = tables["correlation"].filter(late, sensor_a="a")
    assert set(pairs.select("r0", "r_peak", "lag_s").rows()) == {(None, None, None)}
    assert pairs["cv_sum"].min() > 0


def test_night_keeps_its_negative_readings_and_has_no_cv_or_correlation():
    tables = process(cloudy().with_columns((pl.exclude("time") - 700) / 300), site())
    assert tables["variation"]["mean"].min() < 0
    assert set(tables["variation"]["cv"]) == set(tables["network"]["cv"]) == {None}
    assert tables["correlation"].is_empty()


@pytest.mark.parametrize("year", [1970, 2025, 2200])
def test_one_row_with_a_wrong_clock_makes_no_other_row_late(year):
    wrong = cloudy()[:1].with_columns(time=pl.lit(datetime(year, 1, 1, tzinfo=UTC)))
    frame = pl.concat([cloudy()[:400], wrong, cloudy()[400:]])
    assert_same(process(frame, site(), [400, 401, 500, 600]), whole(10))


def test_a_late_sample_is_counted():
    processor = Processor(site())
    processor.push(cloudy()[100:].to_arrow())
    processor.push(cloudy(missing=0)[:10].to_arrow())
    assert processor.late == 30


def test_the_period_is_taken_from_slower_data():
    tables = process(cloudy(3 * 3600, period_s=60, missing=0), Site(), range(0, 180, 7))
    assert tables["variation"]["count"].max() == 10
    assert sorted(set(tables["bands"]["scale_s"]))[:4] == [120, 240, 480, 600]
    assert tables["correlation"].filter(sensor_a="a", sensor_b="b")["lag_s"].median() == 120


def test_tilted_sensors_and_other_roles_stay_out_of_the_horizontal_network():
    sensors = {"[cd]*": {"plane": "tilted"}, "e": {"role": "power"}}
    tables = process(cloudy(names="abcde"), Site(analysis=SHORT, sensors=sensors))
    assert set(tables["correlation"].select("sensor_a", "sensor_b").rows()) == {
        ("a", "b"),
        ("c", "d"),
    }
    assert set(tables["variation"]["sensor"]) == set("abcd")
    assert tables["network"]["sensors"].max() == 2


def test_a_large_network_with_scattered_gaps_still_has_a_network_cv():
    frame = cloudy(200, names=[f"s{index:02}" for index in range(40)], missing=0.05)
    row = process(frame, Site(analysis=SHORT))["network"].row(5, named=True)
    window = frame.filter(pl.col("time") <= row["time"]).tail(60).drop("time").to_numpy()
    total = np.where(np.isnan(window), np.nanmean(window, axis=0), window).sum(axis=1)
    assert row["cv"] == pytest.approx(total.std() / total.mean(), rel=1e-9)


def test_pushing_after_the_end_is_refused():
    processor = Processor()
    assert all(len(rows) == 0 for rows in processor.finish().values())
    with pytest.raises(InputError, match="has finished"):
        processor.push(cloudy().to_arrow())
