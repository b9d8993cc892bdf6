"""Deciding each series' sensor name, role and unit."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError
from ..site.roles import QUANTITIES, Meaning, Plane, Role, infer, judge, words
from ..site.sensor import Sensor
from ..site.site import Site
from ..site.units import STORED_UNITS, Unit, parse_unit
from .headings import Conventions
from .samples import MAX_NAME_LENGTH

_AS_IS = Unit("")
OTHER = Sensor(role="other")
_PLACE = re.compile(
    r"\b(north|south|east|west|nord|sud|ost|cent(re|er)|middle|roof|dach|field|mast|"
    r"tower|ref|reference|sensor|station|site|unit)\b|^[a-d]$"
)
_NUMBERED = re.compile(r"[a-z]{0,3} ?\d+( [a-z])?")


@dataclass(frozen=True)
class Channel:
    """One series: a column of a wide table, or a sensor of a long one.

    `unit` is the file's, and `conversion` leads to the stored unit. `described` holds what the name
    alone would not tell. `guessed` is as in `Meaning`; for `doubted`, see that function.
    """

    column: str
    sensor: str
    role: Role
    plane: Plane
    unit: str
    why: str
    conversion: Unit = _AS_IS
    described: Sensor | None = None
    guessed: bool = False
    doubted: bool = False


class ChannelResolver:
    """Decides the channels of one table. The site file overrides what the table says."""

    def __init__(self, site: Site, conventions: Conventions) -> None:
        self._site, self._conventions = site, conventions
        self._renamed = {
            sensor.column.casefold(): name for name, sensor in site.sensors.items() if sensor.column
        }
        self._spelled = {name.casefold(): name for name in site.sensors}

    def decide(
        self, column: str, name: str, unit: str = "", said: Sensor | None = None, owner: str = ""
    ) -> Channel:
        """The channel for a `column` that is called `name` once its `unit` is taken off.

        `owner` is the station that a long table's row names, if it has several quantities.
        """
        conventions = self._conventions
        sensor = self._sensor_name(column, name, owner or conventions.prefix)
        declared = self._site.declared(sensor) if self._site.sensors else None
        said = conventions.described.get(sensor, said)
        converted = conventions.stored or bool(said and said.unit)
        if declared and declared.unit and parse_unit(declared.unit) is None:
            raise InputError(
                f"sensors.{sensor}.unit: unknown unit {declared.unit!r}; leave it out and give a "
                "gain, or use one such as kW/m2, kW, degF or km/h"
            )
        stated = (declared and declared.unit) or unit
        own = self._meaning(judge(name, stated), said)
        role, plane, why, guessed = own.role, own.plane, own.why, own.guessed
        if declared and (declared.role or declared.plane):
            role, plane = declared.role or role, declared.plane or plane
            why, guessed = "the site file", False
        known = parse_unit(stated if conventions.every_number else own.unit)
        fits = known is not None and known.quantity == QUANTITIES.get(role)
        conversion = known if known and fits and known.converts and not converted else _AS_IS
        keys: dict[str, object] = {}
        if (own.role, own.plane) != infer(sensor):
            keys |= {"role": own.role, "plane": own.plane}
        if known and fits and known.converts:
            keys["unit"] = STORED_UNITS[role]
        if conventions.position:
            keys["latitude"], keys["longitude"] = conventions.position
        if keys:
            found = Sensor.model_validate(keys)
            said = said.under(found) if said else found
        return Channel(column, sensor, role, plane, own.unit, why, conversion, said, guessed)

    def is_declared(self, sensor: str) -> bool:
        """Whether the site file or the positions table lists a sensor by its own name."""
        return sensor in self._site.sensors

    def _meaning(self, meaning: Meaning, said: Sensor | None) -> Meaning:
        if said and (said.role or said.plane):
            role, plane = said.role or meaning.role, said.plane or meaning.plane
            return Meaning(role, plane, meaning.unit, "the file's format")
        if self._conventions.strict and meaning.guessed:
            return Meaning("ignore", "horizontal", meaning.unit, "no known unit or name")
        if self._conventions.stored and meaning.role == "ignore":
            return Meaning("other", "horizontal", meaning.unit, "it was stored before")
        return meaning

    def _sensor_name(self, column: str, name: str, prefix: str) -> str:
        # A Mac writes an accent apart from its letter, and fixed-width fields are padded with NUL.
        full = unicodedata.normalize("NFC", f"{prefix}_{name}" if prefix else name).strip("\0")
        for key in (full, column, name):
            if key.casefold() in self._renamed:
                return self._renamed[key.casefold()]
        if len(full) > MAX_NAME_LENGTH:
            raise InputError(
                f"the name {full[:40]!r}... is over the limit of {MAX_NAME_LENGTH} characters"
            )
        return full if full in self._site.sensors else self._spelled.get(full.casefold(), full)


def doubted(channels: Sequence[Channel]) -> set[str]:
    """The columns with uninformative names that are probably not pyranometers.

    A network's table may call its pyranometers anything. A weather station or an inverter names its
    quantities, so there an unknown name is taken for one more quantity, unless it looks like a
    sensor's: a place, a short code with a number, or one of a numbered series.
    """
    unknown = [channel for channel in channels if channel.guessed]
    known = [channel for channel in channels if not channel.guessed]
    names_light = any((c.role, c.plane) == ("irradiance", "horizontal") for c in known)
    measured = sum(channel.role != "ignore" for channel in known)
    outnumbered = measured > 2 * len(unknown) and any(channel.role == "power" for channel in known)
    if not (names_light or outnumbered):
        return set()
    texts = {channel.column: words(channel.column) for channel in unknown}
    stems = {text: re.sub(r"\d+|\b[ns][ew]\b", "0", text) for text in texts.values()}
    series = Counter(stems[text] for text in texts.values())
    return {
        column
        for column, text in texts.items()
        if not (_NUMBERED.fullmatch(text) or _PLACE.search(text) or series[stems[text]] > 1)
    }
