import numpy as np
import pytest

from heliostream.kernels.clouds.kriging import apply_taps
from heliostream.stream.engine.forecast import Forecaster, choose_taps
from support.skies import fronts, square_grid

# From west to east, 10, 30 and 60 s apart at 10 m/s; then one far to the side, and one unplaced.
ROW = np.array([[0, 0], [100, 0], [300, 0], [600, 0], [600, 2000], [np.nan, np.nan]])


def steered(xy_m=ROW, period_s=1):
    forecaster = Forecaster(xy_m, period_s)
    forecaster.steer(10.0, 270.0)
    return forecaster


def shadow(age_s):
    """900 W/m2, and 300 in a shadow that reached the first sensor `age_s` ago."""
    seconds = np.arange(-299, 1) - np.nan_to_num(ROW[:, :1]) / 10
    return np.where(seconds >= -age_s, 300.0, 900.0)


def test_a_shadow_is_announced_at_the_horizon_at_which_it_will_have_arrived():
    in_10_s, in_30_s, in_60_s = steered().predict(shadow(15))[3]  # it arrives in 45 s
    assert np.isnan(in_10_s) or in_10_s > 850
    assert in_30_s > 800
    assert in_60_s < 450


def test_a_steady_sky_is_forecast_unchanged():
    forecasts = steered().predict(np.full((6, 300), 700.0))
    np.testing.assert_allclose(forecasts[3], 700.0)


def test_an_upwind_sensor_that_reads_2_percent_high_is_not_taken_for_a_ramp():
    values = np.full((6, 300), 700.0)
    values[:3] *= 1.02
    np.testing.assert_allclose(steered().predict(values)[3], 700.0)


def test_there_is_no_forecast_without_an_upwind_sensor_or_a_position():
    known = np.isfinite(steered().predict(shadow(15))).any(axis=1)
    assert known.tolist() == [False, True, True, True, False, False]


def test_there_is_no_forecast_before_a_motion_or_after_it_is_lost():
    assert np.isnan(Forecaster(ROW).predict(shadow(15))).all()
    forecaster = steered()
    forecaster.steer(None, None)
    assert np.isnan(forecaster.predict(shadow(15))).all()


@pytest.mark.parametrize("silent", [slice(0, 3), slice(3, 4)], ids=["upwind", "itself"])
def test_there_is_no_forecast_from_silent_sensors(silent):
    values = shadow(15)
    values[silent] = np.nan
    assert np.isnan(steered().predict(values)[3]).all()


def test_a_history_that_is_short_or_empty_is_no_error():
    assert np.isfinite(steered().predict(shadow(15)[:, -2:])[1, 0])
    assert np.isnan(steered().predict(np.empty((6, 0)))).all()


def test_a_horizon_that_is_no_whole_number_of_slots_is_left_out():
    forecasts = steered(period_s=15).predict(shadow(15)[:, 14::15])
    assert np.isfinite(forecasts[3]).tolist() == [False, True, True]


def test_a_stretch_of_forecasts_equals_the_live_ones_and_ignores_later_samples():
    xy_m = square_grid(4, 120)
    values = fronts(xy_m, 10, 260, seconds=700)
    values[np.random.default_rng(0).random(values.shape) < 0.05] = np.nan
    speeds, bearings, starts = np.array([9.0, 11.0]), np.array([250.0, 275.0]), np.array([200, 400])
    taps = choose_taps(xy_m, speeds, bearings, 1)
    stretch = apply_taps(values, taps, starts, starts + 200)
    assert np.isfinite(stretch).mean() > 0.4

    forecaster = Forecaster(xy_m)
    for now in range(200, 599, 19):
        forecaster.steer(speeds[now // 400], bearings[now // 400])
        live = forecaster.predict(values[:, : now + 1])
        np.testing.assert_allclose(stretch[:, :, now - 200], live, rtol=1e-10)

        changed = values.copy()
        changed[:, now + 1 :] = 5.0
        again = apply_taps(changed, taps, starts, starts + 200)
        np.testing.assert_array_equal(again[:, :, : now - 199], stretch[:, :, : now - 199])
        assert not np.array_equal(again, stretch, equal_nan=True)
