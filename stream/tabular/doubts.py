"""Which columns with a name that says nothing are no pyranometers, by the company they keep."""

import re
from collections import Counter
from collections.abc import Sequence

from ..site.roles import SAYS_NOTHING, words
from ..site.sensor import Sensor
from .channels import Channel

DOUBTED = "an unknown name among known ones"
OTHER = Sensor.model_validate({"role": "other"})
_PLACE = re.compile(
    r"\b(north|south|east|west|nord|sud|ost|cent(re|er)|middle|roof|dach|field|mast|"
    r"tower|ref|reference|sensor|station|site|unit)\b|^[a-d]$"
)
_NUMBERED = re.compile(r"[a-z]{0,3} ?\d+( [a-z])?")


def doubted(channels: Sequence[Channel]) -> set[str]:
    """The columns to keep out of the irradiance, although nothing says that they are not.

    A network's table calls its pyranometers anything. A weather station's or an inverter's names
    its quantities, so there an unknown name is one more quantity, unless it looks like a sensor's:
    a place, a short code with a number, or one of a numbered series.
    """
    unknown = [channel for channel in channels if channel.why == SAYS_NOTHING]
    known = [channel for channel in channels if channel.why != SAYS_NOTHING]
    names_light = any((c.role, c.plane) == ("irradiance", "horizontal") for c in known)
    measured = sum(channel.role != "ignore" for channel in known)
    outnumbered = measured > 2 * len(unknown) and any(channel.role == "power" for channel in known)
    if not (names_light or outnumbered):
        return set()
    texts = {channel.column: words(channel.column) for channel in unknown}
    series = Counter(_stem(text) for text in texts.values())
    return {
        column
        for column, text in texts.items()
        if not (_NUMBERED.fullmatch(text) or _PLACE.search(text) or series[_stem(text)] > 1)
    }


def warning(columns: Sequence[str]) -> str:
    """What to tell the user of doubted columns."""
    more = f" and {len(columns) - 4:,} more" if len(columns) > 4 else ""
    return (
        f"{', '.join(map(repr, columns[:4]))}{more}: stored but not analysed, as neither name nor "
        'unit tells the quantity. For a pyranometer, set role = "irradiance" under [sensors.NAME] '
        "in the site file"
    )


def _stem(text: str) -> str:
    return re.sub(r"\d+|\b[ns][ew]\b", "0", text)
