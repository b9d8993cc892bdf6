"""From MQTT messages to samples: whose each value is, and when it was measured."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ...errors import InputError
from ...site.roles import judge
from ...site.sensor import Sensor
from ...site.site import Site
from ...site.sources import MqttSettings
from ...site.units import parse_unit
from ...site.zones import offset_name, to_us
from ...tabular.arrow import labels
from ...tabular.batches import BatchReader, long_batch
from ...tabular.channels import Channel, ChannelResolver
from ...tabular.headings import Conventions
from ...tabular.naming import SeriesNames
from ...tabular.samples import MAX_SENSORS, ReadStats, RejectedRow, Samples, joined
from ...tabular.screening import EARLIEST_US, NOT_A_NUMBER, UNREADABLE_STAMP, WRONG_CLOCK, latest_us
from .payloads import VALUE, PayloadError, PayloadRecord, as_number, records_of

NO_STAMP = "no stamp in the message (stamp_on_arrival = true takes it as of now)"
OLD_AND_UNSTAMPED = "retained or resent, with no stamp"
NO_ZONE = "stamp without a zone (set timezone in the site file)"
NO_READING = "no reading in the message"
BAD_NAME = "unusable sensor name or unit"
_KEPT_BYTES = 65_536

_Row = tuple[int, Channel, float]


@dataclass(frozen=True)
class Message:
    """`repeated` says that the broker marked it as retained or as sent before."""

    topic: str
    payload: bytes
    arrived_us: int = 0
    repeated: bool = False


class MessageReader:
    """Reads one subscriber's messages in order."""

    def __init__(self, settings: MqttSettings, site: Site, source: str) -> None:
        self._settings, self._site, self._source = settings, site, source
        self._channels = ChannelResolver(site, Conventions())
        self._described: dict[str, Sensor] = {}
        self._reader = BatchReader(site, source, Conventions(described=self._described))
        self._channel = lru_cache(2 * MAX_SENSORS)(self._decide)
        self._names = SeriesNames()
        self._zone: str | None = None

    def read(self, messages: Sequence[Message], stats: ReadStats) -> Samples:
        """The messages' samples. What cannot be used goes to `stats`; nothing is raised."""
        rows: dict[bool, list[_Row]] = {False: [], True: []}
        for message in messages:
            source = f"{self._source} {message.topic[:200]}"
            whole = message.payload[:_KEPT_BYTES].decode(errors="backslashreplace")
            try:
                records = list(records_of(message.payload))
            except PayloadError as error:
                records = [PayloadError(error.reason, whole)]
            for number, record in enumerate(records, 1):
                if isinstance(record, PayloadError):
                    reason, text = record.reason, record.text
                elif reason := self._take(record, message, rows, stats):
                    text = whole if len(records) == 1 else json.dumps(vars(record))
                else:
                    continue
                stats.set_aside(RejectedRow(source, number, reason, text[:_KEPT_BYTES]))
        batches = [self._screened(group, naive, stats) for naive, group in rows.items() if group]
        return replace(joined(batches), zone=self._zone)

    def _take(
        self,
        record: PayloadRecord,
        message: Message,
        rows: dict[bool, list[_Row]],
        stats: ReadStats,
    ) -> str | None:
        """Add a record's values to `rows`, and give the reason if any was left out."""
        owner = record.owner
        if not owner and (self._settings.sensor_names == "topic" or VALUE in record.values):
            owner = _varying_levels(message.topic, self._settings.topics)
        found, reason = [], None
        for field, value in record.values.items():
            whose = owner or (message.topic.rpartition("/")[2] if field == VALUE else "")
            channel = self._channel(whose, field, record.units.get(field, ""), record.quantity)
            number = as_number(value)
            if channel is None:
                reason = BAD_NAME
            elif channel.role == "ignore":
                stats.ignored[channel.sensor] += 1
            elif number is not None:
                found.append((channel, number))
            elif field == VALUE or not channel.guessed:
                reason = NOT_A_NUMBER
        if not found:
            return reason or NO_READING
        try:
            time_us, naive = self._instant(record.stamp, message)
        except PayloadError as error:
            return error.reason
        rows[naive] += [(time_us, channel, number) for channel, number in found]
        return reason

    def _instant(self, stamp: Any, message: Message) -> tuple[int, bool]:
        """A stamp in microseconds, and whether it is a wall clock's reading."""
        if stamp is None:
            if not self._settings.stamp_on_arrival:
                raise PayloadError(NO_STAMP)
            if message.repeated:
                raise PayloadError(OLD_AND_UNSTAMPED)
            return message.arrived_us, False
        time_us, naive = _epoch_us(stamp), False
        if time_us is None:
            try:
                moment = datetime.fromisoformat(stamp.strip().replace("z", "Z"))
            except (ValueError, AttributeError):
                raise PayloadError(UNREADABLE_STAMP) from None
            offset = moment.utcoffset()
            time_us, naive = to_us(moment.replace(tzinfo=moment.tzinfo or UTC)), offset is None
            if offset and abs(offset.total_seconds()) <= 14 * 3600:
                self._zone = self._zone or offset_name(int(offset.total_seconds()))
        if not EARLIEST_US <= time_us <= latest_us():
            raise PayloadError(WRONG_CLOCK)
        if naive and self._site.timezone is None:
            raise PayloadError(NO_ZONE)
        return time_us, naive

    def _decide(self, owner: str, field: str, unit: str, quantity: str) -> Channel | None:
        """As for a file's column; None where the name or the unit cannot be used."""
        said = None
        if field == VALUE:
            field, owner = owner, ""
            meaning = judge(quantity[:300], unit[:40])
            if quantity and not meaning.guessed and meaning.role != "ignore":
                plane = None if meaning.plane == "horizontal" else meaning.plane
                said = Sensor(role=meaning.role, plane=plane)
        name, own_unit = self._channels.split_label(field)
        if not name or not (owner + field + unit).isprintable() or len(unit) > 40:
            return None
        decide = partial(self._channels.decide, field, name, unit or own_unit, said, owner.strip())
        try:
            channel = decide()
            if channel.role != "ignore":
                series, written = (owner.strip(), field.strip()), "" if owner else field
                sensor = self._names.claim(
                    channel.sensor, series, parse_unit(channel.unit), written
                )
                channel = channel if sensor == channel.sensor else decide(sensor=sensor)
        except InputError:
            return None
        if channel.role != "ignore":
            self._described[channel.sensor] = Sensor(
                role=channel.role,
                plane=channel.plane,
                level=channel.level,
                role_basis=channel.role_basis,
                plane_basis=channel.plane_basis,
            )
        return channel

    def _screened(self, rows: list[_Row], naive: bool, stats: ReadStats) -> Samples:
        stamps, channels, values = zip(*rows, strict=True)
        batch = long_batch([channel.sensor for channel in channels], stamps, values, naive=naive)
        if any(channel.conversion.converts for channel in channels):
            units = [channel.unit for channel in channels]
            batch = batch.append_column("unit", labels(np.arange(len(units)), units))
        try:
            return self._reader.read(batch, stats)
        except InputError as error:
            stats.set_aside(RejectedRow(self._source, None, "over a limit", str(error)))
            return joined([])


def _epoch_us(stamp: Any) -> int | None:
    """An epoch number in s, ms, us or ns, told apart by size; None if it is no number."""
    if isinstance(stamp, str) and stamp.isascii() and stamp.isdigit() and len(stamp) < 20:
        stamp = int(stamp)
    number = as_number(stamp)
    if number is None or not math.isfinite(number):
        return None
    exact = stamp if isinstance(stamp, int) else number
    if abs(number) >= 1e17:
        return int(exact) // 1000
    return round(exact * (10**6 if abs(number) < 1e11 else 1000 if abs(number) < 1e14 else 1))


@lru_cache(4096)
def _varying_levels(topic: str, filters: tuple[str, ...]) -> str:
    """The levels of a topic that its subscription's wildcards stand for, joined by ``_``."""
    levels = topic.split("/")
    for wanted in (pattern.split("/") for pattern in filters):
        if wanted[-1] == "#" and len(levels) >= len(wanted) - 1:
            wanted[-1:] = ["+"] * (len(levels) - len(wanted) + 1)
        if len(wanted) != len(levels):
            continue
        pairs = list(zip(wanted, levels, strict=True))
        if all(want in ("+", level) for want, level in pairs):
            if levels[:3] == ["cs", "v1", "data"] and levels[-1] == "cj":
                pairs = pairs[3:-1]  # Campbell's logger and table
            return "_".join(level for want, level in pairs if want == "+" and level)
    return ""
