"""The logger's name and the dates in a file's name."""

import re
from datetime import date
from pathlib import PurePath

from ..tabular.stamps import DAY_US

_ENDINGS = re.compile(
    r"(?i)(\.(gz|bz2|xz|zip|csv|tsv|txt|dat|log|nc4?|cdf|epw|parquet|arrows?|feather|xlsx?|backup|bak))+$"
)
_YEAR = r"(?:19|20)\d\d"
_DATE = re.compile(rf"(?<!\d)({_YEAR})([-_.]?)(0[1-9]|1[0-2])\2(0[1-9]|[12]\d|3[01])")
_DATES_AND_COUNTERS = re.compile(
    "|".join(
        (
            rf"{_DATE.pattern}(?:[-_T ]?\d\d[-_:.]?\d\d(?:[-_:.]?\d\d)?Z?(?!\d)|\d*)",
            rf"(?<!\d)\d\d?[-_.]\d\d?[-_.]{_YEAR}(?!\d)",
            rf"(?<!\d){_YEAR}(?:[-_.]?(?:0[1-9]|1[0-2]|[0-3]\d\d))?(?!\d)",
            r"(?<!\d)(?:1\d{9}|1\d{12})(?!\d)",
            r"(?<![a-z])(?:part|chunk|day|hour|week|month|batch|export|file|rev|v)[-_ ]?\d+",
            r"(?<![a-z])(?:copy|backup|old|new|again|fixed|corrected)(?![a-z])",
            r"\(\d+\)|\b\w+=",
        )
    ),
    re.IGNORECASE,
)


def logger_name(path: str) -> str:
    """A file's name without dates, counters or suffixes: ``20150226_VAR01.csv`` is ``VAR01``.

    If nothing remains, the nearest folder whose name is more than a date or a counter is used.
    """
    levels = () if path in ("-", "standard input") else PurePath(path).parts
    for index, level in enumerate(reversed(levels[-4:])):
        name = bare_name(_ENDINGS.sub("", re.sub(r"\.\d+$", "", level)) if index == 0 else level)
        if name and not (index and name.isdigit()):
            return name
    return ""


def bare_name(name: str) -> str:
    """A file's or a folder's name without dates and counters."""
    return re.sub(r"[-_. ]*\0[-_. \0]*", "_", _DATES_AND_COUNTERS.sub("\0", name)).strip("-_. /\\")


def dates_in(name: str) -> tuple[int, ...]:
    """The midnights, in microseconds, of the dates that a name spells with the year first."""
    days = []
    for year, _, month, day in _DATE.findall(name):
        first = date(int(year), int(month), 1) - date(1970, 1, 1)
        days.append((first.days + int(day) - 1) * DAY_US)
    return tuple(days)
