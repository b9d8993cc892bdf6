import datetime
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from heliostream.stream.analysis.thresholds import thresholds
from heliostream.stream.daily.tables import day_tables
from heliostream.stream.site.site import Site
from support.days import GULF_OF_GUINEA, arc, day_from, oahu_day

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def cloudy(names="abc", period_s=60, hours=24, seed=0):
    rng = np.random.default_rng(seed)
    clear = arc(period_s, hours=hours)
    shared = rng.uniform(0.4, 1, len(clear))
    return {name: clear * (shared + rng.normal(0, 0.02, len(clear))) for name in names}


def test_oahu_gives_the_known_band_correlations_and_threshold(shared):
    """The figures are those of the data's README, by pandas' centred means."""
    scales = day_tables(oahu_day(shared))["scales"]
    near = scales.filter(sensor_a="dh3", sensor_b="dh4", signal="irradiance")
    r0 = dict(near.select("scale_s", pl.col("r0").round(2)).rows())
    assert (r0[32], r0[64], r0[600]) == (0.42, 0.68, 0.94)
    far = scales.filter(
        pl.col("scale_s") <= 2400, sensor_a="ap6", sensor_b="dh1", signal="irradiance"
    )
    assert len(far) == 13 and far["r0"].abs().max() < 0.12
    limits = {row[:3]: row[4:] for row in thresholds(scales).rows()}
    assert limits["irradiance", "dh3", "dh4"] == (64, "reached")
    assert limits["clear_sky_index", "ap6", "dh1"] == (None, "not reached")


def test_threads_give_the_same_bits(shared):
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(day_tables, [oahu_day(shared, 20)] * 2)
    for table in first:
        assert_frame_equal(first[table], second[table], check_exact=True)


def test_the_night_does_not_enter_the_correlation():
    quiet = cloudy()
    noisy = {name: values.copy() for name, values in quiet.items()}
    for values in noisy.values():
        values[:200] += np.random.default_rng(1).normal(0, 3, 200)
    first, second = (
        day_tables(day_from(columns, period_s=60))["scales"] for columns in (quiet, noisy)
    )
    assert_frame_equal(first, second, abs_tol=1e-3)
    assert 700 < first["count"].max() < 720


def test_a_large_network_gets_the_rows_that_each_pair_gets_alone():
    rng = np.random.default_rng(0)
    columns = cloudy([f"s{index:03}" for index in range(150)])
    places = {
        name: {"latitude": rng.random() / 50, "longitude": rng.random() / 50} for name in columns
    }
    site = Site(sensors=places, analysis={"scales_s": [120, 600], "min_mean": 0})
    scales = day_tables(day_from(columns, site=site, period_s=60))["scales"]
    pairs = scales.select("sensor_a", "sensor_b").unique(maintain_order=True)
    assert len(scales) == 4 * len(pairs) >= 4 * 150 * 4
    for a, b in pairs.gather_every(300).rows():
        alone = day_tables(day_from({a: columns[a], b: columns[b]}, site=site, period_s=60))
        assert_frame_equal(scales.filter(sensor_a=a, sensor_b=b), alone["scales"])


@pytest.mark.parametrize("period_s", [7, 90, 1800, 86_400])
@pytest.mark.parametrize("place", [{}, GULF_OF_GUINEA])
def test_any_grid_and_bad_sensors_give_the_same_columns(period_s, place):
    slots = 86_400 // period_s
    columns = cloudy(period_s=period_s) if slots > 1 else {"a": [250.0], "b": [260.0], "c": [255.0]}
    columns |= {"dead": np.full(slots, np.nan), "flat": np.full(slots, 77.0), "once": [5.0]}
    # A horizon that is a whole number of slots, without which there is no forecast.
    site = Site(**place, analysis={"horizons_s": [min(period_s, 900)]})
    tables = day_tables(day_from(columns, site=site, period_s=period_s))
    usual = day_tables(day_from(cloudy("ab"), period_s=60))
    assert {name: rows.schema for name, rows in tables.items()} == {
        name: rows.schema
        for name, rows in usual.items()
        if period_s <= 900 or not name.endswith("forecast")
    }
    assert tables["days"]["complete"].to_list()[:5] == [True, True, True, False, True]
    for rows in tables.values():
        assert all(column.is_finite().all() for column in rows if column.dtype.is_float())
    assert tables["scales"].filter(sensor_b="flat", signal="irradiance")["r0"].count() == 0


@pytest.mark.parametrize(("month", "light"), [(6, 300.0), (12, 0.0)])
def test_polar_days_and_nights_are_complete(month, light):
    site = Site(latitude=78.9, longitude=11.9)
    values = light * (1 - 0.3 * np.cos(np.arange(1440) * 2 * np.pi / 1440))
    day = day_from(
        {"a": values, "b": values}, site=site, date=datetime.date(2024, month, 21), period_s=60
    )
    tables = day_tables(day)
    assert tables["days"]["coverage"].to_list() == [1, 1]
    assert tables["quality"].is_empty()
    assert tables["scales"].is_empty() == (light == 0)


@pytest.mark.parametrize(("date", "hours"), [((2024, 3, 31), 23), ((2024, 10, 27), 25)])
def test_days_on_which_the_clocks_change_have_all_their_minutes(date, hours):
    site = Site(timezone="Europe/Berlin")
    day = day_from(cloudy("a", hours=hours), site=site, date=datetime.date(*date), period_s=60)
    tables = day_tables(day)
    assert tables["minutes"]["time"].n_unique() == 60 * hours
    assert tables["days"].select("coverage", "missing_slots").row(0) == (1, 0)


def test_a_site_without_pyranometers_still_gets_its_days():
    site = Site(sensors={"p": {"role": "power"}, "t": {"role": "temperature"}})
    tables = day_tables(day_from({"p": arc(60), "t": np.full(1440, 4.0)}, site=site, period_s=60))
    assert tables["days"].select("role", "complete").rows() == [
        ("power", True),
        ("temperature", True),
    ]
