"""Drafting a commented site file from what some inputs show."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

from ..site.site import Analysis, Site
from ..tabular.channels import Channel
from ..tabular.samples import ReadStats
from .file_names import logger_name
from .files.input import Input
from .files.plausibility import OFF_NOON, ON_CHANGE
from .inputs import open_inputs

_BATCHES_READ = 2
_ANALYSIS = {
    "window_s": "the window for CV and correlation",
    "step_s": "a row is written this often",
    "max_lag_s": "the longest delay sought between two sensors",
    "min_mean": "W/m2; no CV or correlation below this mean",
    "hold_s": "carry a value forward this long, for loggers that record on change",
}
_SENSOR_KEYS = """\
# A section for each sensor. Its keys are:
#   role       irradiance, power, temperature, humidity, wind_speed, wind_direction, pm1, pm2_5,
#              other (stored and averaged only) or ignore (not stored)
#   plane      horizontal, tilted, direct, diffuse or reflected; only alike sensors are paired
#   latitude, longitude, tilt_deg, azimuth_deg
#   unit       the file's, such as kW/m2, where its header does not say
#   gain, offset   a calibration: the analysis sees gain * value + offset
#   column     the file's name for the sensor, to rename it"""


def draft_site(paths: Iterable[str | PathLike[str]], site: Site, stats: ReadStats) -> str:
    """A site file that keeps all that `site` sets, and comments out what is unknown."""
    # Any zone will do for finding the sensors; whether one is needed shows in the reading.
    reading = site if site.timezone else site.under(Site(timezone="UTC"))
    found = ReadStats()
    inputs = open_inputs(paths, reading, found)
    channels: dict[str, Channel] = {}
    zone = None
    for item in inputs:
        for _, samples in zip(range(_BATCHES_READ), item.batches(), strict=False):
            zone = zone or samples.zone
        channels |= {name: one for name, one in item.channels.items() if name not in channels}
    needs_zone = not site.timezone and any(item.state.had_naive for item in inputs)
    moot = [found.topics.get(ON_CHANGE), found.topics.get(OFF_NOON) if needs_zone else None]
    for warning in found.warnings:
        if warning not in moot:
            stats.warn(warning)
    if needs_zone:
        stats.warn("the stamps have no time zone: set timezone in the draft, or give --timezone")
    keys = site.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    sections = [
        _place(keys, None if needs_zone else zone, needs_zone),
        _analysis(keys.get("analysis", {}), inputs),
        _reading(keys.get("reading", {}), inputs),
        _SENSOR_KEYS,
        *(_sensor(channel, site) for channel in channels.values()),
        *(
            _section(f"[sensors.{_key(name)}]", said)
            for name, said in keys.get("sensors", {}).items()
            if name not in channels
        ),
        *(_section("[[sources]]", source) for source in keys.get("sources", ())),
    ]
    if "retention_days" in keys:
        sections.append(_section("[retention_days]", keys["retention_days"]))
    return "\n\n".join(filter(None, sections)) + "\n"


def _place(keys: Mapping[str, Any], zone: str | None, needs_zone: bool) -> str:
    lines = ["# A site file drafted by `heliostream init`. Check it, then give it with --site.", ""]
    if zone := keys.get("timezone", zone):
        lines.append(f"timezone = {_value(zone)}  # for stamps without a zone, and for days")
    elif needs_zone:
        lines.append(
            "# NEEDED: the stamps have no zone. Give the logger's, as an IANA name or an offset."
        )
        lines.append('# timezone = "-05:00"')
    else:
        lines.append('# timezone = "Europe/Berlin"  # for the days; they follow UTC without it')
    if "latitude" not in keys:
        lines.append(
            "# For the sun's position. Without them, the centre of the sensors' positions."
        )
        lines += ["# latitude = 21.31", "# longitude = -158.08"]
    placed = (key for key in ("latitude", "longitude", "altitude_m") if key in keys)
    return "\n".join([*lines, *(f"{key} = {_value(keys[key])}" for key in placed)])


def _analysis(keys: Mapping[str, Any], inputs: Sequence[Input]) -> str:
    if hold_s := max(item.suggested_hold_s or 0 for item in inputs):
        keys = {"hold_s": hold_s, **keys}
    lines = [_section("[analysis]", {key: keys[key] for key in keys if key not in _ANALYSIS})]
    for key, meaning in _ANALYSIS.items():
        value = keys.get(key, Analysis.model_fields[key].default)
        lines.append(f"{'' if key in keys else '# '}{key} = {_value(value)}  # {meaning}")
    return "\n".join(lines)


def _reading(keys: Mapping[str, Any], inputs: Sequence[Input]) -> str:
    """The settings inferred from these files together, so that one later file is read alike."""
    settled = {}
    orders = {item.state.calendar.order for item in inputs} - {None}
    if len(orders) == 1:
        settled["date_order"] = orders.pop()
    if all(item.prefix and item.prefix == item.station for item in inputs):
        settled["sensor_names"] = "station"
    elif all(item.prefix and item.prefix == logger_name(item.name) for item in inputs):
        settled["sensor_names"] = "file"
    return _section("[reading]", {**settled, **keys}) if settled or keys else ""


def _sensor(channel: Channel, site: Site) -> str:
    keys: dict[str, Any] = {"role": channel.role}
    if channel.role == "irradiance":
        keys["plane"] = channel.plane
    if channel.described and channel.described.position:
        keys["latitude"], keys["longitude"] = channel.described.position
    keys |= site.declared(channel.sensor).model_dump(exclude_none=True)
    unit = f" in {_value(channel.unit)}" if channel.unit else ""
    comment = f"# From {_value(channel.column)}{unit}; {channel.role}: {channel.why}."
    section = _section(f"[sensors.{_key(channel.sensor)}]", keys)
    if channel.role == "ignore" and channel.sensor not in site.sensors:
        section = re.sub(r"(?m)^", "# ", section)
    return f"{comment}\n{section}"


def _section(title: str, keys: Mapping[str, Any]) -> str:
    return "\n".join([title, *(f"{_key(key)} = {_value(value)}" for key, value in keys.items())])


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    """TOML's strings and numbers are JSON's, but for the delete character."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_key(k)} = {_value(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
