"""Parsing stamps from text: ISO 8601 by a fast path, and other formats by one pattern."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pyarrow as pa

from ..errors import InputError
from ..site.settings import DateOrder
from ..site.zones import SECOND_US, offset_name
from .arrow import filled, texts
from .stamps import DAY_US, NO_STAMP, Stamps, added, clock_us, date_us, from_numbers, full_year

# Hours east of UTC. Abbreviations with several meanings (CST, IST, BST, AST) are left out.
ZONE_HOURS: dict[str, float] = {
    **{"z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1},
    **{"mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6},
    **{"pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10, "jst": 9, "kst": 9, "sast": 2},
    **{"awst": 8, "acst": 9.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "brt": -3},
}
TIME_FORMAT = 'time_format, such as "%d.%m.%Y %H:%M"'
_MONTH_NAMES = (
    "jan ene gen jän|feb fev fév|mar mär mrz mrt|apr abr avr|may mai mag mei|jun giu juin|"
    "jul lug juil|aug ago aoû aou|sep set|oct okt out ott|nov|dec dez dic déc"
)
_MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES.split("|"), start=1)
    for name in names.split()
}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_FIELD = r"[0-9]{1,4}|[a-zäéû]{3,10}"
_DATE = (
    rf"(?P<first>{_FIELD})(?:st|nd|rd|th)?(?P<mark>[-/. 年]) ?(?P<second>{_FIELD})(?:st|nd|rd|th)?"
    r"[-/., 月]{1,2}(?P<third>[0-9]{1,4})[.日]?"
)
_CLOCK = (
    r"(?P<hour>[0-9]{1,2})[:.h時时-](?P<minute>[0-9]{1,2})"
    r"(?:[:.分-](?P<seconds>[0-9]{1,2}(?:[.,][0-9]+|:[0-9]{3})?))?[分秒]?"
    r" ?(?:(?P<half>[ap])(?:\.? ?m\.?|\b))?"
)
_ZONE = r" ?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[+-])(?P<east>[0-9]{1,2}):?(?P<rest>[0-9]{2})?)?"
_STAMP = rf"^{_WEEKDAY}{_DATE}(?:(?:t|[ ,_:-]+| at ){_CLOCK}{_ZONE})?(?: ?\[[a-z_/]+\])?$"
_REWRITES = (
    (r"\s+", " "),
    (r"^'", ""),
    (r"^(.*\d:\d\d[^ /]*)(?:/| - )\d.*\d:\d\d.*$", "${1}"),  # an interval, by its start
    (r" (\d\d)(\d\d) utc$", " ${1}:${2} utc"),
    (r"^(\d{4})(\d\d)(\d\d)[t _-](\d\d):?(\d\d):?(\d\d)", "${1}-${2}-${3} ${4}:${5}:${6}"),
    (r"^(\d{4})(\d\d)(\d\d)[t _:-](\d\d):?(\d\d)", "${1}-${2}-${3} ${4}:${5}"),
    (r"^(\d{4})(\d\d)(\d\d)(\d\d):(\d\d)$", "${1}-${2}-${3} ${4}:${5}"),  # DWD's
    (r"^(\d\d?)([a-z]{3})(\d{4})", "${1} ${2} ${3}"),
    (r"^[a-z]{3} ([a-z]{3} \d\d?) ([\d:.]+(?: [a-z]+)?) (\d{4})$", "${1} ${3} ${2}"),
    (r"^(\d\d?:[\d:.]+(?: ?[ap]m)?),? (\d+[-/.]\w+[-/.]\d+)$", "${2} ${1}"),
)
_ISO_OFFSET = re.compile(r"[T ][\d:.]+(?:Z|([+-])(\d\d):?(\d\d)?)$")


class AmbiguousDatesError(InputError):
    """Dates such as 03/04/2024, where nothing read so far tells day from month."""


@dataclass
class DateContext:
    """What is known of a source's dates, updated as they are read.

    `order` is that of day and month. `named_us` holds the midnights of dates in the file's name.
    """

    order: DateOrder | None = None
    named_us: tuple[int, ...] = ()
    _last_us: int | None = None

    def on_named_day(self, clock_us: np.ndarray) -> np.ndarray:
        """Times of day on the date in the file's name, and on the next once midnight is passed."""
        if len(set(self.named_us)) != 1:
            raise InputError(
                "the rows have a time of day but no date: add a date column, or put the date in "
                "the file's name, as in roof_2024-03-14.csv"
            )
        known = clock_us != NO_STAMP
        us = clock_us.copy()
        if known.any():
            clock, last = us[known], self.named_us[0] if self._last_us is None else self._last_us
            midnights = np.diff(clock, prepend=last % DAY_US) < -DAY_US // 2
            us[known] = clock + (last // DAY_US + np.cumsum(midnights)) * DAY_US
            self._last_us = int(us[known][-1])
        return us


def looks_like_date(text: str) -> bool:
    """Whether a cell spells a date, with or without a time."""
    if not 6 <= len(text) <= 64:
        return False
    text = text.strip().lower()
    if not (match := re.match(_STAMP, text)):
        for pattern, replacement in _REWRITES:
            text = re.sub(pattern, re.sub(r"\$\{(\d)\}", r"\\g<\1>", replacement), text)
        match = re.match(_STAMP, text)
    fields = match.group("first", "second") if match else ("",)
    return all(field.isdigit() or field[:3] in _MONTHS or field[:4] in _MONTHS for field in fields)


def from_text(array: pa.Array, calendar: DateContext, *, dated: bool = False) -> Stamps:
    """A column of text. What spells no stamp is `NO_STAMP`."""
    if array.null_count == len(array):
        return Stamps(np.full(len(array), NO_STAMP), False)
    if stamps := _from_iso(array):
        return stamps
    text = texts(array)
    numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    if 2 * numbers.count() > (text != "").sum():
        whole = text.cast(pl.Int64, strict=False)
        best = whole if whole.count() == numbers.count() else numbers
        return from_numbers(best.to_arrow(), dated=dated)
    # A long table says each stamp once for each sensor.
    runs = text.rle().struct.unnest()
    stamps = _from_spellings(runs["value"], calendar)
    lengths = runs["len"].to_numpy()
    return Stamps(np.repeat(stamps.us, lengths), np.repeat(stamps.naive, lengths), stamps.zone)


def spelled_as(cell: str | None, time_format: str) -> datetime | None:
    """A cell's stamp in a format of `strptime`'s codes; None if it does not fit."""
    try:
        return datetime.strptime(cell or "", time_format)
    except ValueError:
        return None


def from_format(text: pl.Series, time_format: str) -> Stamps:
    """A column of text in the user's own format. This is slow, as it goes cell by cell."""
    runs = text.rle().struct.unnest()
    us, naive = np.full(len(runs), NO_STAMP), np.ones(len(runs), bool)
    for row, cell in enumerate(runs["value"]):
        if moment := spelled_as(cell, time_format):
            naive[row] = moment.tzinfo is None
            since = moment.replace(tzinfo=moment.tzinfo or UTC) - datetime(1970, 1, 1, tzinfo=UTC)
            us[row] = since // timedelta(microseconds=1)
    lengths = runs["len"].to_numpy()
    return Stamps(np.repeat(us, lengths), np.repeat(naive, lengths))


def _from_iso(array: pa.Array) -> Stamps | None:
    first = (array.drop_null() if array.null_count else array)[0].as_py()
    if not re.match(r"\d{4}-\d\d-\d\d", first):
        return None
    offset = _ISO_OFFSET.search(first)
    per_us = 1000 if re.search(r"\.\d{7}", first) else 1
    try:
        parsed = array.cast(pa.timestamp("us" if per_us == 1 else "ns", "UTC" if offset else None))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None
    us = filled(parsed, np.int64, NO_STAMP)
    if per_us > 1:
        us = np.where(us == NO_STAMP, NO_STAMP, us // per_us)
    if not offset:
        return Stamps(us, True)
    east_s = int(offset[2] or 0) * 3600 + int(offset[3] or 0) * 60
    return Stamps(us, False, _zone_name(-east_s if offset[1] == "-" else east_s))


def _zone_name(offset_s: float) -> str | None:
    return offset_name(int(offset_s)) if abs(offset_s) < 15 * 3600 else None


def _from_spellings(text: pl.Series, calendar: DateContext) -> Stamps:
    lowered = text.str.to_lowercase()
    fields = lowered.str.extract_groups(_STAMP).struct.unnest()
    if fields["first"].null_count() > lowered.null_count():
        for pattern, replacement in _REWRITES:
            lowered = lowered.str.replace_all(pattern, replacement)
        fields = lowered.str.extract_groups(_STAMP).struct.unnest()
    hour = _number(fields["hour"].fill_null("0"))
    if fields["half"].count():
        afternoon = (fields["half"] == "p").fill_null(False).to_numpy()
        halved = fields["half"].is_not_null().to_numpy() & (hour <= 12)
        hour = np.where(halved, hour % 12 + 12 * afternoon, hour)
    seconds = _number(fields["seconds"].fill_null("0").str.replace("[,:]", "."))
    clock = clock_us(hour, _number(fields["minute"].fill_null("0")), seconds)
    us = added(_dates(fields, clock, text, calendar), clock)
    naive = (fields["zone"].is_null() & fields["sign"].is_null()).to_numpy()
    if naive.all():
        return Stamps(us, naive)
    hours = {name: float(east) for name, east in ZONE_HOURS.items()}
    named = fields["zone"].replace_strict(hours, default=None, return_dtype=pl.Float64)
    east = _number(fields["east"]) + _number(fields["rest"].fill_null("0")) / 60
    east = np.where((fields["sign"] == "-").fill_null(False).to_numpy(), -east, east)
    east_s = np.where(np.isnan(east), named.to_numpy(), east) * 3600
    known = np.abs(east_s) < 15 * 3600
    shifted = added(us, -np.rint(np.where(known, east_s, 0)).astype(np.int64) * SECOND_US)
    # An abbreviation that could mean several zones leaves the stamp to the site's zone.
    us = np.where(known | np.isnan(east_s), shifted, NO_STAMP)
    return Stamps(us, ~known, _zone_name(east_s[known][0]) if known.any() else None)


def _number(text: pl.Series) -> np.ndarray:
    return text.cast(pl.Float64, strict=False).to_numpy()


def _month(text: pl.Series) -> np.ndarray:
    start = text.str.extract("^(jui[nl]|[^0-9]{3})")
    return start.replace_strict(_MONTHS, default=None, return_dtype=pl.Float64).to_numpy()


def _dates(
    fields: pl.DataFrame, clock: np.ndarray, text: pl.Series, calendar: DateContext
) -> np.ndarray:
    first, second, third = (_number(fields[name]) for name in ("first", "second", "third"))
    year_first = (fields["first"].str.len_chars() == 4).fill_null(False).to_numpy()
    named_first, named_second = _month(fields["first"]), _month(fields["second"])
    month_leads, month_follows = ~np.isnan(named_first), ~np.isnan(named_second)
    first = np.where(month_leads, named_first, first)
    second = np.where(month_follows, named_second, second)
    short_year = (fields["third"].str.len_chars() <= 2).fill_null(False).to_numpy()
    readings = {
        "dmy": date_us(full_year(third), second, first),
        "mdy": date_us(full_year(third), first, second),
        "ymd": date_us(full_year(first), second, third),
    }
    is_open = ~(year_first | month_leads | month_follows)
    is_open &= (readings["dmy"] != NO_STAMP) | (readings["mdy"] != NO_STAMP) | short_year
    if calendar.order is None and is_open.any():
        mark = fields["mark"].filter(pl.Series(is_open))[0]
        rivals = {order: added(us, clock)[is_open] for order, us in readings.items()}
        # 24/03/14 has its year last unless something speaks against that; 24-03-14 may not.
        shown = [
            order
            for order, us in rivals.items()
            if _is_named(us, calendar.named_us) or _runs_through_midnight(us)
        ]
        short = short_year[is_open].mean() > 0.5
        if not (short and (mark == "-" or shown == ["ymd"])):
            del rivals["ymd"]
        example = text.filter(pl.Series(is_open & (first != second))).first()
        calendar.order = _settled(rivals, mark, calendar.named_us, str(example or text[0]))
    return np.select(
        [month_leads, year_first, month_follows & (calendar.order != "ymd")],
        [readings["mdy"], readings["ymd"], readings["dmy"]],
        readings[calendar.order or "dmy"],
    )


def _settled(
    rivals: dict[str, np.ndarray], mark: str, named_us: tuple[int, ...], example: str
) -> DateOrder | None:
    """The one order that makes sense of the stamps; None while all orders read them alike."""
    if all(np.array_equal(us, rivals["dmy"]) for us in rivals.values()):
        return None
    failures = {order: int((us == NO_STAMP).sum()) for order, us in rivals.items()}
    fewest = min(failures.values())
    if fewest > max(3, len(rivals["dmy"]) // 20):
        raise InputError(
            f"some dates, such as {example!r}, have the day first and others the month: "
            "export the file again with one spelling"
        )
    left = [order for order in rivals if failures[order] == fewest]
    for fits in (
        lambda order: mark == "." and order == "dmy" and "ymd" not in rivals,
        lambda order: _is_named(rivals[order], named_us),
        lambda order: _runs_through_midnight(rivals[order]),
    ):
        if len(fitting := [order for order in left if fits(order)]) == 1:
            left = fitting
    if len(left) > 1:
        choices = " or ".join(f'"{order}"' for order in left)
        raise AmbiguousDatesError(
            f"the date in {example!r} is ambiguous, and nothing tells day from month: set "
            f"date_order = {choices} under [reading] in the site file (--site)"
        )
    return left[0]  # pyright: ignore[reportReturnType]


def _is_named(us: np.ndarray, named_us: tuple[int, ...]) -> bool:
    return bool(named_us) and bool(np.isin(us // DAY_US * DAY_US, named_us).any())


def _runs_through_midnight(us: np.ndarray) -> bool:
    us = us[us != NO_STAMP]
    return bool(((np.diff(us // DAY_US) != 0) & (np.abs(np.diff(us)) <= 3600 * SECOND_US)).any())
