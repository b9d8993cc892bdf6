"""Deciding the sensor, role and unit that an MQTT series' label stands for."""

from contextlib import suppress
from functools import lru_cache

from ...errors import InputError
from ...site.roles import judge
from ...site.sensor import Sensor
from ...site.site import Site
from ...site.units import parse_unit
from ...tabular.channels import Channel, ChannelResolver
from ...tabular.headings import Conventions
from ...tabular.naming import SeriesNames
from ...tabular.samples import MAX_SENSORS
from .payloads import VALUE
from .series import Label

_ANY_QUANTITY = ("samples", "record", "records")  # counters as columns, but not as measurements


class LabelChannels:
    """`meaning(label)` only looks. `claim(label)` takes a name, and enters it in `described`."""

    def __init__(self, site: Site) -> None:
        self._channels, self._names = ChannelResolver(site, Conventions()), SeriesNames()
        self.described: dict[str, Sensor] = {}
        self.knows = self._channels.knows
        self.meaning = lru_cache(2 * MAX_SENSORS)(self._decide)
        self.claim = lru_cache(2 * MAX_SENSORS)(self._claim)

    def _decide(self, label: Label, sensor: str = "") -> Channel | None:
        """As for a file's column; None where the name or the unit cannot be used."""
        owner, field, unit, quantity = label
        said = None
        if field == VALUE:
            field, owner = owner, ""
            meaning = judge(quantity, unit[:40])
            if quantity and meaning.role == "ignore" and quantity.lower() not in _ANY_QUANTITY:
                field, owner = quantity, field  # a battery's voltage, say
            elif quantity and not meaning.guessed and meaning.role != "ignore":
                plane = None if meaning.plane == "horizontal" else meaning.plane
                said = Sensor(role=meaning.role, plane=plane)
        if len(field) > 1000 or len(unit) > 40 or not (owner + field + unit).isprintable():
            return None
        name, own_unit = self._channels.split_label(field)
        with suppress(InputError):
            if name:
                return self._channels.decide(
                    field, name, unit or own_unit, said, owner, sensor=sensor
                )
        return None

    def _claim(self, label: Label) -> Channel | None:
        """A label's channel, under a name that no other label has led to."""
        channel = self.meaning(label)
        if channel is None or channel.role == "ignore":
            return channel
        written = label.text if label.field == VALUE or not label.owner else ""
        sensor = self._names.claim(channel.sensor, label.text, parse_unit(channel.unit), written)
        channel = channel if sensor == channel.sensor else self._decide(label, sensor)
        if channel and channel.role != "ignore":
            self.described[channel.sensor] = Sensor(
                role=channel.role,
                plane=channel.plane,
                level=channel.level,
                role_basis=channel.role_basis,
                plane_basis=channel.plane_basis,
            )
        return channel
