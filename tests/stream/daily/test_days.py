import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pvlib.location import Location

from heliostream.stream.daily.days import days_table
from heliostream.stream.daily.minutes import minutes_table
from heliostream.stream.daily.prepared import PreparedDay
from heliostream.stream.site.site import Site
from support.days import GULF_OF_GUINEA, arc, day_from, melpitz_day, oahu_day

HOUR = 3600


def measured(day):
    return {row["sensor"]: row for row in days_table(PreparedDay(day), {}).to_dicts()}


def test_oahu_measures_agree_with_their_definitions_in_pandas_and_pvlib(shared):
    day = oahu_day(shared)
    ours = measured(day)["dh3"]
    light = pd.read_csv(shared / "data/oahu/20100324.csv.gz", index_col="time", parse_dates=True)[
        "dh3"
    ]
    place = Location(*day.site.location)
    sun = place.get_solarposition(light.index)
    clear = place.get_clearsky(light.index, solar_position=sun)["ghi"]
    clear = clear.where(sun["apparent_elevation"] >= 10)
    minutes = light.resample("60s").mean()
    steps = minutes.diff().abs().dropna()
    exact = {
        "mean": light.mean(),
        "insolation_wh_m2": light.sum() / 3600,
        "ramp_1s_p99_w_m2": light.diff().abs().quantile(0.99),
        "ramp_10s_p50_w_m2": light.diff(10).abs().median(),
        "ramp_60s_max_w_m2": light.diff(60).abs().max(),
        "darr": steps.sum() / 1000,
        "variability_score_pct": max(size / 10 * (steps > size).mean() for size in steps),
    }
    assert {name: ours[name] for name in exact} == pytest.approx(exact, rel=1e-9)
    index = (light / clear).resample("300s").mean()
    by_the_sky = {
        "clear_sky_index": light.sum() / clear.sum(),
        "variability_index": np.hypot(steps, 1).sum()
        / np.hypot(clear.resample("60s").mean().diff(), 1).sum(),
        "marquez_v": ((light / clear).resample("60s").mean().diff() ** 2).mean() ** 0.5,
        "perez_300s_std": index.std(ddof=0),
        "perez_300s_step_mean": index.diff().abs().mean(),
        "perez_300s_step_std": index.diff().abs().std(ddof=0),
        "perez_300s_step_max": index.diff().abs().max(),
    }
    assert {name: ours[name] for name in by_the_sky} == pytest.approx(by_the_sky, rel=2e-3)


@pytest.mark.parametrize("period_s", [60, 1800])
def test_pvlibs_clear_sky_on_a_tilted_plane_has_an_index_of_one(period_s):
    from pvlib.irradiance import get_total_irradiance

    times = pd.date_range("2024-03-20", periods=1440, freq="60s", tz="UTC") + pd.Timedelta("30s")
    place = Location(48.0, 8.0, altitude=200)
    sun, clear = place.get_solarposition(times), place.get_clearsky(times)
    on_plane = get_total_irradiance(
        35, 170, sun["apparent_zenith"], sun["azimuth"], clear["dni"], clear["ghi"], clear["dhi"]
    )["poa_global"].to_numpy()
    values = on_plane.reshape(-1, period_s // 60).mean(axis=1)
    planes = {"a": {"tilt_deg": 35, "azimuth_deg": 170}, "b": {"plane": "tilted"}}
    site = Site(latitude=48.0, longitude=8.0, altitude_m=200, sensors=planes)
    ours = measured(day_from({"a": values, "b": values}, site=site, period_s=period_s))
    assert ours["a"]["clear_sky_index"] == pytest.approx(1, abs=2e-3)
    assert ours["b"]["clear_sky_index"] is None


@pytest.mark.parametrize("site", [Site(), Site(**GULF_OF_GUINEA)])
@pytest.mark.parametrize(
    ("hours", "complete"),
    [((0, 24), True), ((5.5, 18.5), True), ((7, 17), True), ((0, 13), False), ((11, 12), False)],
)
def test_a_day_is_complete_if_its_daylight_is_there(site, hours, complete):
    first, stop = (int(60 * hour) for hour in hours)
    day = day_from({"a": arc(60)[first:stop]}, site=site, period_s=60, start_s=60 * first)
    assert measured(day)["a"]["complete"] is complete


@pytest.mark.parametrize("site", [Site(), Site(**GULF_OF_GUINEA)])
@pytest.mark.parametrize("names", ["a", "ab"])
def test_an_outage_counts_by_day_but_not_by_night(site, names):
    for hours, complete in (((1, 5), True), ((10, 12), False), ((9, 14), False)):
        columns = {name: arc(60) for name in names}
        columns["a"][60 * hours[0] : 60 * hours[1]] = np.nan
        assert measured(day_from(columns, site=site, period_s=60))["a"]["complete"] is complete


def test_oahus_ten_hours_are_complete_and_melpitzs_one_is_not(shared):
    for located in (True, False):
        assert PreparedDay(oahu_day(shared, 21, located=located)).complete.all()
    assert not PreparedDay(melpitz_day(shared)).complete.any()


@pytest.mark.parametrize("site", [Site(), Site(**GULF_OF_GUINEA)])
def test_the_night_offset_is_given_and_kept_out_of_insolation_and_ramps(site):
    power = {"sensors": {"p": {"role": "power"}}}
    columns = {"a": np.where(arc() > 0, arc(), -3), "p": 5 * arc()}
    ours = measured(day_from(columns, site=site.under(Site(**power))))
    assert ours["a"]["night_offset_w_m2"] == -3
    assert ours["a"]["insolation_wh_m2"] == pytest.approx(24_000 / np.pi, rel=1e-4)
    assert ours["a"]["ramp_60s_p50_w_m2"] > 2
    assert ours["p"]["energy_wh"] == pytest.approx(120_000 / np.pi, rel=1e-4)
    assert (ours["p"]["insolation_wh_m2"], ours["p"]["darr"], ours["a"]["energy_wh"]) == (None,) * 3


def test_the_cv_distribution_comes_from_the_days_windows():
    rows = {"variation": pl.DataFrame({"sensor": ["a"] * 4, "cv": [0.1, None, 0.2, 0.6]})}
    ours = measured(day_from({"a": arc(60), "b": arc(60)}, period_s=60, rows=rows))
    assert (ours["a"]["cv_p50"], ours["a"]["cv_max"], ours["b"]["cv_p50"]) == (0.2, 0.6, None)


def test_on_oahu_the_network_ratio_is_steadier_than_a_ratio_of_sums(shared):
    days = [days_table(PreparedDay(oahu_day(shared, number)), {}) for number in (20, 21, 24)]
    spread = {}
    for name in ("network_ratio", "insolation_wh_m2"):
        ratios = np.array([table[name] / table[name].median() for table in days])
        spread[name] = np.sqrt(ratios.var(axis=0, ddof=1).mean())
    assert spread["network_ratio"] < 0.005 < 0.015 < spread["insolation_wh_m2"]


def test_minutes_hold_each_minutes_summary_and_average_wind_on_the_circle():
    columns = {"a": np.arange(90.0), "vane": np.tile([350.0, 20.0], 30)}
    day = day_from(columns, start_s=HOUR, site=Site(sensors={"vane": {"role": "wind_direction"}}))
    one = datetime.datetime(2024, 3, 20, 1, tzinfo=datetime.UTC)
    assert minutes_table(PreparedDay(day)).rows() == [
        (one, "a", 29.5, 0, 59, 60),
        (one.replace(minute=1), "a", 74.5, 60, 89, 30),
        (one, "vane", 5, None, None, 60),
    ]
    assert measured(day)["vane"]["mean"] == 5
