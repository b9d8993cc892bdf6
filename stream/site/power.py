"""Which power sensors add up to the site's power."""

import re
from collections.abc import Sequence

from .roles import plain_words
from .site import Site

# A power of no known level is taken to be AC, but is never added to the inverters'.
_LEVELS = ("meter", "inverter", None, "dc")
_PART = re.compile(
    r"\b(l [123]|(ph|phs|phase|pac) [abcrst]|phase \d|(mppt?|string|input|p?dc) \d+)\b"
)
_CHANNEL_NUMBER = re.compile(r"__\d+$")


def site_power(names: Sequence[str], site: Site) -> list[int]:
    """The indices of the sensors whose sum is the site's power, so that each watt counts once.

    They are those of the highest level present. Unless the site file gives that level, a total
    stands for its parts: ``Pac`` for ``Pac L1``, and ``ac_power`` for ``inv1_ac_power``.
    """
    sensors = {row: site.sensor(name) for row, name in enumerate(names)}
    levels = {row: sensor.level for row, sensor in sensors.items() if sensor.role == "power"}
    highest = min(levels.values(), key=_LEVELS.index, default=None)
    rows = [row for row, level in levels.items() if level == highest]
    if all(site.declared(names[row]).level for row in rows):
        return rows
    texts = {row: plain_words(_CHANNEL_NUMBER.sub("", names[row])) for row in rows}
    rows = [row for row in rows if not _PART.search(texts[row])] or rows
    numbers = {row: re.findall(r"\d+", texts[row]) for row in rows}
    totals = [row for row in rows if not numbers[row]]
    from_one = any(int(found[0]) == 1 for found in numbers.values() if found)
    return totals if len(totals) == 1 and len(rows) > 2 and from_one else rows
