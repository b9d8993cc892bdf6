from dataclasses import astuple

import numpy as np
import pytest

from heliostream.kernels import cross_correlation, rolling_cv
from heliostream.kernels.clouds.motion import STATUSES, cloud_motion
from support.skies import degrees_off, fronts, frozen_field, square_grid

TRIANGLE = np.array([[0.0, 0.0], [100.0, 0.0], [0.0, 100.0]])
SCATTERED = np.random.default_rng(3).uniform(0, 500, (12, 2))


def measured(values):
    found = cross_correlation(values, 600, step=60, max_lag=120)
    arrays = {name: getattr(found, name) for name in ("r0", "r_peak", "lag", "at_edge")}
    return {"pairs": found.pairs, "cv": rolling_cv(values, 600)[:, found.end], **arrays}


def motion_of(values, xy_m):
    return cloud_motion(xy_m, **measured(values), max_lag=120)


def statuses(motion):
    return {STATUSES[status] for status in motion.status}


def assert_median_near(motion, speed_ms, from_deg, share=0.05, degrees=5):
    assert (motion.status == 0).mean() > 0.7
    assert np.nanmedian(motion.speed) == pytest.approx(speed_ms, rel=share)
    assert abs(np.nanmedian(degrees_off(motion.from_deg, from_deg))) < degrees


@pytest.mark.parametrize("xy_m", [TRIANGLE, square_grid(3, 100), 4 * SCATTERED])
@pytest.mark.parametrize(("speed_ms", "from_deg"), [(7, 0), (12, 90), (25, 217)])
def test_straight_fronts_give_the_velocity_that_delayed_them(xy_m, speed_ms, from_deg):
    motion = motion_of(fronts(xy_m, speed_ms, from_deg), xy_m)
    assert_median_near(motion, speed_ms, from_deg, share=0.01, degrees=1)


@pytest.mark.parametrize("xy_m", [square_grid(3, 100), square_grid(4, 50), SCATTERED])
@pytest.mark.parametrize(("speed_ms", "from_deg"), [(3, 110), (10, 270), (25, 33)])
def test_a_frozen_field_gives_the_velocity_that_slid_it(xy_m, speed_ms, from_deg):
    motion = motion_of(frozen_field(xy_m, speed_ms, from_deg), xy_m)
    assert_median_near(motion, speed_ms, from_deg)


def test_long_clouds_that_travel_aslant_give_the_wind_and_not_the_normal_of_their_edges():
    xy_m = square_grid(4, 50)
    inputs = measured(frozen_field(xy_m, 15, 230, blur=(6, 12)))
    apart_m = np.diff(xy_m[inputs["pairs"]], axis=1)[:, 0]
    slowness = np.linalg.lstsq(apart_m, np.median(inputs["lag"], axis=1))[0]
    assert abs(degrees_off(np.degrees(np.arctan2(*-slowness)), 230)) > 20
    assert_median_near(cloud_motion(xy_m, **inputs, max_lag=120), 15, 230)


def test_rows_too_far_apart_to_share_a_cloud_give_the_wind_along_them():
    xy_m = square_grid(3, 400)
    assert_median_near(motion_of(frozen_field(xy_m, 20, 90), xy_m), 20, 90)


def test_a_sensor_whose_clock_is_40_s_off_is_outvoted():
    values = fronts(SCATTERED, 10, 300)
    values[4] = np.roll(values[4], 40)
    motion = motion_of(values, SCATTERED)
    assert_median_near(motion, 10, 300, share=0.02, degrees=2)
    assert np.median(motion.pairs) < 66


def test_a_peak_at_the_edge_of_the_search_gives_no_lag():
    inputs = measured(fronts(TRIANGLE, 10, 300))
    inputs["at_edge"] = np.ones_like(inputs["at_edge"])
    assert statuses(cloud_motion(TRIANGLE, **inputs, max_lag=120)) == {"no consistent motion"}


NOISE = np.random.default_rng(0).normal(size=(12, 1800))
LINE = np.arange(5.0)[:, None] * [60, 80]


@pytest.mark.parametrize(
    ("values", "xy_m", "status"),
    [
        (800 + NOISE, SCATTERED, "clear or even sky"),
        (60 + 0.05 * np.arange(1800) + 0.5 * NOISE, SCATTERED, "clear or even sky"),
        (np.full((3, 1800), 500.0), TRIANGLE, "clear or even sky"),
        (fronts(0 * SCATTERED, 10, 0) + NOISE, SCATTERED, "clear or even sky"),
        (fronts(LINE, 10, 30), LINE, "sensors in a line"),
        (fronts(TRIANGLE[:2], 10, 90), TRIANGLE[:2], "too few pairs"),
        (fronts(TRIANGLE, 10, 90), 0 * TRIANGLE, "too few pairs"),
        (
            np.vstack([fronts(TRIANGLE[:1], 10, 0, seed=seed) for seed in range(12)]),
            SCATTERED,
            "no consistent motion",
        ),
    ],
    ids=["noon", "dawn", "flat", "in step", "line", "two", "one spot", "unrelated"],
)
def test_without_a_motion_the_status_says_why_and_there_is_no_number(values, xy_m, status):
    motion = motion_of(values, xy_m)
    assert statuses(motion) == {status}
    assert np.isnan(astuple(motion)[:4]).all()


def test_a_window_is_the_same_bit_for_bit_alone_and_without_its_idle_sensors():
    values = frozen_field(SCATTERED, 8, 140, seconds=1500)
    values[2] = np.nan
    values[9] = 400.0
    xy_m = SCATTERED.copy()
    xy_m[5] = np.nan
    inputs = measured(values)
    whole = np.array(astuple(cloud_motion(xy_m, **inputs, max_lag=120)))
    assert (whole[-1] == 0).any()

    kept = np.setdiff1d(np.arange(12), [2, 5, 9])
    active = np.isin(inputs["pairs"], kept).all(axis=1)
    for window in range(whole.shape[1]):
        alone = cloud_motion(
            xy_m[kept],
            np.searchsorted(kept, inputs["pairs"][active]),
            cv=inputs["cv"][kept][:, [window]],
            max_lag=120,
            **{key: inputs[key][active][:, [window]] for key in ("r0", "r_peak", "lag", "at_edge")},
        )
        np.testing.assert_array_equal(np.array(astuple(alone))[:, 0], whole[:, window])


def test_arrays_that_do_not_match_are_refused():
    inputs = measured(fronts(TRIANGLE, 10, 300))
    with pytest.raises(ValueError, match="a row for each sensor"):
        cloud_motion(TRIANGLE[:2], **inputs, max_lag=120)
    with pytest.raises(ValueError, match="pairs, windows"):
        cloud_motion(TRIANGLE, **{**inputs, "lag": inputs["lag"].T}, max_lag=120)
