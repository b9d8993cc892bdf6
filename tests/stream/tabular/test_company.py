"""What a column is, by its heading, its unit and the other columns."""

import pytest

from heliostream.stream import replay
from heliostream.stream.errors import InputError
from support.reading import meanings, read_text, write


def read_header(tmp_path, header, units="", **site):
    row = "2024-03-14 10:00" + ",5" * len(header.split(","))
    return read_text(tmp_path, f"time,{header}\n{units and f',{units}' + chr(10)}{row}\n", **site)


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("dh3,dh4,kalaeloa,air_temp", "horizontal horizontal horizontal temperature"),
        ("s1,s2,s3,ghi,pv_power", "horizontal horizontal horizontal horizontal power"),
        ("poa,Pac,WR1,WR2", "tilted inverter other other"),
        ("Pac,Tila", "inverter other"),
        ("ghi,poa,irradiance_3", "horizontal tilted unknown"),
        ("SW_IN (W/m2),H (W/m2),LE (W/m2)", "horizontal unknown unknown"),
        ("pv_power,grid_power,load_power", "power other other"),
        ("Pac,Pdc,Temperature,Tamb", "inverter dc other temperature"),
        ("SlrW_Avg,Slr_Tot (MJ/m2)", "horizontal other"),
        ("SWUpper,SWLower,LWUpper", "horizontal reflected other"),
    ],
)
def test_the_other_columns_bear_on_a_guess(tmp_path, header, expected):
    found = meanings(read_header(tmp_path, header))
    assert [found[name.split(" (")[0]] for name in header.split(",")] == expected.split()


def test_each_role_and_plane_says_how_it_is_known(tmp_path):
    sensors = {"s4": {"role": "irradiance", "tilt_deg": 20}}
    reading = read_header(tmp_path, "ghi,s2 (W/m2),s3,s4,vpd", sensors=sensors)
    found = [reading.sensor(name) for name in ("ghi", "s2", "s3", "s4")]
    assert [(sensor.role_basis, sensor.plane_basis) for sensor in found] == [
        ("name", "name"),
        ("unit", "assumed"),
        ("assumed", "assumed"),
        ("declared", "declared"),
    ]
    assert reading.sensor("vpd").role_basis == "company"


@pytest.mark.parametrize("header", ["ghi,vpd", "poa,irradiance", "Pdc,temp", "load_w,grid_power"])
def test_the_settings_of_a_doubt_settle_it(tmp_path, header):
    [doubt] = read_header(tmp_path, header).stats.doubts
    reading = read_header(tmp_path, header, sensors=dict.fromkeys(doubt.sensors, doubt.settings))
    assert not reading.stats.warnings
    assert reading.sensor(doubt.sensors[0]).model_dump(include={*doubt.settings}) == doubt.settings


@pytest.mark.parametrize("unit", ["mV", "Vx10^-5", "suns"])
def test_light_in_another_unit_is_irradiance_only_with_a_calibration(tmp_path, unit):
    def read(**keys):
        return read_header(tmp_path, "solar_rad,rh", f"{unit},%", sensors={"solar_rad": keys})

    assert "horizontal" not in meanings(read()).values()
    assert "calibration" in read().stats.warnings[0]
    with pytest.raises(InputError, match="give its calibration as gain"):
        read(role="irradiance")
    for keys in ({"role": "irradiance", "gain": 116.0}, {"unit": "W/m2"}):
        assert (meanings(read(**keys))["solar_rad"], read(**keys).stats.warnings) == (
            "horizontal",
            [],
        )


def test_a_column_of_remarks_spoils_no_row_and_is_counted(tmp_path):
    rows = "".join(f"2024-03-14 10:0{minute},{minute},5,AD\n" for minute in range(3))
    reading = read_text(tmp_path, f"time,record,ghi,irradiance_origin\n{rows}")
    assert (reading.values("ghi"), reading.aside, reading.stats.missing) == ([5] * 3, [], 0)
    assert reading.stats.ignored == {"record": 3, "irradiance_origin": 3}


def test_the_summary_names_and_counts_what_is_ignored(tmp_path):
    log = write(tmp_path, "time,ghi,BattV,status\n1710410400,5,12,0\n1710410401,5,12,0\n")
    summary = replay(log, tmp_path / "store")
    assert summary.ignored == {"BattV": 2, "status": 2}
    assert "4 values of 'BattV', 'status'" in summary.summary()
