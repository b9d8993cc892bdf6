"""A site's history: the dated changes of its sensors, and its maintenance log."""

from datetime import date, datetime, tzinfo
from fnmatch import fnmatchcase
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from .roles import Plane
from .settings import Settings
from .zones import to_us

NEVER_US = 2**62  # later than any stamp
ClockOffset = Annotated[float, Field(ge=-86_400, le=86_400)]


def _no_number(moment: Any) -> Any:
    """pydantic would take 2024 or 20240501 for seconds since 1970."""
    if isinstance(moment, date) or (isinstance(moment, str) and "-" in moment[1:]):
        return moment
    raise ValueError("give a date or a time, such as 2024-05-01 or 2024-05-01T10:00:00")


def _in_range(moment: datetime) -> datetime:
    if not 1900 <= moment.year <= 2200:
        raise ValueError("give a year from 1900 to 2200")
    return moment


_Moment = Annotated[datetime, BeforeValidator(_no_number), AfterValidator(_in_range)]


def instant_us(moment: datetime, zone: tzinfo) -> int:
    """The instant of a time in the site file, which is on `zone`'s clock unless it has its own."""
    return to_us(moment if moment.tzinfo else moment.replace(tzinfo=zone))


def matches(name: str, key: str) -> bool:
    """Whether a key of the site file is a sensor's name, or a pattern that it matches."""
    return name == key or (("*" in key or "?" in key) and fnmatchcase(name, key))


class _Dated(Settings):
    model_config = ConfigDict(serialize_by_alias=True)

    start: _Moment = Field(alias="from")
    note: str | None = None


class SensorChange(_Dated):
    """A ``[[sensors.NAME.changes]]`` entry. Each key that is set holds from `start` on.

    One with only a note, as for a swapped instrument, still makes the sensor's health start anew.
    """

    gain: float | None = None
    offset: float | None = None
    latitude: float | None = Field(default=None, ge=-90, le=90)
    longitude: float | None = Field(default=None, ge=-180, le=180)
    plane: Plane | None = None
    tilt_deg: float | None = Field(default=None, ge=0, le=180)
    azimuth_deg: float | None = Field(default=None, ge=0, le=360)
    clock_offset_s: ClockOffset | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("latitude and longitude go together")
        if self.gain == 0:
            raise ValueError("gain cannot be 0")
        return self

    @property
    def sets(self) -> dict[str, Any]:
        """The keys of the sensor that it sets."""
        return self.model_dump(exclude_none=True, exclude={"start", "note"})


class SiteEvent(_Dated):
    """An ``[[events]]`` entry. With `exclude`, the analysis leaves out ``[start, end)``."""

    end: _Moment | None = Field(default=None, alias="to")
    sensors: tuple[str, ...] | None = Field(default=None, min_length=1)
    exclude: bool = False

    def concerns(self, name: str) -> bool:
        """Whether `sensors` names a sensor or has a pattern that it matches. By default, all."""
        return self.sensors is None or any(matches(name, key) for key in self.sensors)

    def span_us(self, zone: tzinfo) -> tuple[int, int]:
        """Its start and end. Without an end, an exclusion still lasts and a note is an instant."""
        start_us = instant_us(self.start, zone)
        if self.end is None:
            return start_us, NEVER_US if self.exclude else start_us
        return start_us, instant_us(self.end, zone)
