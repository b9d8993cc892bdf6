"""What the other columns of a table say against the guess that a column's own heading gives.

A network's table may call its pyranometers anything. A weather station or a plant names its
quantities, so there a name that says nothing is more likely one more quantity.
"""

import re
from collections import Counter
from collections.abc import Sequence

from ..site import vocabulary
from ..site.roles import plain_words
from ..site.units import parse_unit, split_name
from .channels import Channel
from .samples import RoleDoubt

_NUMBERED = re.compile(r"[a-z]{0,3} ?\d+( [a-z])?")
_EXCHANGE = vocabulary.any_of(r"grid(?! ms)|export\w*|feed in|meter|metering")
_PRODUCTION = vocabulary.any_of(r"pv|solar|production|generation")
_ROOF_SIDE = vocabulary.any_of(r"east|west")
_ASLANT = ("tilted", "tracking", "rear")

UNNAMED = RoleDoubt(
    (),
    "stored but not analysed, as neither name nor unit tells the quantity",
    "For a pyranometer",
    {"role": "irradiance"},
)
_NO_PLANE = RoleDoubt(
    (),
    "compared with no other sensor, as the name does not tell the plane",
    "For a level pyranometer",
    {"plane": "horizontal"},
)
_NET = RoleDoubt(
    (),
    "not counted as the plant's power, as a load beside it makes it the exchange with the grid",
    "If it meters the plant alone",
    {"role": "power", "level": "meter"},
)
_INSIDE = RoleDoubt(
    (),
    "taken for an inverter's own temperature",
    "If it is the air's",
    {"role": "temperature"},
)


def sensor_like(names: Sequence[str]) -> set[str]:
    """Those that a network might give: a place, a short code and a number, or one of a series."""
    texts = {name: plain_words(name) for name in names}
    series = Counter(map(series_of, texts))
    return {
        name
        for name, text in texts.items()
        if _NUMBERED.fullmatch(text) or vocabulary.PLACE.search(text) or series[series_of(name)] > 1
    }


def series_of(name: str) -> str:
    """What the names of one numbered series have in common."""
    return re.sub(r"\d+|\b[ns][ew]\b", "0", plain_words(name))


class Company:
    """The numeric columns of one table. It reads their headings only, never their values."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        known = [channel for channel in channels if not channel.guessed]
        light = [c for c in known if c.role == "irradiance"]
        unknown = len(channels) - len(known)
        power = [channel for channel in known if channel.role == "power"]
        self._named_light = any(c.role_basis != "unit" for c in light)
        self._aslant = any(c.plane in _ASLANT and c.plane_basis == "name" for c in light)
        self._momentary = any(not vocabulary.RUNNING_TOTAL.search(_words(c)) for c in light)
        self._roofs = any(_ROOF_SIDE.search(_words(channel)) for channel in power)
        self._in_watts = {c.plane for c in light if c.conversion.quantity != "irradiation"}
        self._plant = bool(power) and len(known) >= unknown and (bool(light) or len(known) > 2)
        self._station = any(channel.plane == "horizontal" for channel in light)
        self._station |= bool(power) and len(known) >= unknown
        self._loaded = any(vocabulary.CONSUMPTION.search(_words(c)) for c in known)
        units = (parse_unit(channel.unit) for channel in known)
        electrical = sum(unit is not None and unit.quantity == "electrical" for unit in units)
        self._inverter = not light and any(c.level == "dc" or electrical > 1 for c in power)
        bare = (c for c in channels if c.role == "irradiance" and c.plane_basis == "assumed")
        asked = self._station or self._named_light
        self._sensor_like = sensor_like([_name(channel) for channel in bare] if asked else [])

    def review(self, channel: Channel) -> Channel:
        """The channel as it is, or with the role or plane that its company leaves it."""
        if channel.role_basis not in ("assumed", "name", "unit"):
            return channel
        if channel.role == "irradiance":
            return self._light(channel)
        if channel.role == "power" and self._loaded:
            text = _words(channel)
            if _EXCHANGE.search(text) and not _PRODUCTION.search(text):
                return _other(channel, "the exchange with the grid", _NET)
        in_inverter = channel.role == "temperature" and self._inverter
        if in_inverter and not vocabulary.AIR.search(_words(channel)):
            return _other(channel, "a temperature among an inverter's columns", _INSIDE)
        return channel

    def _light(self, channel: Channel) -> Channel:
        like_a_sensor = bool(self._sensor_like) and _name(channel) in self._sensor_like
        if channel.guessed and (self._plant or (self._station and not like_a_sensor)):
            return _other(channel, "an unknown name among known ones", UNNAMED)
        if channel.conversion.quantity == "irradiation" and channel.plane in self._in_watts:
            return _other(channel, "the energy of light that another column gives in W/m2", None)
        named_only = self._momentary and not (channel.unit or channel.guessed)
        if named_only and vocabulary.RUNNING_TOTAL.search(_words(channel)):
            return _other(channel, "a running total", None)
        if channel.plane_basis == "assumed" and not channel.guessed:
            # Heat fluxes are in W/m2 too, and a plant's sensors mostly lie in its modules' planes.
            flux = channel.role_basis == "unit" and self._named_light and not like_a_sensor
            if self._roofs and _ROOF_SIDE.search(_words(channel)):
                why = "named after a side of the plant, so it may lie in those modules' plane"
                return channel.revised(why, _NO_PLANE, plane="unknown", plane_basis="company")
            if flux or self._aslant:
                why = "its name tells no plane, where other columns' do"
                return channel.revised(why, _NO_PLANE, plane="unknown", plane_basis="company")
        if channel.plane == "unknown" and channel.plane_basis == "name":
            return channel.revised(channel.why, _NO_PLANE)
        return channel


def _other(channel: Channel, why: str, doubt: RoleDoubt | None) -> Channel:
    return channel.revised(why, doubt, role="other", role_basis="company")


def _name(channel: Channel) -> str:
    return split_name(channel.column)[0]


def _words(channel: Channel) -> str:
    return plain_words(_name(channel))
