from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from heliostream.kernels.clouds.field import clear_sky_index
from heliostream.stream.errors import InputError
from heliostream.stream.simulate import Fault, Simulation
from heliostream.stream.site.positions import east_north_m
from heliostream.stream.site.zones import to_us

NOON = datetime(2024, 6, 1, 11, tzinfo=UTC)
HOUR = timedelta(hours=1)


@given(st.integers(0, 24 * 3600 * 10**6), st.sampled_from([5, 60]))
def test_any_cutting_gives_the_same_data(cut_us, period_s):
    simulation = Simulation(sensors=3, missing=0.1, period_s=period_s)
    start, cut, end = to_us(NOON), to_us(NOON) + cut_us, to_us(NOON + 24 * HOUR)
    pieces = np.hstack([simulation.values(start, cut), simulation.values(cut, end)])
    np.testing.assert_array_equal(pieces, simulation.values(start, end))


def test_another_seed_gives_other_clouds():
    first, second = (Simulation(seed=seed).values(NOON, NOON + HOUR)[0] for seed in (1, 2))
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.5


def test_frozen_clouds_reach_a_place_downwind_after_its_distance_over_the_speed():
    along_m, time_s = np.array([0.0, 240.0]), 1.7e9 + np.arange(3000.0)
    upwind, downwind = clear_sky_index(0, along_m, np.zeros(2), time_s, np.zeros(3000), 8.0, 0.0)
    np.testing.assert_allclose(downwind[30:], upwind[:-30], atol=1e-5)
    assert upwind.min() < 0.4 and upwind.max() > 1.1


@pytest.mark.parametrize(("latitude", "longitude"), [(37.2, 14.4), (-33.9, 151.2), (21.3, -158.1)])
def test_the_clear_sky_is_haurwitz_s_under_pvlib_s_sun(latitude, longitude):
    times = pd.date_range("2024-01-01", "2025-01-01", freq="437min", tz="UTC")
    zenith = pvlib.solarposition.get_solarposition(times, latitude, longitude)["zenith"]
    ours = Simulation(latitude=latitude, longitude=longitude).clear_sky(times.as_unit("s").asi8)
    np.testing.assert_allclose(ours, pvlib.clearsky.haurwitz(zenith)["ghi"], atol=2)


@pytest.mark.parametrize("options", [{"sensors": 10_000}, {"longitude": 180.0}])
def test_the_site_places_each_pyranometer_where_it_is_simulated(options):
    simulation = Simulation(**options)
    site = simulation.site
    positions = [site.sensors[name].position for name in simulation.pyranometers]
    np.testing.assert_allclose(east_north_m(positions, site.location), simulation.xy_m, atol=0.01)
    assert list(simulation.pyranometers) == sorted(simulation.pyranometers)


def test_a_day_is_a_wide_table_with_nulls_for_the_missing_share():
    simulation = Simulation(sensors=3, missing=0.05)
    table = simulation.day(date(2024, 6, 1))
    assert table.column_names == ["time", *simulation.names]
    assert table["time"][0].as_py() == NOON - 12 * HOUR and len(table) == 86_400
    assert table["ghi_02"].null_count / len(table) == pytest.approx(0.05, abs=0.005)
    night = table.slice(0, 3600).drop_null()
    assert np.abs(night["ghi_02"]).max() < 3 and np.max(night["pv_power"]) == 0


def test_a_fault_scales_one_sensor_from_its_start():
    sound = Simulation(sensors=3)
    faulty = replace(sound, faults=(Fault("ghi_02", NOON, step=-0.1, drift_per_day=-0.24),))
    before, after = (each.values(NOON - HOUR, NOON + HOUR) for each in (sound, faulty))
    before[1, 3600:] *= 0.9 - 0.01 * np.arange(3600) / 3600
    np.testing.assert_allclose(after, before, atol=0.1)


def test_daily_means_vary_with_the_weather_and_match_the_full_day():
    simulation = Simulation(sensors=3)
    means = simulation.daily_means(date(2024, 6, 1), 20)
    assert np.std(means["ghi_01"]) > 0.05 * np.mean(means["ghi_01"])
    full = np.mean(simulation.day(date(2024, 6, 1))["pv_power"])
    assert means["pv_power"][0].as_py() == pytest.approx(full, rel=0.05)


@pytest.mark.parametrize(
    "options",
    [
        {"sensors": 2},
        {"sensors": 10_001},
        {"seed": -1},
        {"missing": 1.5},
        {"period_s": 0},
        {"faults": (Fault("nobody", NOON),)},
    ],
)
def test_impossible_options_are_refused(options):
    with pytest.raises(InputError):
        Simulation(**options)


def test_a_late_sensor_stamps_the_light_of_some_seconds_before():
    start = datetime(2024, 6, 1, 11, tzinfo=UTC)
    span = start, start.replace(minute=20)
    sound = Simulation(sensors=3, cloud_cover=0.5).values(*span)
    late = Simulation(sensors=3, cloud_cover=0.5, faults=(Fault("ghi_02", start, late_s=6),))
    values = late.values(*span)
    assert np.abs(values[1, 6:] - sound[1, :-6]).max() < 2 < np.abs(values[1] - sound[1]).max()
    assert np.array_equal(values[0], sound[0])
