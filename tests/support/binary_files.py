"""Simulated TOB files, packed field by field with `struct`, and netCDF files written by netCDF4."""

import struct
from datetime import datetime

import numpy as np

NOON_S = int((datetime(2024, 3, 14, 12) - datetime(1990, 1, 1)).total_seconds())
ENVIRONMENT = '"roof","CR1000X","1","CR1000X.Std.08","CPU:sun.cr1x","7"'


def fp2(digits, decimals):
    return struct.pack(">H", (digits < 0) << 15 | decimals << 13 | abs(digits))


def tob1(count):
    """A record each half second: GHI is 800.1 plus its number. AirT is -1.25, but once NAN."""
    header = [
        f'"TOB1",{ENVIRONMENT},"Fast"',
        '"SECONDS","NANOSECONDS","RECORD","GHI_Avg","AirT","note"',
        '"SECONDS","NANOSECONDS","RN","W/m^2","degC",""',
        '"","","","Avg","Smp","Smp"',
        '"ULONG","ULONG","ULONG","IEEE4","FP2","ASCII(4)"',
    ]
    records = (
        struct.pack("<IIIf", NOON_S + n // 2, n % 2 * 500_000_000, n, 800.1 + n)
        + (b"\x9f\xfe" if n == 2 else fp2(-125, 2))
        + b"ok\0x"
        for n in range(count)
    )
    return "\r\n".join([*header, ""]).encode() + b"".join(records)


def tob3(*frames):
    """Frames of 76 bytes, which hold ten records of a table that has one each second."""
    header = [
        f'"TOB3",{ENVIRONMENT},"2024-03-14 11:00:00"',
        '"Fast","1 SEC","76","1000","4660","Sec100Usec","0","0","0"',
        '"GHI","POA"',
        '"W/m^2","W/m^2"',
        '"Smp","Smp"',
        '"IEEE4B","FP2"     ',
    ]
    return "\r\n".join([*header, ""]).encode() + b"".join(frames)


def frame(first, count=10, *, stamp=4660, minor=False):
    """Records from `first` and a quarter seconds after noon, whose GHI is that whole number."""
    body = b"".join(struct.pack(">f", n) + fp2(n % 7000, 1) for n in range(first, first + count))
    footer = stamp << 16 | (1 << 15 | len(body) + 16 if minor else 0)
    return struct.pack("<III", NOON_S + first, 2500, first) + body + struct.pack("<I", footer)


def split_frame(*runs):
    """Minor frames of (first, count), and an empty one to fill the rest."""
    used = b"".join(frame(first, count, minor=True) for first, count in runs)
    rest = 76 - len(used)
    return used + b"\xaa" * (rest - 4) + struct.pack("<I", 4660 << 16 | 3 << 14 | rest)


def netcdf(path, variables, kind="NETCDF4", **attributes):
    """`variables` maps a name to its dimensions, its values as stored, and its attributes."""
    import netCDF4

    with netCDF4.Dataset(path, "w", format=kind) as file:
        file.setncatts(attributes)
        for name, (dimensions, values, said) in variables.items():
            values, said = np.asarray(values), dict(said)
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    leads = all("time" not in used[1:] for used, _, _ in variables.values())
                    file.createDimension(dimension, None if dimension == "time" and leads else size)
            dtype = str if values.dtype.kind == "U" else values.dtype
            fill = said.pop("_FillValue", None)
            variable = file.createVariable(name, dtype, dimensions, fill_value=fill)
            variable.set_auto_maskandscale(False)
            variable.setncatts(said)
            variable[...] = values
    return path


def network(*, station_first=False):
    """Five minutes of packed GHI at two stations, of which the second lacks its last value."""
    ghi = np.array([[100, 200], [110, 210], [120, 220], [130, 230], [140, -1]], np.int16)
    said = {"units": "W m-2", "scale_factor": 0.5, "add_offset": 10.0, "_FillValue": np.int16(-1)}
    said["standard_name"] = "surface_downwelling_shortwave_flux_in_air"
    names = np.array([list("east\0"), list("west\0")], "S1")
    return {
        "time": (["time"], np.arange(5.0), {"units": "minutes since 2024-03-14 13:00 +01:00"}),
        "name": (["place", "letters"], names, {"cf_role": "timeseries_id"}),
        "y": (["place"], np.float32([50.1, 50.2]), {"units": "degrees_north"}),
        "x": (["place"], [9.0, 351.0], {"standard_name": "longitude"}),
        "rsds": (["place", "time"], ghi.T, said)
        if station_first
        else (["time", "place"], ghi, said),
    }
