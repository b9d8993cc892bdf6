import pytest

from heliostream.stream.errors import InputError
from support.reading import read_text

T0, T1 = "2024-03-14 10:00:00", "2024-03-14 10:00:01"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"id,time,sensor,value,quality\n1,{T0},007,5,ok\n2,{T0},7,6,ok\n", {"007": 5, "7": 6}),
        (f"time,station,ghi,temp\n{T0},a,5,20\n", {"a_ghi": 5, "a_temp": 20}),
        (f"time,logger,ghi\n{T0},1,5\n{T0},2,6\n", {"1": 5, "2": 6}),
        (f"time,Messstelle,G\n{T0},a,5\n{T0},b,6\n", {"a": 5, "b": 6}),
        (f"time,site,variable,value\n{T0},a,ghi,5\n{T0},a,rh,6\n", {"a_ghi": 5, "a_rh": 6}),
        (f"time,sensor,value,unit\n{T0},a,0.5,kW/m2\n{T0},b,50,degF\n", {"a": 500, "b": 10}),
        (f"time,sensor,value (kW/m2)\n{T0},a,0.5\n", {"a": 500}),
        (f"time,pyranometer,temp\n{T0},0,5\n{T1},0,5\n", {"pyranometer": 0, "temp": 5}),
        (f",time,ghi,zenith,BattV\n0,{T0},5,60,12\n", {"ghi": 5}),
        (f"time,7,12\n{T0},5,6\n", {"7": 5, "12": 6}),
        (f",7,12\n{T0},5,6\n", {"7": 5, "12": 6}),
        (f'"time","a"\n"1","{T0}",5\n', {"a": 5}),  # R leaves the row names' column unnamed
        (f"time,a,b,x\n,kW/m2,W/m2,\n{T0},0.5,6,7\n", {"a": 500, "b": 6}),
        (
            f",East,,West,\ntime,ghi,rh,ghi,poa\n{T0},1,2,3,4\n",
            {"East_ghi": 1, "rh": 2, "West_ghi": 3, "poa": 4},
        ),
        (f"time,a,b (W/m2)\n,-,-\n{T0},5,6 w/m2\n", {"a": 5, "b": 6}),
        (f",east,west\n,ghi,ghi\ntime,,\n{T0},5,6\n", {"east_ghi": 5, "west_ghi": 6}),
        (f",value,value\nsensor,a,b\ntime,,\n{T0},5,6\n", {"a": 5, "b": 6}),  # pandas' pivot
        (f"time,sensor_id,ghi\n{T0},0,5\n{T1},0,6\n", {"0": 6}),
        ("t,a\n1710410400,5\n", {"a": 5}),
        (f"time,a,b\n{T0},#DIV/0!,1\n{T1},5,1\n", {"a": 5, "b": 1}),
    ],
)
def test_the_right_columns_become_sensors(tmp_path, text, expected):
    reading = read_text(tmp_path, text)
    assert {name: reading.values(name)[-1] for name in reading.names} == expected


def test_a_unit_gives_a_role_that_the_name_would_not(tmp_path):
    reading = read_text(tmp_path, f"time,x [°C],y (kW),z (W/m2)\n{T0},1,2,3\n")
    assert [reading.sensor(name).role for name in "xyz"] == ["temperature", "power", "irradiance"]


def test_a_raw_voltage_becomes_a_pyranometer_by_the_site_file(tmp_path):
    text = f"time,Vraw (mV)\n{T0},8.6\n"
    with pytest.raises(InputError, match="no column of measurements"):
        read_text(tmp_path, text)
    sensors = {"Vraw": {"role": "irradiance", "gain": 116.0}}
    assert read_text(tmp_path, text, sensors=sensors).values("Vraw") == [8.6]


def test_an_unknown_unit_in_the_site_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"sensors\.a\.unit: unknown unit 'suns'"):
        read_text(tmp_path, f"time,a\n{T0},1\n", sensors={"a": {"unit": "suns"}})
