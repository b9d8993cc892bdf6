"""Where sensors stand: the positions table, and metres on a local plan."""

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .errors import InputError

_EARTH_RADIUS_M = 6_371_008.8
_MAX_BYTES = 64 * 2**20
_HEADERS = {
    "sensor": ("sensor", "name", "id", "station", "unit", "sensor_id"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long", "lng"),
}


def centre(positions: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """The mean latitude and longitude, also across the date line."""
    latitude, longitude = np.array(positions).T
    east = longitude[0] + _wrapped(longitude - longitude[0]).mean()
    return round(float(latitude.mean()), 6), round(float(_wrapped(east)), 6)


def plan_m(
    positions: Sequence[tuple[float, float] | None], origin: tuple[float, float]
) -> np.ndarray:
    """Metres east and north of `origin`, a row for each position; NaN where there is none."""
    degrees = np.array([position or (math.nan, math.nan) for position in positions]).reshape(-1, 2)
    east = _wrapped(degrees[:, 1] - origin[1]) * math.cos(math.radians(origin[0]))
    return np.radians(np.column_stack([east, degrees[:, 0] - origin[0]])) * _EARTH_RADIUS_M


def read_positions(path: Path) -> dict[str, dict[str, float]]:
    """A table of sensor, latitude and longitude, as the site file's sections."""
    lines = _text(path).splitlines()
    for number, line in enumerate(lines[:50], start=1):
        for separator in ",;\t| ":
            if columns := _columns(_cells(line, separator)):
                return _rows(path, lines, number, separator, columns)
    raise InputError(f"{path}: a positions table needs the columns sensor, latitude and longitude")


def _text(path: Path) -> str:
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise InputError(f"{path}: over 64 MiB, which is too large for a positions table")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the positions: {error.strerror}") from None
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def _cells(line: str, separator: str) -> list[str]:
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in row]


def _columns(header: list[str]) -> list[int] | None:
    names = [re.sub(r"\s*[(\[].*|_deg$", "", cell.lower()) for cell in header]
    found = [[names.index(word) for word in words if word in names] for words in _HEADERS.values()]
    return [places[0] for places in found] if all(found) else None


def _rows(
    path: Path, lines: list[str], header: int, separator: str, columns: list[int]
) -> dict[str, dict[str, float]]:
    positions: dict[str, dict[str, float]] = {}
    for number, line in enumerate(lines[header:], start=header + 1):
        cells = _cells(line, separator)
        if not any(cells) or line.startswith("#"):
            continue
        try:
            name, *degrees = (cells[column] for column in columns)
            latitude, longitude = (
                float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-")) for text in degrees
            )
        except (IndexError, ValueError):
            raise InputError(
                f"{path}, line {number}: expected a name and decimal degrees, not {line[:80]!r}"
            ) from None
        if not (abs(latitude) <= 90 and abs(longitude) <= 180):
            raise InputError(
                f"{path}, line {number}: {latitude}, {longitude} is no latitude and longitude; "
                "are they swapped, or in metres?"
            )
        position = {"latitude": latitude, "longitude": longitude}
        if positions.setdefault(name, position) != position:
            raise InputError(f"{path}, line {number}: {name!r} has two positions")
    if not positions:
        raise InputError(f"{path}: no positions under the header")
    return positions


def _wrapped(degrees: np.ndarray) -> np.ndarray:
    return degrees - 360 * np.round(degrees / 360)
