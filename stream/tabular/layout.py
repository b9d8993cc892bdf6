"""Which columns of a table give the time, name the sensor and hold values."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ..errors import InputError
from ..site.roles import judge, plain_words, words
from ..site.site import Site
from ..site.units import parse_unit, split_unit
from ..site.vocabulary import IDENTIFIER
from .cells import cell_kind, unit_in
from .channels import Channel, ChannelResolver
from .company import Company
from .headings import Conventions, Heading, NoTableError
from .naming import numbered
from .samples import MAX_SENSORS
from .time_columns import TimeColumns, find_time_columns, is_clock_name

_SENSOR = re.compile(r"sensor( ?(id|name))?")
_OWNER = re.compile(
    r"(sensor|station|device|site|logger|unit|node|inverter|pyranometer|instrument|location)"
    r"( ?(id|name|no|nr|number|code))?|id|name|source|serial|entity id|anlage|standort|estacion"
)
_QUANTITY = re.compile(
    r"(variable|parameter|quantity|metric|field|channel|tag|series)( ?name| ?id)?|(mess)?gro(ss|ß)e"
)
_UNIT = re.compile(r"units?|uom|einheit|unite|unidade?|unita")
_DEVICE = re.compile(r"serial|\b(inv|inverter|meter|mppt|string)\b")
_LETTERED = re.compile(r"(.*?\S)[\s_]*[(\[][A-Z]{1,2}[)\]]")
_NOT_TEXT = ("ignore", "other", "wind_direction")  # a direction may be a compass point
_VALUE = re.compile(r"values?|val|reading|measurement|wert|messwert|valor|valeur")


@dataclass(frozen=True)
class Layout:
    """What each column of a table is, by column number.

    A long table has `sensor_columns`, whose cells name each row's sensor. `value_columns` are the
    ones that are read, sorted by sensor name.
    """

    headings: tuple[Heading, ...]
    conventions: Conventions
    timing: TimeColumns
    sensor_columns: tuple[int, ...]
    unit_column: int | None
    channels: dict[int, Channel]
    value_columns: tuple[int, ...]

    @cached_property
    def key_columns(self) -> tuple[int, ...]:
        """The columns that give a value's time, sensor and unit."""
        units = () if self.unit_column is None else (self.unit_column,)
        return tuple(sorted({*self.timing.fields.values(), *self.sensor_columns, *units}))

    @cached_property
    def ignored(self) -> tuple[str, ...]:
        """The headings of the columns that are not read."""
        read = {*self.key_columns, *self.value_columns}
        return tuple(
            heading.text.strip() or f"column {index + 1}"
            for index, heading in enumerate(self.headings)
            if index not in read and (heading.text.strip() or any(heading.examples))
        )

    @cached_property
    def worded(self) -> list[bool]:
        """For each value column, whether it may be one of remarks: text, and with no unit."""
        kinds = [self.headings[index].kind for index in self.value_columns]
        return [
            kind == "text" and "number" in kinds and not self.channels[index].unit
            for index, kind in zip(self.value_columns, kinds, strict=True)
        ]

    @property
    def unprefixed_sensors(self) -> frozenset[str]:
        """The sensors named by a heading alone, which another logger's file may also have."""
        bare = not (self.sensor_columns or self.conventions.prefix)
        return frozenset(self.channels[index].sensor for index in self.value_columns if bare)

    @property
    def zone(self) -> str | None:
        """The zone that the header states."""
        return self.conventions.zone or self.timing.zone


def find_layout(headings: Sequence[Heading], site: Site, conventions: Conventions) -> Layout:
    """Decide what each column is."""
    if len(headings) > MAX_SENSORS + 8:
        raise InputError(f"{len(headings):,} columns are over the limit of {MAX_SENSORS:,} sensors")
    timing = find_time_columns(headings, site.reading.time_column, site.reading.time_format)
    others = {
        index: words(split_unit(heading.text)[0][:300])
        for index, heading in enumerate(headings)
        if index not in timing.fields.values()
    }
    value = next((index for index, name in others.items() if _VALUE.fullmatch(name)), None)
    sensors = _sensor_columns(headings, others, timing, value, site.reading.sensor_column)
    unit_column = None
    candidates = [index for index in others if index not in sensors]
    if sensors and value is not None:
        unit_column = next((i for i in candidates if _UNIT.fullmatch(others[i])), None)
        candidates = [value]
    resolver = ChannelResolver(Site() if sensors else site, conventions)
    channels = _channels(headings, candidates, resolver, ChannelResolver(Site(), conventions))
    kept = [
        index
        for index, channel in channels.items()
        if _holds_numbers(headings[index], channel, index == value)
        and (channel.role != "ignore" or (conventions.every_number and channel.column.strip()))
    ]
    for index in set(channels) - set(kept):
        if channels[index].role != "ignore":
            channels[index] = replace(channels[index], role="ignore", why="it holds no numbers")
    if not kept:
        shown = "; ".join(f"{c.column[:40]!r}: {c.why}" for c in list(channels.values())[:6])
        raise NoTableError(
            f"no column of measurements beside the time{f' ({shown})' if shown else ''}; "
            "a role under [sensors.NAME] in the site file makes a column one"
        )
    _number_repeats(channels, kept, resolver)
    if sum(cell_kind(channels[index].column) == "clock" for index in kept[:4]) > 2:
        raise InputError(
            "the columns are times of day, with a row for each day: give it a row for each time"
        )
    kept.sort(key=lambda index: channels[index].sensor)
    return Layout(tuple(headings), conventions, timing, sensors, unit_column, channels, tuple(kept))


def is_value(name: str) -> bool:
    """Whether a heading is a long table's word for its values."""
    return bool(_VALUE.fullmatch(words(name)))


def _channels(
    headings: Sequence[Heading],
    candidates: list[int],
    resolver: ChannelResolver,
    without_site: ChannelResolver,
) -> dict[int, Channel]:
    split = {index: resolver.split_heading(headings[index].text) for index in candidates}
    uses = Counter(split_unit(headings[index].text)[0] for index in candidates)
    # Beside "Row 4 (E)", the W of "Row 4 (W)" is no unit.
    lettered = {
        match[1]
        for index, (_, unit) in split.items()
        if not unit and (match := _LETTERED.fullmatch(headings[index].text.strip()[:300]))
    }
    channels, numeric = {}, []
    for index, (name, unit) in split.items():
        heading = headings[index]
        if len(unit) == 1 and unit.isalpha() and name in lettered:
            name, unit = heading.text.strip(), ""
        name = name if uses[name] <= 1 else heading.text.strip()
        unit = heading.unit if parse_unit(heading.unit) or not unit else unit
        unit = unit_in(heading.examples) or unit
        channel = channels[index] = resolver.decide(heading.text, name, unit, heading.said)
        # What the site file says of one column must not change what another is taken for.
        if "declared" in (channel.role_basis, channel.plane_basis):
            channel = without_site.decide(heading.text, name, unit, heading.said)
        if heading.kind == "number":
            numeric.append(channel)
    company = Company(numeric)
    for index, channel in channels.items():
        listed = channel.guessed and resolver.is_declared(channel.sensor)
        if headings[index].kind == "number" and not listed:
            channels[index] = company.review(channel)
    return channels


def _number_repeats(
    channels: dict[int, Channel],
    kept: list[int],
    resolver: ChannelResolver,
) -> None:
    """Number, from left to right, the columns that would be one sensor."""
    uses = Counter(channels[index].sensor for index in kept)
    taken, seen = {channel.sensor for channel in channels.values()}, Counter[str]()
    for index in kept:
        old = channels[index]
        if uses[old.sensor] > 1:
            seen[old.sensor] += 1
            sensor = numbered(old.sensor, taken, seen[old.sensor])
            taken.add(sensor)
            name = resolver.split_heading(old.column)[0]
            new = resolver.decide(old.column, name, old.unit, old.as_said, sensor=sensor)
            channels[index] = new


def _holds_numbers(heading: Heading, channel: Channel, is_value: bool) -> bool:
    """Text under a sensor's name is read too, so that its cells are reported and not lost."""
    expected = is_value or (not channel.guessed and channel.role not in _NOT_TEXT)
    return heading.kind == "number" or (heading.kind == "text" and expected)


def _sensor_columns(
    headings: Sequence[Heading],
    others: dict[int, str],
    timing: TimeColumns,
    value: int | None,
    chosen: str | None,
) -> tuple[int, ...]:
    for index in others:
        if chosen and headings[index].text.strip().casefold() == chosen.casefold():
            return (index,)
    if len(others) < 2:
        return ()
    stamps = list(
        zip(*(headings[index].examples for index in timing.fields.values()), strict=False)
    )
    repeating = 0 < 1.5 * len(set(stamps)) <= len(stamps)

    def names_rows(index: int) -> bool:
        heading = headings[index]
        if heading.kind == "unusable" and value is not None:
            raise InputError(f"the column {heading.text!r} cannot name sensors: give it text")
        if heading.kind == "text":
            return others[index] != "unit" or not any(map(parse_unit, heading.examples))
        if heading.kind != "number" or any(re.search(r"\.\d*[1-9]", c) for c in heading.examples):
            return False
        if repeating or (value is not None and others[index] != "id"):
            return True
        if re.fullmatch("sensor ?id", others[index]):
            return True
        # A number that stays the same names a logger, but a run of zeros is a night.
        steady = len(heading.examples) > 1 and len(set(heading.examples)) == 1
        return steady and bool(re.match("0*[1-9]", min(heading.examples)))

    def first(pattern: re.Pattern[str]) -> list[int]:
        return [i for i, name in others.items() if pattern.fullmatch(name) and names_rows(i)][:1]

    if sensor := first(_SENSOR):
        quantity = [i for i in first(_QUANTITY) if headings[i].kind == "text"]
        return (*sensor, *quantity)
    found = first(_OWNER) + (first(_QUANTITY) if value is not None or repeating else [])

    def distinct(columns: list[int]) -> int:
        return len(set(zip(stamps, *(headings[i].examples for i in columns), strict=False)))

    if not repeating and (found or value is None or len(others) > 2):
        return tuple(found)
    # Under any other heading, the text that tells rows of one stamp apart names the sensor.
    spare = [
        index
        for index, name in others.items()
        if index not in (value, *found) and not _UNIT.fullmatch(name) and _may_name(headings[index])
    ]
    for index in (index for index in spare if headings[index].kind == "text"):
        if not repeating or distinct([*found, index]) >= 1.5 * distinct(found):
            return (*found, index)
    # Failing that, whole numbers do that go through the same round at each stamp.
    for index in spare if repeating and distinct(found) < len(stamps) else ():
        cells = headings[index].examples
        in_rounds = len(set(cells)) == max(Counter(stamps).values()) <= len(stamps) / 2
        if in_rounds and all(map(str.isdigit, cells)) and distinct([*found, index]) == len(stamps):
            return (*found, index)
    return tuple(found)


def _may_name(heading: Heading) -> bool:
    meaning = judge(heading.text)
    identifies = meaning.why == IDENTIFIER or _DEVICE.search(plain_words(heading.text))
    return bool(meaning.guessed or identifies) and not is_clock_name(heading.text)
