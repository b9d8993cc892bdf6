"""A simulated network under drifting clouds: data with a known truth.

Every value is a function of the seed and of absolute time, so any cutting gives the same data.
"""

import math
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from statistics import NormalDist

import numpy as np
import pyarrow as pa

from ..kernels.clouds.field import clear_sky_index, uniform
from .errors import InputError
from .site.positions import east_north_m
from .site.site import Site
from .site.zones import ONE_DAY, SECOND_US, day_bounds, parse_zone, to_us

MAX_SENSORS = 10_000

_DAY_S = 86_400
_YEAR_S = 365.25 * _DAY_S
_J2000_S = 946_728_000
_COMMISSIONED_S = 1_704_067_200  # 2024-01-01, when the plant gave its rated power
_RATED_W = 100_000.0
_PLANT_M = np.array([[-20.0, -15.0], [20.0, -15.0], [0.0, 20.0]])
_POSITIONS, _CALIBRATION, _WEATHER, _NOISE, _GAPS = range(5)


@dataclass(frozen=True)
class Fault:
    """From `start` on, a sensor reads high by the fraction `step`, plus `drift_per_day` daily.

    Its stamps are `late_s` seconds late.
    """

    sensor: str
    start: datetime
    step: float = 0.0
    drift_per_day: float = 0.0
    late_s: int = 0


@dataclass(frozen=True)
class Simulation:
    """Simulated pyranometers under drifting clouds, with a 100 kW PV plant and a thermometer.

    Parameters
    ----------
    sensors, seed, period_s : int
        The number of pyranometers (3 to 10,000), the random seed, and the seconds between samples.
    speed_ms, from_deg : float
        The clouds' speed in m/s, and the direction that they come from, in degrees east of north.
    spread_m, latitude, longitude : float
        The network's diameter in metres, and its centre in degrees north and east.
    cloud_cover, missing : float
        The fractions of the sky under cloud (None draws it for each day) and of samples lost.
    evolution, degradation_per_year : float
        How fast clouds change shape (0 freezes them), and the fraction of power lost each year.
    faults : tuple of Fault
        Steps and drifts in sensors' calibration, and late clocks.
    timezone : str
        An IANA name or an offset, for the site's days.

    Examples
    --------
    >>> from datetime import date
    >>> from heliostream.stream.simulate import Simulation
    >>> table = Simulation(sensors=3, period_s=60).day(date(2024, 6, 1))
    >>> table.num_rows, table.column_names
    (1440, ['time', 'ghi_01', 'ghi_02', 'ghi_03', 'pv_power', 'air_temperature'])
    """

    sensors: int = 17
    seed: int = 0
    speed_ms: float = 10.0
    from_deg: float = 250.0
    spread_m: float = 800.0
    cloud_cover: float | None = None
    evolution: float = 1.0
    missing: float = 0.0
    period_s: int = 1
    faults: tuple[Fault, ...] = ()
    degradation_per_year: float = 0.008
    latitude: float = 37.2
    longitude: float = 14.4
    timezone: str = "+01:00"

    def __post_init__(self) -> None:
        if not 3 <= self.sensors <= MAX_SENSORS:
            raise InputError(f"a simulation has 3 to {MAX_SENSORS:,} sensors, not {self.sensors}")
        if not 0 <= self.seed < 2**32:
            raise InputError(f"the seed is from 0 to {2**32 - 1}, not {self.seed}")
        if not (0 <= self.missing <= 1 and 0 <= (self.cloud_cover or 0) <= 1):
            raise InputError("missing and cloud_cover are shares, from 0 to 1")
        if not (self.period_s >= 1 and self.spread_m > 0 and self.speed_ms >= 0):
            raise InputError("period_s is at least 1, spread_m above 0 and speed_ms not negative")
        if unknown := [fault.sensor for fault in self.faults if fault.sensor not in self.names]:
            raise InputError(f"no simulated sensor is named {unknown[0]!r}")

    @cached_property
    def pyranometers(self) -> tuple[str, ...]:
        """The irradiance sensors, in order of name: ``ghi_01`` and so on."""
        digits = max(2, len(str(self.sensors)))
        return tuple(f"ghi_{number:0{digits}}" for number in range(1, self.sensors + 1))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The rows of `values`: the pyranometers, then power (W) and temperature (deg C)."""
        return (*self.pyranometers, "pv_power", "air_temperature")

    @cached_property
    def xy_m(self) -> np.ndarray:
        """The pyranometers' metres east and north: a sunflower spiral with random jitter."""
        rank = np.arange(self.sensors)
        radius_m = self.spread_m / 2 * np.sqrt((rank + 0.3) / self.sensors)
        angle = rank * math.pi * (3 - math.sqrt(5))
        shake = (self._draws(_POSITIONS, self.sensors, np.arange(2)) - 0.5) / math.sqrt(
            self.sensors
        )
        spiral = radius_m[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        return spiral + 0.4 * self.spread_m * shake

    @cached_property
    def site(self) -> Site:
        """The site file of this network: zone, location, roles and positions."""
        origin = (self.latitude, self.longitude)
        metres_per_degree = east_north_m([(self.latitude + 1, self.longitude + 1)], origin)
        sensors: dict[str, dict[str, object]] = {
            name: {
                "role": "irradiance",
                "latitude": round(self.latitude + north, 8),
                "longitude": round(math.remainder(self.longitude + east, 360), 8),
            }
            for name, (east, north) in zip(
                self.pyranometers, (self.xy_m / metres_per_degree).tolist(), strict=True
            )
        }
        sensors |= {"pv_power": {"role": "power"}, "air_temperature": {"role": "temperature"}}
        return Site(
            timezone=self.timezone,
            latitude=self.latitude,
            longitude=self.longitude,
            sensors=sensors,
            **({"analysis": {"period_s": self.period_s}} if self.period_s != 1 else {}),
        )

    def times_us(self, start: int | datetime, end: int | datetime) -> np.ndarray:
        """The stamps in ``[start, end)``, given as epoch microseconds or datetimes with a zone."""
        period_us = self.period_s * SECOND_US
        bounds = (to_us(edge) if isinstance(edge, datetime) else edge for edge in (start, end))
        first, stop = (-(-edge // period_us) for edge in bounds)
        return np.arange(first, stop, dtype=np.int64) * period_us

    def values(self, start: int | datetime, end: int | datetime) -> np.ndarray:
        """The (`names`, `times_us`) readings, NaN where a sample is lost."""
        return self._readings(self.times_us(start, end) // SECOND_US)

    def table(self, start: int | datetime, end: int | datetime) -> pa.Table:
        """The readings as a wide table: `time`, in UTC, and a column for each name."""
        time = pa.array(self.times_us(start, end), pa.timestamp("us", "UTC"))
        columns = [pa.array(row, from_pandas=self.missing > 0) for row in self.values(start, end)]
        return pa.table([time, *columns], names=["time", *self.names])

    def day(self, day: date) -> pa.Table:
        """The `table` of one of the site's days."""
        return self.table(*day_bounds(day, parse_zone(self.timezone)))

    def daily_means(self, first: date, days: int) -> pa.Table:
        """`date` and each name's mean over 24 hours, from one reading in every five minutes."""
        dates = [first + ONE_DAY * index for index in range(days)]
        zone = parse_zone(self.timezone)
        midnight_s = np.array([day_bounds(day, zone)[0] for day in dates], np.int64) // SECOND_US
        time_s = midnight_s[:, None] + np.arange(0, _DAY_S, 300)
        readings = self._readings(time_s.ravel()).reshape(len(self.names), *time_s.shape)
        means = np.nanmean(readings, axis=2)
        return pa.table([pa.array(dates, pa.date32()), *means], names=["date", *self.names])

    def clear_sky(self, time_s: np.ndarray) -> np.ndarray:
        """Clear-sky GHI in W/m2 at epoch seconds: Haurwitz's model, the Almanac's approximate sun.

        It is independent of the analysis's sun, so that a seed's readings never change with pvlib.
        """
        days = (time_s - _J2000_S) / _DAY_S
        mean_longitude = np.radians(280.460 + 0.9856474 * days)
        ecliptic = mean_longitude + 0.03342 * np.sin(np.radians(357.528 + 0.9856003 * days))
        sin_declination = 0.39777 * np.sin(ecliptic)
        ascension = ecliptic - 0.04304 * np.sin(2 * ecliptic)
        hour_angle = math.tau * days + math.radians(self.longitude) + mean_longitude - ascension
        latitude = math.radians(self.latitude)
        cos_zenith = math.sin(latitude) * sin_declination
        cos_zenith += math.cos(latitude) * np.sqrt(1 - sin_declination**2) * np.cos(hour_angle)
        height = np.maximum(cos_zenith, 1e-3)
        return np.where(cos_zenith > 0, 1098 * height * np.exp(-0.059 / height), 0.0)

    def _readings(self, time_s: np.ndarray) -> np.ndarray:
        light = self._light(time_s)
        for fault in self.faults:
            if fault.late_s and fault.sensor in self.pyranometers:
                row, late = self.names.index(fault.sensor), time_s >= fault.start.timestamp()
                light[row, late] = self._light(time_s[late] - fault.late_s)[row]
        air = self._air(time_s)
        calibration = self._draws(_CALIBRATION, self.sensors, np.arange(2))
        gain, offset = 0.988 + 0.024 * calibration[:, :1], -2.0 * calibration[:, 1:]
        readings = self._draws(_NOISE, len(self.names), time_s)
        readings -= 0.5
        readings[:-2] *= 1.6
        readings[:-2] += gain * light[: self.sensors] + offset
        plant = light[self.sensors :].sum(axis=0) / len(_PLANT_M)
        warmth = 1 - 0.004 * (air + 0.028 * plant - 25)
        wear = 1 - self.degradation_per_year * (time_s - _COMMISSIONED_S) / _YEAR_S
        readings[-2] = _RATED_W * plant / 1000 * warmth * wear * (1 + 0.01 * readings[-2])
        readings[-1] = air + 0.15 * readings[-1]
        for fault in self.faults:
            days = (time_s - fault.start.timestamp()) / _DAY_S
            error = np.where(days >= 0, fault.step + fault.drift_per_day * days, 0.0)
            readings[self.names.index(fault.sensor)] *= 1 + error
        readings.round(1, out=readings)
        readings += 0.0  # no logger prints -0.0
        if self.missing:
            readings[self._draws(_GAPS, len(self.names), time_s) < self.missing] = np.nan
        return readings

    def _light(self, time_s: np.ndarray) -> np.ndarray:
        """True W/m2 on each pyranometer, and then on each corner of the plant."""
        clear = self.clear_sky(time_s)
        lit = clear > 0
        east, north = np.vstack([self.xy_m, _PLANT_M]).T
        sine, cosine = math.sin(math.radians(self.from_deg)), math.cos(math.radians(self.from_deg))
        index = clear_sky_index(
            self.seed,
            -(east * sine + north * cosine),
            east * cosine - north * sine,
            time_s[lit].astype(np.float64),
            self._cloud_level(time_s[lit]),
            float(self.speed_ms),
            float(self.evolution),
        )
        index *= clear[lit]
        if lit.all():
            return index
        light = np.zeros((len(east), len(time_s)))
        for row, shaded in zip(light, index, strict=True):
            row[lit] = shaded
        return light

    def _cloud_level(self, time_s: np.ndarray) -> np.ndarray:
        """The threshold that the cloud field exceeds over the day's covered fraction of sky."""
        days, which = np.unique(np.floor(self._solar_days(time_s)), return_inverse=True)
        covers = 0.12 + 0.6 * self._draws(_WEATHER, 1, days.astype(np.int64))[0]
        if self.cloud_cover is not None:
            covers[:] = self.cloud_cover
        covers = covers.clip(1e-12, 1 - 1e-12)
        return np.array([-NormalDist().inv_cdf(cover) for cover in covers], np.float64)[which]

    def _air(self, time_s: np.ndarray) -> np.ndarray:
        """Deg C: the season, the hour, and warm and cool spells of a few days."""
        days = self._solar_days(time_s)
        season = math.copysign(8, self.latitude) * np.cos(math.tau * (days - 205) / 365.25)
        spells, which = np.unique(np.floor(days / 2).astype(np.int64), return_inverse=True)
        before, after = (self._draws(_WEATHER, 2, spells + ahead)[1][which] for ahead in (0, 1))
        spell = 7 * (before + (after - before) * (days / 2 - spells[which]) - 0.5)
        return 17 + season + spell + 4.5 * np.cos(math.tau * (days - 15 / 24))

    def _solar_days(self, time_s: np.ndarray) -> np.ndarray:
        return time_s / _DAY_S + self.longitude / 360

    def _draws(self, purpose: int, rows: int, counters: np.ndarray) -> np.ndarray:
        return uniform(self.seed, np.arange(rows) + (purpose << 32), counters)
