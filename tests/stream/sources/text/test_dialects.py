"""Expected values are cut from the files' raw text here, or come from pvlib's readers."""

import csv
from datetime import datetime, timedelta

import numpy as np
import pytest

from heliostream.stream import Site
from heliostream.stream.site.zones import parse_zone
from heliostream.stream.sources.inputs import open_inputs
from heliostream.stream.tabular.samples import ReadStats
from support.reading import FIXTURES, at, read, read_text

BINARY = ("arm-sirs-20190101.cdf", "pyrnet-l1b.nc", "tob1-full10.dat", "tob3-long19.dat")
CONVERTED = ("tob1-full10.cardconvert.dat", "tob3-long19.cardconvert.dat")
# File: separator, lines above the data, zone, whether the file states it, the stamp's columns and
# their format, and the sensors to check by column.
LOGGERS = {
    "hukseflux-sensor-manager.csv": (
        (",", 6, "+02:00", True, [0], "%d-%m-%Y %H:%M:%S.%f"),
        {"DR30-D1_65086_Irradiance": 1, "DR30-D1_65086_Temperature": 2},
    ),
    "kipp-zonen-smartexplorer.csv": (
        (";", 22, "UTC", False, [1, 2], "%Y-%m-%d %H:%M:%S"),
        {"18-5163_Radiation": 4},
    ),
    "midc.txt": ((",", 1, "-07:00", True, [0, 1], "%m/%d/%Y %H:%M"), {"Global PSP": 2}),
    "midc-raw.txt": (
        (",", 1, "-07:00", True, [1, 2, 3], "%Y %j %H%M"),
        {"Direct Normal": 4, "Global Horiz (platform)": 7, "Temp CHP1": 8},
    ),
    "nsrdb-colorado-2017.csv": (
        (",", 3, "-07:00", True, [0, 1, 2, 3, 4], "%Y %m %d %H %M"),
        {"nsrdb401182_GHI": 6, "nsrdb401182_Temperature": 20},
    ),
    "surfrad-slv16001.dat": (
        (" ", 2, "UTC", True, [0, 2, 3, 4, 5], "%Y %m %d %H %M"),
        {"Alamosa_ghi": 8, "Alamosa_dni": 12, "Alamosa_uvb": 28, "Alamosa_pressure": 46},
    ),
    "toa5-cr300.dat": ((",", 4, "+01:00", False, [0], "%Y-%m-%d %H:%M:%S"), {"DNI": 2}),
    "toa5-nan-and-7999.dat": (
        (",", 4, "-05:00", False, [0], "%Y-%m-%d %H:%M:%S"),
        {"AirTC_Avg": 5, "PAR_Den_Avg": 16, "SR01Up_Tot": 18, "IR01Up_Tot": 20},
    ),
    "toa5-resaved-by-spreadsheet.dat": (
        (",", 4, "-07:00", False, [0], "%m/%d/%Y %H:%M"),
        {"Global_Wm2_Avg": 2, "Temp_C_Avg": 12},
    ),
}
IRRADIANCE = {
    "hukseflux-sensor-manager.csv": {"DR30-D1_65086_Irradiance": "direct"},
    "kipp-zonen-smartexplorer.csv": {"18-5163_Radiation": "direct"},
    "midc.txt": {"Global PSP": "horizontal"},
    "midc-raw.txt": {
        "Direct Normal": "direct",
        "Diffuse Horiz": "diffuse",
        "Global Horiz (tracker)": "horizontal",
        "Global Horiz (platform)": "horizontal",
    },
    "nsrdb-colorado-2017.csv": {
        "nsrdb401182_GHI": "horizontal",
        "nsrdb401182_DNI": "direct",
        "nsrdb401182_DHI": "diffuse",
    },
    "surfrad-slv16001.dat": {
        "Alamosa_ghi": "horizontal",
        "Alamosa_dni": "direct",
        "Alamosa_dhi": "diffuse",
        "Alamosa_uw_solar": "reflected",
    },
    "toa5-cr300.dat": {"DNI": "direct"},
    "toa5-nan-and-7999.dat": {},  # its W/m2 are sums over a day
    "toa5-resaved-by-spreadsheet.dat": {
        "Global_Wm2_Avg": "horizontal",
        "Direct_Wm2_Avg": "direct",
        "Diffuse_Wm2_Avg": "diffuse",
    },
}
NO_VALUE = ("NAN", "7999", "-7999", "-7999.0", "-9999.9")


def test_every_real_logger_file_is_covered(shared):
    folder = shared / "data/loggers"
    assert {path.name for path in folder.iterdir()} == {*LOGGERS, *BINARY, *CONVERTED}
    for name in CONVERTED:
        [item] = open_inputs([folder / name], Site(timezone="UTC"), ReadStats())
        assert item.format == "Campbell Scientific TOA5"


@pytest.mark.parametrize("name", LOGGERS)
def test_a_real_logger_file_gives_every_value_of_its_raw_text(shared, name):
    (separator, above, zone, stated, stamp, spelling), columns = LOGGERS[name]
    path = shared / "data/loggers" / name
    lines = path.read_text(encoding="utf-8").splitlines()[above:]
    rows = list(csv.reader(map(str.strip, lines), delimiter=separator, skipinitialspace=True))
    if spelling.endswith("%H%M"):
        rows = [[*row[:3], row[3].zfill(4), *row[4:]] for row in rows]
    times = [datetime.strptime(" ".join(row[i] for i in stamp), spelling) for row in rows]
    times = [time.replace(tzinfo=parse_zone(zone)) for time in times]

    reading = read(path) if stated else read(path, timezone=zone)

    for sensor, column in columns.items():
        cells = zip(times, (row[column] for row in rows), strict=True)
        assert reading.of(sensor) == [(t, float(c)) for t, c in cells if c not in NO_VALUE]
    assert len(reading.samples) + reading.stats.missing == len(rows) * len(reading.names)
    assert not reading.stats.aside and not reading.stats.warnings
    sensors = {sensor: reading.sensor(sensor) for sensor in reading.names}
    assert {n: s.plane for n, s in sensors.items() if s.role == "irradiance"} == IRRADIANCE[name]


def test_archives_agree_with_pvlibs_readers(shared):
    from pvlib import iotools

    for reader, name, ours, theirs in (
        (iotools.read_surfrad, "surfrad-slv16001.dat", "Alamosa_dhi", "dhi"),
        (iotools.read_nsrdb_psm4, "nsrdb-colorado-2017.csv", "nsrdb401182_DNI", "dni"),
        (iotools.read_midc, "midc.txt", "Global PSP", "Global PSP [W/m^2]"),
    ):
        frame = reader(shared / "data/loggers" / name)
        series = (frame[0] if isinstance(frame, tuple) else frame)[theirs]
        samples = read(shared / "data/loggers" / name).samples
        own = samples.take(samples.sensor == samples.names.index(ours))
        np.testing.assert_array_equal(own.value, series)
        np.testing.assert_array_equal(own.time_us, series.index.as_unit("us").asi8)


def test_an_archives_header_gives_the_position(shared):
    for name, sensor, position in (
        ("surfrad-slv16001.dat", "Alamosa_ghi", (37.7, -105.92)),  # Alamosa, Colorado, is west
        ("nsrdb-colorado-2017.csv", "nsrdb401182_GHI", (40.53, -108.54)),
    ):
        assert read(shared / "data/loggers" / name).sensor(sensor).position == position


def test_toa5_converts_units_and_leaves_out_what_is_no_measurement():
    reading = read(FIXTURES / "toa5.dat", timezone="UTC")
    noon = at("2024-06-01T12:00")
    assert reading.names == ("AirTF", "POA_Avg", "SlrkW(1,2)")
    assert reading.values("SlrkW(1,2)") == [895.1, 900]
    assert reading.of("AirTF") == [(noon, 20), (noon + timedelta(seconds=0.5), 10)]
    assert (reading.values("POA_Avg"), reading.stats.missing) == ([910], 4)


def test_toa5_follows_a_new_programs_header(tmp_path):
    text = (FIXTURES / "toa5.dat").read_text()
    second = (
        '"TOA5","Roof","CR1000X"\n"TIMESTAMP","POA_Avg","RECORD"\n"TS","kW/m^2","RN"\n"","Avg",""\n'
        '"2024-06-01 12:00:02",0.92,0\n'
    )
    reading = read_text(tmp_path, text + second + text.replace("12:00", "12:01"))
    assert (reading.values("POA_Avg"), reading.aside) == ([910, 920, 910], [])


def test_smartexplorer_names_each_channel_by_its_serial_number():
    reading = read(FIXTURES / "smartexplorer.csv", timezone="UTC")
    assert {name: reading.values(name) for name in reading.names} == {
        "20-0001_Radiation": [700.5, 701.5],
        "20-0001_Temperature": [20, 20],
        "20-0002_Radiation": [850.5, 851.5],
        "20-0002_Temperature": [21, 21],
    }
    assert [reading.sensor(f"20-000{n}_Radiation").plane for n in (1, 2)] == [
        "horizontal",
        "direct",
    ]
    assert not reading.aside


def test_the_oahu_grids_native_files_need_no_header_or_zone():
    reading = read(FIXTURES / "oahu-native.txt")
    assert reading.of("dh3")[-1] == (at("2010-03-24T10:00:00-10:00"), 102.5)
    assert reading.of("dh8")[0] == (at("2010-03-24T09:59:58-10:00"), 1900.5)
    assert (reading.values("dh4"), reading.stats.missing) == ([200.5, 201.5], 1)
    assert [n for n in reading.names if reading.sensor(n).plane == "tilted"] == [
        "ap6_tilted",
        "dh1_tilted",
    ]


def test_bsrn_gives_its_basic_measurements_and_position():
    reading = read(FIXTURES / "bsrn.dat")
    assert reading.of("bsrn99_ghi") == [(at("2024-06-01T12:00"), 800), (at("2024-06-02"), -2)]
    assert reading.values("bsrn99_temp_air") == [20.5, 20.6]
    assert reading.sensor("bsrn99_dni").position == (46.5, 7.25)
    assert not [name for name in reading.names if name.endswith(("_std", "_min", "_max"))]
