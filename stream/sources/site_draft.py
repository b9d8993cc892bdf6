"""Drafting a commented site file from what some inputs show."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

from ..formatting import wrapped
from ..planes.survey import is_declared
from ..site.analysis import Analysis
from ..site.site import Site
from ..tabular.channels import Channel
from ..tabular.daily_course import FirstDays, descriptions, doubts_of
from ..tabular.samples import ReadStats, RoleDoubt, some_names
from .doubts import LightCheck, check_light
from .file_names import logger_name
from .files.input import Input
from .files.plausibility import OFF_NOON, ON_CHANGE
from .gathering import ProfileGatherer
from .inputs import open_inputs
from .site_text import section, sensor_section, toml

# Past this many samples, only the first batches of each input are read, to find its sensors.
_MOST_SAMPLES, _BATCHES_READ = 100_000_000, 2
_ANALYSIS = {
    "window_s": "the window for CV and correlation",
    "step_s": "a row is written this often",
    "max_lag_s": "the longest delay sought between two sensors",
    "min_mean": "W/m2; no CV or correlation below this mean",
    "hold_s": "carry a value forward this long, for loggers that record on change",
}
_SENSOR_KEYS = """\
# A section for each sensor. Its keys are:
#   role       irradiance, power, temperature, module_temperature, humidity, wind_speed,
#              wind_direction, pm1, pm2_5, other (stored and averaged only) or ignore (not stored)
#   plane      horizontal, tilted, tracking, rear, direct, diffuse, reflected or unknown; only alike
#              sensors are paired. A plane that is commented out is assumed, and not yet seen
#   level, capacity_w   of power: meter, inverter or dc, and its rating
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
    zone, gatherer, read = None, ProfileGatherer(reading), 0
    first_days = FirstDays(reading)
    for item in inputs:
        for number, samples in enumerate(item.batches(), 1):
            zone, read = zone or samples.zone, read + len(samples)
            gatherer.add(samples)
            first_days.add(samples)
            if read > _MOST_SAMPLES and number >= _BATCHES_READ:
                break
        channels |= {name: one for name, one in item.channels.items() if name not in channels}
    needs_zone = not site.timezone and any(item.state.had_naive for item in inputs)
    refuted = first_days.refuted()
    for name in refuted.keys() & channels.keys():
        channels[name] = channels[name].revised("its values", role="other", role_basis="values")
    LightCheck(doubts_of(refuted), frozenset()).tell(found)
    judged = gatherer.site.having_found(descriptions(refuted, gatherer.site))
    seen = check_light(gatherer.names, gatherer.profiles(), judged, located=not needs_zone)
    seen.tell(found)
    doubts = defaultdict(list)
    for doubt in found.doubts:
        for name in doubt.sensors:
            doubts[name].append(doubt)
    moot = [found.topics.get(ON_CHANGE), found.topics.get(OFF_NOON) if needs_zone else None]
    for doubt in seen.doubts:
        moot.append(doubt.warning)
        stats.warn(f"{some_names(doubt.sensors)}: {doubt.message}; see the draft")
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
        *(_sensor(each, gatherer.site, doubts[name], seen) for name, each in channels.items()),
        *(
            sensor_section(name, said)
            for name, said in keys.get("sensors", {}).items()
            if name not in channels
        ),
    ]
    for name, given in keys.items():  # the site's other sections pass through
        if isinstance(given, list):
            sections += [section(f"[[{name}]]", one) for one in given]
        elif isinstance(given, dict) and name not in ("analysis", "reading", "sensors"):
            sections.append(section(f"[{name}]", given))
    return "\n\n".join(filter(None, sections)) + "\n"


def _place(keys: Mapping[str, Any], zone: str | None, needs_zone: bool) -> str:
    lines = ["# A site file drafted by `heliostream init`. Check it, then give it with --site.", ""]
    if zone := keys.get("timezone", zone):
        lines.append(f"timezone = {toml(zone)}  # for stamps without a zone, and for days")
    elif needs_zone:
        lines.append(
            "# NEEDED: the stamps have no zone. Give the logger's, as an IANA name or an offset."
        )
        lines.append('# timezone = "-05:00"')
    else:
        lines.append('# timezone = "Europe/Berlin"  # for the days; they follow UTC without it')
    if "latitude" not in keys:
        lines.append(
            "# For the sun's position; by default, the centre of the sensors' positions. With a\n"
            "# location, `heliostream init --site THIS_FILE` also tells which way sensors face."
        )
        lines += ["# latitude = 21.31", "# longitude = -158.08"]
    placed = (key for key in ("latitude", "longitude", "altitude_m") if key in keys)
    return "\n".join([*lines, *(f"{key} = {toml(keys[key])}" for key in placed)])


def _analysis(keys: Mapping[str, Any], inputs: Sequence[Input]) -> str:
    if hold_s := max(item.suggested_hold_s or 0 for item in inputs):
        keys = {"hold_s": hold_s, **keys}
    lines = [section("[analysis]", {key: keys[key] for key in keys if key not in _ANALYSIS})]
    for key, meaning in _ANALYSIS.items():
        value = keys.get(key, Analysis.model_fields[key].default)
        lines.append(f"{'' if key in keys else '# '}{key} = {toml(value)}  # {meaning}")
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
    return section("[reading]", {**settled, **keys}) if settled or keys else ""


def _sensor(channel: Channel, site: Site, doubts: Sequence[RoleDoubt], seen: LightCheck) -> str:
    """A sensor's section. What its readings show is set, unless the site file says otherwise."""
    name, declared = channel.sensor, site.declared(channel.sensor)
    keys: dict[str, Any] = {"role": channel.role}
    unit = f" in {toml(channel.unit)}" if channel.unit else ""
    notes, open_keys = [f"From {toml(channel.column)}{unit}; {channel.role}: {channel.why}."], {}
    if channel.level and channel.role == "power":
        keys["level"] = channel.level
    if keys["role"] == "irradiance":
        assumed = site.sensor(name).plane_basis == "assumed" and channel.plane == "horizontal"
        (open_keys if assumed and name not in seen.level else keys)["plane"] = channel.plane
        if name in seen.level:
            notes.append("Its clear periods show it to be horizontal.")
    if channel.described and channel.described.position:
        keys["latitude"], keys["longitude"] = channel.described.position
    for doubt in doubts:
        notes.append(f"{doubt.message[0].upper()}{doubt.message[1:]}.")
        shown = doubt in seen.doubts and "role" not in doubt.settings
        if shown and not is_declared(site.sensor(name)):
            keys |= doubt.settings
            open_keys.pop("plane", None)
        else:
            notes.append(f"{doubt.advice}, put the commented keys in place of those set.")
            open_keys |= doubt.settings
    keys |= declared.model_dump(mode="json", exclude_none=True)
    text = sensor_section(name, keys)
    if channel.role == "ignore" and name not in site.sensors:
        text = re.sub(r"(?m)^", "# ", text)
    comment = (f"# {line}" for note in notes for line in wrapped(note).split("\n"))
    unset = (f"# {key} = {toml(value)}" for key, value in open_keys.items())
    return "\n".join([*comment, text, *unset])
