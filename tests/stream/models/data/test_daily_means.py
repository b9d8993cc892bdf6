from datetime import date, datetime

import numpy as np
import polars as pl
import pytest

from heliostream.stream import Site, fit_weather, replay
from heliostream.stream.models.data.daily_means import daily_means
from heliostream.stream.models.data.model_input import ModelInput
from support.simulated_models import weather_hours

TIME = pl.datetime_range(datetime(2024, 3, 1), datetime(2024, 3, 3, 23, 45), "15m", eager=True)
HOUR = np.arange(len(TIME)) / 4
GHI = np.maximum(-np.cos(HOUR * np.pi / 12), 0) * (700 + 100 * (HOUR // 24))
ROWS = pl.DataFrame({"time": TIME, "ghi": GHI, "temperature": 10 + GHI / 100})
ODD_OFFSETS = ["+03:30", "-03:30", "+10:30", "+05:30", "-10:00"]


def means(source, site=None, names=("ghi",)):
    given = ModelInput(source, site)
    return daily_means(given, given.table(names, "day").select("time", *names))


def written(rows, path, offset=""):
    rows.write_csv(path, datetime_format=f"%FT%T{offset}")
    return path


@pytest.mark.parametrize("offset", ODD_OFFSETS)
def test_days_are_cut_at_the_midnight_of_any_offset(tmp_path, offset):
    frame = ROWS.to_pandas().set_index("time").tz_localize(offset)
    for found in (
        means(written(ROWS, tmp_path / "stated.csv", offset)),
        means(written(ROWS, tmp_path / "naive.csv"), Site(timezone=offset)),
        means(frame),
        means(frame.tz_convert("UTC"), Site(timezone=offset)),
    ):
        assert found["time"].to_list() == [date(2024, 3, day) for day in (1, 2, 3)]
        np.testing.assert_allclose(found["ghi"], GHI.reshape(3, -1).mean(axis=1))


def test_a_weather_model_predicts_the_same_instants_on_any_clock(tmp_path):
    hours = weather_hours(200).with_columns(pl.col("time").dt.replace_time_zone(None))
    log = written(hours, tmp_path / "log.csv", "+03:30")
    site = Site(latitude=35.7, longitude=51.4)
    found = fit_weather(log, x=["temperature", "time_of_day", "zenith"], site=site)
    assert found.equation.place.timezone == "+03:30"
    elsewhere = found.equation.predict(log, site=Site(timezone="-03:30"))
    np.testing.assert_allclose(elsewhere[:, 1], found.equation.predict(log)[:, 1])


@pytest.mark.parametrize("name", ["ghi", "dh3"])
def test_a_file_and_its_store_give_the_same_means_without_impossible_readings(tmp_path, name):
    # A spike at noon, an offset at night, and a logger that sleeps until 04:00.
    ghi = np.where(HOUR == 36, 99_999, GHI - 3)
    rows = ROWS.with_columns(ghi=ghi).rename({"ghi": name}).filter(HOUR % 24 >= 4)
    log, names = written(rows, tmp_path / "log.csv", "+03:30"), (name, "temperature")
    replay(log, tmp_path / "store", Site(sensors={name: {"role": "irradiance"}}))
    site = Site(sensors={name: {"role": "irradiance"}}) if name == "dh3" else None
    with pytest.warns(UserWarning, match=f"{name}: 1 impossible"):
        found = means(log, site, names)
    stored = means(tmp_path / "store", names=names)
    assert found["time"].equals(stored["time"])
    np.testing.assert_allclose(found.drop("time"), stored.drop("time"), rtol=1e-6)


def test_a_spike_is_left_out_of_a_frame_and_of_a_column_with_an_unknown_name():
    with pytest.warns(UserWarning, match="dh3: 1 impossible"):
        found = means(ROWS.with_columns(dh3=np.where(HOUR == 24, 99_999, GHI)), names=["dh3"])
    np.testing.assert_allclose(found["dh3"], GHI.reshape(3, -1).mean(axis=1))


def test_values_in_other_units_are_not_taken_for_impossible(tmp_path):
    totals = pl.DataFrame({"time": TIME.dt.date().unique(), "ghi": [1800.0, 2400.0, 6000.0]})
    assert means(written(totals, tmp_path / "days.csv")).equals(totals)
    log = written(ROWS.select("time", output=5 * GHI), tmp_path / "log.csv")
    np.testing.assert_allclose(means(log, names=["output"])["output"], 5 * means(ROWS)["ghi"])


def test_a_dropout_reads_as_neither_darkness_nor_lost_output_in_a_file_or_its_store(tmp_path):
    # Half an hour of the second morning, with 6% of that day's light.
    rows = ROWS.with_columns(power=2 * GHI).filter((HOUR < 34) | (HOUR >= 34.5))
    log, names = written(rows, tmp_path / "log.csv", "+00:00"), ("ghi", "power")
    replay(log, tmp_path / "store")
    whole = GHI.reshape(3, -1).mean(axis=1)
    for source in (log, tmp_path / "store"):
        found = means(source, names=names)
        np.testing.assert_allclose(found["ghi"], whole, rtol=1e-3)
        np.testing.assert_allclose(found["power"], 2 * whole, rtol=1e-3)
