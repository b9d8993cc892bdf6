"""Finding the columns of a time by their first values, where their names do not tell.

Each way to read some neighbouring columns as a time is tried on the example rows. The right one
gives valid stamps that run one way, at an even step.
"""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..site.roles import words
from .headings import Heading
from .screening import EARLIEST_US, latest_us

Fields = dict[str, int]
Trial = Callable[[Fields], np.ndarray | None]
"""The example rows' stamps under some fields, or None if those cannot be read."""

_LOOKED_AT = 16  # columns from the left
_DATES = (
    ("date",),
    ("year", "month", "day"),
    ("year", "doy"),
    ("day", "month", "year"),
    ("month", "day", "year"),
)
_CLOCKS = (("clock",), ("hour", "minute"), ("hour", "minute", "second"))
_LARGEST = {"month": 12, "day": 31, "doy": 366, "hour": 24, "minute": 59, "second": 60}
_COUNTS = re.compile(r"\b(id|no|nr|num|number|record|index|sensor|station|device|unit|inverter)\b")


@dataclass(frozen=True)
class _TimeFit:
    """`evenness` is the share of steps that equal the usual one."""

    fields: Fields
    stamps: np.ndarray
    distinct: int
    evenness: float


def fields_by_values(headings: Sequence[Heading], trial: Trial) -> Fields:
    """The fields of a table in which no name tells the date; empty if no columns fit."""
    columns = range(min(len(headings), _LOOKED_AT))
    ways: list[Fields] = []
    for first in columns:
        if _has_digits(headings[first], r"\d{10}(\d{2,4}|\d{6}|\d{9})?(\.\d*)?"):
            ways.append({"stamp": first})
        for date in _placed(_DATES, columns[first:], headings):
            apart = [i for i in columns if i not in date.values() and _is_long_clock(headings[i])]
            ways += [date, *_with_clocks(date, headings), *(date | {"clock": i} for i in apart)]
    fits = [fit for way in ways if (fit := _fit(way, trial)) and fit.evenness >= 0.5]
    fits = [fit for fit in fits if fit.distinct > 2]
    if not fits:
        return {}

    def merit(fit: _TimeFit) -> tuple[int, float, int, int]:
        return fit.distinct, fit.evenness, -min(fit.fields.values()), -len(fit.fields)

    best = max(fits, key=merit)
    for other in fits:
        same_fields = other.fields.keys() == best.fields.keys() and "month" in best.fields
        if same_fields and merit(other) == merit(best) and (other.stamps != best.stamps).any():
            one, another = (setting_for(fit.fields, headings) for fit in (best, other))
            raise InputError(
                "nothing tells the day's column from the month's: name them as year, month, day "
                f"and time, with {one} or {another} under [reading] in the site file"
            )
    return best.fields


def fields_in_order(chosen: Sequence[int], headings: Sequence[Heading], trial: Trial) -> Fields:
    """The fields of columns that the user listed, the largest unit first; empty if none fit."""
    ways = [(*date, *clock) for date in _DATES for clock in ((), *_CLOCKS)]
    placed = _placed([way for way in ways if len(way) == len(chosen)], chosen, headings)
    fits = [fit for fields in placed if (fit := _fit(fields, trial, one_way=False))]
    year_first = [fit for fit in fits if fit.fields.get("year") == chosen[0]]
    return max(year_first or fits, key=lambda fit: fit.evenness).fields if fits else {}


def with_clock(date: Fields, headings: Sequence[Heading], trial: Trial) -> Fields:
    """A date's fields, with those of the time of day beside it if that tells its rows apart."""
    days = list(zip(*(headings[index].examples for index in date.values()), strict=False))
    if len(set(days)) == len(days):
        return date
    fits = []
    for way in _with_clocks({"date" if k == "stamp" else k: i for k, i in date.items()}, headings):
        fit = _fit(way, trial)
        # Small whole numbers may as well count the sensors of a daily table.
        small = _has_digits(headings[max(way.values())], r"\d\d?")
        distinct, evenness = (12, 0.9) if small else (3, 0.5)
        if fit and fit.distinct >= max(distinct, 2 * len(set(days))) and fit.evenness >= evenness:
            fits.append(fit)
    return max(fits, key=lambda fit: fit.distinct).fields if fits else date


def setting_for(fields: Mapping[str, int], headings: Sequence[Heading]) -> str:
    """The line of a site file that chooses these fields."""
    first = ("year", "month", "day")
    order = sorted(fields, key=lambda field: first.index(field) if field in first else len(first))
    return f'time_column = "{"+".join(headings[fields[field]].text[:40] for field in order)}"'


def _with_clocks(date: Fields, headings: Sequence[Heading]) -> Iterator[Fields]:
    following = range(max(date.values()) + 1, len(headings))
    if following and not _COUNTS.search(words(headings[following[0]].text[:80])):
        yield from (date | clock for clock in _placed(_CLOCKS, following, headings))


def _placed(
    ways: Sequence[tuple[str, ...]], columns: Sequence[int], headings: Sequence[Heading]
) -> Iterator[Fields]:
    """Each way whose fields the first of `columns` could hold."""
    for way in ways:
        fields = dict(zip(way, columns, strict=False))
        if len(fields) == len(way) and all(_holds(headings[i], f) for f, i in fields.items()):
            yield fields


def _holds(heading: Heading, field: str) -> bool:
    if field == "date":
        return heading.kind == "date" or _has_digits(heading, r"\d{7,8}")
    if field == "clock":
        return heading.kind == "clock" or _has_digits(heading, r"\d{1,6}|\d\d?[.,]\d*")
    if field == "year":
        return _has_digits(heading, r"(19[89]|20\d)\d")
    numbers = (int(cell) for cell in heading.examples if re.fullmatch("[0-9]{1,3}", cell))
    return _has_digits(heading, r"\d{1,3}") and max(numbers, default=0) <= _LARGEST[field]


def _is_long_clock(heading: Heading) -> bool:
    """Whether a column is enough like a time of day to count without a date just before it."""
    if _COUNTS.search(words(heading.text[:80])):
        return False
    return heading.kind == "clock" or _has_digits(heading, r"\d{4}|\d{6}")


def _has_digits(heading: Heading, pattern: str) -> bool:
    """Whether all but a few of a column's cells fit, perhaps with ".0" after them."""
    cells = [cell for cell in heading.examples if cell]
    fitting = sum(bool(re.fullmatch(rf"(?:{pattern})(\.0)?", cell, re.ASCII)) for cell in cells)
    return fitting > 0.9 * len(cells)


def _fit(fields: Fields, trial: Trial, *, one_way: bool = True) -> _TimeFit | None:
    stamps = trial(fields)
    if stamps is None:
        return None
    valid = stamps[(stamps >= EARLIEST_US) & (stamps <= latest_us())]
    steps = np.diff(valid)
    steps = steps[steps != 0]
    # A long table may start again for each sensor, and a clock may be set back.
    turns = min(np.count_nonzero(steps > 0), np.count_nonzero(steps < 0))
    if len(valid) < 0.9 * len(stamps) or (one_way and turns > 0.05 * len(steps)):
        return None
    # To a hundredth of their size, as a decimal hour with few digits gives uneven seconds.
    usual = np.abs(steps - np.median(steps)) <= 0.01 * np.abs(steps) if len(steps) else [0]
    return _TimeFit(fields, stamps, len(np.unique(valid)), float(np.mean(usual)))
