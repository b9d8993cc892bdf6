"""Time zones, and the site's days. An instant is a count of microseconds since the epoch."""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ..errors import InputError

if TYPE_CHECKING:
    import polars as pl

SECOND_US = 1_000_000
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
ONE_DAY = timedelta(days=1)

_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)
# By minutes east of UTC: zones that keep that offset all year. The sign of Etc/GMT is reversed.
_IANA_NAMES = {60 * hours: f"Etc/GMT{-hours:+}" if hours else "UTC" for hours in range(-12, 15)}
_IANA_NAMES |= {270: "Asia/Kabul", 330: "Asia/Kolkata", 345: "Asia/Kathmandu", 390: "Asia/Yangon"}
_IANA_NAMES |= {-570: "Pacific/Marquesas", 570: "Australia/Darwin"}


def parse_zone(name: str) -> tzinfo:
    """The zone for an IANA name or a fixed offset such as ``-10:00``."""
    name = name.strip()
    if name.upper() in ("UTC", "Z", "GMT"):
        return UTC
    if (match := _OFFSET.fullmatch(name)) and int(match[2]) <= 14:
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"unknown time zone {name!r}: give an IANA name such as Europe/Berlin, "
            "or an offset such as -10:00"
        ) from None


def offset_name(offset_s: int) -> str:
    """``-36000`` as ``-10:00``, and 0 as ``UTC``."""
    if offset_s == 0:
        return "UTC"
    hours, minutes = divmod(abs(offset_s) // 60, 60)
    return f"{'-' if offset_s < 0 else '+'}{hours:02}:{minutes:02}"


def to_datetime(time_us: int, zone: tzinfo = UTC) -> datetime:
    """An instant on a zone's clock."""
    return (EPOCH + timedelta(microseconds=int(time_us))).astimezone(zone)


def to_us(moment: datetime) -> int:
    """The instant of a datetime that has a zone."""
    return (moment - EPOCH) // timedelta(microseconds=1)


def day_of(time_us: int, zone: tzinfo) -> date:
    """The day whose `day_bounds` hold an instant."""
    day = to_datetime(time_us, zone).date()
    # Where clocks go back across midnight, the repeated minutes belong to the day already begun.
    return day + ONE_DAY if time_us >= _midnight(day + ONE_DAY, zone) else day


def day_bounds(day: date, zone: tzinfo) -> tuple[int, int]:
    """A day's first instant and the next day's: 23, 24 or 25 hours apart."""
    return _midnight(day, zone), _midnight(day + ONE_DAY, zone)


def days_between(start_us: int, end_us: int, zone: tzinfo) -> list[date]:
    """The days that ``[start_us, end_us)`` touches."""
    if end_us <= start_us:
        return []
    first, last = day_of(start_us, zone), day_of(end_us - 1, zone)
    return [first + ONE_DAY * index for index in range((last - first).days + 1)]


def on_clock(stamps: "pl.Series", name: str) -> "pl.Series":
    """Stamps that have a zone, converted to the zone `name`.

    polars knows fixed offsets only through IANA names. For an offset without one, such as +03:30,
    the result is the wall clock's reading, without a zone.
    """
    zone = parse_zone(name)
    if not isinstance(zone, timezone):
        return stamps.dt.convert_time_zone(str(zone))
    offset = zone.utcoffset(None)
    if known := _IANA_NAMES.get(offset // timedelta(minutes=1)):
        return stamps.dt.convert_time_zone(known)
    return stamps.dt.convert_time_zone("UTC").dt.replace_time_zone(None) + offset


def with_zone(stamps: "pl.Series", name: str) -> "pl.Series":
    """Readings of the wall clock of the zone `name`, as instants. A skipped hour is null."""
    zone = parse_zone(name)
    if isinstance(zone, timezone):
        return (stamps - zone.utcoffset(None)).dt.replace_time_zone("UTC")
    return stamps.dt.replace_time_zone(str(zone), ambiguous="earliest", non_existent="null")


def _midnight(day: date, zone: tzinfo) -> int:
    return to_us(datetime.combine(day, time(), zone))
