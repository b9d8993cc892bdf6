import random

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from heliostream.stream import InputError, Site, forecasts, read, replay
from heliostream.stream.simulate import Simulation
from support.stores import NOON, SHORT, cloudy, long, saved

START = NOON - 3 * 3600
SKY = Simulation(sensors=6, spread_m=500, cloud_cover=0.5, missing=0.02)
JOINS, GAP = START + 2000, (START + 5000, START + 5700)
SECOND = pl.col("time").dt.epoch("s")


def stored(folder, frame, site=None):
    site = (site or SKY.site).under(Site(analysis={"scales_s": SHORT["scales_s"]}))
    folder.mkdir(exist_ok=True)
    replay(saved(frame, folder / "log.parquet"), folder / "store", site)
    return folder / "store"


@pytest.fixture(scope="module")
def samples():
    """Four simulated hours, with a sensor that joins late and a gap in all."""
    table = pl.DataFrame(SKY.table(START * 10**6, (START + 14_400) * 10**6))
    rows = long(table.select("time", *SKY.pyranometers).fill_nan(None))
    absent = (pl.col("sensor") == SKY.pyranometers[0]) & (SECOND < JOINS)
    return rows.filter(~absent, ~SECOND.is_between(*GAP))


@pytest.fixture(scope="module")
def store(samples, tmp_path_factory):
    return stored(tmp_path_factory.mktemp("whole"), samples)


@pytest.fixture(scope="module")
def whole(store):
    return forecasts(store)


def test_every_lit_sample_and_their_mean_has_a_forecast_inside_its_band(samples, whole):
    assert whole.columns == ["time", "sensor", "horizon_s", "value", "low", "high"]
    assert_frame_equal(whole, whole.sort("time", "sensor", "horizon_s"))
    for horizon_s in (10, 30, 60):
        issued = whole.filter(horizon_s=horizon_s)
        assert_frame_equal(issued.drop_nulls().select("time", "sensor"), samples.drop("value"))
        assert issued["sensor"].null_count() == samples["time"].n_unique()
    assert ((whole["low"] < whole["value"]) & (whole["value"] < whole["high"])).all()
    means = (
        whole.drop_nulls().group_by("time", "horizon_s", maintain_order=True).agg(pl.mean("value"))
    )
    np.testing.assert_allclose(whole.filter(pl.col("sensor").is_null())["value"], means["value"])


@pytest.mark.parametrize("seed", range(2))
def test_cutting_the_input_at_a_random_second_changes_no_earlier_forecast(
    samples, whole, tmp_path, seed
):
    cut = random.Random(seed).randrange(START + 600, JOINS if seed == 0 else START + 14_400)
    found = forecasts(stored(tmp_path, samples.filter(cut > SECOND)))
    assert_frame_equal(found, whole.filter(cut > SECOND), check_exact=True)


def test_samples_over_three_hours_and_ten_minutes_old_do_not_matter(samples, whole, tmp_path):
    start = START + 13_000
    found = forecasts(stored(tmp_path, samples.filter(start - 11_400 <= SECOND)), start * 10**6)
    assert_frame_equal(found, whole.filter(start <= SECOND), check_exact=True)


def test_a_span_or_some_sensors_are_those_rows_of_the_whole(store, whole):
    start, end, name = START + 12_345, START + 12_777, SKY.pyranometers[2]
    expected = whole.filter(SECOND.is_between(start, end, closed="left"))
    expected = expected.filter(pl.col("sensor").is_null() | (pl.col("sensor") == name))
    found = forecasts(store, start * 10**6, end * 10**6, [name, None])
    assert_frame_equal(found, expected, check_exact=True)
    assert forecasts(store, end="2020-01-01").schema == whole.schema
    with pytest.raises(InputError, match="no pyranometer 'roof'"):
        forecasts(store, sensors=["roof"])


@pytest.mark.parametrize("table", ["forecast", "network_forecast"])
def test_the_daily_scores_are_those_of_the_forecasts(store, samples, whole, table):
    name = SKY.pyranometers[1] if table == "forecast" else None
    own = samples.filter(sensor=name) if name else samples.drop("sensor").group_by("time").mean()
    values = np.full(14_460, np.nan)
    values[own["time"].dt.epoch("s").to_numpy() - START] = own["value"]
    rows = read(store, table, sensors=[name]).to_dicts()
    assert len(rows) == 3
    for row in rows:
        ahead = row["horizon_s"]
        made = whole.filter(pl.col("sensor").eq_missing(name), horizon_s=ahead)
        at = made["time"].dt.epoch("s").to_numpy() - START
        known = np.isfinite(values[at + ahead])
        now, later = values[at[known]], values[at[known] + ahead]
        value, low, high = made.filter(known).select("value", "low", "high").to_numpy().T
        coming = values[at[known, None] + np.arange(1, ahead + 1)] - now[:, None]
        ramps = (np.nanmax(coming, axis=1) >= 150).sum() + (np.nanmin(coming, axis=1) <= -150).sum()
        errors = [np.sqrt(np.mean((guess - later) ** 2)) for guess in (value, now)]
        assert (row["count"], row["share"]) == (known.sum(), 1)
        assert [row["rmse"], row["rmse_persistence"]] == pytest.approx(errors)
        assert row["skill"] == pytest.approx(1 - errors[0] / errors[1])
        assert row["mae"] == pytest.approx(np.abs(value - later).mean())
        assert row["coverage"] == pytest.approx(np.mean((low <= later) & (later <= high)))
        assert row["hits"] + row["misses"] == ramps > 0
        if ahead == 10:  # longer horizons also keep the warnings of the shorter ones
            falls, rises = now - value + 0.2 * (value - low), value - now + 0.2 * (high - value)
            warnings = (falls >= 150).sum() + (rises >= 150).sum()
            assert row["hits"] + row["false_warnings"] == pytest.approx(warnings, rel=0.02)


def test_horizons_are_a_setting_and_those_between_slots_are_left_out(tmp_path):
    site = Site(analysis={"horizons_s": [5, 12, 300]})
    found = forecasts(stored(tmp_path, cloudy(3000, period_s=5), site))
    assert found["horizon_s"].unique().sort().to_list() == [5, 300]
    assert forecasts(
        stored(tmp_path / "off", cloudy(), Site(analysis={"horizons_s": []}))
    ).is_empty()
    with pytest.raises(InputError, match="horizons_s must rise"):
        Site(analysis={"horizons_s": [30, 10]})
