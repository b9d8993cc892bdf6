"""Clocks and positions in a network: simulated fronts with known delays, and a real day."""

import tomllib
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from heliostream.benches.faults.trials import record_of, summarized
from heliostream.stream import Site, read, replay
from heliostream.stream.checks import clock
from heliostream.stream.site.positions import moved_by
from support.days import EQUINOX, melpitz_day, oahu_day
from support.skies import fronts, square_grid

XY_M = square_grid(4, 60)[:12]
NAMES = [f"s{row:02}" for row in range(12)]
SITE = Site(
    sensors={
        name: dict(zip(("latitude", "longitude"), moved_by((0.0, 0.0), *xy_m), strict=True))
        for name, xy_m in zip(NAMES, XY_M, strict=True)
    }
)


def day_of(number, winds_deg, late_s=0, xy_m=XY_M):
    """An hour of fronts from each direction; s05's stamps are `late_s` late."""
    values = np.full((12, 86_400), np.nan)
    light = np.hstack([fronts(xy_m, 8, wind, 3600, seed) for seed, wind in enumerate(winds_deg)])
    values[:, 36_000 : 36_000 + light.shape[1]] = light
    values[5] = np.roll(values[5], late_s)
    day = EQUINOX + timedelta(number)
    return {day: summarized(SITE, NAMES, day, values, 1)}


def findings(days):
    return clock.judge(record_of(SITE, NAMES, days, 1))


def lines_of(finding):
    return tomllib.loads(finding.advice.partition("\n")[2])["sensors"][finding.sensor]["changes"][0]


@pytest.mark.parametrize("late_s", [2, -45, 400])
def test_a_clock_is_named_with_its_offset_where_the_wind_has_varied(late_s):
    [found] = findings(day_of(0, (270, 100), late_s))
    assert (found.sensor, found.kind) == ("s05", "clock")
    assert found.size == lines_of(found)["clock_offset_s"] == pytest.approx(late_s, abs=0.3)
    assert "not its position" in found.message


def test_a_misplaced_sensor_could_be_either_until_the_wind_turns():
    xy_m = XY_M.copy()
    xy_m[5] += 40, -20
    first = day_of(0, (270,), xy_m=xy_m)
    [found] = findings(first)
    assert found.size == pytest.approx(40 / 8, abs=0.3)
    assert "either its clock or its position" in found.message
    [found] = findings(first | day_of(1, (160,), xy_m=xy_m))
    assert (found.sensor, found.kind, found.since) == ("s05", "position", EQUINOX)
    assert found.size == pytest.approx(np.hypot(40, 20), abs=4)
    lines = lines_of(found)
    place = moved_by((0.0, 0.0), *xy_m[5])
    assert (lines["latitude"], lines["longitude"]) == pytest.approx(place, abs=5e-5)


def test_a_finding_dates_from_the_first_faulty_day_and_ends_with_a_sound_one():
    days = day_of(0, (270,)) | day_of(1, (270,), 5) | day_of(3, (90,), 5)
    assert [found.since for found in findings(days)] == [EQUINOX + timedelta(1)]
    assert not findings(days | day_of(4, (270,)))


def test_untouched_real_days_have_no_finding(shared):
    for day in (oahu_day(shared, 20), oahu_day(shared, 21), oahu_day(shared), melpitz_day(shared)):
        names, values = day.grid.names, day.grid.values[:, day.columns]
        held = {day.date: summarized(day.site, names, day.date, values, 1)}
        assert "lag_residuals" in held[day.date]
        assert not clock.judge(record_of(day.site, names, held, 1))


def test_faults_put_into_oahu_are_named_and_the_advised_lines_end_them(shared, tmp_path):
    folder, log, out = shared / "data/oahu", tmp_path / "log.parquet", tmp_path / "store"
    table = pl.read_csv(folder / "20100324.csv.gz")[10_800:21_600]
    table = table.with_columns(pl.col("dh6").shift(60)).rename({"dh9": "ap1", "ap1": "dh9"})
    table.write_parquet(log)
    replay(log, out, Site.load(positions=folder / "positions.csv"))
    found = read(out, "findings")
    assert dict(found.select("sensor", "kind").rows()) == {
        "ap1": "position",
        "dh6": "clock",
        "dh9": "position",
    }
    site = tmp_path / "site.toml"
    site.write_text("\n".join(advice.partition("\n")[2] for advice in found["advice"]))
    replay(log, out, Site.load(site, positions=folder / "positions.csv"))
    assert read(out, "findings").is_empty()
