"""What a sensor measures, judged by its name and its unit."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeVar

from . import vocabulary
from .glossary import in_english, words
from .units import is_foreign, parse_unit, split_name, unit_within
from .vocabulary import Basis, Level, Plane, Role

__all__ = ["Basis", "Level", "Meaning", "Plane", "Role", "infer", "judge", "words"]

_Found = TypeVar("_Found")
_LONG_NUMBER = re.compile(r"(?<!rg )\b\d{3,}")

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

    `light` is set where the column measures sunlight but not as irradiance, such as in Wh/m2 or
    millivolts: it is the meaning once the values are converted.
    """

    role: Role
    plane: Plane
    unit: str
    why: str
    role_basis: Basis = "assumed"
    plane_basis: Basis = "assumed"
    level: Level | None = None
    light: "Meaning | None" = None

    @property
    def guessed(self) -> bool:
        """Whether neither name nor unit tells, so that a pyranometer is assumed."""
        return self.role_basis == "assumed"


def infer(name: str) -> tuple[Role, Plane]:
    """The role and plane that a name suggests; by default, horizontal irradiance."""
    meaning = judge(*split_name(name))
    return meaning.role, meaning.plane


@lru_cache(maxsize=4096)
def plain_words(name: str) -> str:
    """A name as English words, without those that only say how it was averaged."""
    name = name.replace("°", " deg ")
    text = words(re.sub(r"(?i)(?<![a-z\d])\d+ ?min\b", "", name)) or words(name)
    return in_english(re.sub(r"(?<=.) (avg|mean|smp)$", "", text))


def judge(name: str, unit: str = "") -> Meaning:
    """What a column measures. A stated unit outweighs the name."""
    # A long number means nothing, so thousands of numbered sensors share one answer.
    return _judge(_LONG_NUMBER.sub("999", plain_words(name)), unit or unit_within(name))


@lru_cache(maxsize=4096)
def _judge(text: str, unit: str) -> Meaning:
    stated = parse_unit(unit) is not None
    if not stated:
        unit = _first(vocabulary.SPELLED_UNITS, text) or unit
    if not text:
        return Meaning("ignore", "horizontal", unit, "it has no name", "name")
    known = parse_unit(unit)
    if known and known.quantity == "irradiation":
        return _irradiation(text, unit)
    for pattern, role, why in vocabulary.NEVER:
        if pattern.search(text):
            return Meaning(role, "horizontal", unit, why, "name")
    named = _named(text)
    if known and (stated or named is None or known.quantity == "irradiance"):
        role = _role_in(known.quantity, named)
        meaning = _refined(role, text, unit, "name" if role == named else "unit")
        if named == "irradiance" and known.quantity in ("electrical", "count"):
            return replace(meaning, why=_uncalibrated(unit), light=_light(text, unit, "name"))
        return meaning if meaning.role == "other" != role else replace(meaning, why="its unit")
    if named in (None, "irradiance", "power") and is_foreign(unit):
        light = _light(text, unit, "name") if named == "irradiance" else None
        why = _uncalibrated(unit) if light else f"{unit!r} is no unit that can be converted"
        return Meaning("other", "horizontal", unit, why, "unit", light=light)
    return _refined(named, text, unit, "name") if named else _light(text, unit, "assumed")


def _first(table: list[tuple[re.Pattern[str], _Found]], text: str) -> _Found | None:
    return next((found for pattern, found in table if pattern.search(text)), None)


def _named(text: str) -> Role | None:
    role = _first(vocabulary.NAMED, text)
    return role or ("irradiance" if vocabulary.SUGGESTS_LIGHT.search(text) else None)


def _uncalibrated(unit: str) -> str:
    return f"{unit!r} is not W/m2: it needs a calibration, as role and gain in the site file"


def _light(text: str, unit: str, basis: Basis) -> Meaning:
    plane = _first(vocabulary.PLANES, text)
    if basis == "assumed" and plane != "tracking":
        plane = None  # "cell3" and "array_b" may be places in a network
    why = "its name says nothing else" if basis == "assumed" else "its name"
    unit = "kW/m2" if unit == "kW" else unit
    return Meaning(
        "irradiance", plane or "horizontal", unit, why, basis, "name" if plane else "assumed"
    )


def _irradiation(text: str, unit: str) -> Meaning:
    """Energy on an area. It is light unless the name says otherwise, or that it is a counter."""
    text = vocabulary.INTERVAL_TOTAL.sub("", text)
    for pattern, role, why in vocabulary.NEVER:
        if pattern.search(text):
            return Meaning(role, "horizontal", unit, why, "name")
    if vocabulary.RUNNING_TOTAL.search(text):
        return Meaning("other", "horizontal", unit, "a running total", "name")
    light = replace(_light(text, unit, "unit"), why="its unit, as energy over each interval")
    return Meaning("other", "horizontal", unit, "its unit", "unit", light=light)


def _refined(role: Role, text: str, unit: str, basis: Basis) -> Meaning:
    """A role with its plane, its level, or whose temperature it is."""
    if role == "irradiance":
        return _light(text, unit, basis)
    why = "not a reading of light, power or weather" if role == "ignore" else "its name"
    if role == "humidity" and vocabulary.RADIOMETER.search(text):
        role, why = "other", "the humidity inside an instrument"
    if role == "temperature" and not vocabulary.AIR.search(text):
        if vocabulary.EQUIPMENT.search(text) or vocabulary.RADIOMETER.search(text):
            role, why = "other", "not the temperature of the air or a module"
        elif vocabulary.MODULE.search(text):
            role = "module_temperature"
    level = _first(vocabulary.LEVELS, text) if role == "power" else None
    return Meaning(role, "horizontal", unit, why, basis, level=level)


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
