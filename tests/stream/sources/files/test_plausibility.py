import numpy as np
import pytest

from support.reading import read_text

SUN = np.maximum(0, 900 * np.cos((np.arange(24) - 12) * np.pi / 12)).round()


def day(**columns):
    cells = np.column_stack([np.broadcast_to(values, 24) for values in columns.values()])
    rows = (f"2024-03-14 {hour:02}:00,{','.join(map(str, cells[hour]))}\n" for hour in range(24))
    return f"time,{','.join(columns)}\n{''.join(rows)}"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (day(ghi=SUN / 1000), "'ghi': never over 2.5 W/m2"),
        (day(a=SUN, xq=1013, yq=12.6), "'xq', 'yq': taken for irradiance"),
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
