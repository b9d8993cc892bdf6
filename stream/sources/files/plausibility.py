"""Warnings that a file's values do not fit how it was read: its zone, units or stamps."""

from collections.abc import Mapping

import numpy as np

from ...site.site import Site
from ...site.solar import solar_time
from ...site.zones import SECOND_US, parse_zone, to_datetime
from ...tabular.channels import Channel
from ...tabular.daily_course import counts_up
from ...tabular.samples import ReadStats, Samples, some_names
from ...tabular.stamps import DAY_US

ON_CHANGE, OFF_NOON = "recorded on change", "off solar noon"  # topics of warnings
_HOLDS_S = (10, 15, 20, 30, 60, 120, 300, 600, 900)
_BINS = 96  # quarters of an hour of solar time
_ENOUGH = 50_000  # samples of one pyranometer in each batch
_LOOKED_AT = 200  # samples of each sensor in each batch
_MAX_SENSORS = 256
_GOLDEN = 0.6180339887498949
_DARK, _BRIGHTEST = 30.0, 2500.0  # W/m2


class Plausibility:
    """Checks a subset of one input's samples. It only warns."""

    def __init__(self, name: str, site: Site, stats: ReadStats) -> None:
        self._name, self._site, self._stats = name, site, stats
        self.hold_s: int | None = None
        self._batches = self._lit = self._lit_at_night = 0
        self._ranges: dict[str, tuple[int, float, float]] = {}
        self._hours = np.zeros(24, bool)
        self._east_h: float | None = None
        self._peak = np.full(_BINS, -np.inf)
        self._daylight = 0.0  # the longest day's share of 24 hours

    def observe(self, samples: Samples, *, naive: bool) -> None:
        """Take in a batch. `naive` says that its stamps had no zone and were given the site's."""
        self._batches += 1
        if self._batches == 1:
            self._east_h = self._hours_east(samples)
        location = self._site.location if naive else None
        asks_hold = self._batches <= 2 and not self._site.analysis.hold_s
        if (asks_hold or location) and (index := self._first_pyranometer(samples)) is not None:
            rows = np.flatnonzero(samples.sensor == index)
            if asks_hold and ON_CHANGE not in self._stats.topics:
                self._check_gaps(samples.time_us[rows[:_ENOUGH]])
            if location:
                self._add_light(samples.take(rows[:: len(rows) // _ENOUGH + 1]), location)
        if self._batches == 1:
            self._check_stamps(samples)
        if len(samples.names) <= _MAX_SENSORS and len(self._ranges) <= 64 * _MAX_SENSORS:
            if len(samples) > (count := _LOOKED_AT * len(samples.names)):
                # A fixed stride could meet the same sensor, or the same hour, every time.
                samples = samples.take((np.arange(count) * _GOLDEN % 1 * len(samples)).astype(int))
            samples.update_ranges(self._ranges)
            self._hours[samples.time_us // (3600 * SECOND_US) % 24] = True

    def conclude(self, channels: Mapping[str, Channel]) -> None:
        """Warn of what the whole input showed."""
        self._check_noon()
        seen = [(c, *self._ranges[key][1:]) for key, c in channels.items() if key in self._ranges]
        light = [(c, low, high) for c, low, high in seen if c.role == "irradiance"]
        whole_day = self._hours.sum() > 20
        noon = self._east_h is not None and self._hours[round(12 - self._east_h) % 24]
        level = [high for c, _, high in light if c.plane == "horizontal"]
        if (whole_day or noon) and level and 0.1 < max(level) < _BRIGHTEST / 1000:
            unitless = (c.sensor for c, _, _ in light if not c.unit)
            self._warn(
                [name for name in unitless if self._site.declared(name).gain is None],
                'never over 2.5 W/m2 by day. If the values are in kW/m2, set unit = "kW/m2" '
                "under [sensors.NAME] in the site file",
            )
        elif whole_day and level and 0.1 < max(level) < _DARK:
            self._warn(
                [channel.sensor for channel, _, _ in light if channel.guessed],
                "taken for irradiance, but too small for sunlight in W/m2 all day. If it is no "
                "pyranometer, set its role under [sensors.NAME] in the site file",
            )

    def _warn(self, sensors: list[str], message: str) -> None:
        """Warn for the first input only, as a folder's files are alike."""
        if sensors:
            self._stats.warn(f"{self._name}: {some_names(sensors)}: {message}", topic=message)

    def _check_gaps(self, time_us: np.ndarray) -> None:
        hold_s = suggested_hold_s(time_us)
        if hold_s and hold_s > (self._site.analysis.period_s or 0):
            self.hold_s = hold_s
            self._stats.warn(
                f"the data looks recorded on change, with uneven gaps of up to {hold_s} s that "
                f"would count as missing: set --hold-s {hold_s} (hold_s under [analysis] in the "
                "site file)",
                ON_CHANGE,
            )

    def _add_light(self, samples: Samples, location: tuple[float, float]) -> None:
        of_day, height, daylight = solar_time(*location, samples.time_us / SECOND_US)
        self._daylight = daylight.max(initial=self._daylight)
        np.maximum.at(self._peak, (of_day * _BINS).astype(int) % _BINS, samples.value)
        self._lit += int((samples.value > _DARK).sum())
        self._lit_at_night += int(((samples.value > _DARK) & (height < -0.15)).sum())

    def _check_noon(self) -> None:
        """Warn if the light came at the wrong time of day."""
        seen, lit = np.isfinite(self._peak), self._peak > _DARK
        if lit.sum() < 3 or counts_up(self._peak[seen]):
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
                f"{self._name}: the day's peak is {abs(hours):.1f} h "
                f"{'late' if hours > 0 else 'early'} from solar noon: check --timezone (loggers "
                "often keep standard time or UTC all year) and the longitude's sign",
                OFF_NOON,
            )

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

    def _hours_east(self, samples: Samples) -> float | None:
        if location := self._site.location:
            return location[1] / 15
        zone = parse_zone(self._site.timezone or samples.zone or "UTC")
        offset = to_datetime(samples.time_us[0], zone).utcoffset()
        return offset.total_seconds() / 3600 if offset else None  # UTC is kept anywhere

    def _check_stamps(self, samples: Samples) -> None:
        own = samples.take(samples.sensor == samples.sensor[0])
        own = own.take(np.argsort(own.time_us, kind="stable"))
        again = np.diff(own.time_us) == 0
        if len(own) < 4 or again.mean() < 0.4 or not np.diff(own.value)[again].any():
            return
        dates_only = not (np.diff(own.time_us) % DAY_US).any() and again.mean() < 1
        remedy = 'Name the time of day\'s column with time_column = "DATE+TIME"'
        if not dates_only:
            remedy = (
                "If a spreadsheet cut the stamps short, use the logger's own file; if the rows are "
                "of several sensors, name their column with sensor_column"
            )
        cause = "several values share each stamp, and only the last is stored"
        self._warn(
            [own.names[own.sensor[0]]], f"{cause}. {remedy} under [reading] in the site file"
        )


def suggested_hold_s(time_us: np.ndarray) -> int | None:
    """The `hold_s` that bridges one sensor's gaps, if its stamps look recorded on change.

    Such a logger writes in bursts under clouds, and at a long fixed interval in steady light.
    """
    steps = np.diff(np.sort(time_us, kind="stable")) / SECOND_US
    steps = steps[(steps > 0) & (steps <= 1.02 * _HOLDS_S[-1])]
    if len(steps) < 30:
        return None
    short, longest = np.quantile(steps, [0.1, 0.998], method="lower")
    short = max(short, 1.0)
    slow = steps[steps > 2.5 * short]
    few_slow = len(slow) < max(10, 0.02 * len(steps)) or slow.sum() < 0.3 * steps.sum()
    if longest < 9 * short or few_slow:
        return None
    # A logger that has changed its rate keeps each one for a good while.
    edges = np.flatnonzero(np.diff(steps > 2.5 * short, prepend=False, append=False))
    if np.median(edges[1::2] - edges[::2]) >= 8:
        return None
    return next(hold for hold in _HOLDS_S if 1.02 * hold >= longest)
