"""Reading a row's time from the one column or several that give it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl
import pyarrow as pa

from ..errors import InputError
from ..site.settings import DateOrder
from ..site.zones import SECOND_US
from .arrow import floats, is_number, is_text, plain_array, texts
from .stamps import (
    DAY_US,
    NO_STAMP,
    Stamps,
    added,
    clock_us,
    date_us,
    from_numbers,
    from_temporal,
    full_year,
)
from .text_stamps import DateContext, from_format, from_text

ClockStyle = Literal["text", "hours", "hhmm", "hhmmss", "fraction", "ending"]


@dataclass(frozen=True)
class TimeColumns:
    """The column number of each field of the time, and what the headings say of its format.

    The fields are ``stamp`` alone, or a date (``date``; ``year`` with ``doy``; ``year``, ``month``
    and ``day``) with any of ``clock``, ``hour``, ``minute``, ``second`` and ``millisecond``. With a
    ``clock`` and no date, the date is in the file's name. A date that has `digits` is written
    in that many, with the year last or short. A `time_format` is of all fields, joined by spaces.
    """

    fields: Mapping[str, int]
    style: ClockStyle = "text"
    dated: bool = False
    zone: str | None = None
    date_order: DateOrder | None = None
    digits: int = 0
    time_format: str | None = None

    def read(self, columns: Mapping[int, pa.Array], calendar: DateContext) -> Stamps:
        """The rows' stamps."""
        arrays = {name: plain_array(columns[index]) for name, index in self.fields.items()}
        if self.time_format:
            cells = pl.concat_str(
                [pl.lit(texts(array)) for array in arrays.values()], separator=" "
            )
            return from_format(pl.select(cells).to_series(), self.time_format)
        for name in arrays.keys() & {"stamp", "date"} if self.digits else ():
            padded = texts(arrays[name]).str.zfill(self.digits)
            arrays[name] = padded.str.replace(r"^(\d\d)(\d\d)", "${1}-${2}-").to_arrow()
        if "stamp" in arrays:
            return _stamps(arrays["stamp"], calendar, dated=self.dated)
        if "clock" in arrays and self.style == "text":
            stamps = self._with_written_clock(arrays, calendar)
        else:
            stamps = Stamps(added(_midnights(arrays, calendar), self._clock(arrays)), True)
        if "millisecond" not in arrays:
            return stamps
        ms = _numbers(arrays["millisecond"])
        us = np.where((ms >= 0) & (ms < 1000), np.nan_to_num(ms).clip(0, 1000) * 1000, NO_STAMP)
        return replace(stamps, us=added(stamps.us, us.astype(np.int64)))

    def _with_written_clock(self, arrays: dict[str, pa.Array], calendar: DateContext) -> Stamps:
        # A spreadsheet puts a day in 1899 before a time of day, and midnight after a date.
        clock = texts(arrays["clock"]).str.replace(r"^(1899|190[04])-\d\d-\d\d[ T]", "")
        first = arrays["date"][0].as_py() if "date" in arrays and len(clock) else None
        if isinstance(first, str) and re.fullmatch(r"\d+[-/.]\w+[-/.]\d+", first):
            return from_text((texts(arrays["date"]) + " " + clock).to_arrow(), calendar)
        since = from_text(("1970-01-01 " + clock).to_arrow(), calendar)
        if arrays.keys() <= {"clock", "millisecond"}:
            return replace(since, us=calendar.on_named_day(since.us))
        return replace(since, us=added(_midnights(arrays, calendar), since.us))

    def _clock(self, arrays: dict[str, pa.Array]) -> np.ndarray:
        zero = np.zeros(len(next(iter(arrays.values()))))
        hour, minute, second = (
            _numbers(arrays[name]) if name in arrays else zero
            for name in ("hour", "minute", "second")
        )
        if self.style == "ending":  # minutes 1 to 60 of hours 1 to 24
            hour, minute = hour - (minute != 60), np.where(minute == 60, 0, minute)
        if "clock" in arrays:
            number = np.nan_to_num(_numbers(arrays["clock"]), nan=-1, posinf=-1, neginf=-1)
            if self.style == "hhmmss":
                number, second = np.divmod(number, 100)
            if self.style == "fraction":
                hour = np.rint(np.clip(number, -1, 2) * 86_400) / 3600
            else:
                hour, minute = (number, zero) if self.style == "hours" else np.divmod(number, 100)
        return clock_us(hour, minute, second)


def _stamps(array: pa.Array, calendar: DateContext, *, dated: bool) -> Stamps:
    if pa.types.is_timestamp(array.type) or pa.types.is_date(array.type):
        return from_temporal(array)
    if is_number(array.type):
        return from_numbers(array, dated=dated)
    if is_text(array.type) or pa.types.is_null(array.type):
        return from_text(array, calendar, dated=dated)
    raise InputError(f"the time column holds {array.type}, not timestamps, epoch numbers or text")


def _numbers(array: pa.Array) -> np.ndarray:
    if is_number(array.type):
        return floats(array)
    return texts(array).str.replace(",", ".").cast(pl.Float64, strict=False).to_numpy()


def _midnights(arrays: dict[str, pa.Array], calendar: DateContext) -> np.ndarray:
    if "date" in arrays:
        return _stamps(arrays["date"], calendar, dated=True).us
    year = full_year(_numbers(arrays["year"]))
    if "doy" not in arrays:
        return date_us(year, _numbers(arrays["month"]), _numbers(arrays["day"]))
    doy, one = _numbers(arrays["doy"]), np.ones(len(year))
    valid = (doy >= 1) & (doy < 366 + (date_us(year, 2 * one, 29 * one) != NO_STAMP))
    doy = np.where(valid, doy, 1)
    if len(arrays) > 2:
        doy = np.floor(doy)
    since = np.rint((doy - 1) * (DAY_US / SECOND_US)).astype(np.int64) * SECOND_US
    return added(date_us(year, one, one), np.where(valid, since, NO_STAMP))
