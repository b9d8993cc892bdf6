"""Which columns give a row's time, and how they spell it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np
import polars as pl

from ..errors import InputError
from ..site.roles import words
from ..site.settings import DateOrder
from ..site.zones import offset_name
from .headings import Heading, NoTableError
from .stamps import (
    NO_STAMP,
)
from .text_stamps import TIME_FORMAT, ZONE_HOURS, DateContext, spelled_as
from .time_reading import ClockStyle, TimeColumns
from .time_values import Fields, fields_by_values, fields_in_order, with_clock

_STAMP_NAME = re.compile(
    r"(local |utc |unix |epoch )?(date ?time|time ?stamps?|time|ts|stamp|epoch|unix|date|datum|"
    r"zeit\w*|fecha|tmstamp|unixtime|yyyymmdd\w*|mess datum|utc)"
    r"( (utc|local|gmt|s|ms|us|ns|start|end|unix|epoch|stamp))*"
)
_DATE_NAME = re.compile(r"\b(date|datum|fecha|data|day|tag|yyyymmdd)\b")
_FIELDS = {
    "year": "year|yr|yyyy|yy|jahr|ano|annee|anno|jaar",
    "month": "month|mon|mo|monat|mes|mois",
    "doy": "do ?y|day of year|dayofyear|jday|julian( day)?|jd|yday",
    "day": "day|dd|dy|tag|dia|jour",
    "hour": "hour( [a-z]{2}t| utc| ending)?|hr|hh|stunde",
    "minute": "minut[eoi]?s?|minuten|min|mn|mi",
    "second": "seconds?|secs?|ss|sekunden?|segundos?|second[eio]s?",
    "millisecond": "ms|msecs?|milliseconds?",
    "clock": "(local )?time|hhmm(ss)?|hour minute|hr ?mi?n|(uhr)?zeit|h?ora( utc)?|heure|tijd|"
    "[ecmphl]st|utc",
}
# As MIDC heads its time column, CST is America's.
_COLUMN_ZONES = {**ZONE_HOURS, "cst": -6}


def find_time_columns(
    headings: Sequence[Heading], time_column: str | None, time_format: str | None = None
) -> TimeColumns:
    """The columns that give the time. `time_column` names one, or several joined by ``+``."""
    chosen = _chosen(headings, time_column)
    if time_format and (found := _in_format(headings, chosen, time_format)):
        return found
    fields = _chosen_fields(headings, chosen) if chosen else _own_fields(headings)
    if fields:
        return _time_columns(fields, headings)
    if chosen:
        raise InputError(
            f"time_column = {time_column!r} gives no time: list a date and a time of day, or year, "
            'month, day, hour and minute, in that order and joined by "+"; or give the '
            f"spelling of their cells, joined by spaces, as {TIME_FORMAT}"
        )
    shown = ", ".join(repr(heading.text[:40]) for heading in headings[:8])
    absent = f" (nor is there {time_column!r})" if time_column else ""
    raise NoTableError(
        f"no time column with dates among {shown}{', ...' if len(headings) > 8 else ''}{absent}: "
        'call it "time", or name it with time_column under [reading] in the site file; join '
        f'several as "date+time" or "year+month+day+hour". A rare spelling needs {TIME_FORMAT}'
    )


def _in_format(
    headings: Sequence[Heading], chosen: list[int], time_format: str
) -> TimeColumns | None:
    """The chosen columns, or else the first one or two, whose cells fit the user's format."""
    first = range(min(len(headings), 32))
    for columns in [chosen] if chosen else [*zip(first), *pairwise(first)]:
        rows = zip(*(headings[index].examples[:8] for index in columns), strict=False)
        if any(spelled_as(" ".join(cells), time_format) for cells in rows):
            fields = {f"part {place}": index for place, index in enumerate(columns)}
            zone = stated_zone(" ".join(headings[index].text for index in columns))
            return TimeColumns(fields, zone=zone, time_format=time_format)
    return None


def _own_fields(headings: Sequence[Heading]) -> Fields:
    """By the columns' names, and where those do not tell, by their values."""
    trial = partial(_trial, headings)
    fields = _find_fields(dict(enumerate(headings)))
    if fields.keys() <= {"clock", "millisecond"}:
        found = fields_by_values(headings, trial)
        if not fields or (fields["clock"] in found.values()):
            return {"stamp": found["date"]} if found.keys() == {"date"} else found
    is_date = fields.keys() in ({"year", "month", "day"}, {"year", "doy"})
    if "stamp" in fields:
        heading = headings[fields["stamp"]]
        is_date = heading.kind == "date" or all(len(cell) <= 8 for cell in heading.examples)
    return with_clock(fields, headings, trial) if is_date else fields


def _chosen_fields(headings: Sequence[Heading], chosen: list[int]) -> Fields:
    fields = _find_fields({index: headings[index] for index in chosen})
    if len(chosen) > 1:
        whole = len(fields) == len(chosen)
        return (
            fields
            if whole
            else fields_in_order(chosen, headings, partial(_trial, headings)) or fields
        )
    # One that is only a part of the time stands for the columns that it belongs with.
    heading = headings[chosen[0]]
    if heading.kind != "stamp":
        with suppress(InputError):
            own = _own_fields(headings)
            is_day = own.get("date") == chosen[0] and len({*heading.examples}) == len(
                heading.examples
            )
            if chosen[0] in own.values() and not is_day:
                return own
    return fields or {"stamp": chosen[0]}


def _time_columns(fields: Fields, headings: Sequence[Heading]) -> TimeColumns:
    said = " ".join(f"{headings[index].text} {headings[index].unit}" for index in fields.values())
    style = "text"
    if "clock" in fields:
        days = next(fields[name] for name in ("date", "doy", "day", "clock") if name in fields)
        style = _clock_style(headings[fields["clock"]], headings[days])
    elif "hour" in fields and "minute" in fields and "60" in headings[fields["minute"]].examples:
        style = "ending" if words(headings[fields["hour"]].text) == "hour ending" else style
    dated = bool(_DATE_NAME.search(words(said)))
    first = headings[fields.get("date", fields.get("stamp", 0))].examples
    # Epoch seconds would not reach 1980010100 until 2032.
    dated |= bool(first) and all(re.fullmatch(r"(19[89]|20\d)\d{7}", cell) for cell in first)
    digits = _date_digits(first) if dated or "date" in fields else 0
    return TimeColumns(fields, style, dated, stated_zone(said), _stated_order(said), digits)


def _date_digits(cells: Sequence[str]) -> int:
    """8 for dates such as 14032024, 6 for those such as 240314, else 0."""
    if cells and all(re.fullmatch(r"[0-3]?\d[0-3]\d(19|20)\d\d", cell) for cell in cells):
        return 8
    is_short = all(re.fullmatch(r"\d\d[0-3]\d{3}", cell) for cell in cells)
    return 6 if cells and is_short else 0


def _trial(headings: Sequence[Heading], fields: Fields) -> np.ndarray | None:
    columns = {
        i: pl.Series(headings[i].examples, dtype=pl.String).to_arrow() for i in fields.values()
    }
    for order in ("dmy", "mdy"):
        with suppress(InputError):
            us = _time_columns(fields, headings).read(columns, DateContext(order)).us
            if (us != NO_STAMP).mean() >= 0.9:
                return us
    return None


@lru_cache(maxsize=1024)
def is_time_name(text: str) -> bool:
    """Whether a heading names a stamp, a date or a year."""
    name = _bare(text)
    return bool(_STAMP_NAME.fullmatch(name) or re.fullmatch(_FIELDS["year"], name))


def is_clock_name(text: str) -> bool:
    """Whether a heading names a time of day."""
    return bool(re.fullmatch(f"{_FIELDS['clock']}|{_FIELDS['hour']}", _bare(text)))


def _bare(text: str) -> str:
    return words(re.sub(r"(?<=\S)\s*[(\[].*", "", text[:80]))


def _chosen(headings: Sequence[Heading], time_column: str | None) -> list[int]:
    if time_column is None:
        return []
    index = {heading.text.strip().casefold(): place for place, heading in enumerate(headings)}
    names = [time_column] if time_column.casefold() in index else time_column.split("+")
    found = [index.get(name.strip().casefold()) for name in names]
    # A site's sources need not all have the column; those without it are judged as usual.
    return [] if None in found else [place for place in found if place is not None]


def _find_fields(headings: dict[int, Heading]) -> dict[str, int]:
    names = {index: _bare(heading.text) for index, heading in headings.items()}

    def best(kind: str) -> int | None:
        found = [index for index, heading in headings.items() if heading.kind == kind]
        # A clock in UTC needs no zone, and has no repeated hour.
        utc = [i for i in found if kind == "stamp" and stated_zone(headings[i].text) == "UTC"]
        ranked = sorted(
            found, key=lambda i: (names[i] != "time", i not in utc, not _STAMP_NAME.match(names[i]))
        )
        return ranked[0] if ranked else None

    stamp, date, clock = best("stamp"), best("date"), best("clock")
    # A spreadsheet's dates come as stamps at midnight.
    if stamp is not None and not _only_midnights(headings[stamp]):
        return {"stamp": stamp}
    named: dict[str, int] = {}
    for field, pattern in _FIELDS.items():
        for index in filter(lambda i: headings[i].kind == "number", headings):
            if re.fullmatch(pattern, names[index]):
                named.setdefault(field, index)
    stamp_named = [i for i in headings if _STAMP_NAME.fullmatch(names[i])]
    numeric = [i for i in stamp_named if headings[i].kind == "number"]
    if date is None:
        date = next((i for i in numeric if _DATE_NAME.search(names[i])), stamp)
    if "clock" in named and min(_example_numbers(headings[named["clock"]]), default=0) > 240_000:
        return {"stamp": named["clock"]}
    of_day = {field: named[field] for field in ("hour", "minute", "second") if field in named}
    if clock is None and date is not None:
        # 12.05.00 looks like a date. And a time that cannot be read must not pass for midnight.
        others = (i for i in headings if i != date and headings[i].kind in ("date", "text"))
        clock = next((i for i in others if headings[i].examples and is_clock_name(names[i])), None)
    if clock is not None:
        of_day = {"clock": clock}
    elif "minute" not in named and (number := named.get("clock", named.get("hour"))) is not None:
        of_day = {"clock": number} | ({"second": named["second"]} if "second" in named else {})
    elif "hour" not in named:
        of_day = {}
    ms = named.get("millisecond") if of_day else None
    if ms is not None and all(re.fullmatch(r"\d{1,3}", cell) for cell in headings[ms].examples):
        of_day["millisecond"] = ms
    if date is not None:
        return {"date": date, **of_day} if of_day else {"stamp": date}
    for needed in (("year", "month", "day"), ("year", "doy")):
        if all(field in named for field in needed):
            return {field: named[field] for field in needed} | of_day
    if "year" in named and "day" in named:
        return {"year": named["year"], "doy": named["day"], **of_day}
    if numeric:
        return {"stamp": numeric[0]}
    if clock is not None:
        return of_day
    for index in (i for i in headings if headings[i].kind == "number" and names[i] in ("t", "dt")):
        if min(_example_numbers(headings[index]), default=0) > 1e9:
            return {"stamp": index}
    empty = [i for i in stamp_named if not headings[i].examples]
    return {"stamp": empty[0]} if empty and headings[empty[0]].kind == "text" else {}


def _only_midnights(heading: Heading) -> bool:
    midnight = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$")
    return bool(heading.examples) and all(midnight.search(cell) for cell in heading.examples)


def _example_numbers(heading: Heading) -> list[float]:
    cells = (cell.replace(",", ".") for cell in heading.examples)
    return [float(cell) for cell in cells if re.fullmatch(r"\d+\.?\d*([eE][-+]?\d+)?", cell)]


def _clock_style(clock: Heading, days: Heading) -> ClockStyle:
    if clock.kind != "number":
        return "text"
    numbers, name = _example_numbers(clock), words(clock.text)
    if "hhmmss" in name:
        return "hhmmss"
    largest = max(numbers, default=0)
    if largest <= 24 and re.fullmatch(_FIELDS["hour"], name):
        return "hours"
    if 0 < largest <= 1 and any(number % 1 for number in numbers):
        return "fraction"
    if largest <= 24 and (len(set(days.examples)) > 1 or any(n % 1 for n in numbers)):
        return "hours"
    if any(number % 100 >= 60 for number in numbers[:61]):
        raise InputError(
            f"column {clock.text!r} is no time of day: write it as hh:mm:ss, hhmm or hhmmss"
        )
    return "hhmmss" if any(re.match(r"\d{5}", cell) for cell in clock.examples) else "hhmm"


def stated_zone(said: str) -> str | None:
    """The offset that a heading or a remark names, as in "UTC+1" or "MST"."""
    if match := re.search(r"(?i)(?:utc|gmt) ?([+-]) ?(\d\d?)(?::?(\d\d))?", said):
        east_s = int(match[2]) * 3600 + int(match[3] or 0) * 60
        return offset_name(-east_s if match[1] == "-" else east_s) if east_s <= 50_400 else None
    zones = {word for word in words(said).split() if len(word) > 2 and word in _COLUMN_ZONES}
    if len(zones) != 1 or (zones == {"cst"} and not re.search(r"\b(DOY|DATE)\b", said)):
        return None
    return offset_name(int(_COLUMN_ZONES[zones.pop()] * 3600))


def _stated_order(said: str) -> DateOrder | None:
    orders: dict[DateOrder, str] = {
        "ymd": "(?<!y)yy.mm?.d",
        "dmy": "(dd?|tt).mm?.[yj]",
        "mdy": "mm?.dd?.y",
    }
    return next((order for order in orders if re.search(orders[order], said.lower())), None)
