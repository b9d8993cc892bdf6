"""Stamps from Arrow's time types and from numbers."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..site.zones import SECOND_US, parse_zone
from .arrow import filled, floats, present

DAY_US = 86_400 * SECOND_US
NO_STAMP = np.iinfo(np.int64).min
_FAR_US = 2**62  # any stamp further out is clipped to this, so that no arithmetic overflows
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_SERIAL_EPOCH = 25_569  # 1970-01-01 in a spreadsheet's days


@dataclass(frozen=True)
class Stamps:
    """Microseconds since 1970, or `NO_STAMP`.

    Where `naive` (one flag, or one a row) they are a wall clock's reading, and not yet an instant.
    `zone` is the stamps' own.
    """

    us: np.ndarray
    naive: bool | np.ndarray
    zone: str | None = None


def from_temporal(array: pa.Array) -> Stamps:
    """An Arrow timestamp or date column."""
    kind = array.type
    zone = kind.tz if pa.types.is_timestamp(kind) else None
    if pa.types.is_date32(kind):
        us = _scaled(filled(array, np.int32, 0).astype(np.int64) * 86_400, 1)
    else:
        us = _scaled(filled(array, np.int64, 0), _PER_SECOND[getattr(kind, "unit", "ms")])
    us = np.where(present(array), us, NO_STAMP) if array.null_count else us
    return Stamps(us, not zone, _known_zone(zone))


def from_numbers(array: pa.Array, *, dated: bool = False) -> Stamps:
    """Epoch numbers in s, ms, us or ns, digits such as 202403041200, or a spreadsheet's days.

    For dates since 1980 no two of these have the same magnitude. Whole days in a spreadsheet look
    like seconds since midnight, so they count only if the column is `dated`: named as a date.
    """
    number = floats(array)
    valid = np.abs(number) < 9.2e18
    if not valid.any():
        return Stamps(np.full(len(number), NO_STAMP), False)
    typical = np.median(number[valid])
    number = np.where(valid, number, 0.0)
    if 29_221 <= typical < 80_000 and (dated or _has_short_steps(number[valid])):
        return Stamps(np.where(valid, _serial_us(number), NO_STAMP), True)
    whole = np.floor(number).astype(np.int64)
    if pa.types.is_integer(array.type):
        whole = filled(array.cast(pa.int64(), safe=False), np.int64, 0)
    # Read as epoch seconds, 2024031412 would be in 2034.
    hourly = dated and 1.98e9 < typical < 2.1e9 and _are_hours(whole[valid])
    for digits in (10,) if hourly else (8, 12, 14):
        if 1900 <= typical / 10 ** (digits - 4) < 2100:
            valid &= (whole >= 0) & (whole < 10**digits)
            return Stamps(np.where(valid, _digits_us(whole * 10 ** (14 - digits)), NO_STAMP), True)
    size = np.abs(number)
    scale = np.select([size < 1e11, size < 1e14], [10**6, 10**3], 1)
    us = np.where(size < 1e17, whole, whole // 1000) * scale
    us += np.rint((number - np.floor(number)) * scale).astype(np.int64)
    return Stamps(np.where(valid, us, NO_STAMP), False)


def date_us(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """The midnight that starts each date, or `NO_STAMP` where there is no such date."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    first, following = (
        (months + ahead).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        for ahead in (0, 1)
    )
    valid &= day <= following - first
    return np.where(
        valid, (first + np.where(valid, day, 1).astype(np.int64) - 1) * DAY_US, NO_STAMP
    )


def clock_us(hour: np.ndarray, minute: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The time since midnight, or `NO_STAMP`. 24:00 is the next midnight."""
    valid = (hour >= 0) & (hour <= 24) & (minute >= 0) & (minute < 60)
    valid &= (second >= 0) & (second < 61)
    hour, minute, second = (np.where(valid, field, 0) for field in (hour, minute, second))
    us = np.rint((hour * 3600.0 + minute * 60.0 + second) * SECOND_US).astype(np.int64)
    return np.where(valid & ((hour < 24) | (us < DAY_US + 60 * SECOND_US)), us, NO_STAMP)


def added(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The sum, or `NO_STAMP` where either is."""
    return np.where((first == NO_STAMP) | (second == NO_STAMP), NO_STAMP, first + second)


def full_year(year: np.ndarray) -> np.ndarray:
    """Two-digit years as 1969 to 2068, as POSIX reads them."""
    return np.where((year >= 0) & (year < 100), year + np.where(year < 69, 2000, 1900), year)


def _scaled(count: np.ndarray, per_second: int) -> np.ndarray:
    if per_second >= SECOND_US:
        return count if per_second == SECOND_US else count // (per_second // SECOND_US)
    factor = SECOND_US // per_second
    return np.clip(count, -_FAR_US // factor, _FAR_US // factor) * factor


def _known_zone(name: str | None) -> str | None:
    try:
        return name if name and parse_zone(name) else None
    except InputError:
        return None


def _has_short_steps(days: np.ndarray) -> bool:
    steps = np.diff(np.unique(days))
    return bool(np.median(steps) < 0.045) if len(steps) else bool(days[0] % 1)


def _serial_us(days: np.ndarray) -> np.ndarray:
    """To the millisecond, or to the second if that is all that the decimals written can tell."""
    days = np.clip(days, 0, 1e6)
    seconds = (days - _SERIAL_EPOCH) * 86_400
    decimals = next((n for n in range(5, 9) if (np.round(days, n) == days).all()), 9)
    if (np.abs(seconds - np.rint(seconds)) <= 0.51 * 86_400 / 10**decimals).all():
        seconds = np.rint(seconds)
    return np.rint(seconds * 1000).astype(np.int64) * 1000


def _are_hours(digits: np.ndarray) -> bool:
    return bool((_digits_us(digits.clip(0, 10**10) * 10**4) != NO_STAMP).mean() > 0.9)


def _digits_us(digits: np.ndarray) -> np.ndarray:
    month, day, hour, minute, second = (digits // 100**place % 100 for place in (4, 3, 2, 1, 0))
    return added(date_us(digits // 10**10, month, day), clock_us(hour, minute, second))
