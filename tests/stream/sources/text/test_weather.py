"""EPW, DWD and SURFRAD files with invented numbers. pvlib's reader is the oracle for EPW."""

from datetime import timedelta

import pytest
from pvlib.iotools import read_epw

from support.reading import at, read, read_text, write
from support.weather_files import DWD_HOURLY, epw, surfrad


def agrees_with_pvlib(path, prefix):
    frame, about = read_epw(path)
    reading = read(path)
    for name in ("ghi", "dni", "dhi", "temp_air", "wind_speed"):
        known = frame[name][frame[name] != {"temp_air": 99.9}.get(name, 9999)]
        # pvlib stamps an hour at its start.
        expected = [(time + timedelta(hours=1), value) for time, value in known.items()]
        assert reading.of(f"{prefix}_{name}") == expected
    ghi = reading.sensor(f"{prefix}_ghi")
    assert (ghi.position, ghi.stamps) == ((about["latitude"], about["longitude"]), "end")
    assert not reading.stats.aside
    return reading


@pytest.mark.parametrize("minute", [0, 60])
def test_epw_agrees_with_pvlib(tmp_path, minute):
    path = write(tmp_path, epw([(hour, minute) for hour in range(1, 25)]), "a.epw")
    reading = agrees_with_pvlib(path, "Old_Town")
    assert 999 in reading.values("Old_Town_dni") and len(reading.of("Old_Town_ghi")) == 23


def test_a_real_layout_of_epw_agrees_with_pvlib(shared):
    agrees_with_pvlib(shared / "cases/weather.epw", "Nowhere")


def test_epws_minutes_count_within_the_hour_that_ends(tmp_path):
    reading = read_text(tmp_path, epw([(1, 30), (1, 60), (24, 30), (24, 60)]))
    expected = ["01T00:30", "01T01:00", "01T23:30", "02T00:00"]
    assert reading.times("Old_Town_dni") == [at(f"1999-01-{time}-03:30") for time in expected]


def test_dwds_stamps_are_in_utc_and_end_their_interval(tmp_path):
    reading = read_text(tmp_path, DWD_HOURLY, timezone="Europe/Berlin")
    assert reading.times("FG_LBERG") == [at("2024-06-10T11:12"), at("2024-06-10T12:12")]
    assert reading.values("FG_LBERG") == pytest.approx([800, 750])  # J/cm2 * 10,000 / 3,600 s
    assert (reading.sensor("FG_LBERG").stamps, reading.sensor("FD_LBERG").plane) == (
        "end",
        "diffuse",
    )


@pytest.mark.parametrize(("year", "zone"), [(1999, "+01:00"), (2000, "Z")])
def test_dwds_ten_minutes_were_in_cet_before_2000(tmp_path, year, zone):
    text = f"STATIONS_ID;MESS_DATUM;  QN;GS_10;eor\n   44;{year}06101200;    3;  50.0;eor\n"
    assert read(write(tmp_path, text)).times("GS_10") == [at(f"{year}-06-10T12:00{zone}")]


def test_surfrads_flags_apply_only_by_the_setting(tmp_path):
    text = surfrad([(810.0, 0), (811.0, 2), (-9999.9, 1), (813.0, 1)])
    assert read_text(tmp_path, text).values("Mesa_ghi") == [810, 811, 813]
    reading = read_text(tmp_path, text, reading={"apply_flags": True})
    assert (reading.values("Mesa_ghi"), len(reading.values("Mesa_dni"))) == ([810], 4)
    assert (reading.stats.aside, reading.stats.missing) == ({"flagged by the file": 2}, 1)
