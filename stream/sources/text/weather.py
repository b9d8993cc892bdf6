"""Weather files: EnergyPlus's (EPW), and station records of the German weather service (DWD)."""

import re
from dataclasses import replace

from ...site.sensor import Sensor
from ...site.site import Site
from ...site.zones import offset_name
from ...tabular.headings import Conventions, Heading
from .archives import stated_number, stated_position
from .head import Head, NoRowsError

_EPW_NAMES = (
    "year,month,day,hour ending,minute,source_flags,temp_air,temp_dew,relative_humidity,pressure,"
    "etr,etrn,infrared,ghi,dni,dhi,global_illuminance,direct_illuminance,diffuse_illuminance,"
    "zenith_luminance,wind_direction,wind_speed,sky_cover,opaque_sky_cover,visibility,ceiling,"
    "weather_observed,weather_codes,precipitable_water,aerosol_depth,snow_depth,days_since_snow,"
    "albedo,precipitation,precipitation_hours"
)
# What is read: its unit, the code for a missing value, and its role. The Wh/m2 of an hour are W/m2.
_EPW_READ = {
    "temp_air": ("degC", 99.9, Sensor(role="temperature")),
    "temp_dew": ("degC", 99.9, Sensor(role="other")),
    "relative_humidity": ("%", 999, Sensor(role="humidity")),
    "pressure": ("Pa", 999_999, Sensor(role="other")),
    "infrared": ("W/m2", 9999, Sensor(role="other", stamps="end")),
    "ghi": ("W/m2", 9999, Sensor(role="irradiance", plane="horizontal", stamps="end")),
    "dni": ("W/m2", 9999, Sensor(role="irradiance", plane="direct", stamps="end")),
    "dhi": ("W/m2", 9999, Sensor(role="irradiance", plane="diffuse", stamps="end")),
    "wind_direction": ("deg", 999, Sensor(role="wind_direction")),
    "wind_speed": ("m/s", 999, Sensor(role="wind_speed")),
    "precipitation": ("mm", 999, Sensor(role="other", stamps="end")),
}
_IGNORED = Sensor(role="ignore")
_GLOBAL = Sensor(role="irradiance", plane="horizontal", stamps="end")
_DIFFUSE = Sensor(role="irradiance", plane="diffuse", stamps="end")
_SUM = Sensor(role="other", stamps="end")
_DWD = {
    "GS_10": ("J/cm2/10min", _GLOBAL),
    "DS_10": ("J/cm2/10min", _DIFFUSE),
    "LS_10": ("J/cm2", _SUM),
    "SD_10": ("h", _SUM),
    "FG_LBERG": ("J/cm2/60min", _GLOBAL),
    "FD_LBERG": ("J/cm2/60min", _DIFFUSE),
    "ATMO_LBERG": ("J/cm2", _SUM),
    "SD_LBERG": ("min", _SUM),
    **dict.fromkeys(("TT_10", "TT_TU"), ("degC", Sensor(role="temperature"))),
    **dict.fromkeys(("RF_10", "RF_TU"), ("%", Sensor(role="humidity"))),
    **dict.fromkeys(("FF_10", "F"), ("m/s", Sensor(role="wind_speed"))),
    **dict.fromkeys(("DD_10", "D"), ("deg", Sensor(role="wind_direction"))),
}


def _epw(head: Head, site: Site) -> Head | None:
    firsts = [cells[0].upper() if cells else "" for cells in head.lines[:16]]
    if not {"LOCATION", "DATA PERIODS"} <= set(firsts):
        return None
    about, end = head.lines[firsts.index("LOCATION")] + [""] * 8, firsts.index("DATA PERIODS") + 1
    rows = [cells for cells in head.lines[end:] if len(cells) > 15]
    if not rows:
        raise NoRowsError("an EPW file with no rows of data")
    head = replace(head, rows=rows, first_row=end, end=end, header=None, units=[])
    names = _EPW_NAMES.split(",")[: head.width]
    if len({row[4] for row in rows}) == 1:
        names[4] = ""  # an hourly row ends with its hour, whether its minute is 0 or 60
    said, missing_from = {}, {}
    for index, name in list(enumerate(names))[5:]:
        unit, code, sensor = _EPW_READ.get(name, ("", None, _IGNORED))
        said[index] = Heading(name, unit=unit, said=sensor)
        if code:
            missing_from[index] = code
    conventions = Conventions(
        prefix="_".join(about[1].strip("-").split()[:4]) or "epw",
        zone=offset_name(round(stated_number(about[8], 14) * 3600)),
        position=stated_position(about[6], about[7]),
        strict=True,
    )
    return replace(
        head,
        format="EnergyPlus weather (EPW)",
        names=names,
        said=said,
        missing_from=missing_from,
        conventions=conventions,
    )


def _dwd(head: Head, site: Site) -> Head | None:
    keys = [name.upper().replace(" ", "_") for name in head.names[:64]]
    first = dict(zip(keys, head.rows[0], strict=False))
    if not {"STATIONS_ID", "MESS_DATUM"} <= first.keys():
        return None
    said = {}
    for index, key in enumerate(keys):
        unit, sensor = _DWD.get(key, ("", Sensor(role="other")))
        if re.fullmatch(r"STATIONS_ID|QN(_\d+)?|ZENIT|EOR", key):
            sensor = _IGNORED
        if key == "MESS_DATUM_WOZ":  # not to be taken for the stamp
            said[index] = Heading("true solar time (WOZ)", said=_IGNORED)
        elif key != "MESS_DATUM":
            said[index] = Heading(head.names[index], unit=unit, said=sensor)
    # Ten-minute records were kept in CET until 2000, and their files are split there.
    in_cet = re.fullmatch(r"19\d{10}", first["MESS_DATUM"])
    known = in_cet or first["MESS_DATUM"] >= "2000" or "FG_LBERG" in first
    zone = ("+01:00" if in_cet else "UTC") if known else None
    return replace(
        head,
        format="DWD station record",
        said=said,
        station=first["STATIONS_ID"],
        conventions=Conventions(zone=zone),
    )


WEATHER = (_epw, _dwd)
