"""Classifying text cells, and parsing numbers as people and spreadsheets write them."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import numpy as np
import polars as pl

from ..errors import InputError
from ..site.units import STORED_UNITS, parse_unit
from .headings import Kind
from .text_stamps import looks_like_date

Mark = Literal[".", ","]

MISSING_WORDS = frozenset(
    {"", "nan", "-nan", "+nan", "inf", "-inf", "+inf", "infinity", "-infinity", "missing"}
    | {"na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "#nv", "null", "none", "nil"}
    | {"unavailable", "unknown", "undefined"}
    | {"-", "--", "---", "\N{EM DASH}", "\N{EN DASH}", "?"}
)
_GROUP = "[ '\xa0\u202f\u2009\u2019]"
_NUMBER = re.compile(
    rf"'?[-+\u2212]?(\d+([.,]\d*)?|[.,]\d+|\d{{1,3}}(({_GROUP}|[.,])\d{{3}})+([.,]\d*)?)([eE][-+]?\d+)?"
)
# Dashboards and portals write a unit in each cell. None of these passes for a sensor's name.
_UNIT_AFTER = r"(\d) ?(%|MW|(?i:k?W/m\^?[2²]|k?W|kWh|°[CF]|m/s|km/h|mph))$"
_FAULT = re.compile(
    r"(?i)#\S+[!?]|err(or)?\W?\d*|fault|fail(ed)?|offline|invalid|no data|overrange"
)
_CLOCK = re.compile(
    r"(?i)((1899|190[04])-\d\d-\d\d[ T])?\d\d?[:h]\d\d(:\d\d([.,:]\d+)?)?\s?([ap](\.?m\.?)?)?"
    r" ?(z|utc|[+-]\d\d:?\d\d)?|\d{4} utc|\d\d?[時时]\d\d?分(\d\d?秒)?"
)


@lru_cache(maxsize=4096)
def cell_kind(cell: str) -> Kind | None:
    """What one cell holds; None if it is empty, or a word for a missing value or a fault."""
    if cell.lower() in MISSING_WORDS or _FAULT.fullmatch(cell):
        return None
    if len(cell) > 64:
        return "text"
    if _NUMBER.fullmatch(cell) or _NUMBER.fullmatch(re.sub(_UNIT_AFTER, r"\1", cell).strip("()-")):
        return "number"
    if _CLOCK.fullmatch(cell):
        return "clock"
    if looks_like_date(cell):
        return "stamp" if ":" in cell or len(re.findall(r"\d", cell)) > 8 else "date"
    return "text"


def kind_of(cells: Sequence[str], empty: Kind = "number") -> Kind:
    """What a column holds, by its first cells. A few bad ones do not change it."""
    counts = Counter(map(cell_kind, cells[:: max(len(cells) // 24, 1)]))
    if not counts.keys() - {None, "text"}:
        counts = Counter(map(cell_kind, cells))
    del counts[None]
    if not counts:
        return empty
    if counts["stamp"] and counts["stamp"] + counts["date"] >= counts["number"]:
        return "stamp"  # some writers leave the time off at midnight
    best: Kind = max(("number", "date", "clock"), key=lambda kind: counts[kind])
    return best if 4 * counts[best] >= counts["text"] else "text"


def unit_in(cells: Sequence[str]) -> str:
    """The unit in which `parse_numbers` gives cells that carry their own; empty if they do not."""
    found = (re.search(_UNIT_AFTER, cell) for cell in cells[:24] if not cell[-2:].isdigit())
    units = (parse_unit(match[2]) for match in found if match)
    quantities = {unit.quantity for unit in units if unit}
    stored = {"share": "%", "speed": "m/s", "energy": "kWh", **STORED_UNITS}
    return stored[quantities.pop()] if len(quantities) == 1 else ""


def decimal_mark(cells: pl.Series, separator: str) -> Mark | None:
    """The decimal mark that cells show; None if they have neither mark."""
    cells = cells.str.replace(_UNIT_AFTER, "${1}")
    marked = cells.filter(cells.str.contains(r"^[-+\u2212]?[\d., ']*[.,][\deE+-]*$"))
    if marked.is_empty():
        return None
    grouped = marked.str.contains(r"^[-+]?[1-9]\d{0,2}([.,]\d{3}|(,\d{3})+|(\.\d{3})+)$")
    clear = marked.filter(~grouped).str.extract(r"([.,])[^.,]*$")
    if len(clear):
        return "," if 2 * (clear == ",").sum() > len(clear) else "."
    example = str(marked[0])
    mark: Mark = "," if "," in example else "."
    if marked.str.contains(r"[.,].*[.,]").any():
        return "." if mark == "," else ","
    # With three decimals throughout it is a decimal mark. Beside whole hundreds it may group.
    beside_hundreds = cells.str.contains(r"^-?\d{2,3}$").any() and bool(
        marked.str.contains(r"^-?\d[.,]").all()
    )
    if (separator, mark) == (",", ".") or not (beside_hundreds or separator == ","):
        return mark
    raise InputError(
        f"{example!r} is ambiguous, as {mark!r} could mark decimals or thousands: set "
        'decimal = "," or decimal = "." under [reading] in the site file (--site)'
    )


def parse_numbers(
    cells: pl.Series, mark: Mark, missing_words: Sequence[str] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """The cells' numbers, NaN where there is none, and a mask of the cells that are unreadable."""
    cells = cells.str.strip_chars()
    plain = cells if mark == "." else cells.str.replace_many([".", ","], ["x", "."])
    parsed = plain.cast(pl.Float64, strict=False)
    numbers = parsed.to_numpy(writable=True)
    bad = np.zeros(len(cells), bool)
    odd = (parsed.is_null() & (cells != "")).arg_true()
    if odd.is_empty():
        return numbers, bad
    rest = cells.gather(odd).str.normalize("NFKC").str.replace("\N{MINUS SIGN}", "-", literal=True)
    units = rest.str.extract(_UNIT_AFTER, 2)
    rest = rest.str.strip_prefix("'").str.replace(_UNIT_AFTER, "${1}")
    rest = rest.str.replace(r"^\(([\d., ]+)\)$|^([\d., ]+)-$", "-${1}${2}")  # as accountants do
    other = "," if mark == "." else "."
    # Where the other mark also sets off decimals, it cannot be trusted to group thousands.
    mixed = rest.str.contains(rf"^[-+]?\d+[{other}](\d\d?|\d{{4,}})$").any()
    group = _GROUP if mixed else f"(?:{_GROUP}|[{other}])"
    grouped = rest.str.contains(rf"^[-+]?[1-9]\d{{0,2}}({group}\d{{3}})+([{mark}]\d*)?$")
    rest = rest.str.replace_all(group, "").zip_with(grouped, rest)
    plain = rest if mark == "." else rest.str.replace_many([".", ","], ["x", "."])
    parsed = plain.cast(pl.Float64, strict=False)
    words = [*MISSING_WORDS, *(word.lower() for word in missing_words)]
    numbers[odd.to_numpy()] = parsed.to_numpy()
    for text in units.drop_nulls().unique():
        if (unit := parse_unit(text)) and unit.converts:
            places = odd.filter(units == text).to_numpy()
            numbers[places] = np.round((numbers[places] + unit.shift) * unit.scale, 9)
    bad[odd.to_numpy()] = (parsed.is_null() & ~rest.str.to_lowercase().is_in(words)).to_numpy()
    return numbers, bad
