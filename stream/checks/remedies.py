"""Lines for the site file that correct a clock or a position."""

import json
import re
from datetime import date

from ..site.site import Site


def change_lines(name: str, since: date, **keys: float) -> str:
    """A dated change of a sensor, as TOML."""
    key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)
    settings = (f"{setting} = {value}" for setting, value in keys.items())
    return "\n".join([f"[[sensors.{key}.changes]]", f"from = {since}", *settings])


def clock_lines(site: Site, name: str, since: date, offset_s: float) -> str:
    """The change that takes `offset_s` off a sensor's stamps, on top of its present correction."""
    total_s = round(offset_s + (site.at().sensor(name).clock_offset_s or 0.0), 1)
    return change_lines(name, since, clock_offset_s=int(total_s) if total_s % 1 == 0 else total_s)


def position_lines(name: str, since: date, position: tuple[float, float]) -> str:
    """The change that puts a sensor at a latitude and longitude."""
    latitude, longitude = (round(float(degrees), 6) for degrees in position)
    return change_lines(name, since, latitude=latitude, longitude=longitude)
