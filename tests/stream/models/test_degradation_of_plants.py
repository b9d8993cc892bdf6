"""Shifts, outages, clipping, the weather of whole years, and the year-on-year rate."""

from datetime import date, datetime

import numpy as np
import polars as pl
import pytest

from heliostream.stream import Site, fit_degradation, read, replay, write_model_page
from heliostream.stream.models.data.model_input import ModelInput
from heliostream.stream.models.degradation import performance
from heliostream.stream.models.degradation.days import daily_rows
from heliostream.stream.models.degradation.year_on_year import year_on_year
from support.real_degradation import days_off, false_alarms, stepped, windows

ROW = pl.int_range(pl.len())


def simulated_plant(days=1461, seed=0):
    """Days of a plant that loses 1% a year, under clouds that take up to half of the light."""
    rng, t = np.random.default_rng(seed), np.arange(days)
    poa = (5 - 2 * np.cos(2 * np.pi * t / 365.25)) * (1 - 0.5 * rng.random(days) ** 2)
    kwh = 4 * poa * (1 - 0.01 * t / 365) * rng.normal(1, 0.01, days)
    return pl.DataFrame({"time": np.datetime64("2020-01-01") + t, "kwh": kwh, "poa": poa})


PLANT = simulated_plant()


def holds(rate, truth):
    return rate.lower < truth < rate.upper


def test_the_labelled_step_is_dated_and_is_not_wear(shared):
    found = fit_degradation(shared / "data/daily/one-shift.csv")
    (shift,) = found.to_dict()["shifts"]
    assert abs((date.fromisoformat(shift["date"]) - date(2015, 10, 28)).days) <= 3
    assert holds(found.change, -0.24) and holds(found.year_on_year, -0.24)  # the data's README


def test_real_weather_is_seldom_a_trend_or_a_shift_and_a_halving_is_found(shared):
    path = shared / "data/daily/no-wear.csv"
    tables = [table for years in (3, 5) for _, table in windows(path, years)]
    by_line, by_pairs, shifted = false_alarms(tables)
    assert len(tables) > 100 and max(by_line, by_pairs) <= 0.08 and shifted <= 0.02
    assert np.mean(days_off(tables[::4], -50) <= 7) >= 0.9


@pytest.mark.parametrize("name", ["household-kwh.csv", "pv-daily.csv", "pv-daily-with-gaps.csv"])
def test_sound_plants_have_no_shift(shared, name):
    found = fit_degradation(shared / "data/daily" / name)
    assert found.shifts == found.irradiance_shifts == ()


@pytest.mark.parametrize("irradiance", [True, False])
def test_a_fault_and_its_repair_are_two_shifts_and_leave_the_rate_alone(irradiance):
    table = stepped(stepped(PLANT, date(2021, 3, 10), -50), date(2021, 7, 1), 100)
    found = fit_degradation(table, irradiance=irradiance)
    assert [shift.date for shift in found.shifts] == [date(2021, 3, 10), date(2021, 7, 1)]
    assert [shift.size_pct for shift in found.shifts] == pytest.approx([-50, 100], rel=0.1)
    assert found.change.estimate == pytest.approx(-1, abs=0.1 if irradiance else 1)


def test_the_forecast_goes_on_at_the_last_level_and_the_page_shows_the_shift(tmp_path):
    table = stepped(PLANT, date(2023, 6, 1), -50).filter(~ROW.is_between(50, 60))
    found = fit_degradation(table.with_columns(kwh=pl.col("kwh") * ~ROW.is_between(90, 99)))
    whole = fit_degradation(PLANT).forecast.mean.mean()
    assert found.forecast.mean.mean() == pytest.approx(whole / 2, rel=0.03)
    page = write_model_page(found, tmp_path / "page.html").read_text()
    for text in (page, found.summary()):
        assert all(part in text for part in ("by -50% on 2023-06-01", "Outages", "Year-on-year"))


def test_a_pyranometers_step_is_not_blamed_on_the_plant():
    found = fit_degradation(stepped(PLANT.select("time", "poa", "kwh"), date(2022, 5, 5), 20))
    (shift,) = found.irradiance_shifts
    assert found.shifts == () and shift.date == date(2022, 5, 5)
    assert shift.size_pct == pytest.approx(20, abs=1)
    assert found.change.estimate == pytest.approx(-1, abs=0.15)


def test_fast_but_steady_wear_is_no_shift():
    found = fit_degradation(PLANT.with_columns(pl.col("kwh") * (1 - 0.1 * ROW / 365)))
    assert found.shifts == () and found.change.upper < -9


@pytest.mark.parametrize("reading", [0.0, 0.01, None])
def test_an_outage_and_its_catch_up_day_are_named_and_left_out(reading):
    out, owed = ROW.is_between(100, 119), PLANT["kwh"][100:121].sum()
    kwh = pl.when(out).then(reading).when(ROW == 120).then(owed).otherwise("kwh")
    found = fit_degradation(PLANT.select("time", kwh=kwh))
    (outage,) = found.outages
    assert (outage.first_day, outage.days) == (date(2020, 4, 10), 20)
    assert outage.catch_up_day == date(2020, 4, 30) and sum(found.dropped.values()) == 21
    without = PLANT.drop("poa").filter(~ROW.is_between(100, 120))
    assert found.energy == fit_degradation(without).energy
    assert "an outage from 2020-04-10 to 2020-04-29" in found.finding


def test_the_rate_and_its_interval_are_rdtools_on_the_same_days():
    from rdtools import degradation_year_on_year

    # From March: rdtools pairs a 28 February with the 29th of the year before, and we do not.
    days = PLANT[60:].filter(ROW % 11 != 3, ~ROW.is_between(200, 230))
    ours = year_on_year(performance.Performance(days["time"].to_numpy(), days["kwh"].to_numpy()))
    np.random.seed(0)
    series = days.to_pandas().set_index("time")["kwh"]
    rate, interval, _ = degradation_year_on_year(series, confidence_level=95)
    assert ours.estimate == pytest.approx(rate)
    assert [ours.lower, ours.upper] == pytest.approx(interval, abs=0.1 * np.ptp(interval))


def simulated_hours(limit_w):
    """Three years of hours. The plant loses 2% a year, and each year is 3 K warmer."""
    time = pl.datetime_range(datetime(2020, 1, 1), datetime(2022, 12, 31, 23), "1h", eager=True)
    rng, years = np.random.default_rng(0), np.arange(len(time)) / 8760
    sun = np.maximum(-np.cos(time.dt.hour().to_numpy() * np.pi / 12), 0)
    poa = 1000 * sun * rng.uniform(0.4, 1, len(time))
    module = 10 + 3 * years + poa / 35
    power = poa * (1 - 0.02 * years) * (1 - 0.004 * (module + 0.003 * poa - 25))
    power = np.minimum(power * rng.normal(1, 0.01, len(time)), limit_w)
    return pl.DataFrame({"time": time, "power_w": power, "poa": poa, "module_temp": module})


@pytest.mark.parametrize("limit_w", [np.inf, 600])
def test_neither_heat_nor_clipping_moves_the_year_on_year_rate(limit_w):
    found = fit_degradation(simulated_hours(limit_w), site=Site(timezone="UTC"))
    assert found.year_on_year.estimate == pytest.approx(-2, abs=0.1)
    assert "cell temperature from module_temp" in found.year_on_year.normalised_by
    assert bool(found.clipped_pct) == ("is clipped" in found.summary()) == (limit_w == 600)


def test_a_store_gives_the_performance_of_its_log_and_names_its_outage(tmp_path, monkeypatch):
    monkeypatch.setattr(performance, "confounded", lambda days: False)  # a month for two years
    running = ~pl.col("time").dt.ordinal_day().is_between(10, 13)
    hours = simulated_hours(np.inf)[: 32 * 24].with_columns(pl.col("power_w") * running)
    hours.write_csv(log := tmp_path / "log.csv", datetime_format="%FT%TZ")
    replay(log, tmp_path / "store")
    filed, stored = (
        performance.daily_performance(given, daily_rows(given, None, True))
        for given in map(ModelInput, (log, tmp_path / "store"))
    )
    assert filed.normalised_by == stored.normalised_by and "module_temp" in stored.normalised_by
    np.testing.assert_allclose(stored.values, filed.values, rtol=1e-5)
    (finding,) = read(tmp_path / "store", "models").filter(model="degradation")["finding"]
    assert "an outage from 2020-01-10 to 2020-01-13" in finding
