"""Units as files spell them, and their conversion to the unit that each role is stored in."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

STORED_UNITS = {
    "irradiance": "W/m2",
    "power": "W",
    "temperature": "degC",
    "module_temperature": "degC",
    "humidity": "%",
    "wind_speed": "m/s",
    "wind_direction": "deg",
    "pm1": "ug/m3",
    "pm2_5": "ug/m3",
}


@dataclass(frozen=True)
class Unit:
    """A value in the quantity's stored unit is ``(value + shift) * scale``.

    For irradiation, which is energy on an area over an interval, that gives J/m2. `timed` marks
    such an energy whose unit states the interval, which makes it an irradiance.
    """

    quantity: str
    scale: float = 1.0
    shift: float = 0.0
    timed: bool = False

    @property
    def converts(self) -> bool:
        """Whether it differs from the stored unit."""
        return self.scale != 1 or self.shift != 0 or self.quantity == "irradiation"


_WIDE_BRACKETS = {0xFF08: "(", 0xFF09: ")", 0xFF3B: "[", 0xFF3D: "]"}
# The letters of the Russian for W, kW, kWh and m, and the one that looks like C.
_CYRILLIC = {0x432: "w", 0x442: "", 0x43A: "k", 0x43C: "m", 0x441: "c", 0x447: "h"}
# A question mark stands for a superscript two in an unknown code page.
_METRE = r"met(er|re)s?"
_PER_M2 = rf"(/|per)?(m-?2|s?qm|mq|m\?+|m<sup>-?2</sup>|sq(uare)?{_METRE}|{_METRE}(2|squared)|m$)"
_ENERGIES_J = {"j": 1.0, "joules?": 1.0, "kj": 1e3, "mj": 1e6, "whr?": 3600.0, "kwhr?": 3.6e6}
_INTERVALS_S = {"s": 1, "min": 60, "h": 3600, "hr": 3600, "hour": 3600, "d": 86_400, "day": 86_400}
_DEGREES = r"(deg(r|rees?)?|grad|o|\?+)?"
_SPELLINGS = [
    (re.compile(pattern), unit)
    for pattern, unit in (
        (rf"w(atts?)?{_PER_M2}", Unit("irradiance")),
        (rf"(kw|kilowatts?){_PER_M2}", Unit("irradiance", 1e3)),
        (r"mw/?cm-?2", Unit("irradiance", 10.0)),
        (r"w/?cm-?2", Unit("irradiance", 1e4)),
        (r"btu/?(hr?/?ft2|ft2/?hr?)", Unit("irradiance", 3.154591)),
        (r"(ly|langleys?|cal/cm2)/min", Unit("irradiance", 697.3333)),
        *((energy + _PER_M2, Unit("irradiation", j)) for energy, j in _ENERGIES_J.items()),
        (r"(j|joules?)/?cm-?2", Unit("irradiation", 1e4)),
        (r"ly|langleys?|cal/?cm-?2", Unit("irradiation", 41_840.0)),
        (r"w|watts?|w[ad]c", Unit("power")),
        (r"kw|kilowatts?|kw[ad]c", Unit("power", 1e3)),
        (r"megawatts?", Unit("power", 1e6)),
        (rf"{_DEGREES}(c|cels|celsius|celcius|centigrade)", Unit("temperature")),
        (rf"{_DEGREES}(f|fahrenheit)", Unit("temperature", 5 / 9, -32.0)),
        (rf"{_DEGREES}(k|kelvin)", Unit("temperature", 1.0, -273.15)),
        (r"%(rh)?|pct|percent", Unit("share")),
        (r"m/s(ec)?|ms-1|mps|met(er|re)s?(/|per)sec(ond)?", Unit("speed")),
        (r"km/?hr?|kmh-1|kph", Unit("speed", 1 / 3.6)),
        (r"mph|mi(les)?/h(our)?", Unit("speed", 0.44704)),
        (r"kn|kts?|knots?", Unit("speed", 1852 / 3600)),
        (r"deg(rees?)?(fromn(orth)?)?", Unit("angle")),
        (r"[u?]g/?m-?3", Unit("dust")),
        (r"mg/?m-?3", Unit("dust", 1e3)),
        (r"[kmg]?(whr?|j)(/?c?m-?2)?(/d(ay)?)?|kwh/kwp", Unit("energy")),
        (r"[hk]?pa|m?bar|mb|mmhg|inhg|psi", Unit("pressure")),
        (r"[mu]?v(olts?|dc|ac)?|millivolts?|m?a|amps?|k?ohms?|hz|k?var?|kvarh", Unit("electrical")),
        (r"[cm]m(/hr?)?|in|[um]mol/.*|k?lu?x", Unit("weather")),
        (r"rn|ts|s|sec(onds?)?|counts?|samples", Unit("count")),
    )
]
_OVER_INTERVAL = rf"(.+?)(?:(?:/|per)([1-9]\d{{0,4}})?)?({'|'.join(_INTERVALS_S)})(?:-1)?"
_NO_UNIT = re.compile(
    r"(?i)[-?#1 ]*|n/?a|none|null|units?|unitless|dimensionless|avg|average|mean|smp|sample|"
    r"value|analog|float\d*|double"
)
_UNIT_PLACES = (
    r"(?P<name>.*?\S)(?:, *| in | [-/] | )(?P<unit>\S*[/°%]\S*)",
    r"(?P<name>.*?\S)(?:, | - )(?P<unit>\S\S+|[^ -~])",
    r"(?P<name>.*?\S), (?P<unit>\S+) \(.*S/N: (?P<serial>\d+).*\)",  # HOBOware
    r"(?P<unit>\S*[/°%]\S*) (?P<name>\S.*)",
)


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """The unit that a text spells, if it is a known one."""
    if text.strip(" ()[]") in ("MW", "mW"):
        return Unit("power", 1e6 if "M" in text else 1e-3)
    # "Â" is what is left of UTF-8 that was once read as Latin-1.
    text = re.sub("[°º˚]", "deg", text.replace("Â", ""))
    text = unicodedata.normalize("NFKC", text).lower()
    text = text.replace("\N{GREEK SMALL LETTER MU}", "u").replace("\N{MINUS SIGN}", "-")
    text = "v" if text.strip() == "\N{CYRILLIC SMALL LETTER VE}" else text.translate(_CYRILLIC)
    text = re.sub(r"[^ -~]", "?", re.sub(r"[\s_.*^·()\[\]{}]", "", text))
    # Energy over a stated interval, such as J/cm2/10min, is a mean irradiance already.
    over = re.fullmatch(_OVER_INTERVAL, text)
    if over and (unit := _spelled(over[1])) and unit.quantity == "irradiation":
        interval_s = int(over[2] or 1) * _INTERVALS_S[over[3]]
        return Unit("irradiance", unit.scale / interval_s, timed=True)
    return _spelled(text)


def _spelled(text: str) -> Unit | None:
    return next((unit for pattern, unit in _SPELLINGS if pattern.fullmatch(text)), None)


def is_foreign(unit: str) -> bool:
    """Whether a text states a unit, and one that is not known."""
    return not _NO_UNIT.fullmatch(unit.strip(" ()[]")) and parse_unit(unit) is None


def unit_within(name: str) -> str:
    """An unknown unit in brackets at a name's end, such as ``(mV/V)``; else an empty text."""
    if not name.endswith(")"):
        return ""
    match = re.search(r"(?i)\(([kmµu]?(?:wh?|v|j|cal|mol|lm|btu) ?(?:/|x ?10)[^()]*)\)$", name)
    return match[1] if match else ""


def split_name(heading: str) -> tuple[str, str]:
    """As `split_unit`, but mere words in brackets belong to the name, as in ``Pyr [north]``."""
    name, unit = split_unit(heading)
    worded = unit and is_foreign(unit) and not re.search(r"[/%°^*²]|x ?10", unit)
    return (heading.strip(), "") if worded or unit == "S" else (name, unit)


def split_unit(heading: str) -> tuple[str, str]:
    """``G1 (W/m2)`` as its name and its unit; the unit is empty if the heading ends in none."""
    heading = heading.strip().translate(_WIDE_BRACKETS)
    if heading.isascii() and heading.replace("_", "").isalnum():
        return heading, ""
    match = re.fullmatch(r"(.*?\S)[\s_]*(?:\(([^()]+)\)|\[([^\[\]]+)\])", heading[:300])
    if match:
        unit = (match[2] or match[3]).strip()
        if parse_unit(unit) or (match[3] and " " in heading and not unit.isdigit()):
            return match[1], unit
    for pattern in _UNIT_PLACES:
        match = re.fullmatch(pattern, heading[:300])
        if match and parse_unit(match["unit"]):
            serial = match.groupdict().get("serial")
            return match["name"] + (f" {serial}" if serial else ""), match["unit"]
    return heading, ""
