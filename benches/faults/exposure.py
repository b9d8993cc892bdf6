"""Tilts and shadows, which follow exactly from DTU's real beam and diffuse light."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from . import station
from .dtu import FIRST, Light, measured, network
from .trials import Trial, record_of, summarized

# The constants were chosen on 2015, with seed 0. From November to February the sun is too low.
STARTS = [date(year, month, 5) for year in (2016, 2017) for month in (3, 5, 7, 9)]
_DAYS, _EVERY_DAYS, _DAYS_BEFORE = 60, 5, 120

Fault = Callable[[Light], np.ndarray]


def tilt(tilt_deg: float, azimuth_deg: float) -> Fault:
    """A horizontal sensor that leans."""
    return lambda light: light.on_plane(tilt_deg, azimuth_deg)


def shadow(from_deg: float, to_deg: float, height_deg: float = 90.0) -> Fault:
    """Something that hides the sun between two azimuths, up to a height."""

    def shaded(light: Light) -> np.ndarray:
        hidden = (from_deg < light.azimuth_deg) & (light.azimuth_deg < to_deg)
        hidden &= light.zenith_deg > 90 - height_deg
        return replace(light, dni=np.where(hidden, 0.0, light.dni)).on_plane()

    return shaded


# Case, kind, fault, and where it is put: in constructed networks of these sizes, or in the real
# GHI beside its DNI and DHI ("station") or alone.
CASES: tuple[tuple[str, str, Fault, tuple[int | str, ...]], ...] = (
    ("tilt of 2 degrees east", "tilt", tilt(2, 90), (5, 2, "station", "alone")),
    ("tilt of 2 degrees north", "tilt", tilt(2, 0), (5, 2, "station")),
    ("tilt of 5 degrees west", "tilt", tilt(5, 270), ("alone",)),
    ("shade of about 2%, a mast", "shade", shadow(140, 148), (5, 2, "station", "alone")),
    ("shade of about 9%, a tree", "shade", shadow(205, 240), (5, "alone")),
)


def real_trial(data: Path, case: str, kind: str, start: date, fault: Fault, alone: bool) -> Trial:
    """DTU's own GHI, plus what the fault adds to its component sum from `start` on."""
    first = max(start - timedelta(_DAYS_BEFORE), FIRST)
    light = measured(data).during(first, (start - first).days + _DAYS)
    added = fault(light) - light.on_plane()
    added[: (start - first).days] = 0
    values = np.stack([light.dhi, light.dni, light.ghi + added], axis=1)[:, 2 * alone :]
    names = station.NAMES[2 * alone :]
    dates = (first + timedelta(day) for day in range(len(values)))
    held = {
        day: summarized(station.SITE, names, day, own, 60)
        for day, own in zip(dates, values, strict=True)
    }
    label = "DTU's GHI alone" if alone else "DTU's GHI, DNI and DHI"
    record = record_of(station.SITE, names, held, 60)
    return Trial(case, label, record, start, kind, ("GHI",), _EVERY_DAYS)


def trials(data: Path, quick: bool) -> Iterator[Trial]:
    """Each case in each of its places, from each of `STARTS`."""
    for case, kind, fault, places in CASES[: 1 if quick else None]:
        for place in places[: 1 if quick else None]:
            for start in STARTS[1:2] if quick else STARTS:
                if isinstance(place, str):
                    yield real_trial(data, case, kind, start, fault, place == "alone")
                    continue
                yield network(data, place, 1).fault_trial(
                    case,
                    kind,
                    start,
                    fault,
                    days=_DAYS,
                    days_before=20 if quick else _DAYS_BEFORE,
                    every_days=_EVERY_DAYS,
                )
