"""Turning a table's rows into samples, batch after batch."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..site.sensor import Sensor
from ..site.site import Site
from ..site.units import parse_unit
from ..site.zones import parse_zone
from . import screening
from .arrow import filled, is_text, texts
from .channels import Channel, ChannelResolver
from .intervals import UNKNOWN_INTERVAL, Intervals
from .layout import Layout, is_value
from .naming import SeriesNames
from .repeated_hour import UNKNOWN_PASS, RepeatedHour
from .samples import MAX_NAME_LENGTH, MAX_SENSORS, ReadStats, RejectedRow, RoleDoubt, Samples
from .screening import TableRows
from .stamps import NO_STAMP, Stamps
from .text_stamps import DateContext
from .wall_clock import WallClock

_UNIT_MARK, _CELL_MARK = "\x1f", "\x1e"  # between the cells that are joined to a label


def _doubts(channels: Sequence[Channel]) -> list[RoleDoubt]:
    """The channels' doubts, each once, with the sensors that it concerns."""
    alike: dict[str, tuple[RoleDoubt, list[str]]] = {}
    for channel in channels:
        if channel.doubt:
            alike.setdefault(channel.doubt.message, (channel.doubt, []))[1].append(channel.sensor)
    return [replace(doubt, sensors=tuple(sorted(names))) for doubt, names in alike.values()]


class _ChannelMap:
    """Lookup arrays from a channel's number to its sensor's index and its unit conversion."""

    def __init__(self, channels: Sequence[Channel], every_number: bool) -> None:
        self.channels = channels
        kept = [channel for channel in channels if every_number or channel.role != "ignore"]
        self.names = tuple(sorted({channel.sensor for channel in kept}))
        place = {name: index for index, name in enumerate(self.names)}
        self.sensor = np.array([place.get(channel.sensor, -1) for channel in channels], np.int32)
        self.described = {c.sensor: c.described for c in kept if c.described}
        self.converts = any(channel.conversion.converts for channel in kept)
        self.scale = np.array([channel.conversion.scale for channel in channels])
        self.shift = np.array([channel.conversion.shift for channel in channels])
        self.doubts = _doubts(channels)
        self.energies = [
            place for place, c in enumerate(channels) if c.conversion.quantity == "irradiation"
        ]


class ReaderState:
    """What reading one source carries over from one batch to the next."""

    def __init__(self) -> None:
        self.calendar = DateContext()
        self.clocks: dict[str, WallClock] = {}
        self.repeated_hour: RepeatedHour | None = None  # for a live stream
        self.last_us: int | None = None
        self.had_naive = False
        self.rows = self.unreadable_cells = 0
        self.names = SeriesNames()
        self.intervals = Intervals()
        self.layout: Layout | None = None
        self.mapping: tuple[list[str], _ChannelMap] = [], _ChannelMap([], False)


class Decoder:
    """Turns rows of one layout into samples. Sources can share it: each has its `ReaderState`."""

    def __init__(self, layout: Layout, site: Site) -> None:
        self.layout, self._site = layout, site
        conventions = layout.conventions
        self._resolver = ChannelResolver(site, replace(conventions, prefix="", strict=False))
        self._columns = [layout.channels[index] for index in layout.value_columns]
        self._wide = _ChannelMap(self._columns, conventions.every_number)
        self._long = _ChannelMap([], False)
        self._decided: dict[str, list[Channel]] = {}
        self._displaced: dict[str, Channel] = {}
        unread = [c for c in layout.channels.values() if c.doubt and c.role == "ignore"]
        self._unread_doubts = _doubts(unread)
        own_codes = [code for code in site.reading.missing if not isinstance(code, str)]
        self._codes = (*conventions.missing, *own_codes)

    @property
    def channels(self) -> list[Channel]:
        """A channel for each column, or in a long table for each sensor met so far."""
        if self.layout.sensor_columns:
            met = [channel for decided in self._decided.values() for channel in decided]
            return [*met, *self._displaced.values()]
        return [self.layout.channels[index] for index in sorted(self.layout.channels)]

    def stamps(self, rows: TableRows, state: ReaderState) -> Stamps:
        """The rows' stamps as written."""
        layout, calendar = self.layout, state.calendar
        stated = layout.conventions.date_order or layout.timing.date_order
        calendar.order = calendar.order or stated or self._site.reading.date_order
        return layout.timing.read(rows.keys, calendar)

    def samples(
        self, rows: TableRows, state: ReaderState, stats: ReadStats, source: str
    ) -> Samples:
        """The rows' samples, with what cannot be used counted in `stats`."""
        stamps = self.stamps(rows, state)
        labels, label = self._labels(rows) if self.layout.sensor_columns else ([""], None)
        mapping = self._wide if label is None else self._mapping(labels, state)
        if not self.layout.conventions.every_number:
            for doubt in (*self._unread_doubts, *mapping.doubts):
                stats.doubt(doubt)
            for name in self.layout.ignored if len(rows) else ():
                stats.ignored[name] += len(rows)
        time_us, refused = self._instants(stamps, label, tuple(labels), state, rows.more)
        if label is not None and label.min(initial=0) < 0:
            refused[screening.NO_SENSOR] = label < 0
        values = rows.values
        state.rows += len(rows)
        if refused or rows.unreadable is not None:
            usable = np.ones(len(rows), bool)
            for reason, mask in refused.items():
                rows.set_aside(mask & usable, reason, source, stats)
                usable &= ~mask
            if rows.unreadable is not None:
                # Such a cell is set aside, not missing; the row's other cells are kept.
                unreadable = rows.unreadable & usable
                if label is not None and len(mapping.sensor):
                    unreadable &= (mapping.sensor.reshape(-1, len(values)) >= 0)[label].T
                for place in np.flatnonzero(self.layout.worded):
                    if count := int(unreadable[place].sum()):
                        stats.ignored[self._columns[place].column] += count
                        stats.missing -= count
                        unreadable[place] = False
                spoiled = np.logical_or.reduce(unreadable)
                rows.set_aside(spoiled, screening.NOT_A_NUMBER, source, stats)
                state.unreadable_cells += int(unreadable.sum())
                stats.missing -= int(unreadable.sum())
            time_us, values = time_us[usable], values[:, usable]
            label = None if label is None else label[usable]
        width = len(values)
        if label is None:  # its columns are in the order of their sensors
            channel = sensor = np.broadcast_to(mapping.sensor[:, None], values.shape).flatten()
        else:
            channel = label if width == 1 else (label * width + np.arange(width)[:, None]).ravel()
            sensor = mapping.sensor[channel]
        time_us = time_us if width == 1 else np.broadcast_to(time_us, values.shape).flatten()
        value = values.ravel()
        coded = self.layout.conventions.file_codes
        dropped = screening.missing(value, self._codes) if coded else ~np.isfinite(value)
        if mapping.converts:
            # Rounding takes off what the conversion adds in the last bits: 0.8951 kW is 895.1 W.
            scale, shift = mapping.scale[channel], mapping.shift[channel]
            if mapping.energies:
                scale = scale / self._seconds(mapping, channel, time_us, state)
                unknown = np.isnan(scale) & (value != 0) & (True if dropped is None else ~dropped)
                if count := int(unknown.sum()):
                    stats.set_aside(RejectedRow(source, None, UNKNOWN_INTERVAL, f"{count} values"))
                    stats.aside[UNKNOWN_INTERVAL] += count - 1
                    stats.missing -= count
                    dropped = unknown if dropped is None else dropped | unknown
            with np.errstate(over="ignore", invalid="ignore"):
                converted = np.round((value + shift) * scale, 9)
            value = np.where(
                ((scale != 1) | (shift != 0)) & np.isfinite(converted), converted, value
            )
        if mapping.sensor.min(initial=0) < 0 and not self.layout.conventions.every_number:
            ignored = sensor < 0
            for place, count in zip(*np.unique(channel[ignored], return_counts=True), strict=True):
                stats.ignored[mapping.channels[place].sensor] += int(count)
            stats.missing += 0 if dropped is None else int((dropped & ~ignored).sum())
            dropped = ignored if dropped is None else dropped | ignored
        elif dropped is not None:
            stats.missing += int(np.count_nonzero(dropped))
        zone = self.layout.zone or stamps.zone
        samples = Samples(mapping.names, sensor, time_us, value, mapping.described, zone)
        if dropped is not None and self.layout.conventions.every_number:
            return replace(samples, value=np.where(dropped, np.nan, value))
        return samples if dropped is None else samples.take(~dropped)

    def _seconds(
        self, mapping: _ChannelMap, channel: np.ndarray, time_us: np.ndarray, state: ReaderState
    ) -> np.ndarray:
        """The interval of each value that is an energy, and 1 for the others."""
        seconds, order = np.ones(len(channel)), np.argsort(channel, kind="stable")
        edges = np.searchsorted(channel[order], np.arange(len(mapping.channels) + 1))
        for place in mapping.energies:
            if len(own := order[edges[place] : edges[place + 1]]):
                seconds[own] = state.intervals.seconds(mapping.channels[place].sensor, time_us[own])
        return seconds

    def _instants(
        self,
        stamps: Stamps,
        label: np.ndarray | None,
        labels: tuple[str, ...],
        state: ReaderState,
        more: bool,
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The rows' instants, and masks of the rows to set aside, by reason."""
        us, refused = stamps.us, {}
        for_model = self.layout.conventions.every_number
        earliest = -70 * 365 * 86_400 * 10**6 if for_model else screening.EARLIEST_US
        latest = screening.latest_us()
        good: np.ndarray | slice = slice(None)
        if len(us) and (us.min() < earliest or us.max() > latest):
            wrong = (us < earliest) | (us > latest)
            refused = {screening.UNREADABLE_STAMP: us == NO_STAMP, screening.WRONG_CLOCK: wrong}
            good = ~wrong
        if np.any(stamps.naive):
            naive = np.zeros(len(us), bool)
            naive[good] = True
            naive &= stamps.naive
            if naive.any():
                sensor = None if label is None else np.maximum(label[naive], 0)
                clock = self._clock(state, bool(np.all(stamps.naive)))
                us, skipped = us.copy(), np.zeros(len(us), bool)
                instants, skipped[naive] = clock.instants(us[naive], sensor, labels or ("",))
                if state.repeated_hour:
                    names = (self._wide.names if label is None else labels) or ("",)
                    state.repeated_hour.correct(instants, clock.zone, us[naive], sensor, names)
                us[naive] = instants
                if (instants == NO_STAMP).any():
                    refused[UNKNOWN_PASS] = naive & (us == NO_STAMP)
                    good = (us >= earliest) & (us <= latest)
                if skipped.any():
                    refused[screening.SKIPPED_HOUR] = skipped
        plausible = us[good]
        far = None if for_model else screening.isolated_stamps(plausible, state.last_us, more)
        if far is not None:
            refused[screening.STRAY_STAMP] = np.zeros(len(us), bool)
            refused[screening.STRAY_STAMP][good] = far
            plausible = plausible[~far]
        if len(plausible):
            state.last_us = int(plausible[-1])
        return us, refused

    def _clock(self, state: ReaderState, all_naive: bool) -> WallClock:
        zone = self.layout.zone or self._site.timezone
        state.had_naive |= self.layout.zone is None
        if zone is None and not self.layout.conventions.every_number:
            raise InputError(
                f"{'the' if all_naive else 'some'} stamps have no time zone: give the logger's "
                "with --timezone, such as --timezone UTC, -05:00 or Europe/Berlin "
                "(or timezone in the site file)"
            )
        zone = zone or "UTC"
        return state.clocks.setdefault(zone, WallClock(parse_zone(zone)))

    def _labels(self, rows: TableRows) -> tuple[list[str], np.ndarray]:
        """A long table's distinct sensor cells, and each row's index into them, or -1."""
        layout = self.layout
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

    def _mapping(self, labels: list[str], state: ReaderState) -> _ChannelMap:
        known, mapping = state.mapping
        if labels != known or state.layout is not self.layout:
            if len(self._decided) > 2 * MAX_SENSORS:
                self._decided = {}
            for label in labels:
                if label not in self._decided:
                    self._decided[label] = self._decide(label)
            # A label that is a sensor's name as it stands has the first claim to it.
            in_turn = sorted(labels, key=lambda label: self._decided[label][0].sensor != label)
            claimed = {label: self._claim(label, state) for label in in_turn}
            channels = [channel for label in labels for channel in claimed[label]]
            if channels != self._long.channels:
                self._long = _ChannelMap(channels, self.layout.conventions.every_number)
            mapping = self._long
            state.mapping, state.layout = (labels, mapping), self.layout
        return mapping

    def _claim(self, label: str, state: ReaderState) -> list[Channel]:
        """A label's channels, under names that no other series of the source has."""
        channels = self._decided[label]
        text = label.partition(_UNIT_MARK)[0]
        for place, channel in enumerate(channels):
            if channel.role == "ignore":
                continue
            unit = parse_unit(channel.unit)
            column = self._columns[place].sensor if len(channels) > 1 else ""
            written = channel.column if not column and channel.column != channel.sensor else ""
            sensor = state.names.claim(channel.sensor, (text, column), unit, written)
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
        conventions = self.layout.conventions
        name, own_unit = label, ""
        if not conventions.stored and label not in conventions.described:
            name, own_unit = self._resolver.split_label(label)
        said = None
        if not (column.guessed or is_value(column.sensor)):
            said = Sensor(role=column.role, role_basis=column.role_basis)
        return [decide(label, name, unit or own_unit or column.unit, said)]


def _doubted_as(channel: Channel, column: Channel) -> Channel:
    return replace(channel, doubt=column.doubt, why=column.why) if column.doubt else channel
