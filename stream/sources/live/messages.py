"""From MQTT messages to samples: whose each value is, and when it was measured."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...site.site import Site
from ...site.sources import MqttSettings
from ...site.zones import offset_name, to_datetime, to_us
from ...tabular.arrow import labels
from ...tabular.batches import BatchReader, long_batch
from ...tabular.channels import Channel
from ...tabular.headings import Conventions
from ...tabular.repeated_hour import RepeatedHour
from ...tabular.samples import MAX_SENSORS, ReadStats, RejectedRow, Samples, joined
from ...tabular.screening import EARLIEST_US, NOT_A_NUMBER, UNREADABLE_STAMP, WRONG_CLOCK, latest_us
from .label_channels import LabelChannels
from .payloads import (
    MAX_FIELDS,
    MEASUREMENT,
    VALUE,
    PayloadError,
    PayloadRecord,
    as_number,
    records_of,
)
from .series import Label, Series, SeriesLabels, broker_name
from .topics import is_shared, varying_levels

NO_STAMP = "no stamp in the message (stamp_on_arrival = true takes it as of now)"
OLD_AND_UNSTAMPED = "retained or resent, with no stamp"
NO_ZONE = "stamp without a zone (set timezone in the site file)"
NO_READING = "no reading in the message"
BAD_NAME = "unusable sensor name or unit"
CLASH = "two values for one sensor and stamp (the later is stored)"
_KEPT_BYTES = 65_536
_MOST_BAD_RECORDS = 10_000

_Row = tuple[int, Channel, float]


class _Value(NamedTuple):
    """A reading whose series may have no label yet. `naive` says that its stamp has no zone."""

    series: Series
    wanted: Label
    time_us: int
    naive: bool
    number: float


@dataclass(frozen=True)
class Message:
    """`repeated` says that the broker marked it as retained or as sent before."""

    topic: str
    payload: bytes
    arrived_us: int = 0
    repeated: bool = False


class MessageReader:
    """Reads one subscriber's messages in order.

    `state_dir` keeps the series' labels across restarts, and `repeated_hour` their place in that
    hour. `former` are filters that are no longer subscribed to, and may still have a backlog.
    """

    def __init__(
        self,
        settings: MqttSettings,
        site: Site,
        source: str,
        state_dir: Path | None = None,
        repeated_hour: RepeatedHour | None = None,
        former: tuple[str, ...] = (),
    ) -> None:
        self._settings, self._site, self._source = settings, site, source
        self._broker, self._filters = broker_name(settings), settings.topics + former
        self._unshared = tuple(pattern for pattern in self._filters if not is_shared(pattern))
        self._channels = LabelChannels(site)
        self._reader = BatchReader(site, source, Conventions(described=self._channels.described))
        self._reader.state.repeated_hour = repeated_hour
        self._labels = SeriesLabels(settings, site, state_dir and state_dir / "mqtt-series.txt")
        for label in self._labels.given.values():
            self._channels.claim(label)  # in the order of their first claims, to get the same names
        self._latest: dict[str, tuple[int, float]] = {}
        self._zone: str | None = None

    def read(self, messages: Sequence[Message], stats: ReadStats) -> Samples:
        """The messages' samples. What cannot be used goes to `stats`; only a disk can raise."""
        values: list[_Value] = []
        new: dict[Series, Label] = {}
        for message in messages:
            values += self._values(message, new, stats)
        if new:
            self._labels.assign(new, stats)
        rows: dict[bool, list[_Row]] = {False: [], True: []}
        for series, wanted, time_us, naive, number in values:
            label = Label(self._labels.given[series].owner, *wanted[1:])
            if (channel := self._channels.claim(label)) is None:
                stats.set_aside(RejectedRow(self._source, None, BAD_NAME, f"{series}: {number}"))
            elif channel.role == "ignore":
                stats.ignored[channel.sensor] += 1
            else:
                rows[naive].append((time_us, channel, number))
                if channel.doubt and series in new:
                    stats.doubt(replace(channel.doubt, sensors=(channel.sensor,)))
        samples = joined(
            [self._screened(rows[naive], naive, stats) for naive in rows if rows[naive]]
        )
        self._report_clashes(samples, stats)
        return replace(samples, zone=self._zone)

    def _values(self, message: Message, new: dict[Series, Label], stats: ReadStats) -> list[_Value]:
        """A message's readings, with its unlabelled series added to `new`; none past a limit."""
        source = f"{self._source} {message.topic[:200]}"
        whole = message.payload[:_KEPT_BYTES].decode(errors="backslashreplace")
        values: list[_Value] = []
        fresh: dict[Series, Label] = {}
        own, bad, number = ReadStats(), [], 0
        decisions = self._channels.meaning.cache_info
        decided = decisions().misses  # a field that is met for the first time costs the most
        try:
            records = records_of(message.payload, self._settings.ignore_tags)
            for number, record in enumerate(records, 1):
                if isinstance(record, PayloadError):
                    bad.append((number, record.reason, record.text))
                elif reason := self._take(record, message, values, fresh, own):
                    said = {"stamp": record.stamp, "values": record.values, **dict(record.tags)}
                    bad.append((number, reason, json.dumps(said)))
                if len(bad) > _MOST_BAD_RECORDS:
                    raise PayloadError(f"message with over {_MOST_BAD_RECORDS:,} unusable records")
                if max(len(fresh), decisions().misses - decided) > MAX_FIELDS:
                    raise PayloadError(f"message over the limit of {MAX_FIELDS:,} new series")
            if fresh and len(self._labels.given) + len(new) + len(fresh) > MAX_SENSORS:
                raise PayloadError(f"new series past the limit of {MAX_SENSORS:,}")
        except PayloadError as error:
            stats.set_aside(RejectedRow(source, 1, error.reason, whole))
            return []
        for line, reason, text in bad:
            kept = whole if number == 1 else text[:_KEPT_BYTES]
            stats.set_aside(RejectedRow(source, line, reason, kept))
        stats.ignored.update(own.ignored)
        new |= fresh
        return values

    def _take(
        self,
        record: PayloadRecord,
        message: Message,
        values: list[_Value],
        fresh: dict[Series, Label],
        stats: ReadStats,
    ) -> str | None:
        """Add a record's readings to `values`, and give the reason if any was left out."""
        settings = self._settings
        by_topic = settings.sensor_names == "topic" or (VALUE in record.values and not record.owner)
        topic = message.topic[:1000] if by_topic else ""
        tags = tuple(tag for tag in record.tags if tag[0] not in settings.ignore_tags)
        found, reason, ignored = [], None, False
        for field, value in record.values.items():
            series = Series(self._broker, topic, tags, field.strip())
            label, given = self._label(record, topic, field), self._labels.given.get(series)
            label = label._replace(owner=given.owner) if given else label
            channel, number = self._channels.meaning(label), as_number(value)
            if channel is None:
                reason = BAD_NAME
            elif channel.role == "ignore":
                stats.ignored[channel.sensor] += 1
                ignored |= number is not None
            elif number is not None:
                found.append((series, label, number))
            elif field == VALUE or not channel.guessed:
                reason = NOT_A_NUMBER
        if not found:
            return reason or (None if ignored else NO_READING)
        try:
            time_us, naive = self._instant(record.stamp, message)
        except PayloadError as error:
            return error.reason
        for series, label, number in found:
            values.append(_Value(series, label, time_us, naive, number))
            if series not in self._labels.given:
                fresh[series] = label
        return reason

    def _label(self, record: PayloadRecord, topic: str, field: str) -> Label:
        """The label that a field asks for: the one of release 0.1, if the store has that name."""
        unit, quantity = record.units.get(field, "")[:41], ""
        if field == VALUE:
            quantity = dict(record.tags).get(MEASUREMENT, "")

        def label(owner: str, filters: tuple[str, ...]) -> Label:
            owner = owner or (topic and varying_levels(topic, filters))
            owner = owner or (topic.rpartition("/")[2] if field == VALUE else "")
            return Label(owner.strip(), field.strip(), unit, quantity)

        if record.former_owner is not None or self._unshared != self._filters:
            owner = record.owner if record.former_owner is None else record.former_owner
            if self._channels.knows((former := label(owner, self._unshared)).text):
                return former
        return label(record.owner, self._filters)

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

    def _report_clashes(self, samples: Samples, stats: ReadStats) -> None:
        """Set aside a value that another replaces: series that nothing tells apart do that."""
        seen: dict[tuple[str, int], float] = {}
        columns = samples.sensor.tolist(), samples.time_us.tolist(), samples.value.tolist()
        for index, time_us, value in zip(*columns, strict=True):
            name = samples.names[index]
            latest = self._latest.get(name, (0, value))
            before = seen.get((name, time_us), latest[1] if latest[0] == time_us else value)
            if before != value:
                text = f"{to_datetime(time_us).isoformat()},{name},{before}"
                stats.set_aside(RejectedRow(self._source, None, CLASH, text))
                stats.warn(
                    f"MQTT: {name!r} gets two values for one stamp. If they are of two sensors, "
                    'give each its own topic, or name it in the message under "sensor"'
                )
            seen[name, time_us] = value
            if time_us >= latest[0]:
                self._latest[name] = time_us, value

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
