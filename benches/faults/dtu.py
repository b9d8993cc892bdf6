"""Three years of real beam and diffuse light from DTU, and networks constructed from them.

The weather is real. The peers are not: each is the beam on its own plane plus the diffuse light,
read through the small errors of a sound pyranometer.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

from ...stream.checks.record import Summaries
from ...stream.site.site import Site
from ...stream.site.solar import sunlight
from .trials import Trial, record_of, summarized

LATITUDE, LONGITUDE = 55.7906, 12.5251
FIRST, LAST = date(2015, 3, 12), date(2017, 12, 31)
_MINUTES = 1440
_ALBEDO = 0.2
_SUN_EVERY = 5  # minutes; the sun is interpolated in between


@dataclass(frozen=True)
class Light:
    """The sun in degrees and the measured light in W/m2, each as (days, minutes)."""

    zenith_deg: np.ndarray
    azimuth_deg: np.ndarray
    ghi: np.ndarray
    dni: np.ndarray
    dhi: np.ndarray

    def during(self, first: date, days: int) -> "Light":
        """Some of the days from `FIRST` on."""
        rows = slice((first - FIRST).days, (first - FIRST).days + days)
        return Light(*(each[rows] for each in vars(self).values()))

    def on_plane(self, tilt_deg: float = 0.0, azimuth_deg: float = 180.0) -> np.ndarray:
        """The beam, an even sky and the ground's reflection, on a plane."""
        zenith, tilt = np.radians(self.zenith_deg), np.radians(tilt_deg)
        sideways = np.sin(zenith) * np.cos(np.radians(self.azimuth_deg - azimuth_deg))
        facing = np.maximum(np.cos(zenith) * np.cos(tilt) + sideways * np.sin(tilt), 0.0)
        ground = _ALBEDO * (self.dni * np.maximum(np.cos(zenith), 0.0) + self.dhi)
        sky_share = (1 + np.cos(tilt)) / 2
        return self.dni * facing + self.dhi * sky_share + ground * (1 - sky_share)


@cache
def measured(data: Path) -> Light:
    """Every day from `FIRST` to `LAST`, with NaN in the gaps."""
    table = pl.read_parquet(data / "dtu" / "2015-2017.parquet")
    start_s = (FIRST - date(1970, 1, 1)).days * 86_400
    count = ((LAST - FIRST).days + 1) * _MINUTES
    minute = (table["time"].dt.epoch("s").to_numpy() - start_s) // 60
    values = np.full((3, count), np.nan)
    values[:, minute[minute >= 0]] = table.select("GHI", "DNI", "DHI").to_numpy()[minute >= 0].T
    knots = np.arange(0, count + _SUN_EVERY, _SUN_EVERY)
    sun = sunlight(LATITUDE, LONGITUDE, None, start_s + 60.0 * knots + 30)
    zenith, azimuth = (
        np.interp(np.arange(count), knots, angle)
        for angle in (sun.zenith_deg, np.unwrap(sun.azimuth_deg, period=360))
    )
    return Light(*(each.reshape(-1, _MINUTES) for each in (zenith, azimuth % 360, *values)))


class ConstructedNetwork:
    """Horizontal pyranometers under DTU's sky. Faults are put into the first, `names[0]`.

    As standard deviations, each is 0.2 degrees off level, 1.5% off in calibration, 0.5% in its
    response to the seasons, 1% to a beam 80 degrees from the zenith, and 0.3% from day to day.
    Its zero is 1 W/m2 off, and clouds reach it up to a minute earlier or later, as the wind has it.
    """

    def __init__(self, data: Path, sensors: int, seed: int) -> None:
        self.names = tuple(f"ghi_{number:02}" for number in range(1, sensors + 1))
        self.site = Site(latitude=LATITUDE, longitude=LONGITUDE, timezone="UTC")
        self.data = f"DTU's sky, {sensors} constructed"
        self._light, random = measured(data), np.random.default_rng([sensors, seed])
        days = len(self._light.dni)
        season = np.cos(2 * np.pi * (np.arange(days) + 50) / 365.25)
        self._gain = 1 + random.normal(0, 0.015, (sensors, 1))
        self._gain = self._gain + random.normal(0, 0.005, (sensors, 1)) * season
        self._gain += random.normal(0, 0.003, (sensors, days))
        self._off_level_deg = random.normal(0, 0.2, (sensors, 2))
        self._cosine_error = random.normal(0, 0.01, sensors)
        self._late_min = random.uniform(-1, 1, (sensors, days))
        self._offset = random.normal(0, 1, sensors)
        self._sound: dict[date, Summaries] = {}

    def readings(
        self, row: int, first: date, days: int, fault: Callable[[Light], np.ndarray] | None = None
    ) -> np.ndarray:
        """A sensor's (days, minutes). `fault` gives what it takes in of the light."""
        light = self._light.during(first, days)
        span = row, slice((first - FIRST).days, (first - FIRST).days + days)
        late = self._late_min[span][:, None]
        beside = np.where(late > 0, np.roll(light.dni, 1, axis=1), np.roll(light.dni, -1, axis=1))
        dni = light.dni + np.abs(late) * np.nan_to_num(beside - light.dni)
        dni *= 1 + self._cosine_error[row] * (light.zenith_deg / 80) ** 2
        light, (east, north) = replace(light, dni=dni), self._off_level_deg[row]
        askew = light.on_plane(np.hypot(east, north), np.degrees(np.arctan2(east, north)))
        taken = askew + (fault(light) - light.on_plane() if fault else 0.0)
        return (taken * self._gain[span][:, None] + self._offset[row]).round(1)

    def summaries(
        self, first: date, days: int, fault: Callable[[Light], np.ndarray] | None = None
    ) -> dict[date, Summaries]:
        """The summaries of some days. Those without a fault are made only once."""
        dates = [first + timedelta(day) for day in range(days)]
        made = {} if fault else self._sound
        if not made.keys() >= set(dates):
            faults = [fault] + [None] * (len(self.names) - 1)
            rows = [self.readings(row, first, days, each) for row, each in enumerate(faults)]
            for day, values in zip(dates, np.stack(rows, axis=1), strict=True):
                if day not in made:
                    made[day] = summarized(self.site, self.names, day, values, 60)
        return {day: made[day] for day in dates}

    def fault_trial(
        self,
        case: str,
        kind: str,
        start: date,
        fault: Callable[[Light], np.ndarray],
        *,
        days: int = 60,
        days_before: int = 365,
        every_days: int = 2,
    ) -> Trial:
        """Sound days, then `days` with a fault such as ``lambda light: light.on_plane(2, 90)``."""
        days_before = min(days_before, (start - FIRST).days)
        held = self.summaries(start - timedelta(days_before), days_before)
        held |= self.summaries(start, min(days, (LAST - start).days + 1), fault)
        record = record_of(self.site, self.names, held, 60)
        return Trial(case, self.data, record, start, kind, self.names[:1], every_days)

    def sound_trial(self, first: date = FIRST, last: date = LAST, every_days: int = 5) -> Trial:
        """The days without any fault."""
        held = self.summaries(first, (last - first).days + 1)
        record = record_of(self.site, self.names, held, 60)
        return Trial("sound", self.data, record, first, every_days=every_days)


@cache
def network(data: Path, sensors: int = 5, seed: int = 0) -> ConstructedNetwork:
    """A constructed network, which all cases share so that its sound days are summarized once."""
    return ConstructedNetwork(data, sensors, seed)
