"""Text formats of public archives and services, each recognised by its first lines."""

import re
from dataclasses import replace

from ...errors import InputError
from ...site.site import Site
from ...site.zones import offset_name
from ...tabular.headings import Conventions
from .head import Head

_OAHU = (
    "second,year,doy,hhmm,dh3,dh4,dh5,dh10,dh11,dh9,dh2,dh1,dh1_tilted,ap6,ap6_tilted,"
    "ap1,ap3,ap5,ap4,ap7,dh6,dh7,dh8"
)
_NOAA_TIME = "year,doy,month,day,hour,minute,decimal_time,solar_zenith"
_SURFRAD = (
    "ghi,uw_solar,dni,dhi,dw_ir,dw_casetemp,dw_dometemp,uw_ir,uw_casetemp,uw_dometemp,uvb,par,"
    "net_solar,net_ir,net_total,temp_air,relative_humidity,wind_speed,wind_direction,pressure"
)
_SOLRAD = "ghi,dni,dhi,uvb,uvb_temp"
_PVGIS = {
    "G(h)": "ghi",
    "Gb(n)": "dni",
    "Gd(h)": "dhi",
    "G(i)": "poa",
    "Gb(i)": "poa_beam",
    "Gd(i)": "poa_diffuse",
    "Gr(i)": "poa_reflected",
    "IR(h)": "infrared",
    "P": "power",
    "SP": "pressure",
}


def _oahu(head: Head, site: Site) -> Head | None:
    names, row = _OAHU.split(","), head.rows[0]
    if head.names or len(row) < len(names) or any(row[len(names) :]):
        return None
    if not re.fullmatch(r"\d\d?,20\d\d,\d{1,3},\d{1,4}", ",".join(row[:4])):
        return None
    conventions = Conventions(zone="-10:00")
    return replace(head, format="NREL Oahu grid", names=names, conventions=conventions)


def _noaa(head: Head, site: Site) -> Head | None:
    above = [cells for cells in head.lines[:4] if cells]
    if head.separator != " " or len(above) < 3 or len(above[1]) < 4:
        return None
    is_surfrad = above[1][3] == "m"
    if not (is_surfrad or re.fullmatch(r"-\d\d?", above[1][3])) or len(above[2]) < 22:
        return None
    if above[1][4:5] not in ([], ["version"]):
        return None
    measured = (_SURFRAD if is_surfrad else _SOLRAD).split(",")
    names = _NOAA_TIME.split(",") + [name + end for name in measured for end in ("", "_flag")]
    latitude, longitude = stated_position(*above[1][:2])
    # Every station is in the United States, and some years give west without its sign.
    conventions = Conventions("_".join(above[0]), "UTC", position=(latitude, -abs(longitude)))
    head = replace(head, rows=[row for row in head.rows if row != above[1]] or [above[2]])
    return replace(
        head,
        format="NOAA SURFRAD" if is_surfrad else "NOAA SOLRAD",
        end=head.lines.index(above[1]) + 1,
        header=None,
        names=names + [f"flag_{index}" for index in range(len(names), head.width)],
        units=[],
        conventions=conventions,
        flags={i - 1: i for i, name in enumerate(names) if name.endswith("_flag")},
    )


def _nsrdb(head: Head, site: Site) -> Head | None:
    about = _about(head, "source")
    if not {"location id", "latitude", "longitude", "time zone"} <= about.keys():
        return None
    conventions = Conventions(
        prefix=f"nsrdb{about['location id']}",
        zone=offset_name(round(stated_number(about["time zone"], 14) * 3600)),
        position=stated_position(about["latitude"], about["longitude"]),
        strict=True,
    )
    return replace(head, format="NREL NSRDB (modelled from satellites)", conventions=conventions)


def _tmy3(head: Head, site: Site) -> Head | None:
    about = head.lines[0]
    if head.header != 1 or len(about) < 7 or "ETRN (W/m^2)" not in head.names[:5]:
        return None
    conventions = Conventions(
        prefix=f"tmy{about[0]}",
        zone=offset_name(round(stated_number(about[3], 14) * 3600)),
        position=stated_position(about[4], about[5]),
        missing=(-9900,),
        strict=True,
    )
    return replace(head, format="NREL TMY3 (a typical year)", conventions=conventions)


def _midc(head: Head, site: Site) -> Head | None:
    names = {name.upper().removeprefix("HOUR-") for name in head.names[:5]}
    if not ({"DATE (MM/DD/YYYY)", "DOY"} & names and {"EST", "CST", "MST", "PST", "HST"} & names):
        return None
    return replace(head, format="NREL MIDC", conventions=Conventions(strict=True))


def _pangaea(head: Head, site: Site) -> Head | None:
    """BSRN data from the PANGAEA library, whose ``Date/Time`` column is in UTC."""
    titles = _titles(head)
    if not titles.startswith("/* DATA DESCRIPTION") or "Date/Time" not in head.names[:8]:
        return None
    place = re.search(r"Coverage:\sLATITUDE: (\S+) \* LONGITUDE: (\S+)", titles)
    position = stated_position(place[1], place[2]) if place else None
    conventions = Conventions(zone="UTC", position=position, strict=True)
    return replace(head, format="PANGAEA", conventions=conventions)


def _pvgis(head: Head, site: Site) -> Head | None:
    place = re.findall(r"(?m)^L\w+itude \(decimal degrees\):\s*([-\d.]+)", _titles(head))
    if len(place) != 2 or not re.fullmatch(r"\d{8}:\d{4}", head.rows[0][0]):
        return None
    return replace(
        head,
        format="PVGIS (modelled from satellites)",
        names=[_PVGIS.get(name, name) for name in head.names],
        conventions=Conventions(zone="UTC", position=stated_position(*place), strict=True),
    )


def _cams(head: Head, site: Site) -> Head | None:
    """Its GHI is the energy in each period, which the column's name does not say."""
    titles = _titles(head)
    if head.names[:2] != ["Observation period", "TOA"] or "(Wh/m2)" not in titles:
        return None
    units = ["", *("" if name == "Reliability" else "Wh/m2" for name in head.names[1:])]
    conventions = Conventions(zone="UTC" if "Universal time" in titles else None, strict=True)
    return replace(head, format="CAMS (modelled)", units=units, conventions=conventions)


def _open_meteo(head: Head, site: Site) -> Head | None:
    about = _about(head, "latitude")
    if not {"longitude", "utc_offset_seconds"} <= about.keys():
        return None
    conventions = Conventions(
        zone=offset_name(round(stated_number(about["utc_offset_seconds"], 14 * 3600))),
        position=stated_position(about["latitude"], about["longitude"]),
        strict=True,
    )
    return replace(head, format="Open-Meteo (modelled)", conventions=conventions)


def _about(head: Head, first_key: str) -> dict[str, str]:
    """A line of keys above the table, with the values in the line below it."""
    start = head.line_with(first_key)
    if start is None or start + 1 == len(head.above):
        return {}
    return dict(zip(map(str.lower, head.above[start]), head.above[start + 1], strict=False))


def _titles(head: Head) -> str:
    return "\n".join(head.separator.join(cells)[:300] for cells in head.above)


def stated_position(latitude: str, longitude: str) -> tuple[float, float]:
    """A position from two cells of a header."""
    return stated_number(latitude, 90), stated_number(longitude, 180)


def stated_number(text: str, largest: float) -> float:
    """A header's degrees or offset, which is at most `largest` in size."""
    if re.fullmatch(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?", text):
        number = float(text.replace(",", "."))
        if abs(number) <= largest:
            return number
    raise InputError(f"{text[:40]!r} in the header is no position or time zone")


ARCHIVES = (_oahu, _noaa, _nsrdb, _tmy3, _midc, _pangaea, _pvgis, _cams, _open_meteo)
