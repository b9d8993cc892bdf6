"""Whether series that are only guessed to be sunlight behave like it over a day.

The evidence is each sensor's hourly means, so it is the same however the samples were cut up.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ..site.site import Site
from .company import sensor_like, series_of
from .samples import RoleDoubt, Samples

LIGHT = "light"
_HOUR_US = 3600 * 10**6
_LARGEST_LOGGER = 32  # more bare names than a logger has channels are a network
_DULLEST, _BRIGHTEST = 100.0, 1600.0  # W/m2, a day's greatest hourly mean
_NOT_DARK = "the values are not near zero at night"


def guessed_light(names: Sequence[str], site: Site) -> list[str]:
    """The pyranometers that are so only by default or by their unit, and are not yet checked."""
    guessed = [name for name in names if _is_guessed(name, site)]
    network = sensor_like(guessed)
    return [name for name in guessed if name not in network or len(network) <= _LARGEST_LOGGER]


def hourly_means(batches: Iterable[Samples], names: Sequence[str], start_us: int) -> np.ndarray:
    """(sensors, 24) means over the hours from `start_us`; NaN for an hour without samples."""
    size = 24 * len(names)
    total, count = np.zeros(size), np.zeros(size)
    for batch in batches:
        row, hour = batch.rows_in(names)[batch.sensor], (batch.time_us - start_us) // _HOUR_US
        wanted = (row >= 0) & (hour >= 0) & (hour < 24)
        cell = (24 * row + hour)[wanted]
        total += np.bincount(cell, batch.value[wanted].clip(-1e12, 1e12), size)
        count += np.bincount(cell, minlength=size)
    return np.where(count > 0, total / np.maximum(count, 1), np.nan).reshape(-1, 24)


def verdicts(names: Sequence[str], means: np.ndarray, site: Site) -> dict[str, str]:
    """For each guessed pyranometer of which the day can tell, `LIGHT` or the reason against it.

    `names` are all the pyranometers, and `means` their `hourly_means`. Each is held against the
    known ones or, without any, against those that look like light by themselves.
    """
    course = dict(zip(names, means, strict=True))
    guessed = guessed_light(names, site)
    sunny = [
        name
        for name in names
        if site.sensor(name).plane in ("horizontal", "tilted", "tracking", "unknown")
        and _looks_like_light(course[name])
    ]
    known = [name for name in sunny if not _is_guessed(name, site)] or sunny
    sun = np.ma.median(np.ma.masked_invalid([course[n] for n in known]), axis=0) if known else None
    placed, found = sensor_like(guessed), {}
    for name in guessed:
        sensor = site.sensor(name)
        own = course[name] * (sensor.gain or 1.0) + (sensor.offset or 0.0)
        verdict = _alone(own, name in placed) if sun is None else _beside(own, sun.filled(np.nan))
        if verdict and verdict != LIGHT:
            # A dead or stuck pyranometer is a fault to report, and W/m2 at night is no small error.
            level = np.nanmedian(np.abs(own))
            dead = np.nanmin(own) == np.nanmax(own) or (verdict == _NOT_DARK and level < 5)
            stated = sensor.role_basis == "unit" and (verdict != _NOT_DARK or level < 20)
            verdict = None if stated or (dead and name in placed) else verdict
        if verdict:
            found[name] = verdict
    series = defaultdict(list)
    for name in guessed:
        series[series_of(name)].append(name)
    for members in series.values():
        if 2 * sum(found.get(name) == LIGHT for name in members) >= len(members):
            found |= dict.fromkeys(members, LIGHT)
    return found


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


def _looks_like_light(hours: np.ndarray) -> bool:
    seen = hours[np.isfinite(hours)]
    peak = seen.max(initial=0.0)
    dark, lit = np.abs(seen) < 10 + 0.02 * peak, seen[seen > 0.1 * peak]
    rises = len(np.unique(lit)) >= 3 and lit.min() < 0.7 * peak
    return bool(_DULLEST <= peak <= _BRIGHTEST and dark.sum() >= 2 and rises)


def _too_great(hours: np.ndarray) -> str | None:
    over = np.unique(hours[hours > _BRIGHTEST])
    return "the values are too great for sunlight" if len(over) >= 2 else None


def _alone(hours: np.ndarray, like_a_sensor: bool) -> str | None:
    """With no light to compare it with, only a whole day's plain contradiction counts."""
    seen = hours[np.isfinite(hours)]
    if len(seen) < 21:
        return None
    if np.abs(seen).min() < 0.3 * np.abs(seen).max():
        return _too_great(seen)
    return _NOT_DARK if seen.any() and not like_a_sensor else None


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
        return "the values only rise, like a counter's"
    if day < 0.03 * usual:
        # Direct light is as small under an overcast sky, but then it does not follow the rest.
        follows = day > 0 and np.ptp(hours) > 0 and np.corrcoef(hours, sun)[0, 1] > 0.85
        return "the values are too small for sunlight in W/m2" if follows else None
    if np.ptp(hours[lit]) < 0.1 * day and sun[lit].min() < 0.5 * peak:
        return "the values do not follow the light"
    return _too_great(hours) or (LIGHT if 0.08 * usual < day < 1.8 * usual else None)
