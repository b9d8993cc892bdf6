from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from heliostream.stream.daily.forecast import forecast_tables, pooled_scores
from heliostream.stream.site.site import Site
from support.days import arc, day_from, melpitz_day, oahu_day
from support.skies import fronts, frozen_field, square_grid


def scores(day, sensors=""):
    return pooled_scores(
        forecast_tables(day)["forecast"].filter(pl.col("sensor").str.contains(sensors))
    )


def day_of(values, xy_m=(), **keys):
    names = [f"s{row:03}" for row in range(len(values))]
    places = [{"latitude": north / 111_195, "longitude": east / 111_195} for east, north in xy_m]
    site = Site(sensors=dict(zip(names, places, strict=False))).under(Site(**keys))
    return day_from(dict(zip(names, values, strict=True)), site=site, start_s=36_000)


def test_positions_help_and_the_forecast_learns_without_them_or_with_some():
    xy_m = square_grid(4, 150)
    values = frozen_field(xy_m, 10, 250)
    placed, some, unplaced = (
        scores(day_of(values, xy_m[:count]))["skill"][1] for count in (16, 12, 0)
    )
    assert placed > unplaced + 0.02 and min(some, unplaced) > 0.2


def test_a_network_of_several_regions_is_forecast_from_a_few_inputs():
    xy_m = square_grid(17, 40)
    found = scores(day_of(fronts(xy_m, 10, 250), xy_m))
    assert found["count"][1] == 289 * 1770 and found["skill"][1] > 0.3


def test_a_tilted_sensor_is_not_forecast_from_horizontal_ones():
    values = fronts(np.array([[0, 0], [300, 0]]), 10, 270, seconds=3600)
    alike, tilted = (
        scores(day_of(values, sensors={"s001": {"plane": plane}}), "s001")["skill"][1]
        for plane in ("horizontal", "tilted")
    )
    assert alike > tilted + 0.15


@pytest.mark.parametrize("plane", ["horizontal", "unknown"])
def test_random_walks_are_forecast_about_as_by_persistence(plane):
    values = 900 + np.random.default_rng(0).normal(size=(20, 14_400)).cumsum(axis=1)
    found = scores(day_of(values, sensors={"*": {"plane": plane}}))
    assert found["skill"].min() > -0.02 and found["coverage"].is_between(0.87, 0.93).all()


def test_a_clear_day_gives_no_warning_and_a_stuck_or_dark_sensor_no_skill():
    assert scores(day_from({"ghi": arc(hours=10)}))["false_warnings"].sum() == 0
    table = forecast_tables(day_of([np.full(900, 500.0), np.zeros(900)]))["forecast"]
    assert table["count"].to_list() == [890, 870, 840, 0, 0, 0]
    assert table["rmse"].to_list() == [0, 0, 0, None, None, None]
    assert table["skill"].null_count() == 6


def test_rows_of_the_first_release_pool_with_their_share():
    rows = {"horizon_s": 10, "count": [1, 3], "share": [0.2, 0.4], "rmse": [4.0, 0.0]}
    pooled = pooled_scores(pl.DataFrame(rows | {"rmse_persistence": 8.0})).row(0, named=True)
    assert (pooled["skill"], pooled["share"]) == pytest.approx((0.75, 0.3))
    assert pooled["coverage"] is None


# The least skills are those of the blend, or of release 0.1, in docs/forecast.md.
@pytest.mark.parametrize(
    ("real_day", "least"),
    [(oahu_day, [29, 37, 38]), (melpitz_day, [18, 26, 3])],
)
def test_real_days_reach_the_baselines_and_the_band_holds_90_percent(shared, real_day, least):
    found = scores(real_day(shared))
    assert ((100 * found["skill"]).round() >= pl.Series(least)).all()
    assert found["coverage"].is_between(0.87, 0.93).all()


def test_one_real_sensor_with_no_position_loses_nothing_to_persistence(shared):
    day = oahu_day(shared, located=False)
    assert scores(replace(day, grid=day.grid.only([0])))["skill"].min() > 0
