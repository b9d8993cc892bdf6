"""The sun as a vector, and the clear sky on any plane. Vectors are (east, north, up)."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..site.site import Site
from ..site.solar import sunlight

UP = np.array([0.0, 0.0, 1.0])
LOWEST_SUN = np.sin(np.radians(8.0))
_KNOT_S, _KNOTS = 900, 768  # the sun is interpolated, within 0.05%, in stretches of eight days
# Of a clear sky's diffuse light, about as in Perez and others (1990).
_CIRCUMSOLAR, _HORIZON = 0.5, 0.15
_ALBEDO = 0.2


@dataclass(frozen=True)
class ClearSky:
    """At some instants: the `sun` as (3, ...), and the direct and diffuse irradiance in W/m2."""

    time_s: np.ndarray
    sun: np.ndarray
    dni: np.ndarray
    dhi: np.ndarray

    @classmethod
    def at(cls, site: Site, time_s: np.ndarray) -> "ClearSky":
        """Ineichen's clear sky at epoch seconds, for a site that has a location."""
        knot, share = np.divmod(time_s / _KNOT_S, 1)
        stretch, knot = np.divmod(knot.astype(int), _KNOTS)
        held, which = np.unique(stretch, return_inverse=True)
        table = np.stack([_stretch(site.location, site.altitude_m, n) for n in held.tolist()], 1)
        values = table[:, which, knot] * (1 - share) + table[:, which, knot + 1] * share
        return cls(time_s, values[:3], values[3], values[4])

    def __getitem__(self, index: Any) -> "ClearSky":
        return ClearSky(self.time_s[index], self.sun[:, index], self.dni[index], self.dhi[index])

    def hazier(self, depth: np.ndarray, diffuse: np.ndarray) -> "ClearSky":
        """With more optical `depth`, half of whose loss is scattered down, and scaled `diffuse`."""
        dni = self.dni * np.exp(-depth / np.maximum(self.sun[2], 0.1))
        return replace(self, dni=dni, dhi=(self.dhi + (self.dni - dni) * self.sun[2] / 2) * diffuse)

    @property
    def beam(self) -> np.ndarray:
        """What comes from the sun and the bright sky around it, on a plane that faces it."""
        return self.dni + _CIRCUMSOLAR * self.dhi / np.maximum(self.sun[2], 0.1)

    def facing(self, normal: np.ndarray) -> np.ndarray:
        """The cosine of the sun's angle to a plane; 0 behind it."""
        east, north, up = normal
        return np.maximum(east * self.sun[0] + north * self.sun[1] + up * self.sun[2], 0.0)

    def on(self, normal: np.ndarray) -> np.ndarray:
        """The irradiance on a plane. Each of the normal's three parts may be an array."""
        sky_share, sine = (1 + normal[2]) / 2, np.hypot(normal[0], normal[1])
        ground = _ALBEDO * (self.dni * self.sun[2] + self.dhi) * (1 - sky_share)
        diffuse = self.dhi * ((1 - _CIRCUMSOLAR) * sky_share + _HORIZON * sine**2)
        return self.beam * self.facing(normal) + diffuse + ground


def normal_of(tilt_deg: Any, azimuth_deg: Any) -> np.ndarray:
    """The unit vector that a plane faces."""
    tilt, azimuth = np.radians(tilt_deg), np.radians(azimuth_deg)
    return np.array([np.sin(tilt) * np.sin(azimuth), np.sin(tilt) * np.cos(azimuth), np.cos(tilt)])


def angles_of(normal: np.ndarray) -> tuple[float, float]:
    """A plane's tilt and azimuth, in degrees."""
    east, north, up = normal
    tilt, azimuth = np.degrees(np.arctan2([np.hypot(east, north), east], [up, north])).tolist()
    return tilt, azimuth % 360


def between_deg(first: np.ndarray, second: np.ndarray) -> float:
    """The angle between two unit vectors."""
    return float(np.degrees(np.arccos(np.clip(first @ second, -1, 1))))


def across(normal: np.ndarray) -> np.ndarray:
    """Two unit vectors in a plane: east and north, turned up with the plane."""
    return np.eye(3)[:2] - np.outer(normal[:2], normal + UP) / (1 + max(normal[2], -0.99))


def turned(normal: np.ndarray, by: np.ndarray) -> np.ndarray:
    """A normal that leans along its `across` vectors, by the tangents `by`, which are (2, ...)."""
    leaning = normal + by.T @ across(normal)
    return leaning.T / np.linalg.norm(leaning.T, axis=0)


@lru_cache(maxsize=128)
def _stretch(location: tuple[float, float], altitude_m: float | None, number: int) -> np.ndarray:
    time_s = (number * _KNOTS + np.arange(_KNOTS + 1.0)) * _KNOT_S
    light = sunlight(*location, altitude_m, time_s)
    sun = normal_of(light.zenith_deg, light.azimuth_deg)
    return np.vstack([sun, light.dni, light.ghi - light.dni * sun[2]])
