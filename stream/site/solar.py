"""Where the sun is and what a clear sky gives, from pvlib's solar position and its maps.

Importing pvlib takes longer than replaying a day, as it brings pandas and most of scipy. So its
solar position module, which needs numpy alone, is loaded by itself, its two maps are read directly,
and the closed formulas between them stand here. The tests hold all of it against pvlib.
"""

import functools
import importlib.util
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

_DAY_S = 86_400
_YEAR_DAYS = 365.2425
_MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_SOLAR_CONSTANT = 1366.1  # W/m2
_SEA_LEVEL_PA = 101_325.0
_ALBEDO = 0.25
_CELLS_PER_DEGREE = 12
_NO_ALTITUDE = 255

_loading = threading.Lock()


@dataclass(frozen=True)
class Sunlight:
    """At some instants: the apparent sun, and W/m2 `outside` the atmosphere and under clear sky."""

    time_s: np.ndarray
    zenith_deg: np.ndarray
    azimuth_deg: np.ndarray
    outside: np.ndarray
    ghi: np.ndarray
    dni: np.ndarray

    def on_plane(self, tilt_deg: float, azimuth_deg: float) -> np.ndarray:
        """The clear sky on a tilted plane: the beam, an even sky, and the ground's reflection."""
        zenith, tilt = np.radians(self.zenith_deg), np.radians(tilt_deg)
        sideways = np.sin(zenith) * np.cos(np.radians(self.azimuth_deg - azimuth_deg))
        facing = np.maximum(np.cos(zenith) * np.cos(tilt) + sideways * np.sin(tilt), 0.0)
        diffuse, sky_share = self.ghi - self.dni * np.cos(zenith), (1 + np.cos(tilt)) / 2
        return self.dni * facing + diffuse * sky_share + self.ghi * _ALBEDO * (1 - sky_share)


def sunlight(
    latitude: float, longitude: float, altitude_m: float | None, time_s: np.ndarray
) -> Sunlight:
    """The sunlight at epoch seconds. Without `altitude_m`, the map's is used."""
    with _loading:
        spa, (ground_m, monthly) = _solar_position(), _climate(latitude, longitude)
    altitude_m = ground_m if altitude_m is None else altitude_m
    pressure_hpa = ((44_331.514 - altitude_m) / 11_880.516) ** (1 / 0.1902632)
    # The last four are pvlib's defaults: 12 C, terrestrial time 67 s ahead, the refraction at
    # sunrise, and one thread.
    position = spa.solar_position(
        time_s, latitude, longitude, altitude_m, pressure_hpa, 12.0, 67.0, 0.5667, 1
    )
    zenith_deg, azimuth_deg = position[0], position[4]
    day = (time_s / _DAY_S) % _YEAR_DAYS + 0.5
    turbidity = np.interp(day, _MONTH_DAYS.cumsum() - _MONTH_DAYS / 2, monthly, period=365)
    outside = _outside(day)
    ghi, dni = _ineichen(zenith_deg, turbidity, altitude_m, 100 * pressure_hpa / _SEA_LEVEL_PA)
    return Sunlight(time_s, zenith_deg, azimuth_deg, outside, outside * ghi, outside * dni)


def true_zenith_deg(latitude: float, longitude: float, time_s: np.ndarray) -> np.ndarray:
    """At epoch seconds: the sun's angle from the vertical at sea level, without refraction."""
    spa = _solar_position()
    return spa.solar_position(time_s, latitude, longitude, 0, 1013.25, 12.0, 67.0, 0.5667, 1)[1]


def solar_time(latitude: float, longitude: float, time_s: np.ndarray) -> tuple[np.ndarray, ...]:
    """At epoch seconds: solar time (0 to 1), the sine of the sun's elevation, daylight (0 to 1).

    They are interpolated in one year's table: fast, and within half a degree since 1980.
    """
    days, place = time_s / _DAY_S, np.radians(latitude)
    declination, ahead = (
        np.interp(days % _YEAR_DAYS, np.arange(367), row) for row in _sun_by_day()
    )
    of_day = (days + longitude / 360 + ahead) % 1
    sines, cosines = np.sin(place) * np.sin(declination), np.cos(place) * np.cos(declination)
    daylight = np.arccos(np.clip(-sines / cosines, -1, 1)) / np.pi
    return of_day, sines - cosines * np.cos(2 * np.pi * of_day), daylight


@functools.cache
def _sun_by_day() -> tuple[np.ndarray, np.ndarray]:
    """Each day of 2020: declination (the elevation at the pole), equation of time in days."""
    time_s = (50 * _YEAR_DAYS + np.arange(367)) * _DAY_S
    position = _solar_position().solar_position(time_s, 90, 0, 0, 0, 12.0, 67.0, 0.5667, 1)
    return np.radians(position[3]), position[5] / 1440


def _outside(day_of_year: np.ndarray) -> np.ndarray:
    """Spencer's (1971) series for the Earth's distance from the sun."""
    angle = 2 * np.pi * (day_of_year - 1) / 365
    yearly = 0.034221 * np.cos(angle) + 0.00128 * np.sin(angle)
    half_yearly = 0.000719 * np.cos(2 * angle) + 0.000077 * np.sin(2 * angle)
    return _SOLAR_CONSTANT * (1.00011 + yearly + half_yearly)


def _ineichen(
    zenith_deg: np.ndarray, turbidity: np.ndarray, altitude_m: float, atmospheres: float
) -> tuple[np.ndarray, np.ndarray]:
    """Global and direct irradiance as shares of that outside (Ineichen and Perez, 2002).

    The air mass is Kasten and Young's (1989).
    """
    up, zenith_deg = zenith_deg < 90, np.minimum(zenith_deg, 90.0)
    height = np.cos(np.radians(zenith_deg))
    air_mass = atmospheres / (height + 0.50572 * (96.07995 - zenith_deg) ** -1.6364)
    air, haze = np.exp(-altitude_m / 8000), np.exp(-altitude_m / 1250)
    depth = (0.0387 + 3.92e-5 * altitude_m) * (air + haze * (turbidity - 1))
    facing = (0.868 + 5.09e-5 * altitude_m) * np.exp(-depth * air_mass)
    beam = (0.664 + 0.163 / air) * np.exp(-0.09 * air_mass * (turbidity - 1))
    least_diffuse = (0.1 - 0.2 * np.exp(-turbidity)) / (0.1 + 0.882 / air)
    return up * facing * height, up * np.minimum(beam, facing * (1 - least_diffuse))


def _pvlib_folder() -> Path:
    spec: Any = importlib.util.find_spec("pvlib")
    return Path(spec.origin).parent


@functools.cache
def _solar_position() -> Any:
    """The module ``pvlib.spa``, without its package."""
    spec: Any = importlib.util.spec_from_file_location("pvlib.spa", _pvlib_folder() / "spa.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@functools.lru_cache(maxsize=8)
def _climate(latitude: float, longitude: float) -> tuple[float, np.ndarray]:
    """The ground's altitude in metres, and each month's Linke turbidity."""
    import h5py

    # Rows run south from the pole, and columns east from the date line.
    cell = _cell(-latitude, 90), _cell(longitude, 180)

    def coded(file: str, name: str) -> np.ndarray:
        maps: Any = h5py.File(_pvlib_folder() / "data" / file, "r")
        with maps:
            return np.asarray(maps[name][cell], np.float64)

    steps = float(coded("Altitude.h5", "Altitude"))
    altitude_m = 0.0 if steps == _NO_ALTITUDE else 28 * steps - 450
    return altitude_m, coded("LinkeTurbidities.h5", "LinkeTurbidity") / 20


def _cell(degrees: float, limit: int) -> int:
    """The map's cell whose centre is nearest."""
    first_centre = 0.5 / _CELLS_PER_DEGREE - limit
    index = round((degrees - first_centre) * _CELLS_PER_DEGREE)
    return min(max(index, 0), 2 * limit * _CELLS_PER_DEGREE - 1)
