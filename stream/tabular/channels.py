"""Deciding each series' sensor name, role and unit."""

import unicodedata
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

from ..errors import InputError
from ..site.roles import QUANTITIES, Basis, Level, Meaning, Plane, Role, judge, plain_words
from ..site.sensor import Sensor
from ..site.site import Site
from ..site.units import STORED_UNITS, Unit, is_foreign, parse_unit, split_name, split_unit
from ..site.vocabulary import PLACE
from .headings import Conventions
from .samples import MAX_NAME_LENGTH, RoleDoubt

_AS_IS = Unit("")
_MEANING_KEYS = ("role", "plane", "level", "role_basis", "plane_basis")
_meant = attrgetter(*_MEANING_KEYS)
_SOURCES = {
    "declared": "the site file",
    "format": "the file's format",
    "values": "its values",
    "company": "the other columns",
}


@dataclass(frozen=True)
class Channel:
    """One series: a column of a wide table, or a sensor of a long one.

    `unit` is the file's, and `conversion` leads to the stored unit. `described` holds what the name
    alone would not tell. `doubt` is for the user, and lists no sensors yet. `unit_is_held` says
    that the store already has converted values of it.
    """

    column: str
    sensor: str
    role: Role
    plane: Plane
    unit: str
    why: str
    conversion: Unit = _AS_IS
    described: Sensor | None = None
    role_basis: Basis = "assumed"
    plane_basis: Basis = "assumed"
    level: Level | None = None
    doubt: RoleDoubt | None = None
    unit_is_held: bool = False

    @property
    def guessed(self) -> bool:
        """Whether nothing tells what it measures, so that a pyranometer is assumed."""
        return self.role_basis == "assumed"

    @property
    def as_said(self) -> Sensor | None:
        """Its description, for deciding the same column again under another sensor's name."""
        return self.described and self.described.model_copy(update={"unit": None})

    def revised(self, why: str, doubt: RoleDoubt | None = None, **keys: Any) -> "Channel":
        """A copy with another role or plane, which the sensor's description then holds too.

        A series that loses its role keeps its values as they are written, unless `unit_is_held`.
        """
        described = (self.described or Sensor()).model_copy(update=keys)
        if keys.get("role", self.role) != self.role and not self.unit_is_held:
            described = described.model_copy(update={"unit": None})
            keys["conversion"] = _AS_IS
        return replace(self, why=why, doubt=doubt, described=described, **keys)


class ChannelResolver:
    """Decides the channels of one table. The site file overrides what the table says."""

    def __init__(self, site: Site, conventions: Conventions) -> None:
        self._site, self._conventions = site, conventions
        self._renamed = {
            sensor.column.casefold(): name for name, sensor in site.sensors.items() if sensor.column
        }
        self._spelled = {name.casefold(): name for name in site.sensors}

    def decide(
        self,
        column: str,
        name: str,
        unit: str = "",
        said: Sensor | None = None,
        owner: str = "",
        *,
        sensor: str = "",
    ) -> Channel:
        """The channel for a `column` that is called `name` once its `unit` is taken off.

        `owner` is the station that a long table's row names, if it has several quantities. `sensor`
        is a name to use in place of the one that these give.
        """
        conventions, site = self._conventions, self._site
        sensor = sensor or self._sensor_name(column, name, owner or conventions.prefix)
        declared = site.declared(sensor) if site.sensors else None
        said = conventions.described.get(sensor, said)
        converted = conventions.stored or bool(said and said.unit)
        if declared and declared.unit and parse_unit(declared.unit) is None:
            raise InputError(
                f"sensors.{sensor}.unit: unknown unit {declared.unit!r}; leave it out and give a "
                "gain, or use one such as kW/m2, kW, degF or km/h"
            )
        stated = (declared and declared.unit) or unit
        meaning, held = judge(name, stated), None if converted else site.found.get(sensor)
        as_written = held is not None and self._holds_energy(sensor, held, meaning.unit)
        own = self._meaning(meaning, said, converted or as_written)
        if as_written and own.role == "irradiance":
            own = replace(own, role="other", role_basis="unit", light=own)
        final = _overridden(own, declared.known_by("declared")) if declared else own
        known = parse_unit(stated if conventions.every_number else own.unit)
        conversion, doubt = _AS_IS, _calibration_doubt(final)
        stored_unit = known and known.converts and self._stored_unit(known, final, held)
        if as_written:
            settled = (declared and declared.role) or (held and held.role_basis == "company")
            doubt = _as_written_doubt(known) if known and own.light and not settled else None
        elif known and stored_unit:
            conversion = _AS_IS if converted else known
            said = _with(said, unit=stored_unit)
        elif final.role == "irradiance" and not (converted or conventions.every_number):
            _refuse_uncalibrated(sensor, stated, declared)
        bare = split_name(sensor)
        if _meant(own) != _meant(meaning if bare == (name, stated) else judge(*bare)):
            said = _with(said, **{key: getattr(own, key) for key in _MEANING_KEYS})
        if conventions.position:
            said = _with(said, latitude=conventions.position[0], longitude=conventions.position[1])
        return Channel(
            column,
            sensor,
            unit=own.unit,
            why=final.why,
            conversion=conversion,
            described=said,
            doubt=doubt,
            unit_is_held=bool(held and held.unit),
            **{key: getattr(final, key) for key in _MEANING_KEYS},
        )

    def split_label(self, label: str) -> tuple[str, str]:
        """The name and the unit in a cell or a topic that names a sensor.

        Series in other batches are not in view, so the unit is taken off only where the name says
        the same without it: ``ghi (W/m2)`` is ``ghi``, but ``roof (°C)`` keeps its brackets.
        """
        name, unit = split_name(label)
        if not unit or self.knows(label):
            return label, unit
        bare, meaning = judge(name), judge(name, unit)
        lit = bare.role == "irradiance" and not bare.guessed
        if self.knows(name) and self._site.sensor(name).role == meaning.role:
            return name, unit
        if len(unit) == 1 and unit.isalpha() and (lit or PLACE.search(plain_words(name))):
            return label, ""  # west, or the first of some lettered sensors
        return (name if bare.role == meaning.role and parse_unit(unit) else label), unit

    def split_heading(self, heading: str) -> tuple[str, str]:
        """A heading's name and unit. A sensor that is known without its brackets keeps its name."""
        name, unit = split_name(heading)
        short = split_unit(heading)[0]
        return (short if short != name and self.knows(short) else name), unit

    def knows(self, name: str) -> bool:
        """Whether the site file or the store has a sensor of this name."""
        prefix = self._conventions.prefix
        full = f"{prefix}_{name}" if prefix else name
        return full in self._site.sensors or full in self._site.found

    def is_declared(self, sensor: str) -> bool:
        """Whether the site file or the positions table lists a sensor by its own name."""
        return sensor in self._site.sensors

    def _stored_unit(self, unit: Unit, meaning: Meaning, held: Sensor | None) -> str | None:
        """The unit to convert to, if any. A series stays in the unit that the store has it in."""
        quantity = unit.quantity
        if quantity == "irradiation" and not self._conventions.every_number:
            quantity = "irradiance"
        if quantity == QUANTITIES.get(meaning.role):
            return STORED_UNITS[meaning.role]
        if held is None:
            of_format = meaning.role == "other" and meaning.role_basis == "format"
            return STORED_UNITS[quantity] if of_format and quantity == "temperature" else None
        kept = parse_unit(held.unit or "")
        return held.unit if kept and kept.quantity == quantity else None

    def _holds_energy(self, sensor: str, held: Sensor, unit: str) -> bool:
        """Whether the store has a series' energies as written, so that means cannot join them."""
        known, declared = parse_unit(unit), self._site.declared(sensor)
        if not known or held.unit or declared.unit:
            return False
        unconverted = self._site.sensor(sensor).role == "other" or declared.gain is not None
        return known.timed or (known.quantity == "irradiation" and unconverted)

    def _meaning(self, meaning: Meaning, said: Sensor | None, converted: bool) -> Meaning:
        conventions = self._conventions
        as_it_is = converted or conventions.every_number
        if meaning.light and _is_energy(meaning.unit) and not as_it_is:
            meaning = meaning.light
        if said and (said.role or said.plane):
            return _overridden(meaning, said.known_by("format"))
        if conventions.strict and meaning.guessed:
            return Meaning("ignore", "horizontal", meaning.unit, "no known unit or name", "company")
        if conventions.stored and meaning.role == "ignore":
            return Meaning("other", "horizontal", meaning.unit, "it was stored before", "format")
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


def _with(sensor: Sensor | None, **keys: Any) -> Sensor:
    return sensor.model_copy(update=keys) if sensor else Sensor(**keys)


def _overridden(meaning: Meaning, said: Sensor) -> Meaning:
    """A meaning with what a format or the site file says in place of its own."""
    if said.role == "irradiance" and meaning.light:
        meaning = meaning.light
    keys = {key: value for key in _MEANING_KEYS if (value := getattr(said, key))}
    if not said.plane:
        keys.pop("plane_basis", None)
    elif not said.role and meaning.guessed:
        keys["role_basis"] = said.plane_basis  # only light has a plane
    why = _SOURCES.get(keys.get("role_basis") or keys.get("plane_basis") or "", meaning.why)
    return replace(meaning, why=why, **keys)


def _is_energy(unit: str) -> bool:
    known = parse_unit(unit)
    return known is not None and known.quantity == "irradiation"


def _refuse_uncalibrated(sensor: str, unit: str, declared: Sensor | None) -> None:
    """Stop where the site file calls a column irradiance that is in volts or an unknown unit."""
    if not declared or declared.role != "irradiance" or declared.gain or declared.changes:
        return
    known = parse_unit(unit)
    if is_foreign(unit) or (known and known.quantity in ("electrical", "weather", "energy")):
        raise InputError(
            f"{sensor!r} is in {unit!r}, which is not W/m2: give its calibration as gain under "
            '[sensors.NAME] in the site file, or unit = "W/m2" if the file\'s unit is wrong'
        )


def _as_written_doubt(unit: Unit) -> RoleDoubt:
    return RoleDoubt(
        (),
        "stored as energy and not analysed, as the store holds earlier values so; a new store "
        "would get mean irradiance",
        "To analyse it here" + ("" if unit.timed else ", if it is hourly"),
        {"role": "irradiance", "gain": round(unit.scale / (1 if unit.timed else 3600), 6)},
    )


def _calibration_doubt(meaning: Meaning) -> RoleDoubt | None:
    if not meaning.light or meaning.role_basis != "unit" or _is_energy(meaning.unit):
        return None
    return RoleDoubt(
        (),
        f"not taken for irradiance, as {meaning.unit!r} is not W/m2 and no calibration is given",
        "With the W/m2 that one unit stands for in place of 1.0",
        {"role": "irradiance", "gain": 1.0},
    )
