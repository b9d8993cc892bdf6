"""The site file: where the sensors stand, what they measure, and how to analyse them."""

import re
import tomllib
from bisect import bisect_right
from collections.abc import Mapping
from datetime import tzinfo
from fnmatch import fnmatchcase
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, ValidationError, field_validator, model_validator

from ..errors import InputError
from ..tables import TABLES
from .alerts import AlertSettings, PublishSettings
from .analysis import Analysis, StoreSettings
from .history import NEVER_US, SensorChange, SiteEvent, instant_us
from .plant import PlantSettings, with_points_read
from .positions import centre, read_positions
from .sensor import Sensor, Stamps, proposed
from .settings import ReadingSettings, Settings, explain
from .sources import SourceSettings, anchored
from .zones import parse_zone

DAEMON_SECTIONS = {"sources", "alerts", "publish"}
"""Sections that only a daemon uses. A store does not keep them, as they may hold secrets."""


class Site(Settings):
    """A network of sensors and the settings of its analysis. `Site.load` reads one from TOML.

    Parameters
    ----------
    timezone : str, optional
        An IANA name or an offset such as ``"-10:00"``, for days and for stamps without a zone.
    latitude, longitude, altitude_m : float, optional
        Degrees north and east, and metres. By default the sensors' centre, on pvlib's altitude map.
    stamps : {"start", "end", "instant"}, optional
        Whether a stamp starts or ends the interval that its value is the mean of.
    events : list of dict, optional
        The maintenance log, with the keys in ``docs/site.md``.
    analysis, sensors, reading, retention_days, store : dict, optional
        The site file's sections of these names, with the keys in ``docs/site.md``.
    plant : dict, optional
        A planned plant, with the keys in ``docs/plant.md``.
    sources : list of dict, optional
        The daemon's live sources, with the keys in ``docs/sources.md``.
    alerts, publish : list of dict, optional
        Where the daemon sends alerts, rows and forecasts, with the keys in ``docs/alerts.md``.

    Examples
    --------
    >>> from heliostream.stream import Site
    >>> site = Site(timezone="-10:00", sensors={"roof": {"tilt_deg": 20}})
    >>> site.sensor("roof").plane, site.analysis.window_s
    ('tilted', 600)
    """

    timezone: str | None = None
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=180)
    altitude_m: float | None = Field(None, ge=-500, le=9000)
    stamps: Stamps | None = None
    events: tuple[SiteEvent, ...] = ()
    analysis: Analysis = Field(default_factory=lambda: Analysis.model_validate({}))
    sensors: dict[str, Sensor] = Field(default_factory=dict)
    reading: ReadingSettings = Field(default_factory=lambda: ReadingSettings.model_validate({}))
    retention_days: dict[str, Annotated[int, Field(ge=1)]] = Field(default_factory=dict)
    sources: tuple[SourceSettings, ...] = ()
    alerts: tuple[AlertSettings, ...] = ()
    publish: tuple[PublishSettings, ...] = ()
    plant: PlantSettings | None = None
    store: StoreSettings = Field(default_factory=StoreSettings)

    _found: dict[str, Sensor] = PrivateAttr(default_factory=dict)
    _zone: str | None = PrivateAttr(default=None)  # of the stamps, where `timezone` is not set
    _at_us: int = PrivateAttr(default=-NEVER_US)

    def __init__(self, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(explain(error, Site)) from None

    @field_validator("timezone")
    @classmethod
    def _check_zone(cls, name: str | None) -> str | None:
        if name is not None:
            parse_zone(name)
        return name

    @field_validator("retention_days")
    @classmethod
    def _check_tables(cls, days: dict[str, int]) -> dict[str, int]:
        if unknown := sorted(set(days) - set(TABLES)):
            raise ValueError(f"no table {unknown[0]!r}; the tables are {', '.join(TABLES)}")
        return days

    @model_validator(mode="after")
    def _check_location(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("latitude and longitude go together")
        return self

    @model_validator(mode="after")
    def _check_events(self) -> Self:
        for index, event in enumerate(self.events):
            start_us, end_us = event.span_us(parse_zone(self.timezone or "UTC"))
            mixed = event.end and (event.end.tzinfo is None) != (event.start.tzinfo is None)
            if event.end and end_us <= start_us and (self.timezone or not mixed):
                raise ValueError(f"events.{index}: `to` must be later than `from`")
        return self

    @classmethod
    def load(
        cls,
        file: str | PathLike[str] | None = None,
        *,
        positions: str | PathLike[str] | None = None,
        timezone: str | None = None,
        hold_s: int | None = None,
    ) -> "Site":
        """Read a site file, if any. The other arguments override its keys.

        `positions` is the path of a table of sensor, latitude and longitude, in degrees.
        """
        site = Site() if file is None else _read(Path(file))
        keys: dict[str, Any] = {} if timezone is None else {"timezone": timezone}
        if hold_s is not None:
            keys["analysis"] = {"hold_s": hold_s}
        if positions is not None:
            keys["sensors"] = read_positions(Path(positions))
        return site.under(Site(**keys)) if keys else site

    @cached_property
    def location(self) -> tuple[float, float] | None:
        """Latitude and longitude: as set, else the centre of the sensors' positions."""
        if self.latitude is not None and self.longitude is not None:
            return self.latitude, self.longitude
        for described in (self.sensors, self._found):
            if positions := {sensor.position for sensor in described.values() if sensor.position}:
                return centre(sorted(positions))
        return centre(self._moved_to) if self._moved_to else None

    @cached_property
    def has_positions(self) -> bool:
        """Whether any sensor's position is known."""
        described = (*self.sensors.values(), *self._found.values())
        return any(sensor.position for sensor in described) or bool(self._moved_to)

    def sensor(self, name: str) -> Sensor:
        """All that is known of a sensor, with `role`, `plane` and the basis of each always set.

        In rising priority: its name, its file's header, its logger's position, the sections whose
        pattern it matches, and its own section. It is the sensor before its first dated change,
        unless this site came from `at`.
        """
        if name not in self._resolved:
            sensor = proposed(name)
            if name in self._found:
                sensor = sensor.under(self._found[name].known_by("format"))
            sensor = sensor.under(self.declared(name).known_by("declared"))
            for start_us, change in self._in_order(sensor):
                if start_us <= self._at_us:
                    sensor = sensor.under(Sensor(**change.sets).known_by("declared"))
            self._resolved[name] = sensor
        return self._resolved[name]

    def at(self, time_us: int = NEVER_US) -> "Site":
        """The site with the changes up to an instant applied; by default, all of them.

        An instant is a count of microseconds since 1970. The location stays as it is.
        """
        if not self.change_times_us:
            return self
        count = bisect_right(self.change_times_us, time_us)
        if count not in self._states:
            state = self._copy()
            state._at_us = self.change_times_us[count - 1] if count else -NEVER_US
            self._states[count] = state
        return self._states[count]

    def changes(self, name: str) -> list[tuple[int, SensorChange]]:
        """A sensor's dated changes in order, each behind its instant."""
        return self._in_order(self.sensor(name))

    def excluded(self, name: str) -> list[tuple[int, int]]:
        """The spans of a sensor's stamps that events leave out, in order. They may overlap."""
        events = (event for event in self.events if event.exclude and event.concerns(name))
        return sorted(event.span_us(self.clock) for event in events)

    @cached_property
    def change_times_us(self) -> list[int]:
        """The instants at which any sensor changes, in order."""
        return sorted({instant_us(change.start, self.clock) for change in self._changes})

    @cached_property
    def has_clock_offsets(self) -> bool:
        """Whether any sensor's clock is off, at any time."""
        described = (*self.sensors.values(), *self._found.values(), *self._changes)
        return any(each.clock_offset_s for each in described)

    @cached_property
    def has_end_stamps(self) -> bool:
        """Whether any sensor's stamps may end their intervals."""
        return any(
            each.stamps == "end" for each in (self, *self.sensors.values(), *self._found.values())
        )

    @cached_property
    def clock(self) -> tzinfo:
        """The zone of the times in changes and events: `timezone`, else the stamps', else UTC."""
        return parse_zone(self.timezone or self._zone or "UTC")

    def having_zone(self, zone: str | None) -> "Site":
        """A copy that knows the zone of the first stamps, if its dates depend on that."""
        if zone in (None, self._zone) or self.timezone or not (self.events or self._changes):
            return self
        site = self._copy()
        site._zone = zone
        return site

    def declared(self, name: str) -> Sensor:
        """What the site file alone says of a sensor."""
        sensor = Sensor(stamps=self.stamps)
        for boundary in re.finditer(r"[_./: -]", name):
            logger = self.sensors.get(name[: boundary.start()])
            if logger:
                sensor = sensor.under(_of_logger(logger))
        for pattern in self._patterns:
            if fnmatchcase(name, pattern):
                sensor = sensor.under(self.sensors[pattern])
        return sensor.under(self.sensors[name]) if name in self.sensors else sensor

    def _in_order(self, sensor: Sensor) -> list[tuple[int, SensorChange]]:
        dated = [(instant_us(change.start, self.clock), change) for change in sensor.changes or ()]
        return sorted(dated, key=lambda pair: pair[0])

    def _copy(self) -> "Site":
        """The same site, with nothing cached."""
        keys = {key: getattr(self, key) for key in Site.model_fields}
        site = Site.model_construct(self.model_fields_set, **keys)
        object.__setattr__(site, "__pydantic_private__", dict(self.__pydantic_private__ or {}))
        return site

    @cached_property
    def _changes(self) -> list[SensorChange]:
        described = (*self.sensors.values(), *self._found.values())
        return [change for sensor in described for change in sensor.changes or ()]

    @cached_property
    def _moved_to(self) -> list[tuple[float, float]]:
        places = {(change.latitude, change.longitude) for change in self._changes}
        return sorted((lat, lon) for lat, lon in places if lat is not None and lon is not None)

    @cached_property
    def _states(self) -> dict[int, "Site"]:
        return {}

    @cached_property
    def _resolved(self) -> dict[str, Sensor]:
        return {}

    @cached_property
    def _patterns(self) -> list[str]:
        return [key for key in self.sensors if "*" in key or "?" in key]

    @property
    def found(self) -> Mapping[str, Sensor]:
        """What the input said of its sensors."""
        return self._found

    def keys_set(self) -> dict[str, Any]:
        """The keys that were set, as the site file would hold them."""
        return self.model_dump(exclude_unset=True)

    def under(self, other: "Site") -> "Site":
        """A copy in which every key that `other` sets is overridden."""
        site = Site(**_merged(self.keys_set(), other.keys_set()))
        site._found = {**self._found, **other._found}
        return site

    def having_found(self, described: Mapping[str, Sensor]) -> "Site":
        """A copy that also holds the sensor descriptions found in the input."""
        found = self._found
        described = {name: sensor.after(found.get(name)) for name, sensor in described.items()}
        if all(found.get(name) == sensor for name, sensor in described.items()):
            return self
        site = self._copy()
        site._found = {**self._found, **described}
        return site


def _of_logger(logger: Sensor) -> Sensor:
    """What a logger's section says of its sensors: their position and their clock."""
    shared = {"latitude", "longitude", "clock_offset_s"}
    changes = [
        change.model_dump(include={*shared, "start", "note"}, exclude_none=True)
        for change in logger.changes or ()
        if shared & change.sets.keys()
    ]
    keys = logger.model_dump(include={*shared, "stamps"})
    return Sensor.model_validate({**keys, "changes": changes or None})


def _merged(below: dict[str, Any], above: dict[str, Any]) -> dict[str, Any]:
    merged = dict(below)
    for key, value in above.items():
        nested = isinstance(value, dict) and isinstance(below.get(key), dict)
        merged[key] = _merged(below[key], value) if nested else value
    return merged


def _read(path: Path) -> Site:
    try:
        raw = path.read_bytes()
        utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        keys = tomllib.loads(raw.decode("utf-16" if utf16 else "utf-8-sig"))
        for key in DAEMON_SECTIONS.intersection(keys):
            keys[key] = anchored(keys[key], path.parent)
        if "plant" in keys:
            keys["plant"] = with_points_read(keys["plant"], path.parent)
        return Site(**keys)
    except OSError as error:
        raise InputError(f"{path}: cannot read the site file: {error.strerror}") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not UTF-8; save it as UTF-8") from None
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{path}: {error}") from None
