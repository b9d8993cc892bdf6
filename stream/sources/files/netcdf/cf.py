"""The Climate and Forecast (CF) conventions: a variable's values, times, flags and meaning."""

import re
from datetime import date

import numpy as np

from ....errors import InputError
from ....site.roles import Plane, Role, judge, words
from ....site.sensor import Sensor
from ....site.units import parse_unit
from ....site.zones import SECOND_US
from ....tabular.headings import Heading
from ....tabular.stamps import DAY_US, NO_STAMP
from .containers import Attributes, Dataset, Variable

# What the netCDF library leaves where nothing was written, by kind and size. Bytes have none.
_DEFAULT_FILLS = {
    **{"i2": -32_767, "u2": 65_535, "i4": 1 - 2**31, "u4": 2**32 - 1},
    **{"i8": 2 - 2**63, "u8": 2**64 - 2, "f4": 15 * 2.0**119, "f8": 15 * 2.0**119},
}
_NANOSECONDS = {
    "nanoseconds?|ns": 1,
    "microseconds?|us": 10**3,
    "milliseconds?|msecs?|ms": 10**6,
    "seconds?|secs?|s": 10**9,
    "minutes?|mins?": 60 * 10**9,
    "hours?|hrs?|h": 3600 * 10**9,
    "days?|d": 86_400 * 10**9,
}
_SINCE = re.compile(
    r"(?P<unit>\w+) +since +(?P<date>\d{1,4}-\d\d?-\d\d?)"
    r"(?:[ t_]+(?P<clock>\d\d?(?::\d\d?(?::\d\d?(?:\.\d*)?)?)?))?"
    r" *(?:z|utc|gmt)? *(?:(?P<sign>[-+]?)(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?",
    re.ASCII,
)
_CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian")
_ROLES: dict[str, Role] = {
    "air_temperature": "temperature",
    "relative_humidity": "humidity",
    "wind_speed": "wind_speed",
    "wind_from_direction": "wind_direction",
    "mass_concentration_of_pm1_ambient_aerosol_particles_in_air": "pm1",
    "mass_concentration_of_pm2p5_ambient_aerosol_particles_in_air": "pm2_5",
    "dew_point_temperature": "other",
    "air_pressure": "other",
    "surface_air_pressure": "other",
}
_NO_READING = re.compile(
    r"^(min|max|std) |\b(flag|standard (error|deviation)|uncertainty|clear ?sky|toa)\b"
)
_NOT_SUNLIGHT = re.compile(r"\b(long ?wave|infrared|net|heat|ultraviolet|uv[ab]?|photosynth\w+)\b")
_SUNLIGHT = re.compile(r"\b(short ?wave|solar|global|irradiance)\b")
_PLANES: dict[Plane, str] = {
    "reflected": r"\b(upwelling|upward|reflected)\b",
    "diffuse": r"\bdiffuse\b",
    "direct": r"\b(direct|beam)\b",
}
_GOOD = re.compile(r"(?i)(?<!not_)(?<![a-z])(good|ok|valid|pass(ed)?|no_(error|qc)\w*)(?![a-z])")


def unpacked(variable: Variable, stored: np.ndarray) -> np.ndarray:
    """Stored numbers as float64 in the variable's unit, with NaN for its fill values."""
    said = variable.attributes
    with np.errstate(all="ignore"):
        values = _unsigned(stored, said).astype(np.float64)
        values[_is_fill(stored, said)] = np.nan
        values = values * said.number("scale_factor", 1) + said.number("add_offset", 0)
        return values * 100 if _is_fraction(said) else values


def is_time(variable: Variable) -> bool:
    """Whether a variable counts time from a date."""
    return variable.dtype.kind in "iuf" and " since " in variable.attributes.text("units").lower()


def instants_us(time: Variable, stored: np.ndarray) -> np.ndarray:
    """A time variable's numbers as microseconds since 1970 in UTC, or `NO_STAMP`."""
    unit_ns, origin_us = _time_unit(time.attributes)
    with np.errstate(all="ignore"):
        us = unpacked(time, stored) * (unit_ns / 1000)
        valid = np.abs(us) < 2**61
        if stored.dtype.kind == "f":
            # A float in days or hours is often the nearest that there is to a whole second.
            seconds = np.rint(us / SECOND_US) * SECOND_US
            precision = np.spacing(np.abs(stored)).astype(np.float64) * (unit_ns / 1000)
            us = np.where(np.abs(us - seconds) <= precision, seconds, us)
    return np.where(valid, np.rint(np.where(valid, us, 0)).astype(np.int64) + origin_us, NO_STAMP)


def stamp_convention(time: Variable, dataset: Dataset) -> Sensor:
    """Whether the stamps start or end their intervals, by the time's bounds or ARM's comment."""
    bounds = dataset.variables.get(time.attributes.text("bounds"))
    if bounds and bounds.shape == (*time.shape, 2) and bounds.dtype.kind in "iuf":
        edges = bounds.read((slice(64),))
        stamps = instants_us(time, time.read((slice(64),)))
        start, end = instants_us(bounds if is_time(bounds) else time, edges).T
        if (start < end).all() and (stamps == start).all():
            return Sensor(stamps="start")
        if (start < end).all() and (stamps == end).all():
            return Sensor(stamps="end")
        return Sensor(stamps="instant")
    comment = dataset.attributes.text("averaging_interval_comment")
    if said := re.search(r"indicates the (end|beginning|start)\b", comment):
        return Sensor(stamps="end" if said[1] == "end" else "start")
    return Sensor()


def heading_of(variable: Variable, convention: Sensor) -> Heading:
    """A variable as a column, with what its standard name, or else its long name, says it is."""
    said = variable.attributes
    unit = "%" if _is_fraction(said) else said.text("units")
    meaning = _meaning(variable, unit)
    if re.search(r"time: *point", said.text("cell_methods")):
        convention = Sensor(stamps="instant")
    if convention.stamps:
        meaning = convention.under(meaning) if meaning else convention
    return Heading(variable.name, unit=unit, said=meaning)


def is_sunlight(heading: Heading) -> bool:
    """Whether a column's attributes, name or unit say that it is irradiance."""
    meaning = judge(heading.text, heading.unit)
    role = heading.said.role if heading.said else None
    return role == "irradiance" or (meaning.role == "irradiance" and not meaning.guessed)


def flags_of(variable: Variable, dataset: Dataset) -> list[Variable]:
    """The variables that flag each of a variable's values: CF's ancillary ones, and ARM's."""
    names = [*variable.attributes.text("ancillary_variables").split(), f"qc_{variable.name}"]
    found = (dataset.variables.get(name) for name in dict.fromkeys(names))
    return [
        flag
        for flag in found
        if flag and _is_flag(flag) and flag.dimensions == variable.dimensions
        if flag.shape == variable.shape
    ]


def flagged(flag: Variable, stored: np.ndarray, file: Attributes) -> np.ndarray:
    """Where a flag says that something is wrong. ARM's "indeterminate" tests do not count."""
    said = flag.attributes
    with np.errstate(invalid="ignore"):
        codes = stored.astype(np.int64)
        masks, values = (said.numbers(f"flag_{kind}").astype(int) for kind in ("masks", "values"))
    meanings = said.text("flag_meanings").split()
    bad = np.zeros(codes.shape, bool)
    for index in range(max(len(masks), len(values))):
        mask = masks[index] if index < len(masks) else -1
        assessment = said.text("flag_assessments").lower().split()[index : index + 1]
        if assessment != ["indeterminate"] and not _GOOD.search("".join(meanings[index:][:1])):
            bad |= codes & mask == values[index] if index < len(values) else codes & mask != 0
    if not len(masks) and not len(values):
        for bit in range(32):
            name = f"bit_{bit + 1}_assessment"
            if (said.text(name) or file.text(f"qc_{name}")).lower() == "bad":
                bad |= codes >> bit & 1 != 0
    return bad & ~_is_fill(stored, said)


def out_of_range(variable: Variable, stored: np.ndarray) -> np.ndarray:
    """Where stored numbers are outside the range that the variable calls valid."""
    said = variable.attributes
    both = said.numbers("valid_range")
    low, high = (
        (both[:1], both[1:2]) if len(both) else map(said.numbers, ("valid_min", "valid_max"))
    )
    stored = _unsigned(stored, said)
    below = stored < _unsigned(low, said)[0] if len(low) else np.zeros(stored.shape, bool)
    return below | (stored > _unsigned(high, said)[0]) if len(high) else below


def _is_flag(variable: Variable) -> bool:
    described = any(key in variable.attributes for key in ("flag_masks", "flag_values"))
    return variable.dtype.kind in "iuf" and (described or variable.name.startswith("qc_"))


def _is_fraction(said: Attributes) -> bool:
    return said.text("standard_name") == "relative_humidity" and said.text("units") == "1"


def _unsigned(stored: np.ndarray, said: Attributes) -> np.ndarray:
    if stored.dtype.kind == "i" and said.text("_Unsigned").lower() == "true":
        return stored.view(stored.dtype.str.replace("i", "u"))
    return stored


def _is_fill(stored: np.ndarray, said: Attributes) -> np.ndarray:
    default = _DEFAULT_FILLS.get(stored.dtype.str[1:])
    fills = [*said.numbers("_FillValue")] or ([] if default is None else [default])
    found = np.zeros(stored.shape, bool)
    with np.errstate(all="ignore"):
        for fill in [*fills, *said.numbers("missing_value")][:16]:
            found |= stored == (stored.dtype.type(fill) if stored.dtype.kind == "f" else fill)
    return found


def _time_unit(said: Attributes) -> tuple[int, int]:
    """The nanoseconds in a unit, and the instant that they count from. Without a zone it is UTC."""
    units, calendar = said.text("units"), said.text("calendar").lower()
    if calendar not in _CALENDARS:
        raise InputError(f"the calendar {calendar[:40]!r} is a model's: its days are no real dates")
    match = _SINCE.fullmatch(units.lower())
    try:
        if not match:
            raise ValueError
        [unit_ns] = [ns for name, ns in _NANOSECONDS.items() if re.fullmatch(name, match["unit"])]
        day = date(*map(int, match["date"].split("-")))
    except ValueError:
        raise InputError(
            f"the time's units {units[:80]!r} are not like 'seconds since 2024-03-14 00:00:00'"
        ) from None
    days = (day - date(1970, 1, 1)).days
    if day < date(1582, 10, 15) and calendar != "proleptic_gregorian":
        year = day.year - (day.month < 3)
        days += year // 100 - year // 400 - 2  # the standard calendar is Julian before then
    clock = (match["clock"] or "0").split(":")
    seconds = sum(float(part) * 60 ** (2 - place) for place, part in enumerate(clock))
    east_s = int(match["hours"] or 0) * 3600 + int(match["minutes"] or 0) * 60
    seconds += east_s if match["sign"] == "-" else -east_s
    return unit_ns, days * DAY_US + round(seconds * SECOND_US)


def _meaning(variable: Variable, unit: str) -> Sensor | None:
    said = variable.attributes
    standard = said.text("standard_name")[:200]
    spread = re.search(r"time: *(m..imum|standard_dev|variance)", said.text("cell_methods"))
    if _is_flag(variable) or spread or _NO_READING.search(words(standard)):
        return Sensor(role="ignore")
    if standard in _ROLES:
        return Sensor(role=_ROLES[standard])
    known = parse_unit(unit[:40])
    if not known or known.quantity != "irradiance":
        return None
    text = words(standard or said.text("long_name")[:200])
    if _NO_READING.search(text) or re.search(r"_(min|max|std)$", variable.name):
        return Sensor(role="ignore")
    if _NOT_SUNLIGHT.search(text):
        return Sensor(role="other")
    if not _SUNLIGHT.search(text):
        return None
    planes: list[Plane] = [plane for plane, marks in _PLANES.items() if re.search(marks, text)]
    if len(planes) == 1 and not re.search(r"\b(global|total)\b", text):
        return Sensor(role="irradiance", plane=planes[0])
    # PyrNet gives its tilted pyranometer the standard name of the level one, so the name decides.
    return Sensor(role="irradiance")
