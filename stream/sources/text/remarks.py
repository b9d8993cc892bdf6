"""Free text around a table: a zone or a position stated above it, and a legend below it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from ...site.roles import judge
from ...site.site import Site
from ...site.zones import parse_zone
from ...tabular.time_columns import stated_zone
from .head import Head, is_row
from .lines import split_cells

MAX_LEGEND_LINES = 200
_OF_TIME = re.compile(r"(?i)time|stamp|zone|zeit|\bhora|heure|fuseau|\btz\b")
_OF_ANOTHER_TIME = re.compile(
    r"(?i)(?<![-+\d])(?<![-+] )\d\d?:\d\d|"
    r"\b(not|local\b(?!.*[-+] ?\d)|creat|export|generat|download)"
)
_DEGREES = r"\b{}(?![a-z])([^\d\n+-]{{0,24}})([-+]?\d{{1,3}}\.\d+)[ °]*(?:deg\w* *)?([nsew]\b)?"
_SAME_PLACE_DEG = 0.1


def with_remarks(head: Head, site: Site) -> Head:
    """A generic table's head with the zone and position in its titles, unless the site has its own.

    Free text can be misread, so what is taken from it, or conflicts with it, gives a warning.
    """
    titles = [" ".join(cells)[:300] for cells in head.lines[: head.header or 0]]
    conventions, warnings = head.conventions, list(head.warnings)
    if (zone := _zone(titles)) and not stated_zone(" ".join(head.names[:32] + head.units[:32])):
        if site.timezone is None:
            conventions = replace(conventions, zone=zone)
            warnings.append(f"its stamps are taken to be in {zone}, as the text above them says")
        elif _offsets(zone) != _offsets(site.timezone):
            warnings.append(
                f"the text above the table says that its stamps are in {zone}, but those without "
                f"a zone are read in {site.timezone}. If the file is right, give --timezone {zone}"
            )
    if position := _position("\n".join(titles).lower()):
        said = f"the text above the table gives the position {position[0]}, {position[1]}"
        keys = f"latitude = {position[0]} and longitude = {position[1]} in the site file"
        meanings = map(judge, head.names)
        level = sum((m.role, m.plane) == ("irradiance", "horizontal") for m in meanings)
        if site.location is None and level <= 1:
            conventions = replace(conventions, position=position)
            warnings.append(f"{said}, which is used")
        elif site.location is None:  # one position would put a network's sensors 0 m apart
            warnings.append(f"{said}. To use it, set {keys}")
        elif any(
            abs(a - b) > _SAME_PLACE_DEG for a, b in zip(position, site.location, strict=True)
        ):
            warnings.append(f"{said}, but the site's is used. If the file is right, set {keys}")
    return replace(head, conventions=conventions, warnings=tuple(warnings))


def legend_length(lines: Sequence[str], head: Head, *, begun: bool) -> int:
    """How many of the last lines are a legend, or go on with one that has `begun`.

    A legend is text under a blank line, or from a line that explains a column. Other text at a
    table's end, such as a logger's complaint, stays a bad line.
    """
    names = head.names if head.header is None else head.lines[head.header]
    length, count = 0, 0
    for count, line in enumerate(reversed(lines), start=1):
        cells = split_cells(line[:2000], head.separator)
        text = " ".join(cells).strip()
        if is_row(cells) or re.match(r"\d+\b(?! *[:=)]? *[^\W\d])", text):
            return length
        term = re.match(r"[#* ]*(.+?) *(?:[:=]| - ) *\S", text)
        if not text or (term and term[1] in names):
            length = count
    return count if begun else length


def _zone(titles: list[str]) -> str | None:
    about = [line for line in titles if _OF_TIME.search(line) and not _OF_ANOTHER_TIME.search(line)]
    # French "est" and English "west" are no zones, so an abbreviation must be in capitals.
    zones = {stated_zone(re.sub(r"\b(?!utc|gmt)[A-Z]?[a-z]+\b", "", line)) for line in about}
    zones.discard(None)
    return zones.pop() if len(zones) == 1 else None


def _offsets(zone: str) -> list[object]:
    return [datetime(2024, month, 1, tzinfo=parse_zone(zone)).utcoffset() for month in (1, 7)]


def _position(text: str) -> tuple[float, float] | None:
    degrees = []
    for name, negative in (("lat(?:itude)?", "s|south"), ("lon(?:g|gitude)?", "w|west")):
        found = re.findall(_DEGREES.format(name), text)
        if len(found) != 1 or re.search("lat|lon", found[0][0]):
            return None
        [(before, number, after)] = found
        flipped = re.search(rf"\b({negative})\b", f"{before} {after}")
        degrees.append(-abs(float(number)) if flipped else float(number))
    return (degrees[0], degrees[1]) if abs(degrees[0]) <= 90 and abs(degrees[1]) <= 180 else None
