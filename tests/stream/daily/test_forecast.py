from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from heliostream.stream.daily.forecast import forecast_table
from heliostream.stream.engine.forecast import HORIZONS_S, Forecaster
from heliostream.stream.engine.pairs import positions_m
from heliostream.stream.simulate import Simulation
from heliostream.stream.site.site import Site
from support.days import day_from, melpitz_day, oahu_day
from support.skies import with_motion

START = datetime(2024, 3, 20, 10, tzinfo=UTC)


def simulated_day(minutes=30, site=None, **options):
    simulation = Simulation(**{"cloud_cover": 0.45, "timezone": "UTC", **options})
    values = simulation.values(START, START + timedelta(minutes=minutes))
    columns = dict(zip(simulation.names, values, strict=True))
    return with_motion(
        day_from(columns, site=simulation.site.under(site or Site()), start_s=36_000)
    )


def pooled_skill(table, horizon_s):
    rows = table.filter(horizon_s=horizon_s)
    ours, theirs = (
        (rows[name] ** 2 * rows["count"]).sum() for name in ("rmse", "rmse_persistence")
    )
    return 1 - np.sqrt(ours / theirs)


def test_the_scores_are_those_of_the_live_forecaster_run_second_by_second():
    day = simulated_day(sensors=8, spread_m=500, missing=0.02)
    rows = slice(1, 9)  # between air_temperature and pv_power
    first = day.columns.start + 36_000
    values = day.grid.values[rows, first : first + 1860]
    motions = {row["time"]: row for row in day.rows["motion"].iter_rows(named=True)}
    forecaster = Forecaster(positions_m(day.grid.names[rows], day.site))
    forecasts = np.empty((8, 3, 1800))
    for now in range(1800):
        if motion := motions.get(START + timedelta(seconds=now)):
            forecaster.steer(motion["speed_ms"], motion["from_deg"])
        forecasts[:, :, now] = forecaster.predict(values[:, : now + 1])

    table = forecast_table(day)
    assert len(table) == 24 and table["count"].sum() > 5000 and table["count"].min() == 0
    for row in table.iter_rows(named=True):
        sensor = day.grid.names[rows].index(row["sensor"])
        later = values[sensor, row["horizon_s"] :][:1800]
        ours = forecasts[sensor, HORIZONS_S.index(row["horizon_s"])] - later
        theirs = values[sensor, :1800] - later
        made = np.isfinite(ours)
        assert row["count"] == made.sum()
        assert row["share"] == pytest.approx(made.sum() / np.isfinite(theirs).sum())
        expected = [None] * 3
        if made.any():
            errors = [np.sqrt(np.mean(miss[made] ** 2)) for miss in (ours, theirs)]
            expected = pytest.approx([*errors, 1 - errors[0] / errors[1]])
        assert [row["rmse"], row["rmse_persistence"], row["skill"]] == expected


def test_the_skill_comes_from_the_wind_and_goes_when_that_is_reversed():
    day = simulated_day(minutes=90)
    backwards = day.rows["motion"].with_columns((pl.col("from_deg") + 180) % 360)
    assert pooled_skill(forecast_table(day), 30) > 0.25
    assert pooled_skill(forecast_table(replace(day, rows={"motion": backwards})), 30) < 0.05


def test_a_tilted_sensor_is_not_forecast_from_horizontal_ones():
    counts = [
        forecast_table(simulated_day(site=site)).filter(sensor="ghi_01")["count"].sum()
        for site in (None, Site(sensors={"ghi_01": {"plane": "tilted"}}))
    ]
    assert counts[0] > 0 and counts[1] == 0


def test_a_clear_day_has_null_scores_and_a_day_without_motion_has_no_table():
    day = simulated_day(cloud_cover=0)
    table = forecast_table(day)
    assert table["share"].max() == 0 and table["skill"].null_count() == len(table) == 51
    assert forecast_table(replace(day, rows={})) is None


@pytest.mark.parametrize("real_day", [oahu_day, melpitz_day])
def test_real_days_not_used_in_tuning_beat_persistence_by_a_quarter_at_30_s(shared, real_day):
    assert pooled_skill(forecast_table(with_motion(real_day(shared))), 30) > 0.25
