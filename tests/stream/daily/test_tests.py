import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.stattools import coint

from heliostream.stream.daily.prepared import PreparedDay
from heliostream.stream.daily.tests import tests_table as table_of
from heliostream.stream.site.site import Site
from support.days import arc, day_from, melpitz_day, oahu_day

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
PLANT = Site(
    sensors={"p*": {"role": "power"}, "t": {"role": "temperature"}, "tilt": {"plane": "tilted"}}
)


def by_subject(day):
    return {row["y"]: row for row in table_of(PreparedDay(day)).to_dicts()}


def plant(seed=0):
    """Simulated minutes: two meters that give 5 W for each W/m2, less 8 W for each degree."""
    rng = np.random.default_rng(seed)
    light = arc(60) * (0.7 + 0.01 * rng.normal(size=1440).cumsum().clip(-30, 30))
    warmth = 20 + 0.1 * rng.normal(size=1440).cumsum()
    columns = {name: light + rng.normal(0, 1, 1440) for name in ("a", "b", "c", "tilt")}
    meters = {name: 2.5 * light - 4 * warmth + rng.normal(0, 3, 1440) for name in ("p1", "p2")}
    return {**columns, **meters, "t": warmth}


def test_oahus_minutes_agree_with_statsmodels_on_the_median_of_the_others(shared):
    day = oahu_day(shared)
    minutes = pd.DataFrame(day.grid.values[:, day.columns].T, columns=day.grid.names)
    minutes = minutes.groupby(minutes.index // 60).mean().dropna()
    found = by_subject(day)
    assert len(found) == 17
    for name in ("ap6", "dh3"):
        own, peers = minutes[name], minutes.drop(columns=name).median(axis=1)
        statistic, p_value, _ = coint(own, peers, autolag="bic")
        row = found[name]
        assert (row["x"], row["rows"], row["reason"]) == ("peers", len(minutes), None)
        assert row["slope"] == pytest.approx(np.polyfit(peers, own, 1)[0], abs=1e-8)
        assert (row["statistic"], row["p_value"]) == pytest.approx((statistic, p_value), abs=1e-8)


def test_the_sum_of_the_meters_is_tested_on_irradiance_and_temperature_by_day_alone():
    found = by_subject(day_from(plant(), site=PLANT, period_s=60))
    assert list(found) == ["power", "a", "b", "c"]  # the tilted one has no peer
    power = found["power"]
    assert (power["x"], power["verdict"]) == ("irradiance, temperature", "cointegrated")
    assert power["slope"] == pytest.approx(5, abs=0.01)
    assert power["correction"] == pytest.approx(-1, abs=0.15)  # its errors are white
    assert 690 < power["rows"] < 720


def test_a_stuck_or_incomplete_sensor_is_not_testable_and_the_others_go_on():
    columns = plant() | {"flat": np.full(1440, 300.0)}
    columns["d"] = 1.01 * columns["tilt"]
    columns["e"] = 0.99 * columns["tilt"]
    columns["a"][600:800] = columns["t"][:900] = np.nan
    found = by_subject(day_from(columns, site=PLANT, period_s=60))
    assert (found["a"]["reason"], found["a"]["slope"]) == ("the day is incomplete", None)
    assert "constant" in found["flat"]["reason"]
    assert found["a"]["verdict"] == found["flat"]["verdict"] == "not testable"
    assert (found["power"]["x"], found["b"]["verdict"]) == ("irradiance", "cointegrated")


def test_a_silent_meter_does_not_pass_for_a_drop_in_power():
    columns = plant()
    columns["p2"][500:] = np.nan
    found = by_subject(day_from(columns, site=PLANT, period_s=60))
    assert found["power"]["reason"] == "the day is incomplete"


def test_an_hour_of_a_day_is_kept_out_of_the_tests(shared):
    assert {row["verdict"] for row in by_subject(melpitz_day(shared)).values()} == {"not testable"}
