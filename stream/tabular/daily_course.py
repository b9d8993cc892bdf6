"""Whether series that are taken for sunlight behave like it over a day.

The evidence is each sensor's hourly means, so it is the same however the samples were cut up.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

import numpy as np

from ..site.sensor import Sensor
from ..site.site import Site
from ..site.zones import day_bounds, day_of, parse_zone
from .company import sensor_like, series_of
from .samples import RoleDoubt, Samples

LIGHT = "light"
DAYS_TRIED = 3
FEWEST_HOURS = 14  # fewer show no night
_HOUR_US = 3600 * 10**6
_LARGEST_LOGGER = 32  # more bare names than a logger has channels are a network
_DULLEST, _BRIGHTEST = 100.0, 1600.0  # W/m2, a day's greatest hourly mean
_NIGHT_OFFSET = 20.0  # W/m2
_NOT_DARK = "the values are not near zero at night"
_COUNTER = "the values only rise, like a counter's"
_TOO_SMALL = "the values are too small for sunlight in W/m2"
_STEADY = "the values do not follow the light"
_FACING_THE_SUN = ("horizontal", "tilted", "tracking", "unknown")


def guessed_light(names: Sequence[str], site: Site) -> list[str]:
    """The pyranometers that are so only by default or by their unit, and are not yet checked."""
    guessed = [name for name in names if _is_guessed(name, site)]
    network = sensor_like(guessed)
    return [name for name in guessed if name not in network or len(network) <= _LARGEST_LOGGER]


class FirstDays:
    """The hourly sums of the pyranometers on the first three days of some samples, in any order."""

    def __init__(self, site: Site, zone: str | None = None) -> None:
        self._site, self._zone = site, zone or site.timezone
        self._days: dict[date, dict[str, np.ndarray]] = {}  # a sensor's totals and counts

    def add(self, samples: Samples) -> None:
        """Take in a batch."""
        self._site = site = self._site.having_found(samples.described)
        self._zone = self._zone or samples.zone or "UTC"
        zone, size = parse_zone(self._zone), 24 * len(samples.names)
        light = [site.sensor(name).role == "irradiance" for name in samples.names]
        while len(samples):
            day = day_of(samples.time_us.min(), zone)
            if sum(earlier < day for earlier in self._days) >= DAYS_TRIED:
                break
            start_us, end_us = day_bounds(day, zone)
            own, samples = samples.between(start_us, end_us), samples.between(end_us, 2**62)
            cell = 24 * own.sensor + np.minimum((own.time_us - start_us) // _HOUR_US, 23)
            sums = [np.bincount(cell, each, size) for each in (own.value.clip(-1e12, 1e12), None)]
            held = self._days.setdefault(day, {})
            for row in np.flatnonzero(light):
                new = np.stack([each[24 * row : 24 * row + 24] for each in sums])
                held[own.names[row]] = held.get(own.names[row], 0) + new
        for day in sorted(self._days)[DAYS_TRIED:]:
            del self._days[day]

    def verdicts(self) -> dict[str, str]:
        """As the function `verdicts`, with each sensor's from the first day that gives one."""
        found: dict[str, str] = {}
        for _, held in sorted(self._days.items()):
            site = self._site.having_found(descriptions(found, self._site))
            names = [name for name in sorted(held) if site.sensor(name).role == "irradiance"]
            total, count = (
                np.array([held[name] for name in names]).reshape(-1, 2, 24).swapaxes(0, 1)
            )
            if count.any(axis=0).sum() >= FEWEST_HOURS:
                found |= verdicts(names, total / np.where(count > 0, count, np.nan), site)
        return found

    def refuted(self) -> dict[str, str]:
        """The `verdicts` against a guess."""
        return {name: why for name, why in self.verdicts().items() if why != LIGHT}


def descriptions(found: dict[str, str], site: Site) -> dict[str, Sensor]:
    """What the input said of some sensors, with their verdicts added."""
    return {
        name: site.found.get(name, Sensor()).under(
            Sensor(role="irradiance" if verdict == LIGHT else "other", role_basis="values")
        )
        for name, verdict in found.items()
    }


def verdicts(names: Sequence[str], means: np.ndarray, site: Site) -> dict[str, str]:
    """For each guessed pyranometer of which the day can tell, `LIGHT` or the reason against it.

    `names` are all the pyranometers, and `means` their 24 hourly means. Each is held against the
    known ones or, without any, against those that look like light by themselves.
    """
    course = dict(zip(names, means, strict=True))
    guessed = guessed_light(names, site)
    sun = _sun(course, site)
    placed, found = sensor_like(guessed), {}
    for name in guessed:
        sensor = site.sensor(name)
        own = course[name] * (sensor.gain or 1.0) + (sensor.offset or 0.0)
        verdict = _verdict(own, sun)
        if verdict and verdict != LIGHT:
            # A dead or stuck pyranometer is a fault to report. A stated unit yields only to light
            # at night or to a counter that passes what sunlight can be.
            level = np.nanmedian(np.abs(own))
            dead = np.nanmin(own) == np.nanmax(own)
            dead |= verdict == _NOT_DARK and (level < 5 or sun is None)
            plain = (verdict == _NOT_DARK and level >= _NIGHT_OFFSET) or (
                verdict == _COUNTER and np.nanmax(own) > _BRIGHTEST
            )
            if (sensor.role_basis == "unit" and not plain) or (dead and name in placed):
                verdict = None
        if verdict:
            found[name] = verdict
    series = defaultdict(list)
    for name in guessed:
        series[series_of(name)].append(name)
    for members in series.values():
        if 2 * sum(found.get(name) == LIGHT for name in members) >= len(members):
            found |= dict.fromkeys(members, LIGHT)
    return found


def suspicions(
    names: Sequence[str], means: np.ndarray, site: Site, *, has_night: bool = True
) -> dict[str, str]:
    """The reason against each pyranometer that keeps its role although its usual day is not light.

    `means` are the calibrated 24 hourly means. A role from the site file or the format is trusted.
    """
    course = dict(zip(names, means, strict=True))
    sun, found = _sun(course, site), {}
    for name, own in course.items():
        sensor, seen = site.sensor(name), own[np.isfinite(own)]
        if sensor.role_basis in ("declared", "format") or not seen.any():
            continue
        verdict = _verdict(own, sun if sensor.plane in _FACING_THE_SUN else None)
        if verdict == _NOT_DARK and (not has_night or np.median(np.abs(seen)) < _NIGHT_OFFSET):
            continue
        if verdict := verdict or _too_great(seen):
            found[name] = verdict
    return {name: why for name, why in found.items() if why != LIGHT}


def doubts_of(found: dict[str, str]) -> list[RoleDoubt]:
    """A doubt for each reason among some `verdicts`."""
    return [
        RoleDoubt(
            tuple(name for name in found if found[name] == reason),
            f"stored but not analysed, as {reason}",
            "For a pyranometer",
            {"role": "irradiance"},
        )
        for reason in sorted(set(found.values()) - {LIGHT})
    ]


def _is_guessed(name: str, site: Site) -> bool:
    sensor = site.sensor(name)
    vouched = sensor.plane_basis in ("declared", "format") or name in site.sensors
    return sensor.role == "irradiance" and sensor.role_basis in ("assumed", "unit") and not vouched


def _sun(course: dict[str, np.ndarray], site: Site) -> np.ndarray | None:
    """The course of the known pyranometers or, without any, of those that look like light."""
    sunny = [
        name
        for name, hours in course.items()
        if site.sensor(name).plane in _FACING_THE_SUN and _looks_like_light(hours)
    ]
    known = [course[name] for name in sunny if not _is_guessed(name, site)]
    known = known or [course[name] for name in sunny]
    return np.ma.median(np.ma.masked_invalid(known), axis=0).filled(np.nan) if known else None


def _verdict(hours: np.ndarray, sun: np.ndarray | None) -> str | None:
    if counts_up(hours[np.isfinite(hours)]):
        return _COUNTER
    return _alone(hours) if sun is None else _beside(hours, sun)


def counts_up(seen: np.ndarray) -> bool:
    """Whether it rises for hours and then rests at its top, falling only when it is reset."""
    steps = np.diff(seen)
    if len(seen) < 21 or (steps > 0).sum() < 4 or (steps < 0).sum() > 2:
        return False
    return bool((seen == seen.max()).sum() >= 2 and (seen >= 0.99 * seen.max()).sum() >= 4)


def _looks_like_light(hours: np.ndarray) -> bool:
    seen = hours[np.isfinite(hours)]
    peak = seen.max(initial=0.0)
    dark, lit = np.abs(seen) < 10 + 0.02 * peak, seen[seen > 0.1 * peak]
    rises = len(np.unique(lit)) >= 3 and lit.min() < 0.7 * peak
    return bool(_DULLEST <= peak <= _BRIGHTEST and dark.sum() >= 2 and rises)


def _too_great(hours: np.ndarray) -> str | None:
    over = np.unique(hours[hours > _BRIGHTEST])
    return "the values are too great for sunlight" if len(over) >= 2 else None


def _alone(hours: np.ndarray) -> str | None:
    """With no light to compare it with, only a whole day's plain contradiction counts."""
    seen = hours[np.isfinite(hours)]
    if len(seen) < 21:
        return None
    if np.abs(seen).min() < 0.3 * np.abs(seen).max():
        lit = seen[seen > 0.1 * seen.max()]
        steady = len(lit) >= 6 and (lit == np.median(lit)).mean() > 0.7
        return _STEADY if steady else _too_great(seen)
    return _NOT_DARK if seen.any() else None


def _beside(hours: np.ndarray, sun: np.ndarray) -> str | None:
    both = np.isfinite(hours) & np.isfinite(sun)
    peak, hours, sun = np.nanmax(sun), hours[both], sun[both]
    dark, lit, bright = sun < 5 + 0.01 * peak, sun > 0.15 * peak, sun > 0.5 * peak
    if dark.sum() < 2 or bright.sum() < 2 or not hours.any():
        return None
    day, usual = hours[bright].mean(), sun[bright].mean()
    if np.median(np.abs(hours[dark])) > 0.3 * abs(day):
        return _NOT_DARK
    if dark[-1] and (np.diff(hours[lit.argmax() :]) >= 0).all() and hours[-1] > 0:
        return _COUNTER
    if day < 0.03 * usual:
        # Direct light is as small under an overcast sky, but then it does not follow the rest.
        follows = day > 0 and np.ptp(hours) > 0 and np.corrcoef(hours, sun)[0, 1] > 0.85
        return _TOO_SMALL if follows else None
    if np.ptp(hours[lit]) < 0.1 * day and sun[lit].min() < 0.5 * peak:
        return _STEADY
    return _too_great(hours) or (LIGHT if 0.08 * usual < day < 1.8 * usual else None)
