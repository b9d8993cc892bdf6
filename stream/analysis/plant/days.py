"""A plant's light, a day at a time: which sensors and which method make it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import groupby

import numpy as np

from ....kernels.plant import weighted_means
from ...engine.pairs import groups
from ...errors import InputError
from ...formatting import listed
from ...site.plant import PlantSettings
from ...site.positions import centre, east_north_m
from ...site.zones import ONE_DAY, day_bounds
from ...store.reading import read
from ...store.store import Store
from .footprint import of_area, of_points
from .network import FEWEST_SENSORS, PlantLight, from_network
from .wavelet import wavelet_weights

MOST_SENSORS = 20
_FINE_S, _SLOWEST_S = 10, 60
_MARGIN_S = 2100  # over half of the longest wavelet
_MOST_DAYS_READ, _MOST_SENSOR_DAYS_READ = 16, 80
_FAR_M = 20_000


@dataclass(frozen=True)
class PlantDay:
    """The plant's `estimate` and one `sensor`'s light, on the slots from `first_slot`."""

    day: date
    first_slot: int
    estimate: PlantLight
    sensor: np.ndarray


class PlantModel:
    """A plant on a store's sensors. `names` are those that it reads, the nearest first."""

    def __init__(self, store: Store, settings: PlantSettings) -> None:
        self.store, self.settings, self.period_s = store, settings, store.plan.period_s
        if self.period_s > _SLOWEST_S:
            raise InputError(
                f"{store.path} has a value every {self.period_s:,} s, and a plant's ramps need one "
                f"at least every {_SLOWEST_S} s"
            )
        names = _pyranometers(store, settings.sensors)
        site = store.site.at()
        placed = {name: place for name in names if (place := site.sensor(name).position)}
        self._origin = centre(settings.points or list(placed.values()) or [(0.0, 0.0)])
        self.footprint = (
            of_points(east_north_m(settings.points, self._origin))
            if settings.points
            else of_area(settings.area_m2 or 0.0, np.zeros(2))
        )
        if len(names) > 1 and len(set(placed.values())) < FEWEST_SENSORS:
            raise InputError(
                f"a network needs {FEWEST_SENSORS} sensors in different places, and of "
                f"{listed(names)}, {len(placed)} have a position: replay with --positions, or "
                "choose one with --sensors and give --cloud-speed-ms"
            )
        self.method = "network" if len(names) > 1 else "wavelet"
        xy_m = east_north_m(list(placed.values()), self._origin)
        nearest = np.argsort(np.hypot(*xy_m.T), kind="stable")[:MOST_SENSORS]
        self.names = tuple([*placed][row] for row in nearest) or tuple(names)
        self.warnings = self._cautions(xy_m[nearest], sorted(set(names) - set(placed)))
        self.skipped: dict[date, str] = {}
        self._weights = lru_cache(1)(
            lambda speed: wavelet_weights(self.footprint, speed, self.period_s)
        )

    def days(self, dates: Sequence[date]) -> Iterator[PlantDay]:
        """Each day that can be estimated. The others go into `skipped`, with the reason."""
        dark_wm2, margin = self.store.plan.min_mean, -(-_MARGIN_S // self.period_s)
        for day, first, values in self._slots(dates, margin):
            brightest = np.fmax.reduce(values, axis=0)
            bright = brightest[margin:-margin] > dark_wm2
            if not bright.any():
                self.skipped[day] = "the sensors have no daylight"
                continue
            known, lit = _span(~np.isnan(brightest)), _span(bright, margin)
            lit = slice(lit.start - known.start, lit.stop - known.start)
            values = values[:, known]
            found = self._estimate(day, values, lit)
            if isinstance(found, str):
                self.skipped[day] = found
                continue
            kept = slice(max(margin - known.start, 0), len(brightest) - margin - known.start)
            # The nearest of the sensors with the fewest gaps stands for "one sensor".
            row = np.isnan(values[:, lit]).sum(axis=1).argmin() if len(values) > 1 else 0
            found = found._replace(light=found.light[kept])
            yield PlantDay(
                day, first + max(known.start - margin, 0), found, values[row, kept].copy()
            )

    def _slots(self, dates: Sequence[date], margin: int) -> Iterator[tuple[date, int, np.ndarray]]:
        """Each day's first slot, and its values with `margin` slots on either side."""
        store, plan = self.store, self.store.plan
        # A margin costs the reading of a whole day, so neighbouring days are read together.
        together = min(_MOST_DAYS_READ, _MOST_SENSOR_DAYS_READ // len(self.names))
        for _, days in groupby(dates, lambda day: day.toordinal() // together):
            bounds = {day: [*map(plan.slot_from, day_bounds(day, store.zone))] for day in days}
            origin, end = bounds[min(bounds)][0], bounds[max(bounds)][1]
            values = store.grid(self.names, origin - margin, end + margin).values
            for day, (first, stop) in bounds.items():
                yield day, first, values[:, first - origin : stop - origin + 2 * margin]

    def _estimate(self, day: date, values: np.ndarray, lit: slice) -> PlantLight | str:
        store, speed_ms = self.store, self.settings.cloud_speed_ms
        if self.method == "network":
            site = store.site.at(sum(day_bounds(day, store.zone)) // 2)
            xy_m = east_north_m([site.sensor(name).position for name in self.names], self._origin)
            return from_network(values, lit, xy_m, self.footprint, self.period_s, speed_ms)
        speed_ms = speed_ms or measured_speed_ms(store, day)
        if speed_ms is None:
            return "one sensor needs a cloud speed, and none was measured: give --cloud-speed-ms"
        return PlantLight(weighted_means(values[0], self._weights(speed_ms)), 1, speed_ms)

    def _cautions(self, xy_m: np.ndarray, unplaced: list[str]) -> list[str]:
        found = []
        if self.period_s > _FINE_S:
            found.append(
                f"the store has a value every {self.period_s} s, which hides faster ramps: a real "
                "plant would break the limit more often and need a stronger battery"
            )
        if self.method == "network":
            if unplaced:
                found.append(f"left out for want of a position: {listed(unplaced)}")
            span_m = float(np.hypot(*np.ptp(xy_m, axis=0)))
            if self.footprint.span_m > 2 * span_m:
                found.append(
                    f"the plant spans {self.footprint.span_m:,.0f} m and the sensors "
                    f"{span_m:,.0f} m, so most of its correlations are extrapolated"
                )
        if len(xy_m) and (distance_m := np.hypot(*xy_m[0])) > _FAR_M:
            found.append(
                f"the plant is {distance_m / 1000:,.0f} km from the nearest sensor, and is given "
                "the sensors' sky"
            )
        return found


def measured_speed_ms(store: Store, day: date) -> float | None:
    """The median of a day's cloud speeds in the `motion` table."""
    rows = read(store, "motion", start=day, end=day + ONE_DAY, columns=["speed_ms"])
    speeds = rows["speed_ms"].drop_nulls().to_numpy()
    return float(np.median(speeds)) if len(speeds) else None


def _pyranometers(store: Store, wanted: Sequence[str] | None) -> list[str]:
    site = store.site.at()
    known = [name for name in store.names if site.sensor(name).role == "irradiance"]
    alike = groups(store.names, site)
    names = sorted(set(wanted or ())) or [store.names[row] for row in (alike[0] if alike else ())]
    names = names or known[: len(known) == 1]
    if unknown := sorted(set(names) - set(known)):
        raise InputError(
            f"{store.path} has no pyranometer {unknown[0]!r}; it has {listed(known) or 'none'}"
        )
    if not names:
        raise InputError(
            f"choose pyranometers with --sensors; {store.path} has {listed(known) or 'none'}"
        )
    facing = site.sensor(names[0]).orientation
    if other := [name for name in names if site.sensor(name).orientation != facing]:
        raise InputError(
            f"{names[0]} and {other[0]} face different ways: choose sensors of one plane"
        )
    return names


def _span(flags: np.ndarray, shift: int = 0) -> slice:
    """From the first true flag to the last."""
    return slice(shift + int(flags.argmax()), shift + len(flags) - int(flags[::-1].argmax()))
