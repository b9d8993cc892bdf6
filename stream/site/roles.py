"""What a sensor measures, judged by its name and its unit."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from .glossary import in_english, words
from .units import parse_unit, split_unit

Role = Literal[
    "irradiance",
    "power",
    "temperature",
    "module_temperature",
    "humidity",
    "wind_speed",
    "wind_direction",
    "pm1",
    "pm2_5",
    "other",
    "ignore",
]
Plane = Literal[
    "horizontal", "tilted", "tracking", "rear", "direct", "diffuse", "reflected", "unknown"
]
Level = Literal["meter", "inverter", "dc"]
# How a role or a plane is known. "company" is the other columns of its table.
Basis = Literal["declared", "format", "unit", "name", "company", "values", "assumed"]

QUANTITIES: dict[Role, str] = {
    "irradiance": "irradiance",
    "power": "power",
    "temperature": "temperature",
    "module_temperature": "temperature",
    "humidity": "share",
    "wind_speed": "speed",
    "wind_direction": "angle",
    "pm1": "dust",
    "pm2_5": "dust",
}


@dataclass(frozen=True)
class Meaning:
    """What a column measures, and `why`. `unit` is the stated one, else the one in its name.

    It is `guessed` where neither name nor unit tells, and a horizontal pyranometer is assumed.
    """

    role: Role
    plane: Plane
    unit: str
    why: str
    guessed: bool = False
    role_basis: Basis = "assumed"
    plane_basis: Basis = "assumed"
    level: Level | None = None


def _any(alternatives: str) -> re.Pattern[str]:
    """Matches whole words only, so that ``ap1`` or ``temple`` never matches within a word."""
    return re.compile(rf"\b(?:{alternatives})\b")


_LIGHT = _any(
    r"ghi|dni|dhi|gti|gii|poa|irr|irrad\w*|\w*radia[tcz]\w*|rad|slr\w*|pyr|pyrano\w*|pyrhel\w*|"
    r"global|glob|diffuse|direct|swd|insolation|solrad|g ?(poa|hor|tilt)|sw (in|dwn|down)|"
    r"(cmp|smp|spn) \d+"
)
_WARMTH = (
    r"temp|temperature|tmp|t ?(amb|air|mod|cell|bom|module|ambient)|air ?t ?[cf]?|tempf|t 2 m|"
    r"dry bulb"
)
# Never a reading of the light, whatever the unit.
_NEVER: list[tuple[re.Pattern[str], Role, str]] = [
    (
        _any(r"flags?|qc|qf|quality|status|alarm|err(or)?s?|notes?|comments?|remarks?|checksum"),
        "ignore",
        "a flag or a note",
    ),
    (
        _any(r"\w+ source$|sensitivity|calibration|(ghi|dni|dhi|poa) raw"),
        "ignore",
        "about a reading",
    ),
    (
        re.compile(
            r"^(record|rec|recno|recnbr|rn|stn|row|line|index|idx|id|no|nr|num|number|seq|sequence|scan)"
            r"( (no|nr|num|nbr|number|id))?$|^unnamed\b|^(index )?level 0$|"
            r"\b(count|counter|samples|serial|uptime|elapsed|millis)\b|"
            r"^(plant|system|entry|stations?|site|device|logger|sample|array) (id|no|nr|number)$"
        ),
        "ignore",
        "a record number or a count",
    ),
    (
        re.compile(
            r". (std|std ?dev|stdev|sd|sigma|max|min|tmx|tmn)( \d+)?( wvt)?$|. uncert|"
            r"^(peak|max|min|std) [a-z]|^(hi|high|low) (temp|solar|wind|speed|hum)|\bgusts?\b"
        ),
        "ignore",
        "a spread or an extreme",
    ),
    (
        _any(
            r"(clear|clr) ?sky|cs (ghi|dni|dhi)|(ghi|dni|dhi) (cs|clear|extra)|etrn?|toa|"
            r"extraterr\w*|terrestrial radiation"
        ),
        "ignore",
        "modelled, not measured",
    ),
    (_any(r"v?batt?v?|batter\w*|[vu] bat|rssi|heater|fan|p ?temp"), "ignore", "housekeeping"),
    (_any(r"(cr \d+ ?x?|logger|cpu|enclosure) temp\w*"), "ignore", "housekeeping"),
    (
        _any(r"zenith|zen|sza|azimuth|azim?|elevation|elev|angle|aoi|air ?mass|declination|h sun"),
        "ignore",
        "an angle",
    ),
    (
        re.compile(
            r"^(lat|lon|lng|latitude|longitude|altitude|height( m)?|year|month|day|doy|hour|"
            r"minutes?|seconds?|epoch|unix ?time|utc offset|tz)$|^timestamp\b"
        ),
        "ignore",
        "a place or a time",
    ),
    (
        _any(r"ir \d+ (up|dn)|[du]w ir|lw(d|u|in|out)?|long ?wave|infrared|pyrgeo\w*|pir|cgr"),
        "other",
        "long-wave radiation",
    ),
    (
        _any(r"net|netrad|uv[abei]?|rg 780|par|ppfd|(heat|soil) flux|shf"),
        "other",
        "not sunlight alone",
    ),
    (_any(r"dew|dewpoint|wet bulb|(case|dome|body) ?temp\w*"), "other", "not air or module"),
    (_any(r"temp (chp|cmp?|smp|psp)"), "other", "an instrument's own temperature"),
    (re.compile(r". tot$|\b(accumulated|cumulative)\b"), "other", "a running total"),
]
# In order: the first that matches decides.
_NAMED: list[tuple[re.Pattern[str], Role]] = [
    (_any(_WARMTH), "temperature"),
    (_any(r"[mu] ?v|volts?|voltage|vraw|[vi] ?[ad]c|current|amps|frequency|hz"), "ignore"),
    (_any(r"index|ratio|factor|albedo|kt|csi|efficiency|cloud (type|cover)|time|date"), "ignore"),
    (_any(r"revenue|income|cost|price"), "ignore"),
    (_any(r"[km]? ?wh|[km] ?j|slr m ?j|energy|yield"), "other"),
    (_LIGHT, "irradiance"),
    (_any(r"wind ?dir\w*|w ?dir|wd|direction"), "wind_direction"),
    (_any(r"wind|wind ?(speed|spd)|w ?spd|ws"), "wind_speed"),
    (_any(r"rh|hum|humid\w*|relhum|r hum"), "humidity"),
    (_any(r"pm (2 5|25)"), "pm2_5"),
    (_any(r"pm 1"), "pm1"),
    (_any(r"power|pwr|p ?[ad]c|pmp|k ?w|p mw|watts?"), "power"),
    (
        _any(
            r"press\w*|baro\w*|bp(?! \d)|h ?pa|rain\w*|precip\w*|snow\w*|pm 10|lux|moisture|soiling"
        ),
        "other",
    ),
]
_PLANES: list[tuple[re.Pattern[str], Plane]] = [
    (_any(r"reflect\w*|upwelling|uw solar|swu|sw (up|out)|gri|rhi|albedo|sr \d+ dn"), "reflected"),
    (_any(r"dhi|dif|diff|diffuse"), "diffuse"),
    (_any(r"dni|bni|bhi|dir|direct|beam|pyrhel\w*|[cs]hp|nip"), "direct"),
    (_any(r"g? ?poa|gti|gii|g?tilt\w*|inclin\w*|plane|rear|vertical|[12] axis"), "tilted"),
    (_any(r"global (normal|\d+ (north|south|east|west))"), "tilted"),
]
_HORIZONTAL = _any(r"ghi|g? ?hor|horiz\w*|global|glob|swd|sw (in|dwn|down)")
_SPELLED_UNITS = [
    (_any(r"(slr ?)?k ?w (per )?m 2|k ?wm 2|slr ?k ?w"), "kW/m2"),
    (_any(r"w (per )?m 2|wm 2|slr ?w"), "W/m2"),
    (_any(r"deg ?f|fahrenheit|tempf|air ?tf|temp\w* f$"), "degF"),
    (_any(r"deg ?k|kelvin|temp\w* k$"), "K"),
    (_any(r"deg ?c|celsius|t \d* ?c$"), "degC"),
    (_any(r"km ?h|kph"), "km/h"),
    (_any(r"mph"), "mph"),
    (_any(r"knots|kts"), "knots"),
    (_any(r"k ?w"), "kW"),
    (_any(r"(power|p) mw"), "MW"),
]


def infer(name: str) -> tuple[Role, Plane]:
    """The role and plane that a name suggests; by default, horizontal irradiance."""
    meaning = judge(*split_unit(name))
    return meaning.role, meaning.plane


@lru_cache(maxsize=4096)
def judge(name: str, unit: str = "") -> Meaning:
    """What a column measures. A stated unit outweighs the name."""
    name = name.replace("°", " deg ")
    text = words(re.sub(r"(?i)(?<![a-z\d])\d+ ?min\b", "", name)) or words(name)
    text = in_english(re.sub(r"(?<=.) (avg|mean|smp)$", "", text))
    known = parse_unit(unit)
    if not known:
        unit = next((spelled for pattern, spelled in _SPELLED_UNITS if pattern.search(text)), unit)
    role, why = _role(text, unit, stated=known is not None)
    basis: Basis = "assumed" if role is None else "unit" if why == "its unit" else "name"
    if role not in ("irradiance", None):
        return Meaning(role, "horizontal", unit, why, role_basis=basis)
    unit = "kW/m2" if unit == "kW" else unit
    for pattern, plane in _PLANES:
        if pattern.search(text):
            return Meaning("irradiance", plane, unit, "its name", False, "name", "name")
    named = _HORIZONTAL.search(text)
    return Meaning(
        "irradiance", "horizontal", unit, why, role is None, basis, "name" if named else "assumed"
    )


def _role(text: str, unit: str, *, stated: bool) -> tuple[Role | None, str]:
    if not text:
        return "ignore", "it has no name"
    for pattern, role, why in _NEVER:
        if pattern.search(text):
            return role, why
    named: Role | None = next((role for pattern, role in _NAMED if pattern.search(text)), None)
    known = parse_unit(unit)
    if known and (stated or named is None or known.quantity == "irradiance"):
        return _role_in(known.quantity, named), "its unit"
    if named == "ignore":
        return named, "not a reading of light, power or weather"
    return named, "its name" if named else "its name says nothing else"


def _role_in(quantity: str, named: Role | None) -> Role:
    """The role of a column in a known unit."""
    if named and QUANTITIES.get(named) == quantity:
        return named
    if (named, quantity) in (("irradiance", "power"), ("temperature", "angle")):
        return named or "ignore"  # "W" for W/m2 and "deg" for degrees C are common shorthand
    if (named, quantity) == ("wind_speed", "angle"):
        return "wind_direction"
    if quantity in ("irradiance", "power", "temperature"):
        return quantity
    if quantity == "speed":
        return "wind_speed"
    return "other" if quantity in ("energy", "pressure", "weather", "dust") else "ignore"
