"""DTU's own three instruments, as they were and with faults put in. Nothing is constructed."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import numpy as np

from ...stream.checks.record import Summaries
from ...stream.site.site import Site
from .dtu import FIRST, LAST, LATITUDE, LONGITUDE, Light, measured
from .levels import SCORED_FROM, STARTS
from .trials import Trial, record_of, summarized

NAMES = ("DHI", "DNI", "GHI")
SITE = Site(
    latitude=LATITUDE,
    longitude=LONGITUDE,
    timezone="UTC",
    sensors={
        name: {"role": "irradiance", "plane": plane}
        for name, plane in zip(NAMES, ("diffuse", "direct", "horizontal"), strict=True)
    },
)
_DATA = "DTU's GHI, DNI and DHI"
_DAYS = 30

# Case, kind, the instrument that is to be named, and the fault.
CASES: tuple[tuple[str, str, str, Callable[[Light], Light]], ...] = (
    ("tracker stopped", "closure", "DNI", lambda x: replace(x, dni=0 * x.dni, dhi=x.on_plane())),
    ("DNI 30% low", "closure", "DNI", lambda x: replace(x, dni=0.7 * x.dni)),
    ("DHI not shaded", "closure", "DHI", lambda x: replace(x, dhi=x.on_plane())),
    ("DHI 20% low", "closure", "DHI", lambda x: replace(x, dhi=0.8 * x.dhi)),
    ("GHI 15% low", "closure", "GHI", lambda x: replace(x, ghi=0.85 * x.ghi)),
    ("GHI step of -7%", "step", "GHI", lambda x: replace(x, ghi=0.93 * x.ghi)),
)


def summaries(light: Light, first: date) -> dict[date, Summaries]:
    """The summaries of the station's days, which begin on `first`."""
    days = enumerate(np.stack([light.dhi, light.dni, light.ghi], axis=1))
    dated = ((first + timedelta(day), values) for day, values in days)
    return {day: summarized(SITE, NAMES, day, values, 60) for day, values in dated}


@cache
def _untouched(data: Path) -> dict[date, Summaries]:
    return summaries(measured(data).during(FIRST, (LAST - FIRST).days + 1), FIRST)


def trials(data: Path, quick: bool) -> Iterator[Trial]:
    """Each case from each of `STARTS`, and the untouched years, which have faults of their own."""
    for case, kind, sensor, fault in CASES[: 1 if quick else None]:
        for start in STARTS[2:3] if quick else STARTS:
            # Closure needs no earlier days, whose real faults would be counted as named.
            days = summaries(fault(measured(data).during(start, _DAYS)), start)
            if kind != "closure":
                days |= {day: held for day, held in _untouched(data).items() if day < start}
            record = record_of(SITE, NAMES, days, 60)
            yield Trial(case, _DATA, record, start, kind, (sensor,), 2)
    if not quick:
        record = record_of(SITE, NAMES, _untouched(data), 60)
        yield Trial("untouched, with real faults", _DATA, record, SCORED_FROM, every_days=10)
