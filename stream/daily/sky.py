"""The sun and the clear sky over a stretch of slots, by pvlib."""

import functools
import threading
from dataclasses import dataclass

import numpy as np

from ..sensor import Sensor
from ..site import Site

# Linear interpolation at this spacing is within 0.1 W/m2 of the model while the sun is well up.
_SPACING_S = 120
_DAY_S = 86_400
_YEAR_DAYS = 365.2425
_LOWEST_SUN = np.sin(np.radians(10.0))
_LEAST_CLEAR = 50.0  # W/m2

_lookups = threading.Lock()


@dataclass(frozen=True)
class _Model:
    """pvlib's answers at evenly spaced instants."""

    time_s: np.ndarray
    zenith_deg: np.ndarray
    azimuth_deg: np.ndarray
    outside: np.ndarray
    clear: dict[str, np.ndarray]


class Sky:
    """Ineichen's clear sky with the climate's turbidity, as a mean over each of some slots."""

    def __init__(self, site: Site, first_slot: int, slots: int, period_s: int) -> None:
        if site.location is None:
            raise ValueError("the sky needs a location")
        self._period_s = period_s
        self._start_s = (first_slot + np.arange(slots, dtype=np.float64)) * period_s
        self._model = _model(
            *site.location,
            site.altitude_m,
            (first_slot - 1) * period_s,
            (first_slot + slots + 1) * period_s,
        )
        self._sine = np.cos(np.radians(self._model.zenith_deg))
        self._references: dict[tuple, np.ndarray | None] = {}
        self.outside = float(self._model.outside.mean())
        """Irradiance above the atmosphere, facing the sun, in W/m2."""
        self.height = self._on_slots(np.maximum(self._sine, 0.0))
        """The sine of the sun's elevation, 0 at night."""

    @functools.cached_property
    def highest(self) -> np.ndarray:
        """The greatest sine of the sun's elevation in a slot or beside it, negative at night.

        A logger may stamp a mean at either end of its interval.
        """
        reach = self._period_s // _SPACING_S + 1
        padded = np.pad(self._sine, reach, mode="edge")
        near = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1).max(axis=1)
        return np.interp(self._start_s, self._model.time_s, near)

    def reference(self, sensor: Sensor) -> np.ndarray | None:
        """What divides a sensor's readings to give the clear-sky index, in W/m2.

        It is NaN with the sun under 10 degrees or under 50 W/m2, where the ratio means little, and
        None for a plane whose clear sky is not known.
        """
        if sensor.orientation not in self._references:
            clear = self._clear(sensor)
            if clear is not None:
                clear = self._on_slots(clear)
                high = self.height >= _LOWEST_SUN if self._period_s < _DAY_S else True
                clear[~(high & (clear >= _LEAST_CLEAR))] = np.nan
            self._references[sensor.orientation] = clear
        return self._references[sensor.orientation]

    def _clear(self, sensor: Sensor) -> np.ndarray | None:
        model = self._model
        if sensor.plane in ("horizontal", "direct"):
            return model.clear["ghi" if sensor.plane == "horizontal" else "dni"]
        if sensor.plane != "tilted" or sensor.tilt_deg is None or sensor.azimuth_deg is None:
            return None
        from pvlib.irradiance import get_total_irradiance

        angles = (sensor.tilt_deg, sensor.azimuth_deg, model.zenith_deg, model.azimuth_deg)
        parts = (model.clear[part] for part in ("dni", "ghi", "dhi"))
        return np.asarray(get_total_irradiance(*angles, *parts)["poa_global"])

    def _on_slots(self, values: np.ndarray) -> np.ndarray:
        time_s = self._model.time_s
        if self._period_s <= _SPACING_S:
            return np.interp(self._start_s + (self._period_s - 1) / 2, time_s, values)
        area = np.cumulative_sum(values[1:] + values[:-1], include_initial=True) * _SPACING_S / 2
        after = np.interp(self._start_s + self._period_s, time_s, area)
        return (after - np.interp(self._start_s, time_s, area)) / self._period_s


def _model(
    latitude: float, longitude: float, altitude_m: float | None, start_s: int, end_s: int
) -> _Model:
    with _lookups:
        ground_m, turbidity = _climate(latitude, longitude)
    from pvlib import atmosphere, clearsky, irradiance, spa

    altitude_m = ground_m if altitude_m is None else altitude_m
    pressure_pa = atmosphere.alt2pres(altitude_m)
    time_s = np.arange(start_s // _SPACING_S, end_s // _SPACING_S + 2) * float(_SPACING_S)
    # The last three are pvlib's defaults: 12 C, terrestrial time 67 s ahead, refraction at sunrise.
    position = spa.solar_position_numpy(
        time_s, latitude, longitude, altitude_m, pressure_pa / 100, 12.0, 67.0, 0.5667, 1
    )
    zenith_deg, azimuth_deg = np.asarray(position[0]), np.asarray(position[4])
    day_of_year = (time_s / _DAY_S) % _YEAR_DAYS + 0.5
    outside = np.asarray(irradiance.get_extra_radiation(day_of_year))
    airmass = atmosphere.get_absolute_airmass(
        atmosphere.get_relative_airmass(zenith_deg), pressure_pa
    )
    linke = np.interp(day_of_year, np.arange(1, len(turbidity) + 1), turbidity)
    with np.errstate(all="ignore"):
        clear = clearsky.ineichen(zenith_deg, airmass, linke, altitude_m, outside)
    parts = {part: np.nan_to_num(np.asarray(clear[part])) for part in ("ghi", "dni", "dhi")}
    return _Model(time_s, zenith_deg, azimuth_deg, outside, parts)


@functools.lru_cache(maxsize=8)
def _climate(latitude: float, longitude: float) -> tuple[float, np.ndarray]:
    """The ground's altitude, and Linke turbidity by day of the year, from pvlib's maps."""
    import pandas as pd
    from pvlib.clearsky import lookup_linke_turbidity
    from pvlib.location import lookup_altitude

    year = pd.date_range("2001-01-01", periods=365, tz="UTC")
    turbidity = np.asarray(lookup_linke_turbidity(year, latitude, longitude))
    return float(lookup_altitude(latitude, longitude)), turbidity
