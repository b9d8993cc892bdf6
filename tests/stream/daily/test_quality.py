import numpy as np
import polars as pl
import pytest

from heliostream.stream.daily.prepared import PreparedDay
from heliostream.stream.daily.quality import quality_table
from heliostream.stream.site.site import Site
from support.days import GULF_OF_GUINEA, arc, day_from, melpitz_day, oahu_day, varennes_day

HOUR = 3600
LOCATED = Site(**GULF_OF_GUINEA)


def runs(day, level="suspect"):
    """Sensor, reason, and start and end in seconds of the day."""
    table, _ = quality_table(PreparedDay(day))
    seconds = (pl.col("time", "end").dt.epoch("us") - day.start_us) // 10**6
    return table.filter(level=level).select("sensor", "reason", seconds).rows()


def network(names="abcd", period_s=1):
    rng = np.random.default_rng(0)
    return {name: arc(period_s) + rng.normal(0, 0.5, 86_400 // period_s) for name in names}


def test_every_slot_is_valid_or_has_one_reason():
    columns = network()
    columns["a"][100:160] = np.nan
    day = day_from(columns, impossible=[("a", 160), ("b", 5), ("b", 6)])
    assert runs(day, "missing") == [("a", "missing", 100, 160)]
    assert runs(day, "impossible") == [("a", "impossible", 160, 161), ("b", "impossible", 5, 7)]
    _, counts = quality_table(PreparedDay(day))
    assert (counts["missing"].tolist(), counts["impossible"].tolist()) == (
        [60, 0, 0, 0],
        [1, 2, 0, 0],
    )


def test_qcrad_limits_follow_the_sun_and_spare_enhancement_and_night_offsets():
    columns = network()
    a = columns["a"]
    a[HOUR : 2 * HOUR] -= 9
    a[12 * HOUR : 12 * HOUR + 20] = 1650  # the limit at noon is 1.5 * 1377 + 100
    a[13 * HOUR] = 2300
    a[3 * HOUR], a[4 * HOUR], a[10 * HOUR] = 120, -40, -9
    assert runs(day_from(columns, site=LOCATED)) == [
        ("a", reason, hour * HOUR, hour * HOUR + 1)
        for reason, hour in [
            ("above_limit", 3),
            ("below_limit", 4),
            ("below_limit", 10),
            ("above_limit", 13),
        ]
    ]
    assert [run[2] // HOUR for run in runs(day_from(columns))] == [4, 13]


@pytest.mark.parametrize("period_s", [1, 60, 600])
@pytest.mark.parametrize("peak", [150, 1000])
def test_whole_numbers_under_a_clear_noon_and_a_constant_night_are_not_stuck(period_s, peak):
    columns = {name: arc(period_s, peak + index / 3).round() for index, name in enumerate("abc")}
    assert runs(day_from(columns, site=LOCATED, period_s=period_s)) == []


@pytest.mark.parametrize(("names", "minutes"), [("a", 70), ("abc", 30)])
def test_a_frozen_reading_is_stuck_and_sooner_so_beside_peers(names, minutes):
    columns = {name: values.round() for name, values in network(names).items()}
    columns["a"][9 * HOUR : 9 * HOUR + 60 * minutes] = 690
    assert runs(day_from(columns)) == [("a", "stuck", 9 * HOUR, 9 * HOUR + 60 * minutes)]


def test_a_sensor_dead_at_zero_is_stuck_only_by_day():
    [(sensor, reason, start, end)] = runs(day_from({**network("a"), "b": np.zeros(86_400)}))
    assert (sensor, reason) == ("b", "stuck")
    assert 6 * HOUR < start < 6.5 * HOUR and 17.5 * HOUR < end < 18 * HOUR


@pytest.mark.parametrize("period_s", [1, 1800])
def test_hours_apart_from_the_network_disagree_but_a_shadow_or_a_tilt_does_not(period_s):
    columns = network("abcde", period_s)
    columns["a"][10 * HOUR // period_s : 12 * HOUR // period_s] *= 0.6
    columns["b"][14 * HOUR // period_s : (14 * HOUR + 1800) // period_s] *= 0.3
    columns["e"] *= 1.4
    day = day_from(columns, period_s=period_s, site=Site(sensors={"e": {"tilt_deg": 30}}))
    assert runs(day) == [("a", "disagrees", 10 * HOUR, 12 * HOUR)]


def test_real_clouds_are_not_suspect(shared):
    for day in (*(oahu_day(shared, number) for number in (20, 21, 24)), melpitz_day(shared)):
        assert runs(day) == []


def test_at_varennes_only_the_unit_that_read_half_all_morning_is_suspect(shared):
    day = varennes_day(shared)
    at_eight = day.grid.values[:, day.columns][::2, 8 * HOUR : 8 * HOUR + 1800].mean(axis=1)
    assert at_eight[10] < 0.55 * np.median(at_eight)
    assert {run[:2] for run in runs(day)} == {("VAR11_G1", "disagrees"), ("VAR11_G2", "disagrees")}
