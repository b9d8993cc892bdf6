import re
from datetime import date

import pytest

from heliostream.stream import InputError, Site
from heliostream.stream.site.positions import centre, east_north_m
from heliostream.stream.site.zones import day_bounds, day_of, parse_zone


def load(tmp_path, text, **options):
    (tmp_path / "site.toml").write_text(text)
    return Site.load(tmp_path / "site.toml", **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[analysis]\nwindows_s = 5", "analysis.windows_s: unknown key (is it window_s?)"),
        ("[analysis]\nstep_s = 0", "analysis.step_s"),
        ("[analysis]\nperiod_s = 7\nwindow_s = 600", "window_s must be a multiple of period_s"),
        ("[analysis]\nscales_s = [8, 4]", "scales_s must rise"),
        ("[sensors.a]\nrole = 'light'", "sensors.a.role"),
        ("[sensors.a]\nlatitude = 3", "sensors.a: latitude and longitude go together"),
        ("latitude = 91\nlongitude = 0", "latitude"),
        ("timezone = 'Mars/Olympus'", "timezone: unknown time zone"),
        ("[retention_days]\nsample = 3", "retention_days: no table 'sample'"),
        ("timezone = ", "site.toml"),
    ],
)
def test_a_mistake_names_its_key(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(tmp_path, text)


def test_flags_lie_over_the_file_and_leave_its_other_keys(tmp_path):
    (tmp_path / "positions.csv").write_text("sensor,latitude,longitude\nU1,45,8\nU2,47,10\n")
    text = "timezone = 'UTC'\n[analysis]\nstep_s = 5\n[sensors.'*_G2']\ntilt_deg = 30"
    site = load(tmp_path, text, timezone="-05:00", hold_s=60, positions=tmp_path / "positions.csv")
    assert (site.timezone, site.analysis.step_s, site.analysis.hold_s) == ("-05:00", 5, 60)
    assert (site.sensor("U2_G2").plane, site.sensor("U2_G2").position) == ("tilted", (47, 10))
    assert site.sensor("U22_G1").position is None
    assert site.location == (46, 9)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_positions_saved_by_a_spreadsheet_are_read(tmp_path, encoding):
    text = "Plan\r\n\r\nLon;Name;Lat [deg]\r\n8,5;Süd;45,25\r\n;;\r\n"
    (tmp_path / "p.csv").write_bytes(text.encode(encoding))
    assert Site.load(positions=tmp_path / "p.csv").sensor("Süd").position == (45.25, 8.5)


@pytest.mark.parametrize(
    ("rows", "message"),
    [("a,-158,21", "line 2.*swapped"), ("a,1,2\na,1,3", "line 3.*two"), ("a,x,2", "line 2")],
)
def test_a_bad_position_names_its_line(tmp_path, rows, message):
    (tmp_path / "p.csv").write_text(f"sensor,latitude,longitude\n{rows}\n")
    with pytest.raises(InputError, match=message):
        Site.load(positions=tmp_path / "p.csv")


def test_the_plan_is_in_metres_also_across_the_date_line():
    places = [(60.0, 179.999), (60.0, -179.999)]
    (west, _), (east, _) = east_north_m(places, centre(places))
    assert east - west == pytest.approx(0.002 * 111_195 * 0.5, rel=1e-4)  # a degree; cos 60


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/Berlin", date(2024, 3, 31), 23),
        ("Europe/Berlin", date(2024, 10, 27), 25),
        ("America/Santiago", date(2024, 9, 8), 23),  # its midnight is skipped
        ("+05:30", date(2024, 1, 1), 24),
    ],
)
def test_days_follow_the_zone(zone, day, hours):
    start, end = day_bounds(day, parse_zone(zone))
    assert end - start == hours * 3600 * 10**6
    assert day_of(start, parse_zone(zone)) == day_of(end - 1, parse_zone(zone)) == day
