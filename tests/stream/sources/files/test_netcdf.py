"""Files are written by the netCDF4 library, which also gives the real files' expected arrays."""

from datetime import UTC, timedelta

import netCDF4
import numpy as np
import pytest

from heliostream.stream import InputError
from heliostream.stream.sources.files.netcdf import input as netcdf_input
from support.binary_files import netcdf, network
from support.reading import at, read

NOON = at("2024-03-14T12:00")
KINDS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
MINUTES = (["time"], [0.0, 1, 2, 3], {"units": "minutes since 2024-03-14T12:00:00Z"})
REAL = {
    "arm-sirs-20190101.cdf": (
        "sgpE13_",
        (36.605, -97.485),
        {
            "down_short_hemisp": "horizontal",
            "down_short_diffuse_hemisp": "diffuse",
            "short_direct_normal": "direct",
            "up_short_hemisp": "reflected",
        },
    ),
    "pyrnet-l1b.nc": ("station1_", (51.39021, 11.885252), {"ghi": "horizontal", "gti": "tilted"}),
}


def light(values, **said):
    return ["time"], np.float32(values), {"units": "W m-2", **said}


@pytest.mark.parametrize("name", REAL)
def test_real_files_equal_the_netcdf_librarys_arrays(shared, name):
    prefix, position, planes = REAL[name]
    reading = read(shared / "data/loggers" / name)
    sensors = {name.removeprefix(prefix): reading.sensor(name) for name in reading.names}
    assert {name: s.plane for name, s in sensors.items() if s.role == "irradiance"} == planes
    with netCDF4.Dataset(shared / "data/loggers" / name) as file:
        file.set_auto_mask(False)
        times = netCDF4.num2date(
            file["time"][:], file["time"].units, only_use_cftime_datetimes=False
        )
        for variable, sensor in sensors.items():
            expected = file[variable][:].ravel().astype(float)
            expected -= 273.15 * (sensor.role == "temperature" and file[variable].units == "K")
            expected *= 100 if sensor.role == "humidity" else 1
            assert reading.times(prefix + variable) == [time.replace(tzinfo=UTC) for time in times]
            np.testing.assert_allclose(reading.values(prefix + variable), expected, 0, 1e-9)
            assert sensor.position == pytest.approx(position)


def test_arms_flags_leave_out_what_the_netcdf_library_masks(shared):
    path = shared / "data/loggers/arm-sirs-20190101.cdf"
    with netCDF4.Dataset(path) as file:
        expected = file["down_short_hemisp"][:].compressed().tolist()
    assert len(expected) < 1440
    assert read(path, reading={"apply_flags": True}).values("sgpE13_down_short_hemisp") == expected


@pytest.mark.parametrize("station_first", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_each_station_has_its_own_series_and_position(tmp_path, monkeypatch, kind, station_first):
    monkeypatch.setattr(netcdf_input, "BATCH_CELLS", 4)
    reading = read(netcdf(tmp_path / "a.nc", network(station_first=station_first), kind))
    assert reading.of("east_rsds") == [(NOON + timedelta(minutes=n), 60 + 5 * n) for n in range(5)]
    assert (reading.values("west_rsds"), reading.stats.missing) == ([110, 115, 120, 125], 1)
    assert [reading.sensor(name).position for name in reading.names] == [(50.1, 9), (50.2, -9)]


def test_one_station_as_libinsitu_lays_it_out(tmp_path):
    variables = {
        "time": (["time"], np.uint32([0, 60]), {"units": "seconds since 2024-03-14 12:00:00"}),
        "station_name": ([], "CAB", {"cf_role": "timeseries_id"}),
        "latitude": ([], 51.97, {}),
        "longitude": ([], 4.93, {}),
        "a": light([1, -999], standard_name="surface_diffuse_downwelling_shortwave_flux_in_air"),
        "b": light(
            [2, 9.969209968386869e36], standard_name="direct_downwelling_shortwave_flux_in_air"
        ),
        "c": light(
            [3, 77], standard_name="surface_downwelling_longwave_flux_in_air", missing_value=77
        ),
        "d": (["time"], [293.15, np.nan], {"standard_name": "air_temperature", "units": "K"}),
        "GHI_top": light([5, 5], cell_methods="time: maximum"),
        "spectrum": (["time", "band"], np.ones((2, 3)), {"units": "W m-2"}),
    }
    reading = read(netcdf(tmp_path / "a.nc", variables))
    assert [row[1:] for row in reading.rows] == [
        ("CAB_a", 1),
        ("CAB_b", 2),
        ("CAB_c", 3),
        ("CAB_d", 20),
    ]
    a, b, c, d = map(reading.sensor, reading.names)
    assert (a.plane, b.plane, c.role, d.role) == ("diffuse", "direct", "other", "temperature")
    assert a.position == (51.97, 4.93) and "passed over 'spectrum'" in reading.stats.warnings[0]


@pytest.mark.parametrize(
    ("units", "number"),
    [
        ("days since 2024-1-1", 73.5 + 1 / 86_400),
        ("hours since 1-1-1 00:00:0.0", 17_735_076 + 1 / 3600),
        ("seconds since 2024-03-14 06:00:00 -06:00", 1),
        ("milliseconds since 1970-01-01T00:00:00Z", 1_710_417_601_000),
    ],
)
def test_times_are_those_of_the_netcdf_library(tmp_path, units, number):
    variables = {"t": (["time"], [number], {"units": units}), "ghi": light([1])}
    expected = at(netCDF4.num2date(number, units).isoformat())
    [found] = read(netcdf(tmp_path / "a.nc", variables)).times("ghi")
    assert abs(found - expected) < timedelta(milliseconds=1) and found.microsecond == 0


@pytest.mark.parametrize(("before", "stamps"), [(1, "end"), (0, "start"), (0.5, "instant")])
def test_bounds_tell_whether_a_stamp_ends_its_interval(tmp_path, before, stamps):
    variables = {
        "time": (*MINUTES[:2], {**MINUTES[2], "bounds": "edges"}),
        "edges": (["time", "two"], np.add.outer(MINUTES[1], [-before, 1 - before]), {}),
        "ghi": light([1, 2, 3, 4]),
    }
    reading = read(netcdf(tmp_path / "a.nc", variables))
    assert (reading.sensor("ghi").stamps, reading.times("ghi")[0]) == (stamps, NOON)


@pytest.mark.parametrize(
    ("codes", "said"),
    [
        ([0, 2, 0, 0], {"flag_masks": [1, 2], "flag_meanings": "too_low too_high"}),
        ([1, 4, 1, 1], {"flag_values": [1, 4], "flag_meanings": "good_data not_good"}),
        ([0, 1, 2, 0], {"bit_1_assessment": "Bad", "bit_2_assessment": "Indeterminate"}),
    ],
)
def test_flags_and_the_valid_range_apply_only_by_the_setting(tmp_path, codes, said):
    ghi = light([1, 2, 3, -4], valid_min=0.0)
    variables = {"time": MINUTES, "ghi": ghi, "qc_ghi": (["time"], np.int32(codes), said)}
    path = netcdf(tmp_path / "a.nc", variables)
    assert read(path).values("ghi") == [1, 2, 3, -4]
    reading = read(path, reading={"apply_flags": True})
    assert reading.values("ghi") == [1, 3]
    assert (reading.stats.aside, reading.stats.missing) == ({"flagged by the file": 2}, 0)


def test_bare_names_without_attributes_are_a_networks_pyranometers(tmp_path):
    bare = {name: (["time"], [1.0, 2, 3, 4], {}) for name in ("dh3", "dh4")}
    reading = read(netcdf(tmp_path / "a.nc", {"time": MINUTES, **bare}))
    assert [reading.sensor(name).role for name in reading.names] == ["irradiance"] * 2


def test_a_variable_that_was_not_written_to_the_end_is_missing_there(tmp_path, monkeypatch):
    monkeypatch.setattr(netcdf_input, "BATCH_CELLS", 3)
    path = netcdf(tmp_path / "a.nc", {"time": MINUTES, "ghi": light([1, 2, 3, 4])})
    with netCDF4.Dataset(path, "a") as file:
        file.createVariable("dni", "f4", ["time"])[:2] = [5, 6]
        file.createVariable("dhi", "f4", ["time"])
    reading = read(path)
    assert (reading.values("dni"), reading.stats.missing, reading.stats.warnings) == ([5, 6], 6, [])


def test_a_classic_file_cut_short_keeps_its_whole_records(tmp_path):
    path = netcdf(tmp_path / "a.nc", {"time": MINUTES, "ghi": light([1, 2, 3, 4])}, KINDS[0])
    whole = path.read_bytes()
    path.write_bytes(whole[: whole.rindex(np.array(4, ">f4").tobytes()) + 2])
    reading = read(path)
    assert reading.values("ghi") == [1, 2, 3] and "cut short" in reading.stats.warnings[0]


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"time": (["time"], [1.0] * 4, {})}, "no time variable"),
        ({"time": (*MINUTES[:2], {**MINUTES[2], "calendar": "360_day"})}, "calendar"),
        ({"time": (*MINUTES[:2], {"units": "months since 2024-01-01"})}, "months since"),
        ({"of": (["time"], [0, 1, 0, 1], {"instance_dimension": "station"})}, "ragged"),
        ({"ghi": (["time", "lat", "lon"], np.ones((4, 2, 2)), {})}, "a grid"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, variables, cause):
    with pytest.raises(InputError, match=cause):
        read(netcdf(tmp_path / "a.nc", {"time": MINUTES, "ghi": light([1] * 4), **variables}))


def test_a_small_file_that_declares_a_huge_array_is_refused(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("time", 10**11)
        file.createVariable("time", "f8", ["time"], chunksizes=[10]).units = MINUTES[2]["units"]
    with pytest.raises(InputError, match="max_unpack_ratio"):
        read(tmp_path / "a.nc")
