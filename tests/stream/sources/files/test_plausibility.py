import numpy as np
import pytest

from heliostream.stream.sources.files.plausibility import suggested_hold_s
from support.reading import read, read_text

VARENNES = {"latitude": 45.6, "longitude": -73.4, "analysis": {"hold_s": 60}}
SUN = np.maximum(0, 900 * np.cos((np.arange(24) - 12) * np.pi / 12)).round()


def day(**columns):
    cells = np.column_stack([np.broadcast_to(values, 24) for values in columns.values()])
    rows = (f"2024-03-14 {hour:02}:00,{','.join(map(str, cells[hour]))}\n" for hour in range(24))
    return f"time,{','.join(columns)}\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (day(ghi=SUN / 1000), "'ghi': never over 2.5 W/m2"),
        (day(ghi=SUN, vpd=SUN), "'vpd': stored but not analysed"),
        ("time,ghi\n" + "".join(f"3/14/2024 12:00,{n}\n" for n in range(9)), "share each stamp"),
        (
            "time,Ort,G\n"
            + "".join(f"1710410{n % 90:03},{'xy'[n // 90]},{n}\n" for n in range(180)),
            "sensor_column",
        ),
    ],
)
def test_what_may_be_misread_gets_one_warning(tmp_path, text, words):
    [warning] = read_text(tmp_path, text).stats.warnings
    assert words in warning


@pytest.mark.parametrize(
    ("text", "sensors"),
    [
        (day(ghi=SUN / 1000), {"ghi": {"unit": "kW/m2"}}),
        (day(ghi=SUN / 1000), {"ghi": {"gain": 1000}}),
        (day(ghi=SUN, kalaeloa=SUN), {"kalaeloa": {"latitude": 0, "longitude": 0}}),
        (day(ghi=SUN, s2=SUN, roof=SUN, ne=SUN, sw=SUN, block1=SUN, block2=SUN), {}),
        (day(kalaeloa=SUN, ewa=SUN, poa=SUN), {}),
        ("time,ghi\n2024-03-14 02:00,1.5\n2024-03-14 02:01,0.5\n", {}),
    ],
)
def test_sound_pyranometers_get_none_whatever_their_names(tmp_path, text, sensors):
    reading = read_text(tmp_path, text, sensors=sensors)
    assert reading.stats.warnings == []
    assert {reading.sensor(name).role for name in reading.names} == {"irradiance"}


@pytest.mark.parametrize("header", ["ghi,vpd", "Pac (W),Ppv (W),Etoday (kWh),vpd"])
def test_an_unknown_quantity_of_a_station_or_an_inverter_is_kept_apart(tmp_path, header):
    reading = read_text(tmp_path, f"time,{header}\n1710410400{',5' * len(header.split(','))}\n")
    assert (reading.sensor("vpd").role, reading.values("vpd")) == ("other", [5])


@pytest.mark.parametrize(
    ("zone", "warned"),
    [("-05:00", None), ("UTC", "early"), ("-04:00", "early"), ("-08:00", "late")],
)
def test_a_wrong_zone_is_noticed_from_a_real_days_light(shared, zone, warned):
    path = shared / "data/varennes/20150226_VAR01.csv.gz"
    warnings = read(path, timezone=zone, **VARENNES).stats.warnings
    assert [warned in w and "solar noon" in w for w in warnings] == ([True] if warned else [])


@pytest.mark.parametrize("hours", [range(24), range(14, 17)])
def test_a_dull_morning_or_an_afternoon_alone_is_no_wrong_zone(tmp_path, hours):
    def light(hour):
        return max(0, 900 * np.cos((hour - 12.1) * np.pi / 12)) * (0.2 if hour < 13 else 1)

    rows = (f"2024-03-20 {h:02}:{m:02},{light(h + m / 60)}\n" for h in hours for m in range(60))
    reading = read_text(tmp_path, "time,a\n" + "".join(rows), latitude=10, longitude=0)
    assert not reading.stats.warnings


def test_only_uneven_stamps_with_long_gaps_call_for_a_hold():
    random, seconds = np.random.default_rng(1), np.arange(7200)
    cloudy = (seconds // 600 % 2 == 0) & (random.random(7200) < 0.3)
    assert suggested_hold_s(seconds[cloudy | (seconds % 30 == 0)] * 10**6) == 30
    for regular in (
        seconds,
        seconds[::60],
        seconds[random.random(7200) < 0.6],
        seconds[seconds % 1000 > 500],
    ):
        assert suggested_hold_s(regular * 10**6) is None
