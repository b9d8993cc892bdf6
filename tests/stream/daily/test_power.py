import numpy as np
import polars as pl
import pytest

from heliostream.stream import Site, read, replay
from heliostream.stream.daily.power import impossible_power, stuck_power

HOURS = np.arange(96) / 4
SUN = np.maximum(0, 900 * np.cos((HOURS - 12.1) * np.pi / 12))


def having(values, hours, value):
    return np.where((hours[0] <= HOURS) & (hours[1] > HOURS), value, values)


@pytest.mark.parametrize(
    ("hours", "value"), [((2, 2.25), 9e5), ((0, 5), 65_535), ((12, 13), -7e4), ((1, 2), 32_767)]
)
def test_a_code_or_a_spike_stands_out_from_its_day(hours, value):
    values = having(12 * SUN if value == 65_535 else 5 * SUN, hours, value)
    assert (impossible_power(values) == (values == value)).all()


def test_no_day_of_a_real_system_has_impossible_or_stuck_power(shared):
    rows = pl.read_csv(shared / "data/daily/system-50.csv.gz")
    for _, day in rows.group_by(pl.col("time").str.head(10)):
        power, light = (day[name].to_numpy(writable=True) for name in ("power_w", "ghi"))
        assert not impossible_power(power).any()
        assert not stuck_power(power, light, 1800)


@pytest.mark.parametrize(
    ("values", "stuck"),
    [
        (np.minimum(5 * SUN, 3000), []),  # clipped
        (having(5 * SUN, (10, 14), 1000), []),  # curtailed
        (having(5 * SUN, (10, 14), 0), []),  # switched off
        (having(5 * SUN, (14, 22), 3900), [(56, 88)]),
    ],
)
def test_only_output_that_the_light_cannot_support_is_stuck(values, stuck):
    assert stuck_power(values, SUN, 900) == stuck


def test_the_days_tables_leave_out_what_cannot_be(tmp_path):
    time = 1_710_374_400 + 900 * np.arange(96)
    columns = {
        "meter_power": having(5 * SUN, (2, 2.25), 2**32 - 37),
        "inv1_ac": having(3 * SUN, (2, 2.25), 65_535),
        "inv2_ac": having(2 * SUN, (2, 2.25), 4000),
        "inv3_ac": having(2 * SUN, (14, 22), 1500),
    }
    pl.DataFrame({"time": time, "poa": SUN, **columns}).write_csv(tmp_path / "plant.csv")
    replay(tmp_path / "plant.csv", tmp_path / "s", Site(sensors={"inv2_ac": {"capacity_w": 2000}}))
    days = read(tmp_path / "s", "days").filter(pl.col("role") == "power").sort("sensor")
    assert days["impossible_slots"].to_list() == [1, 1, 0, 1]
    assert days["stuck_slots"].to_list() == [0, 0, 32, 0]
    assert days["energy_wh"][[0, 1, 3]].to_numpy() == pytest.approx(SUN.sum() / 4 * np.r_[3, 2, 5])
