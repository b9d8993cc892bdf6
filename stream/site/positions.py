"""Sensor positions: reading a table of them, and converting degrees to local metres."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..code_pages import decoded, is_western
from ..errors import InputError
from .glossary import words

_EARTH_RADIUS_M = 6_371_008.8
MAX_TABLE_BYTES = 64 * 2**20
_HEADERS = (
    r"sensor( ?(id|name))?",
    r"(station|unit|site|device|logger|pyranometer)( ?(id|name))?|name|id|label|nom|nombre|nome",
    r"lat(itude?)?|breite(ngrad)?",
    r"lo?ng?|longitude?|lange(ngrad)?",
)
_NUMBER = r"\d+(?:[.,]\d*)?(?:E[-+]?\d+)?"
_DEGREES = re.compile(
    rf"(?P<before>[NSEW])? ?(?P<sign>[-+])?(?P<degrees>{_NUMBER})(?: ?[°O])? ?"
    rf"(?:(?<![\d.,])(?P<minutes>{_NUMBER})['\u2032\u2019]? ?"
    rf"(?:(?<![\d.,])(?P<seconds>{_NUMBER})[\"'\u2032\u201d]*)?)? ?(?P<after>[NSEW])?"
)


def centre(positions: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """The mean latitude and longitude, also across the date line."""
    latitude, longitude = np.array(positions).T
    east = longitude[0] + _wrapped(longitude - longitude[0]).mean()
    return round(float(latitude.mean()), 6), round(float(_wrapped(east)), 6)


def east_north_m(
    positions: Sequence[tuple[float, float] | None], origin: tuple[float, float]
) -> np.ndarray:
    """Metres east and north of `origin`, a row for each position; NaN where there is none."""
    degrees = np.array([position or (math.nan, math.nan) for position in positions]).reshape(-1, 2)
    east = _wrapped(degrees[:, 1] - origin[1]) * math.cos(math.radians(origin[0]))
    return np.radians(np.column_stack([east, degrees[:, 0] - origin[0]])) * _EARTH_RADIUS_M


def moved_by(position: tuple[float, float], east_m: float, north_m: float) -> tuple[float, float]:
    """The latitude and longitude some metres from a position."""
    east, north = np.degrees(np.array([east_m, north_m]) / _EARTH_RADIUS_M)
    longitude = _wrapped(position[1] + east / math.cos(math.radians(position[0])))
    return position[0] + float(north), float(longitude)


def read_positions(path: Path) -> dict[str, dict[str, float]]:
    """A file with the columns sensor, latitude and longitude, as ``[sensors]`` sections."""
    try:
        with path.open("rb") as file:
            return parse_positions(file.read(MAX_TABLE_BYTES + 1), str(path))
    except OSError as error:
        raise InputError(f"{path}: cannot read the positions: {error.strerror}") from None


def parse_positions(raw: bytes, path: str = "") -> dict[str, dict[str, float]]:
    """As `read_positions`, from the file's bytes. `path` is for messages."""
    if len(raw) > MAX_TABLE_BYTES:
        raise InputError(f"{path}: over 64 MiB, which is too large for a positions table")
    utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
    text, guessed = (raw.decode("utf-16", errors="replace"), False) if utf16 else decoded(raw)
    lines = text.splitlines()
    for number, line in enumerate(lines[:50], start=1):
        for separator in ",;\t| ":
            if columns := _columns(_cells(line, separator)):
                positions = _rows(path, lines, number, separator, columns)
                if guessed and not all(map(is_western, positions)):
                    raise InputError(f"{path}: the names are not Western: save the file as UTF-8")
                return positions
    raise InputError(
        f"{path}: a positions table is delimited text with the columns sensor, latitude and "
        "longitude"
    )


def _cells(line: str, separator: str) -> list[str]:
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in row]


def _columns(header: list[str]) -> list[int] | None:
    """Where the name, the latitude and the longitude stand."""
    names = [words(re.sub(r"(?i)[(\[°].*|[ _](deg\w*|dd|[nsew])$", "", cell)) for cell in header]
    sensor, other_name, latitude, longitude = (
        [index for index, name in enumerate(names) if re.fullmatch(pattern, name)]
        for pattern in _HEADERS
    )
    other_name.sort(key=lambda index: names[index] != "name")
    found = [sensor or other_name or [0] * (names[:1] == [""]), latitude, longitude]
    return [places[0] for places in found] if all(found) else None


def _rows(
    path: str, lines: list[str], header: int, separator: str, columns: list[int]
) -> dict[str, dict[str, float]]:
    headings = _cells(lines[header - 1], separator)
    positions: dict[str, dict[str, float]] = {}
    for number, line in enumerate(lines[header:], start=header + 1):
        cells = _cells(line, separator) + [""] * len(headings)
        name, north, east = (cells[column] for column in columns)
        is_units = number == header + 1 and not re.search(r"\d", north + east)
        is_blank = north == east == "" and not re.search(r"\d[.,]\d", line)
        if line.startswith(("#", "```")) or is_units or is_blank:
            continue
        latitude = _degrees(north, "NS", headings[columns[1]])
        longitude = _degrees(east, "EW", headings[columns[2]])
        if not name or latitude is None or longitude is None or any(cells[len(headings) :]):
            raise InputError(
                f"{path}, line {number}: expected a name and decimal degrees, not {line[:80]!r}"
            )
        if not (abs(latitude) <= 90 and abs(longitude) <= 180):
            raise InputError(
                f"{path}, line {number}: {latitude}, {longitude} is no latitude and longitude; "
                "are they swapped, or in metres?"
            )
        position = {"latitude": latitude, "longitude": longitude}
        if positions.setdefault(unicodedata.normalize("NFC", name), position) != position:
            raise InputError(f"{path}, line {number}: {name!r} has two positions")
    if not positions:
        raise InputError(f"{path}: no positions under the header")
    return positions


def _degrees(cell: str, sides: str, heading: str) -> float | None:
    """Degrees, perhaps with minutes and seconds, and an S or a W here or in the heading."""
    cell = unicodedata.normalize("NFKC", cell[:60]).upper().replace("\N{MINUS SIGN}", "-")
    match = _DEGREES.fullmatch(cell.removeprefix("'"))
    if not match:
        return None
    degrees, minutes, seconds = (
        float((match[key] or "0").replace(",", ".")) for key in ("degrees", "minutes", "seconds")
    )
    side = match["before"] or match["after"]
    if (side and (side not in sides or match["sign"])) or max(minutes, seconds) >= 60:
        return None
    in_heading = words(heading).upper().split()[-1] in (sides[1], "SOUTH", "WEST")
    negative = side == sides[1] if side else match["sign"] == "-" or in_heading
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if negative else 1)


def _wrapped(degrees: np.ndarray) -> np.ndarray:
    return degrees - 360 * np.round(degrees / 360)
