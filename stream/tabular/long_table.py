"""The sensors of a long table, which the cells of its rows name."""

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..site.sensor import Sensor
from ..site.site import Site
from ..site.units import parse_unit
from .arrow import filled, is_text, texts
from .channel_map import ChannelMap
from .channels import Channel, ChannelResolver
from .layout import Layout, is_value
from .naming import SeriesNames
from .samples import MAX_NAME_LENGTH, MAX_SENSORS
from .screening import TableRows

_UNIT_MARK, _CELL_MARK = "\x1f", "\x1e"  # between the cells that are joined to a label


class LongTable:
    """Decides a channel for each label and value column, when the label is first met."""

    def __init__(self, layout: Layout, site: Site) -> None:
        self._layout = layout
        self._resolver = ChannelResolver(site, replace(layout.conventions, prefix="", strict=False))
        self._columns = [layout.channels[index] for index in layout.value_columns]
        self._latest = ChannelMap([], False)
        self._decided: dict[str, list[Channel]] = {}
        self._displaced: dict[str, Channel] = {}

    @property
    def channels(self) -> list[Channel]:
        """A channel for each sensor met so far."""
        met = [channel for decided in self._decided.values() for channel in decided]
        return [*met, *self._displaced.values()]

    def labels(self, rows: TableRows) -> tuple[list[str], np.ndarray]:
        """A long table's distinct sensor cells, and each row's index into them, or -1."""
        layout = self._layout
        array = rows.keys[layout.sensor_columns[0]]
        if len(layout.sensor_columns) > 1 or layout.unit_column is not None:
            joined = texts(array)
            for index in layout.sensor_columns[1:]:
                joined = joined + _CELL_MARK + texts(rows.keys[index])
            if layout.unit_column is not None:
                joined = joined + _UNIT_MARK + texts(rows.keys[layout.unit_column]).fill_null("")
            array = joined.to_arrow()
        encoded = array if pa.types.is_dictionary(array.type) else array.dictionary_encode()
        cells, index = encoded.dictionary, filled(encoded.indices.cast(pa.int32()), np.int32, -1)
        used = np.zeros(len(cells) + 1, bool)
        used[index] = True
        if np.count_nonzero(used[:-1]) > MAX_SENSORS:
            raise InputError(f"more sensors than the limit of {MAX_SENSORS:,}")
        names = (cells if is_text(cells.type) else cells.cast(pa.string())).to_pylist()
        labels, place = [], np.full(len(cells) + 1, -1, np.int32)
        for cell in np.flatnonzero(used[:-1]).tolist():
            name = (names[cell] or "").strip(" \t\r\n\xa0\0")
            if name and name[0] != _UNIT_MARK:
                place[cell] = len(labels)
                labels.append(name)
        return labels, index if np.array_equal(place[:-1], np.arange(len(cells))) else place[index]

    def mapping(self, labels: list[str], names: SeriesNames) -> ChannelMap:
        """The channels of some `labels`, for the source that has given out these `names`."""
        if len(self._decided) > 2 * MAX_SENSORS:
            self._decided = {}
        for label in labels:
            if label not in self._decided:
                self._decided[label] = self._decide(label)
        # A label that is a sensor's name as it stands has the first claim to it.
        in_turn = sorted(labels, key=lambda label: self._decided[label][0].sensor != label)
        claimed = {label: self._claim(label, names) for label in in_turn}
        channels = [channel for label in labels for channel in claimed[label]]
        if channels != self._latest.channels:
            self._latest = ChannelMap(channels, self._layout.conventions.every_number)
        return self._latest

    def _claim(self, label: str, names: SeriesNames) -> list[Channel]:
        """A label's channels, under names that no other series of the source has."""
        channels = self._decided[label]
        text = label.partition(_UNIT_MARK)[0]
        for place, channel in enumerate(channels):
            if channel.role == "ignore":
                continue
            unit = parse_unit(channel.unit)
            column = self._columns[place].sensor if len(channels) > 1 else ""
            written = channel.column if not column and channel.column != channel.sensor else ""
            sensor = names.claim(channel.sensor, (text, column), unit, written)
            if sensor != channel.sensor:
                own = self._decide(label, sensor)[place]
                channels = [*channels[:place], own, *channels[place + 1 :]]
                self._displaced[sensor] = own
        return channels

    def _decide(self, label: str, sensor: str = "") -> list[Channel]:
        label, _, unit = label.partition(_UNIT_MARK)
        label = label.replace(_CELL_MARK, "_")
        if len(label) > MAX_NAME_LENGTH:
            raise InputError(
                f"the sensor {label[:40]!r}... has a name over the limit of "
                f"{MAX_NAME_LENGTH} characters"
            )
        decide = partial(self._resolver.decide, sensor=sensor)
        column = self._columns[0]
        is_ghi = (column.role, column.plane) == ("irradiance", "horizontal")
        joins = len(self._columns) > 1 or self._resolver.knows(f"{label}_{column.sensor}")
        if joins or not (is_ghi or is_value(column.sensor)):
            decided = (decide(c.column, c.sensor, c.unit, c.as_said, label) for c in self._columns)
            return [
                new if "declared" in (new.role_basis, new.plane_basis) else _doubted_as(new, old)
                for new, old in zip(decided, self._columns, strict=True)
            ]
        conventions = self._layout.conventions
        name, own_unit = label, ""
        if not conventions.stored and label not in conventions.described:
            name, own_unit = self._resolver.split_label(label)
        said = None
        if not (column.guessed or is_value(column.sensor)):
            said = Sensor(role=column.role, role_basis=column.role_basis)
        return [decide(label, name, unit or own_unit or column.unit, said)]


def _doubted_as(channel: Channel, column: Channel) -> Channel:
    return replace(channel, doubt=column.doubt, why=column.why) if column.doubt else channel
