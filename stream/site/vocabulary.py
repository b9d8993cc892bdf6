"""The roles and planes, and the words by which headings propose them.

The patterns match a heading as `glossary.words` and `glossary.in_english` leave it.
"""

import re
from typing import Literal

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


def any_of(alternatives: str) -> re.Pattern[str]:
    """Matches whole words only, so that ``ap1`` or ``temple`` never matches within a word."""
    return re.compile(rf"\b(?:{alternatives})\b")


LIGHT = any_of(
    r"ghi|dni|dhi|gti|gii|poa|irr|irrad\w*|\w*radia[tcz]\w*|rad|slr\w*|pyr|pyrano\w*|pyrhel\w*|"
    r"global|glob|diffuse|direct|swd|insolation|solrad|g ?(poa|hor|tilt)|sw (in|dwn|down)|"
    r"(cmp|smp|spn) \d+|gni|[rb]poa|short ?wave|(short|sw) ?(up(per)?|dn|down|lower|in|out)|"
    r"rs[du]s|ref(erence)? ?cell|(up|down) short|rs (in|out)|k ?(up|down)|(sr|cm) \d+ (up|dn)"
)
_WARMTH = (
    r"temp|temperature|tmp|t ?(amb|air|mod|cell|bom|module|ambient)|air ?t ?[cf]?|tempf|t 2 m|"
    r"dry bulb|^ta(( \d+){3}| f)$"
)
_DEVICE = r"inv|inverters?|pcs|mppt?|meter|metering"
RUNNING_TOTAL = any_of(r"today|daily|day|month\w*|year\w*|lifetime|since|a?c?cum\w*")
CONSUMPTION = any_of(r"loads?|use|usage|consum\w*|import\w*|purchas\w*|demand|(dis)?charg\w*")
IDENTIFIER = "a record number or a count"
INTERVAL_TOTAL = re.compile(r"(?<=.) tot$")
# Never a reading of the light, whatever the unit.
NEVER: list[tuple[re.Pattern[str], Role, str]] = [
    (
        any_of(r"flags?|qc|qf|quality|status|alarm|err(or)?s?|notes?|comments?|remarks?|checksum"),
        "ignore",
        "a flag or a note",
    ),
    (
        re.compile(r"\b(mode|faults?|warnings?)\b|. (type|code|method)$|(operating|device) state"),
        "ignore",
        "a flag or a note",
    ),
    (
        any_of(r"limit\w*|set ?points?|curtail\w*|derat\w*|nominal|rated|capacity|threshold"),
        "ignore",
        "a limit or a set point",
    ),
    (
        any_of(r"\w+ source$|sensitivity|calibration|(ghi|dni|dhi|poa) raw"),
        "ignore",
        "about a reading",
    ),
    (
        re.compile(
            r"^(record|rec|recno|recnbr|rn|stn|row|line|index|idx|id|no|nr|num|number|seq|sequence|scan)"
            r"( (no|nr|num|nbr|number|id))?$|^unnamed\b|^(index )?level 0$|"
            r"\b(count|counter|samples|serial|uptime|elapsed|millis)\b|"
            r"^(plant|system|entry|stations?|site|device|logger|sample|array) (id|no|nr|number)$|"
            r"^record (\w\w )?(device|serie|inverter)$"
        ),
        "ignore",
        IDENTIFIER,
    ),
    (
        re.compile(
            r". (std|std ?dev|stdev|sd|sigma|max|min|tmx|tmn)( \d+)?( wvt)?$|. uncert|"
            r"^(peak|max|min|std) [a-z]|^(hi|high|low) (temp|solar|wind|speed|hum)|\bgusts?\b|"
            r"\b(temperature|humidity) (max|min)\b"
        ),
        "ignore",
        "a spread or an extreme",
    ),
    (
        any_of(
            r"(clear|clr) ?sky|cs (ghi|dni|dhi)|(ghi|dni|dhi) (cs|clear|extra)|etrn?|toa|"
            r"extraterr\w*|terrestrial radiation|sw in pot|potential|expected|predict\w*|"
            r"forecast\w*|modell?ed|simulated|theoretical|budget|target|(available|possible) power"
        ),
        "ignore",
        "modelled, not measured",
    ),
    (any_of(r"v?batt?v?|batter\w*|[vu] bat|rssi|heater|fan|p ?temp"), "ignore", "housekeeping"),
    (any_of(r"(cr \d+ ?x?|logger|cpu|enclosure) temp\w*"), "ignore", "housekeeping"),
    (
        any_of(
            r"zenith|zen|sza|azimuth|azim?|elevation|elev|angle|aoi|air ?mass|declination|h sun|"
            r"inclinometer|tilt [xyz]$|pitch|roll|tracker pos\w*"
        ),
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
        any_of(
            r"ir \d+ (up|dn)|[du]w ir|lw(d|u|in|out)?|long ?wave|infrared|pyrgeo\w*|pir|cgr|"
            r"long (up|dn|down|in|out)|lw ?(up|dn|down)|rl[du]s|rl (in|out)|l ?(up|down)|"
            r"(up|down) long|cg \d+ (up|dn)"
        ),
        "other",
        "long-wave radiation",
    ),
    (
        any_of(r"net|netrad|uv[abei]?|rg 780|par|ppfd|(heat|soil) flux|shf"),
        "other",
        "not sunlight alone",
    ),
    (any_of(r"(sensible|latent) heat|sunshine"), "other", "not a reading of the light"),
    (CONSUMPTION, "other", "not the plant's output"),
    (any_of(r"reactive|apparent"), "other", "not active power"),
    (any_of(r"dew|dewpoint|wet bulb|(case|dome|body) ?temp\w*"), "other", "not air or module"),
    (re.compile(r"^(g|ts|swc)( \d+){3}$"), "other", "a flux tower's reading of the soil"),
    (any_of(r"temp (chp|cmp?|smp|psp)"), "other", "an instrument's own temperature"),
    (re.compile(r". tot$|\b(accumulated|cumulative)\b"), "other", "a running total"),
]
# In order: the first that matches decides.
NAMED: list[tuple[re.Pattern[str], Role]] = [
    (any_of(_WARMTH), "temperature"),
    (any_of(r"[mu] ?v|volts?|voltage|vraw|[uvi] ?[ad]c|[uvi]pv|current|amps|freq\w*|hz"), "ignore"),
    (any_of(r"index|ratio|factor|albedo|kt|csi|efficiency|cloud (type|cover)|time|date"), "ignore"),
    (any_of(r"revenue|income|cost|price"), "ignore"),
    (any_of(r"[km]? ?wh|[km] ?j|slr m ?j|energy|yield"), "other"),
    (LIGHT, "irradiance"),
    (any_of(r"wind ?dir\w*|w ?dir|wd|direction"), "wind_direction"),
    (any_of(r"wind|wind ?(speed|spd)|w ?spd|ws"), "wind_speed"),
    (any_of(r"rh|hum|humid\w*|relhum|r hum"), "humidity"),
    (any_of(r"(pm|particulates?( matter)?) (2 5|25)"), "pm2_5"),
    (any_of(r"(pm|particulates?( matter)?) 1"), "pm1"),
    (any_of(r"power|pwr|p ?[ad]c|pmp|ppv|k ?w|p mw|watts?"), "power"),
    # A device's name with no quantity stands for its output.
    (
        re.compile(
            rf"^(?=.*\b(inv|inverter|meter|[ad]c \D|[ad]c$))(({_DEVICE}|[ad]c|p|pv|solar|plant|"
            r"total|output|w|\d+)( |$))+$"
        ),
        "power",
    ),
    (any_of(rf"{_DEVICE}|string|production|generation"), "other"),
    (
        any_of(
            r"press\w*|baro\w*|bp(?! \d)|h ?pa|rain\w*|precip\w*|snow\w*|pm 10|lux|moisture|soiling"
        ),
        "other",
    ),
]
# A net radiometer's "upper" and "short_up" face up, while "sw_up" is the light that goes up.
PLANES: list[tuple[re.Pattern[str], Plane]] = [
    (any_of(r"rear\w*|back ?side|[rb]poa|(poa|irr\w*) back|back (poa|irr\w*)"), "rear"),
    (
        any_of(
            r"reflect\w*|upwelling|outgoing|uw solar|swu|sw (up|out)|swout|gri|rhi|albedo|rsus|"
            r"(sr|cm) \d+ dn|short (dn|down)|(sw|short|short ?wave|radiation) (lower|out)|"
            r"short ?wave (radiation )?up|up short|rs out|k ?up"
        ),
        "reflected",
    ),
    (any_of(r"dhi|dif|diff|diffuse|(shadow|shade) ?(band|ring|ball)"), "diffuse"),
    (any_of(r"shaded|bhi|(direct|beam) hor\w*"), "unknown"),
    (any_of(r"dni|bni|dir|direct|beam|pyrhel\w*|[cs]hp|nip"), "direct"),
    (any_of(r"ghi|g? ?hor|horiz\w*"), "horizontal"),
    (any_of(r"gni|global normal|([12]|single|dual|two) axis|track(er|ing|ed)"), "tracking"),
    (any_of(r"\w*poa|gti|gii|g?tilt\w*|inclin\w*|glob inc|plane|vertical"), "tilted"),
    (any_of(r"global \d+ (north|south|east|west)"), "tilted"),
    (any_of(r"ref(erence)? ?cell|cell|module|array|glob eff"), "unknown"),
    (
        any_of(r"global|glob|swd|rsds|(sw|short) (in|dw?n|down|up(per)?)|downwelling"),
        "horizontal",
    ),
    (any_of(r"down short|rs in|k ?down|(sr|cm) \d+ up"), "horizontal"),
    (any_of(r"up|dn|down|out"), "unknown"),
]
# A name with one of these is light, though it has no word for light.
SUGGESTS_LIGHT = any_of(
    r"reflect\w*|upwelling|uw solar|swu|gri|rhi|sr \d+ dn|dif|diff|b[nh]i|dir|beam|[cs]hp|nip|"
    r"g?tilt\w*|inclin\w*|plane|rear|vertical|[12] axis"
)
LEVELS: list[tuple[re.Pattern[str], Level]] = [
    (any_of(r"p?dc|power cc|mppt?|pmp|ppv|string|input"), "dc"),
    (any_of(r"meter|metering|mtr|poi|pcc"), "meter"),
    (any_of(r"inv|inverters?|pcs|wr|grid ms"), "inverter"),
    (any_of(r"plant|site|total|grid|export\w*|feed in"), "meter"),
    (any_of(r"p?ac|power ca"), "inverter"),
]
AIR = any_of(r"t?air|airt[cf]?|t?amb|t?ambient|outdoor|outside|dry bulb|2 m")
MODULE = any_of(r"t?mod|t?module|t?cell|t?bom|panel|back ?sheet|back|rear|pv")
RADIOMETER = any_of(r"pyr|pyrano\w*|pyrhel\w*|ghi|dni|dhi|cnr|(cmp?|smp|[cs]hp|cgr|spn|[sd]r) \d+")
EQUIPMENT = any_of(
    rf"{_DEVICE}|heat ?sink|igbt|cabinet|internal|inside|indoor|room|transformer|board|pcb|"
    r"das|device|housing|soil|sol|solo|water|ground"
)
PLACE = re.compile(
    r"\b(north|south|east|west|nord|sud|cent(re|er)|middle|roof|dach|field|mast|row|"
    r"tower|ref|reference|sensor|station|site|unit)\b|^[a-d]$"
)
SPELLED_UNITS = [
    (any_of(r"k ?wh ?(per )?m 2"), "kWh/m2"),
    (any_of(r"wh ?(per )?m 2"), "Wh/m2"),
    (any_of(r"m ?j ?(per )?m 2"), "MJ/m2"),
    (any_of(r"k ?j ?(per )?m 2"), "kJ/m2"),
    (any_of(r"j ?(per )?cm 2"), "J/cm2"),
    (any_of(r"(slr ?)?k ?w (per )?m 2|k ?wm 2|slr ?k ?w"), "kW/m2"),
    (any_of(r"w (per )?m 2|wm 2|slr ?w"), "W/m2"),
    (any_of(r"deg ?f|fahrenheit|tempf|air ?tf|temp\w* f$"), "degF"),
    (any_of(r"deg ?k|kelvin|temp\w* k$"), "K"),
    (any_of(r"deg ?c|celsius|t \d* ?c$"), "degC"),
    (any_of(r"km ?h|kph"), "km/h"),
    (any_of(r"mph"), "mph"),
    (any_of(r"knots|kts"), "knots"),
    (any_of(r"k ?w"), "kW"),
    (any_of(r"(power|p) mw"), "MW"),
]
