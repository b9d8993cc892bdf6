from datetime import UTC, datetime, time

import numpy as np
import polars as pl
import pytest

from heliostream.stream import Processor
from heliostream.stream.engine.schemas import SCHEMAS
from heliostream.stream.simulate import Simulation
from support.days import melpitz_day, oahu_day
from support.skies import degrees_off, with_motion


def simulated_motion(first_hour, last_hour, **options):
    simulation = Simulation(**{"cloud_cover": 0.45, **options})
    hours = (datetime(2024, 6, 1, hour, tzinfo=UTC) for hour in (first_hour, last_hour))
    processor = Processor(simulation.site)
    tables = [processor.push(simulation.table(*hours))["motion"], processor.finish()["motion"]]
    assert tables[0].schema == SCHEMAS["motion"]
    return pl.concat(map(pl.DataFrame, tables))


def assert_median_near(motion, speed_ms, from_deg, share, degrees):
    known = motion.filter(status="ok")
    assert len(known) > 0.7 * len(motion)
    assert known["speed_ms"].median() == pytest.approx(speed_ms, rel=share)
    assert abs(np.median(degrees_off(known["from_deg"], from_deg))) < degrees


@pytest.mark.parametrize(
    ("speed_ms", "from_deg"), [(3, 20), (5, 135), (10, 250), (15, 0), (20, 180), (25, 310)]
)
def test_simulated_motion_is_within_5_percent_and_5_degrees_of_the_truth(speed_ms, from_deg):
    motion = simulated_motion(9, 13, speed_ms=speed_ms, from_deg=from_deg, missing=0.001)
    assert_median_near(motion, speed_ms, from_deg, 0.05, 5)


@pytest.mark.parametrize("options", [{"period_s": 5}, {"sensors": 100, "spread_m": 1500}])
def test_a_slower_grid_and_nearest_pairs_give_the_simulated_motion_too(options):
    assert_median_near(simulated_motion(10, 12, **options), 10, 250, 0.05, 5)


def test_the_errors_cover_the_truth_of_a_steady_simulated_wind():
    known = pl.concat(
        simulated_motion(6, 16, sensors=sensors, spread_m=spread_m, speed_ms=truth).with_columns(
            truth=truth
        )
        for sensors, spread_m in [(5, 300), (17, 800)]
        for truth in (3, 10)
    ).filter(status="ok")
    speed_covered = (known["speed_ms"] - known["truth"]).abs() < known["speed_error_ms"]
    bearing_covered = abs(degrees_off(known["from_deg"], 250)) < known["from_error_deg"].to_numpy()
    assert speed_covered.mean() > 0.68
    assert bearing_covered.mean() > 0.68


@pytest.mark.parametrize("sensors", [3, 17])
def test_a_clear_morning_has_null_speeds_and_the_night_has_no_rows(sensors):
    motion = simulated_motion(1, 9, cloud_cover=0, sensors=sensors)
    assert time(4) < motion["time"].dt.time().min() < time(5)  # the sun rises at 03:47 UTC
    assert motion["speed_ms"].null_count() == motion["from_deg"].null_count() == len(motion)
    assert (motion["status"] == "clear or even sky").mean() > 0.95


def test_melpitz_agrees_with_both_methods_of_solarspatialtools(shared):
    motion = with_motion(melpitz_day(shared)).rows["motion"]
    for speed_ms, from_deg in [(19.6, 178), (20.0, 181)]:
        assert_median_near(motion, speed_ms, from_deg, 0.15, 15)


def test_two_oahu_hours_agree_with_both_methods_of_solarspatialtools(shared):
    motion = with_motion(oahu_day(shared)).rows["motion"]
    hour = pl.col("time").dt.convert_time_zone("Pacific/Honolulu").dt.hour()
    for start, speed_ms, from_deg in [(10, 10, 67), (10, 10, 64), (14, 10.6, 80), (14, 10.6, 87)]:
        assert_median_near(motion.filter(hour == start), speed_ms, from_deg, 0.15, 15)


@pytest.mark.parametrize("number", [20, 24])
def test_real_windows_that_share_no_sample_differ_as_standard_deviations_do(shared, number):
    now = with_motion(oahu_day(shared, number)).rows["motion"]
    then = now.shift(10)
    errors = (each.select("speed_error_ms", "from_error_deg") for each in (now, then))
    allowed = np.hypot(*(each.to_numpy() for each in errors))
    turned = degrees_off(now["from_deg"], then["from_deg"].to_numpy())
    apart = abs(np.column_stack([now["speed_ms"] - then["speed_ms"], turned]))
    covered = (apart < allowed)[np.isfinite(turned)].mean(axis=0)
    assert ((covered > 0.5) & (covered < 0.9)).all()


def test_a_first_window_too_short_for_the_lags_gives_no_wild_speed(shared):
    motion = with_motion(melpitz_day(shared)).rows["motion"]
    assert motion["status"].to_list() == ["too few pairs"] + ["ok"] * 54
    assert motion["speed_ms"].max() < 25


def test_a_dense_network_on_a_slow_grid_has_a_motion_however_its_samples_are_pushed():
    simulation = Simulation(sensors=221, spread_m=400, period_s=10, speed_ms=20, cloud_cover=0.45)
    table = simulation.table(*(datetime(2024, 6, 1, hour, tzinfo=UTC) for hour in (10, 11)))

    def pushed(*pieces):
        processor = Processor(simulation.site)
        tables = [*(processor.push(piece) for piece in pieces), processor.finish()]
        return pl.concat(pl.DataFrame(each["motion"]) for each in tables)

    whole = pushed(table)
    assert_median_near(whole, 20, 250, 0.1, 10)
    assert whole.equals(pushed(table[: len(table) // 3], table[len(table) // 3 :]))
