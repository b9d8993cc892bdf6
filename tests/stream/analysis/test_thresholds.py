import datetime

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from heliostream.stream import InputError, read, replay, smoothing
from heliostream.stream.analysis.thresholds import scale_summary, thresholds
from heliostream.stream.simulate import Simulation
from heliostream.stream.site.site import Site
from heliostream.stream.store.store import Store
from support.stores import cloudy, saved

FIRST = datetime.date(2024, 6, 1)
SKY = Simulation(sensors=4, period_s=30, spread_m=800, cloud_cover=0.5)


@pytest.fixture(scope="module")
def wide():
    """Three simulated days, and an hour of a fourth."""
    days = [pl.DataFrame(SKY.day(FIRST + datetime.timedelta(day))) for day in range(4)]
    return pl.concat([*days[:3], days[3][1440:1560]])


@pytest.fixture(scope="module")
def store(wide, tmp_path_factory):
    folder = tmp_path_factory.mktemp("scales")
    site = SKY.site.under(Site(sensors={"ghi_04": {"tilt_deg": 20}}))
    replay(saved(wide, folder / "log.parquet"), folder / "store", site)
    return Store(folder / "store")


@pytest.mark.parametrize(
    ("r0", "expected"),
    [
        ([0.1, 0.6, 0.4, 0.5, 0.9], 16),
        ([0.7, 0.7, 0.7, 0.7, None], 2),
        ([0.1, 0.9, 0.9, 0.9, 0.49], None),
    ],
)
def test_the_threshold_is_where_r0_stays_at_a_half(r0, expected):
    pair = {"signal": "irradiance", "sensor_a": "a", "sensor_b": "b", "distance_m": 1.0}
    found = thresholds(pl.DataFrame({**pair, "scale_s": [2, 4, 8, 16, 32], "r0": r0}))
    assert found.row(0)[-2:] == (expected, "reached" if expected else "not reached")


def test_the_distribution_is_of_the_complete_days_alone(store):
    summary = scale_summary(store)
    assert summary.complete and len(summary.days) == 3
    rows = read(store, "scales", end=FIRST + datetime.timedelta(3)).filter(
        signal="irradiance", scale_s=240
    )
    [found] = summary.by_scale.filter(signal="irradiance", scale_s=240).to_dicts()
    r0 = rows["r0"].to_numpy()
    assert (found["count"], found["correlated"]) == (9, (r0 >= 0.5).mean())
    assert found["p50"] == pytest.approx(np.median(r0), abs=1e-3)
    expected = rows.group_by("distance_m").agg(pl.col("r0").mean()).sort("distance_m")
    spaced = summary.by_distance.filter(signal="irradiance", scale_s=240)
    assert_frame_equal(spaced.select("distance_m", "r0"), expected)


def test_an_incomplete_day_is_used_when_there_is_no_other(store):
    summary = scale_summary(store, days=store.days("scales")[-1:])
    assert not summary.complete and len(summary.thresholds) == 6
    assert summary.cv_check.is_empty()


def test_the_cv_of_a_sum_is_predicted_with_c_from_the_other_days(store):
    summary = scale_summary(store, sensors=["ghi_01", "ghi_02"])
    rows = read(store, "scales").filter(
        signal="irradiance", sensor_a="ghi_01", sensor_b="ghi_02", scale_s=1200
    )
    a, b, r0, mean_a, mean_b = (
        rows[:3].select("std_a", "std_b", "r0", "mean_a", "mean_b").to_numpy().T
    )
    c = np.array([np.delete(r0, day).mean() for day in range(3)])
    points = summary.cv_points.filter(scale_s=1200)
    for name, correlation in (("predicted", c), ("measured", r0), ("independent", 0)):
        expected = np.sqrt(a**2 + b**2 + 2 * correlation * a * b) / (mean_a + mean_b)
        assert points[name].to_numpy() == pytest.approx(expected)
    [above] = summary.cv_check.filter(side="above").to_dicts()
    assert 0 < above["error_predicted_pct"] < above["error_independent_pct"]


def test_smoothing_agrees_with_rolling_windows_of_the_sum_in_pandas(store, wide):
    names = ["ghi_01", "ghi_03"]
    found = smoothing(store.path, names, start=FIRST, end=FIRST + datetime.timedelta(1))
    light = wide[:2880].select(names).to_pandas()
    means, stds = light.rolling(20).mean()[::2], light.rolling(20).std(ddof=0)[::2]
    lit = (means > 20).all(axis=1)
    total = means.sum(axis=1)[lit]
    assert found.windows == lit.sum()
    assert found.cv_sum == pytest.approx((light.sum(axis=1).rolling(20).std(ddof=0) / total).mean())
    assert found.cv_single == pytest.approx((stds.sum(axis=1) / total).mean())
    assert found.cv_independent == pytest.approx(((stds**2).sum(axis=1) ** 0.5 / total).mean())

    both = light.sum(axis=1)
    band = both.rolling(4, center=True).mean() - both.rolling(8, center=True).mean()
    bright = np.flatnonzero(both.groupby(both.index // 2).transform("mean") > 40)
    by_day = slice(bright[0], bright[-1] + 1)
    expected = band[by_day].std(ddof=0) / both[by_day].mean()
    assert found.by_scale.filter(scale_s=240)["cv_sum"].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("sensors", "keys", "words"),
    [
        (["ghi_01"], {}, "needs 2 to"),
        (["ghi_01", "pv_power"], {}, "no pyranometer 'pv_power'; it has ghi_01"),
        (["ghi_01", "ghi_04"], {}, "face different ways"),
        (None, {"start": datetime.date(2030, 1, 1)}, "no samples on those days"),
    ],
)
def test_smoothing_names_a_mistake(store, sensors, keys, words):
    with pytest.raises(InputError, match=words):
        smoothing(store, sensors, **keys)


def test_replay_and_smoothing_give_one_cv_single_for_sensors_of_unequal_brightness(tmp_path):
    rows = cloudy(names="ab", missing=0).with_columns(pl.col("b") + 900)
    summary = replay(saved(rows, tmp_path / "log.parquet"), tmp_path / "store")
    assert summary.cv_single == pytest.approx(smoothing(tmp_path / "store").cv_single, rel=1e-6)
