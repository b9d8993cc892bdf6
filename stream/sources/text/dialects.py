"""Text formats of data loggers, each recognised by its first lines.

A dialect is a function that refines the generic `Head`, or returns None if the format is not its
own. To add one, write such a function and put it in `_DIALECTS`.
"""

import re
from dataclasses import replace
from datetime import datetime

from ...site.roles import Plane, judge, words
from ...site.sensor import Sensor
from ...site.site import Site
from ...site.units import parse_unit, split_unit
from ...site.zones import offset_name, parse_zone
from ...tabular.headings import Conventions, Heading, NoTableError
from ...tabular.text_stamps import ZONE_HOURS
from ...tabular.time_columns import is_time_name
from .archives import ARCHIVES
from .head import Head, NoRowsError, past_the_header
from .remarks import with_remarks
from .weather import WEATHER

NRCAN = "NRCan high-resolution irradiance"
_FP2_FULL_SCALE = 7999.0


def in_dialect(head: Head, site: Site) -> Head:
    """The head as refined by the first dialect that recognises it, else as a generic table."""
    for dialect in _DIALECTS:
        if known := dialect(head, site):
            return past_the_header(known, site.reading)
    if not head.names:
        raise NoTableError(
            f"no header above the {head.width} columns: add one, or list their names with "
            'columns = ["time", ...] under [reading] in the site file'
        )
    strict = any(map(parse_unit, head.units)) and _names_irradiance(head)
    head = replace(head, conventions=Conventions(strict=strict))
    return with_remarks(past_the_header(head, site.reading), site)


def _names_irradiance(head: Head) -> bool:
    """Whether a row of units marks out the irradiance, so that other columns are something else."""
    meanings = map(judge, head.names, head.units)
    return any(meaning.role == "irradiance" and not meaning.guessed for meaning in meanings)


def _toa5(head: Head, site: Site) -> Head | None:
    start = head.line_with("toa5")
    if start is None or head.header is None:
        return None
    # The line of processing follows the units, and either may be all empty cells.
    below = [cells for cells in head.lines[head.header + 1 : head.first_row] if len(cells) > 1][:2]
    end = head.header + 1
    for cells in below:
        end = head.lines.index(cells, end) + 1
    units, processing = [*below, [], []][:2]
    head = replace(head, end=end, units=units)
    said = {
        index: Heading(name, unit=unit, said=Sensor(role="ignore"))
        for index, (name, unit, how) in enumerate(zip(head.names, units, processing, strict=False))
        if how.lower() in ("std", "tmx", "tmn") or words(name).startswith("panel temp")
    }
    for index, (name, unit, how) in enumerate(zip(head.names, units, processing, strict=False)):
        if how.lower() in ("avg", "tot", "wvc") and index not in said:
            said[index] = Heading(name, unit=unit, said=Sensor(stamps="end"))
    strict = _names_irradiance(head) or any(map(parse_unit, units[2:]))
    return replace(
        head,
        format="Campbell Scientific TOA5",
        conventions=Conventions(missing=(_FP2_FULL_SCALE,), strict=strict),
        said=said,
        station=[*head.above[start], ""][1],
    )


def _kipp_zonen(head: Head, site: Site) -> Head | None:
    lines = head.lines
    headers = [cells for cells in lines if cells[:1] == [".data.hdr"]]
    if len(headers) < 3:
        return None
    rows = [cells for cells in lines if cells[:1] == [".data"]]
    if not rows:
        raise NoRowsError("a SmartExplorer log with no rows of data")
    ready = {
        cells[3].lstrip("0"): (cells[6], cells[7].upper())
        for cells in lines
        if cells[:1] == [".sts"] and len(cells) > 7 and cells[6]
    }
    names, said = ["", "date", "time"], {}
    for index, (channel, name, unit) in list(enumerate(zip(*headers[:3], strict=False)))[3:]:
        number = channel.rpartition(".")[2]
        serial, model = ready.get(number, (f"Ch{number}", ""))
        in_use = number in ready or any(row[index : index + 1] > [""] for row in rows)
        names.append(f"{serial}_{name}" if in_use and name else "")
        keys = {}
        if name.lower() == "radiation":
            keys = {"role": "irradiance", "plane": "direct" if "SHP" in model else "horizontal"}
            keys = {"role": "other"} if model.startswith(("SGR", "SUV")) else keys
        elif name.lower() == "temperature":
            keys = {"role": "other"}  # of the instrument's body
        if names[-1]:
            described = Sensor.model_validate(keys) if keys else None
            said[index] = Heading(names[-1], unit=split_unit(unit)[1], said=described)
    return replace(
        head,
        format="Kipp & Zonen SmartExplorer",
        end=lines.index(rows[0]),
        header=None,
        rows=rows,
        names=names,
        units=[],
        said=said,
        row_mark=".data",
    )


def _hukseflux(head: Head, site: Site) -> Head | None:
    label = "sensor type and serial number"
    found = [i for i, cells in enumerate(head.above[:-1]) if label in map(str.lower, cells)]
    if not found or not head.names:
        return None
    names, said, sensor = list(head.names), {}, ""
    sensors = head.above[found[0] + 1]
    for index, text in enumerate(head.names):
        sensor = (sensors[index] if index < len(sensors) else "") or sensor
        name, unit = split_unit(text)
        if name and sensor and not is_time_name(text):
            names[index] = f"{sensor.replace(' ', '_')}_{name}"
            plane: Plane = "direct" if sensor.upper().startswith("DR") else "horizontal"
            role = judge(name, unit).role
            described = Sensor(plane=plane) if role == "irradiance" else None
            if role in ("temperature", "humidity"):
                described = Sensor(role="other")  # inside the instrument
            said[index] = Heading(names[index], unit=unit, said=described)
    # The program writes the day first; a spreadsheet that saved the file again may not have.
    as_written = any(re.match(r"\d\d-\d\d-\d{4}", cell) for cell in head.rows[0])
    conventions = Conventions(
        zone=_hukseflux_zone(head, site), date_order="dmy" if as_written else None, strict=True
    )
    return replace(
        head, format="Hukseflux Sensor Manager", names=names, said=said, conventions=conventions
    )


def _hukseflux_zone(head: Head, site: Site) -> str | None:
    """From a first line such as ``Thu Oct 02 16:34:24 CEST 2025``."""
    titles = "\n".join(cell[:60] for cells in head.above for cell in cells)
    match = re.search(r"(?m)^\w+ \w+ \d+ [\d:]+ (\S+) (\d{4})$", titles)
    if not match:
        return None
    if site.timezone:
        zone, year = parse_zone(site.timezone), max(int(match[2]), 1970)
        if match[1] in (datetime(year, month, 1, tzinfo=zone).tzname() for month in (1, 7)):
            return site.timezone  # the same clock, and it knows when daylight saving ends
    if (hours := ZONE_HOURS.get(match[1].lower())) is not None:
        return offset_name(int(hours * 3600))
    return match[1][3:] if re.fullmatch(r"GMT[+-](0\d|1[0-4]):[0-5]\d", match[1]) else None


def _nrcan(head: Head, site: Site) -> Head | None:
    names = [words(name) for name in head.names[:8]]
    if "timestamp hh mm ss nnn" not in names or not {"g 1 w m 2", "g 2 w m 2"} & set(names):
        return None
    tilted = Sensor(plane="tilted")
    found = [index for index, name in enumerate(names) if name == "g 2 w m 2"]
    said = {index: Heading(head.names[index], said=tilted) for index in found}
    return replace(head, format=NRCAN, said=said)


def _sunny_explorer(head: Head, site: Site) -> Head | None:
    """Serial numbers, quantities, kinds of channel and units, a line each, above the rows."""
    above = [cells for cells in head.lines[: head.first_row] if any(cells)]
    if len(above) < 6 or not any(cells[0].startswith("Version CSV1|") for cells in above[:2]):
        return None
    serials, quantities, _, units = above[-4:]
    names = [f"{serial}_{name}" for serial, name in zip(serials, quantities, strict=False)]
    return replace(
        head,
        format="SMA Sunny Explorer",
        end=head.first_row,
        names=[f"time ({units[0]})", *names[1:]],
        units=["", *units[1:]],
    )


_DIALECTS = (_toa5, _kipp_zonen, _hukseflux, _nrcan, _sunny_explorer, *ARCHIVES, *WEATHER)
