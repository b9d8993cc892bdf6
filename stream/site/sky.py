"""The sun and the clear sky over a stretch of slots."""

import functools

import numpy as np

from .sensor import Sensor
from .site import Site
from .solar import sunlight

# Linear interpolation at this spacing is within 0.1 W/m2 of the model while the sun is well up.
_SPACING_S = 120
_DAY_S = 86_400
_LOWEST_SUN = np.sin(np.radians(10.0))
_LEAST_CLEAR = 50.0  # W/m2


class Sky:
    """Ineichen's clear sky with the climate's turbidity, as a mean over each of some slots."""

    def __init__(self, site: Site, first_slot: int, slots: int, period_s: int) -> None:
        if site.location is None:
            raise ValueError("the sky needs a location")
        self._period_s = period_s
        self._start_s = (first_slot + np.arange(slots, dtype=np.float64)) * period_s
        first, last = (slot * period_s for slot in (first_slot - 1, first_slot + slots + 1))
        time_s = np.arange(first // _SPACING_S, last // _SPACING_S + 2) * float(_SPACING_S)
        self._model = sunlight(*site.location, site.altitude_m, time_s)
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
            return model.ghi if sensor.plane == "horizontal" else model.dni
        if sensor.plane != "tilted" or sensor.tilt_deg is None or sensor.azimuth_deg is None:
            return None
        return model.on_plane(sensor.tilt_deg, sensor.azimuth_deg)

    def _on_slots(self, values: np.ndarray) -> np.ndarray:
        time_s = self._model.time_s
        if self._period_s <= _SPACING_S:
            return np.interp(self._start_s + (self._period_s - 1) / 2, time_s, values)
        area = np.cumulative_sum(values[1:] + values[:-1], include_initial=True) * _SPACING_S / 2
        after = np.interp(self._start_s + self._period_s, time_s, area)
        return (after - np.interp(self._start_s, time_s, area)) / self._period_s
