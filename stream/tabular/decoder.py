"""Turning a table's rows into samples, batch after batch."""

from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..site.site import Site
from ..site.zones import parse_zone
from . import screening
from .channel_map import ChannelMap, merged_doubts
from .channels import Channel
from .intervals import UNKNOWN_INTERVAL, Intervals
from .layout import Layout
from .long_table import LongTable
from .naming import SeriesNames
from .repeated_hour import UNKNOWN_PASS, RepeatedHour
from .samples import ReadStats, RejectedRow, Samples
from .screening import TableRows
from .stamps import NO_STAMP, Stamps
from .text_stamps import DateContext
from .wall_clock import WallClock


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
        self.mapping: tuple[list[str], ChannelMap] = [], ChannelMap([], False)


class Decoder:
    """Turns rows of one layout into samples. Sources can share it: each has its `ReaderState`."""

    def __init__(self, layout: Layout, site: Site) -> None:
        self.layout, self._site = layout, site
        conventions = layout.conventions
        self._columns = [layout.channels[index] for index in layout.value_columns]
        self._wide = ChannelMap(self._columns, conventions.every_number)
        self._long = LongTable(layout, site)
        unread = [c for c in layout.channels.values() if c.doubt and c.role == "ignore"]
        self._unread_doubts = merged_doubts(unread)
        own_codes = [code for code in site.reading.missing if not isinstance(code, str)]
        self._codes = (*conventions.missing, *own_codes)

    @property
    def channels(self) -> list[Channel]:
        """A channel for each column, or in a long table for each sensor met so far."""
        if self.layout.sensor_columns:
            return self._long.channels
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
        labels, label = self._long.labels(rows) if self.layout.sensor_columns else ([""], None)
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
                scale = scale / mapping.seconds(channel, time_us, state.intervals)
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

    def _mapping(self, labels: list[str], state: ReaderState) -> ChannelMap:
        if labels != state.mapping[0] or state.layout is not self.layout:
            state.mapping = labels, self._long.mapping(labels, state.names)
            state.layout = self.layout
        return state.mapping[1]
