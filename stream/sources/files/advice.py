"""Warnings that a file's samples call for: recording on change, and a wrong time zone."""

import numpy as np

from ...site.site import Site
from ...site.zones import SECOND_US
from ...tabular.samples import ReadStats, Samples
from ...tabular.stamps import DAY_US

_ON_CHANGE = "the data looks recorded on change"
_OFF_NOON = "from solar noon"
_HOLDS_S = (10, 15, 20, 30, 60, 120, 300, 600, 900)
_BINS = 96  # quarters of an hour of solar time
_LIT = 30.0  # W/m2
_ENOUGH = 50_000


class Advice:
    """Watches one input's samples."""

    def __init__(self, site: Site, stats: ReadStats) -> None:
        self._site, self._stats = site, stats
        self._batches = 0
        self.hold_s: int | None = None
        self._peak = np.full(_BINS, -np.inf)
        self._lit = self._lit_at_night = 0
        self._daylight = 0.0  # the longest day's share of 24 hours

    def observe(self, samples: Samples, *, naive: bool) -> None:
        """Take in a batch. `naive` says that its stamps were placed by the site's zone."""
        self._batches += 1
        location = self._site.location if naive else None
        asks_hold = self._batches <= 2 and not self._site.analysis.hold_s
        if not (asks_hold or location):
            return
        index = self._first_pyranometer(samples)
        if index is None:
            return
        rows = np.flatnonzero(samples.sensor == index)
        if asks_hold and not self._said(_ON_CHANGE):
            hold_s = fitting_hold_s(samples.time_us[rows[:_ENOUGH]])
            if hold_s and hold_s > (self._site.analysis.period_s or 0):
                self.hold_s = hold_s
                self._stats.warn(
                    f"{_ON_CHANGE}, with uneven gaps of up to {hold_s} s that would count as "
                    f"missing: set --hold-s {hold_s} (hold_s under [analysis] in the site file)"
                )
        if location:
            rows = rows[:: len(rows) // _ENOUGH + 1]
            self._add_light(samples.time_us[rows], samples.value[rows], *location)

    def conclude(self, name: str) -> None:
        """Warn if the light came at the wrong time of day."""
        seen, lit = np.isfinite(self._peak), self._peak > _LIT
        if lit.sum() < 3 or self._said(_OFF_NOON):
            return
        around = np.exp(2j * np.pi * ((np.arange(_BINS) + 0.5) / _BINS - 0.5))
        # Clouds move the peak but hardly dawn and dusk, so a whole day is judged by those.
        whole_day = all((seen & ~lit)[half].any() for half in (slice(48), slice(48, None)))
        weights = lit if whole_day else np.where(lit, np.minimum(self._peak, 2000), 0)
        hours = np.angle((around * weights).sum()) * 12 / np.pi
        # Some loggers sleep at night: then the light must last about as long as the day.
        spread = np.ptp(np.flatnonzero(seen)) > 80 or lit.sum() > 0.85 * _BINS * self._daylight
        if self._lit_at_night > 0.03 * self._lit or (whole_day and spread and abs(hours) > 0.8):
            self._stats.warn(
                f"{name}: the day's peak is {abs(hours):.1f} h {'late' if hours > 0 else 'early'} "
                f"{_OFF_NOON}: check --timezone (loggers often keep standard time or UTC all "
                "year) and the longitude's sign"
            )

    def _said(self, words: str) -> bool:
        return any(words in warning for warning in self._stats.warnings)

    def _first_pyranometer(self, samples: Samples) -> int | None:
        found = []
        for index, name in enumerate(samples.names[:64]):
            sensor = self._site.sensor(name)
            if name in samples.described:
                sensor = sensor.under(samples.described[name]).under(self._site.declared(name))
            if sensor.role == "irradiance":
                if sensor.plane == "horizontal":
                    return index
                found.append(index)
        return found[0] if found else None

    def _add_light(
        self, time_us: np.ndarray, value: np.ndarray, latitude: float, longitude: float
    ) -> None:
        """The sun's place to about a degree, which is plenty to tell hours apart."""
        days = time_us / DAY_US
        season = 2 * np.pi * (days - 79.3) / 365.2422  # from the March equinox
        minutes = 9.87 * np.sin(2 * season) - 7.53 * np.cos(season) - 1.5 * np.sin(season)
        solar_day = (days + longitude / 360 + minutes / 1440) % 1
        declination, place = np.radians(23.44) * np.sin(season), np.radians(latitude)
        height = np.sin(place) * np.sin(declination) - np.cos(place) * np.cos(declination) * np.cos(
            2 * np.pi * solar_day
        )
        sunset = np.arccos(np.clip(-np.tan(place) * np.tan(declination), -1, 1))
        self._daylight = sunset.max(initial=np.pi * self._daylight) / np.pi
        np.maximum.at(self._peak, (solar_day * _BINS).astype(int) % _BINS, value)
        self._lit += int((value > _LIT).sum())
        self._lit_at_night += int(((value > _LIT) & (height < -0.15)).sum())


def fitting_hold_s(time_us: np.ndarray) -> int | None:
    """The hold that bridges one sensor's gaps, if its stamps look recorded on change.

    Such a logger writes in bursts under clouds, and only at its heartbeat in steady light.
    """
    steps = np.diff(np.sort(time_us, kind="stable")) / SECOND_US
    steps = steps[(steps > 0) & (steps <= 1.02 * _HOLDS_S[-1])]
    if len(steps) < 30:
        return None
    short, longest = np.quantile(steps, [0.1, 0.998], method="lower")
    short = max(short, 1.0)
    slow = steps[steps > 2.5 * short]
    if (
        longest < 9 * short
        or len(slow) < max(10, 0.02 * len(steps))
        or slow.sum() < 0.3 * steps.sum()
    ):
        return None
    return next(hold for hold in _HOLDS_S if 1.02 * hold >= longest)
