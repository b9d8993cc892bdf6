import numpy as np
import polars as pl
import pytest

from heliostream.benches.degradation import simulated_days
from heliostream.stream import InputError, Site, fit_degradation, fit_soiling, fit_weather, replay
from support.simulated_models import quarter_hours
from support.stores import long

DAYS = simulated_days(800, seed=0).rename({"time": "Date"})


@pytest.mark.parametrize(
    "convert",
    [
        pl.DataFrame.lazy,
        pl.DataFrame.to_arrow,
        pl.DataFrame.to_pandas,
        lambda days: days.to_pandas().set_index("Date")["kwh"].tz_localize("+05:30"),
        lambda days: days.with_columns(pl.col("Date").cast(pl.String)),
        lambda days: days.select(time="Date", sensor=pl.lit("kwh"), value="kwh"),
    ],
)
def test_every_kind_of_frame_gives_the_same_fit(convert):
    assert fit_degradation(convert(DAYS)).summary() == fit_degradation(DAYS).summary()


@pytest.mark.parametrize(
    ("source", "message"), [([1, 2], "a store, a file or a frame"), (DAYS[:, 1:], "no time column")]
)
def test_what_is_no_dated_table_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        fit_degradation(source)


def test_a_frame_in_utc_is_cut_into_the_days_of_the_site():
    rows = quarter_hours(4)
    utc = rows.with_columns(
        pl.col("time").dt.replace_time_zone("Pacific/Honolulu").dt.convert_time_zone("UTC")
    )
    assert fit_soiling(utc, site=Site(timezone="-10:00")).rungs == fit_soiling(rows).rungs


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Simulated quarter hours, and the store of them."""
    folder, rows = tmp_path_factory.mktemp("models"), quarter_hours(12, loss=0.003)
    long(rows).write_parquet(folder / "rows.parquet")
    replay(folder / "rows.parquet", folder / "store", Site(timezone="+02:00"))
    return rows, folder / "store"


def test_soiling_on_a_store_is_soiling_on_its_rows(stored):
    rows, store = stored
    assert fit_soiling(store).chosen.loglik == pytest.approx(
        fit_soiling(rows).chosen.loglik, rel=1e-5
    )


def test_weather_on_a_store_takes_hourly_means_and_its_model_predicts_the_store(stored):
    rows, store = stored
    hourly = rows.group_by_dynamic("time", every="1h").agg(pl.exclude("time").mean())
    found = fit_weather(store)
    assert found.equation.slopes == pytest.approx(fit_weather(hourly).equation.slopes, rel=1e-5)
    np.testing.assert_allclose(found.equation.predict(store)[:, 1], found.series.fitted)


def test_degradation_on_a_store_follows_its_daily_power_and_finds_its_light(stored):
    rows, store = stored
    found = fit_degradation(store, harmonics=0)
    assert (found.y, found.irradiance) == ("power", "irradiance") and found.per_insolation
    expected = fit_degradation(rows, harmonics=0).series.measured
    np.testing.assert_allclose(found.series.measured, expected, rtol=1e-5)


def test_a_store_names_what_it_lacks_and_keeps_its_clock(stored):
    with pytest.raises(InputError, match="no sensor or role 'humidity'"):
        fit_weather(stored[1], x="humidity")
    with pytest.warns(UserWarning, match="keeps its own clock"):
        fit_weather(stored[1], site=Site(timezone="UTC"))
