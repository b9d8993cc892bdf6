"""Clocks against the sun, on DTU's and Oahu's real light."""

import tomllib
from datetime import date, timedelta

import numpy as np
import pytest

from heliostream.benches.faults import dtu
from heliostream.benches.faults.trials import record_of, summarized
from heliostream.stream import Site
from heliostream.stream.checks import clock
from support.days import oahu_day

SITE = Site(latitude=dtu.LATITUDE, longitude=dtu.LONGITUDE, timezone="UTC")
FIRST, DAYS = date(2017, 5, 1), 24


@pytest.fixture
def light(shared):
    return dtu.measured(shared / "data").during(FIRST, DAYS)


def findings(site=SITE, **sensors):
    names, values = sorted(sensors), np.stack([sensors[name] for name in sorted(sensors)], axis=1)
    period_s = 86_400 // values.shape[2]
    days = (FIRST + timedelta(day) for day in range(DAYS))
    held = {
        day: summarized(site, names, day, each, period_s)
        for day, each in zip(days, values, strict=True)
    }
    return clock.judge(record_of(site, names, held, period_s))


@pytest.mark.parametrize("minutes", [10, -10, -300])
def test_a_lone_sensor_is_timed_by_the_sun(light, minutes):
    [found] = findings(ghi=np.roll(light.ghi, minutes))
    assert (found.sensor, found.kind) == ("ghi", "clock")
    assert found.size == pytest.approx(60 * minutes, abs=150)


def test_a_logger_that_goes_over_to_daylight_saving_is_one_finding_by_that_name(light):
    def changed(values):
        return np.vstack([values[:20], np.roll(values, 60)[20:]])

    [found] = findings(ghi=changed(light.ghi), dhi=changed(light.dhi))
    assert (found.sensor, found.size, found.since) == (None, 3600, FIRST + timedelta(20))
    assert "daylight saving" in found.message
    site = Site(**tomllib.loads(found.advice.partition("\n")[2]))
    assert site.at().sensor("dhi").clock_offset_s == 3600


def test_a_tilt_or_a_hill_is_no_clock(light):
    hill = np.where((light.azimuth_deg < 180) & (light.zenith_deg > 60), light.dhi / 2, light.ghi)
    assert not findings(a=light.ghi, b=light.on_plane(5, 90), c=light.on_plane(40, 270), d=hill)


@pytest.mark.parametrize("minutes", [15, 60])
def test_means_stamped_at_their_end_are_no_clock(light, minutes):
    assert not findings(ghi=np.roll(light.ghi.reshape(DAYS, -1, minutes).mean(axis=2), 1))


def test_without_nights_a_network_is_timed_by_its_clear_sky_curve(shared):
    day = oahu_day(shared, 20)
    values = np.roll(day.grid.values[:, day.columns], 3600, axis=1)
    held = {day.date: summarized(day.site, day.grid.names, day.date, values, 1)}
    [found] = clock.judge(record_of(day.site, day.grid.names, held, 1))
    assert (found.sensor, found.size) == (None, 3600)
