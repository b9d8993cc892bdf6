"""Daily performance: output over what the light and the cells' temperature should yield."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....kernels.stats.likelihood import Floats
from ...errors import InputError
from ...site.roles import words
from ...site.solar import Sunlight, sunlight
from ...site.zones import SECOND_US, with_zone
from ..data.columns import pick
from ..data.model_input import ModelInput
from .cautions import confounded
from .days import DailyRows

POWER_PER_KELVIN = -0.004  # crystalline silicon

_BRIGHT_W_M2 = (200.0, 1200.0)
_DARK_SHARE = 0.1  # of the median insolation; below it a day's ratio is mostly offset and noise
_OFF_SHARE = 0.01  # of the median ratio
_CELSIUS = (-50.0, 110.0)
_LONGEST_STEP_S = 3600
_FINEST = "15m"
_FEWEST_ROWS = 100
_PLATEAU = 0.99  # of the ceiling
_PLATEAU_SHARE = 0.03  # of the bright rows
_MODULE = re.compile(r"mod|cell|bom|panel|back|\bpv\b")


@dataclass(frozen=True)
class Performance:
    """Positive daily values, in any unit.

    Attributes:
        normalised_by: What the output was divided by, in words; None if by nothing.
        clipped_pct: The share of the bright rows at the inverter's limit; None if none shows.
    """

    dates: NDArray[np.datetime64]
    values: Floats
    normalised_by: str | None = None
    clipped_pct: float | None = None


def per_insolation(days: DailyRows) -> Performance | None:
    """Each day's output over its light, without the darkest days; None if no day has both."""
    if days.light is None or not (days.light > 0).any():
        return None
    lit = days.light > _DARK_SHARE * np.median(days.light[days.light > 0])
    return Performance(days.dates[lit], days.values[lit] / days.light[lit], days.irradiance)


def daily_performance(given: ModelInput, days: DailyRows) -> Performance:
    """The best that the source allows: from its bright rows, its days' light, or output alone."""
    found = None
    if days.irradiance and given.store:
        # A store's hours take long to read, and it is the year-on-year rate that gains by them.
        if not confounded(int((days.dates[-1] - days.dates[0]).astype(int)) + 1):
            found = _from_rows(given, days, _in_plane(given, days.irradiance))
    elif days.irradiance and (given.step_s or np.inf) <= _LONGEST_STEP_S:
        found = _from_rows(given, days, days.irradiance)
    # Light that is missing from most days, or is not in W/m2, must not cost those days.
    for candidate in (found, per_insolation(days)):
        if candidate and 2 * candidate.dates.size > days.dates.size:
            return candidate
    return Performance(days.dates, days.values)


def _from_rows(given: ModelInput, days: DailyRows, light: str) -> Performance | None:
    thermometer = _thermometer(given)
    rows = _rows(given, [days.y, light, *filter(None, [thermometer])])
    if rows is None or rows.height < _FEWEST_ROWS:
        return None
    if np.median(np.diff(rows["time"].dt.epoch("s"))) > _LONGEST_STEP_S:  # a store of daily rows
        return None
    power, poa, basis = rows[:, 1].to_numpy(), rows[:, 2].to_numpy(), light
    if given.site.sensor(light).plane == "horizontal" and (sun := _sun(given, rows["time"])):
        poa, plane = _transposed(given, days.y, sun, poa, power)
        basis = f"{light} on {plane},"
    expected = poa
    if thermometer and rows[:, 3].is_between(*_CELSIUS).sum() > 0.8 * rows.height:
        cell = _cell_temperature(thermometer, rows[:, 3].to_numpy(), poa)
        expected = poa * (1 + POWER_PER_KELVIN * (cell - 25))
        basis += f" and the cell temperature from {thermometer}"
    dates = rows["time"].dt.date().to_numpy()
    used = (poa > _BRIGHT_W_M2[0]) & (poa < _BRIGHT_W_M2[1]) & (expected > 0)
    used &= np.isin(dates, days.dates) & (power > 0)
    if used.sum() < _FEWEST_ROWS:
        return None
    used &= power > _OFF_SHARE * np.median(power[used] / expected[used]) * expected
    dates, power, expected = dates[used], power[used], expected[used]
    free, clipped_pct = _unclipped(power, expected)
    dates, day = np.unique(dates[free], return_inverse=True)
    ratio = np.bincount(day, power[free]) / np.bincount(day, expected[free])
    return Performance(dates, ratio, basis.rstrip(","), clipped_pct)


def _rows(given: ModelInput, names: list[str]) -> pl.DataFrame | None:
    """Time, power, light and perhaps temperature by day, no finer than the sun needs."""
    try:
        rows = pick(given.table(names, "hour"), names)
    except InputError:  # a store that has its days, but no longer its minutes
        return None
    rows = rows.drop_nulls(rows.columns[:3]).unique("time", keep="last", maintain_order=True)
    if given.step_s and given.step_s < 300:
        means = pl.col("time").mean().alias("middle"), pl.exclude("time").mean()
        rows = rows.group_by_dynamic("time", every=_FINEST).agg(*means)
        rows = rows.drop("time").rename({"middle": "time"})
    return rows.filter(pl.nth(2) > 0)


def _in_plane(given: ModelInput, light: str) -> str:
    """For a store's role, its first pyranometer that is tilted or tracks, if it has one."""
    sensors = {name: given.site.sensor(name) for name in given.names if light not in given.names}
    planes = {name: s.plane for name, s in sensors.items() if s.role == "irradiance"}
    return next((name for name, plane in planes.items() if plane in ("tilted", "tracking")), light)


def _thermometer(given: ModelInput) -> str | None:
    """One on a module if there is one, else the first."""
    role = (lambda name: given.site.sensor(name).role) if given.store else given.role
    names = [name for name in given.names if role(name) in ("temperature", "module_temperature")]
    return min(names, key=lambda name: not _MODULE.search(words(name)), default=None)


def _cell_temperature(thermometer: str, celsius: Floats, poa: Floats) -> Floats:
    """By King and others (2004), for glass and polymer on an open rack in a wind of 1 m/s."""
    celsius = np.where((celsius > _CELSIUS[0]) & (celsius < _CELSIUS[1]), celsius, np.nan)
    if not _MODULE.search(words(thermometer)):
        celsius = celsius + poa * np.exp(-3.56 - 0.075)
    return celsius + 3 * poa / 1000


def _sun(given: ModelInput, time: pl.Series) -> Sunlight | None:
    """The sun at the rows, if the place and the clock are known."""
    aware = getattr(time.dtype, "time_zone", None)
    if given.site.location is None or not (aware or given.timezone):
        return None
    time = time if aware else with_zone(time, given.timezone or "UTC")
    time_s = time.dt.epoch("us").fill_null(strategy="forward").to_numpy() / SECOND_US
    return sunlight(*given.site.location, given.site.altitude_m, time_s + 1800 * bool(given.store))


def _transposed(
    given: ModelInput, y: str, sun: Sunlight, ghi: Floats, power: Floats
) -> tuple[Floats, str]:
    """Horizontal light on the modules' plane, by Erbs's split and an even sky; and that plane."""
    from pvlib.irradiance import erbs

    day_of_year = sun.time_s / 86_400 % 365.2425 + 1
    dni = np.asarray(erbs(ghi, sun.zenith_deg, day_of_year)["dni"])
    sky = Sunlight(sun.time_s, sun.zenith_deg, sun.azimuth_deg, sun.outside, ghi, dni)
    meters = [given.site.sensor(name) for name in given.names if given.store or name == y]
    planes = {(s.tilt_deg, s.azimuth_deg) for s in meters if s.role == "power" or not given.store}
    tilt, azimuth = planes.pop() if len(planes) == 1 else (None, None)
    kind = "plane"
    if tilt is None or azimuth is None:
        (tilt, azimuth), kind = _fitted_plane(sky, power), "fitted plane"
    return sky.on_plane(tilt, azimuth), f"a {kind} of tilt {tilt:.0f} and azimuth {azimuth:.0f}"


def _fitted_plane(sky: Sunlight, power: Floats) -> tuple[float, float]:
    """Tilt and azimuth. Power is linear in the beam's three parts, with the normal as slopes."""
    zenith, azimuth = np.radians(sky.zenith_deg), np.radians(sky.azimuth_deg)
    level, upward = sky.dni * np.sin(zenith), sky.dni * np.cos(zenith)
    parts = [level * np.sin(azimuth), level * np.cos(azimuth), upward, sky.ghi - upward]
    used = (power > 0) & (sky.ghi > _BRIGHT_W_M2[0] / 2)
    east, north, up, _ = np.linalg.lstsq(np.column_stack(parts)[used], power[used])[0]
    tilt = np.degrees(np.arctan2(np.hypot(east, north), up))
    return min(float(tilt), 90.0), float(np.degrees(np.arctan2(east, north)) % 360)


def _unclipped(power: Floats, expected: Floats) -> tuple[NDArray[np.bool_], float | None]:
    """The rows that an inverter's limit does not hold down, and the percentage at that limit."""
    ceiling = np.quantile(power, 0.995)
    at_limit = power > _PLATEAU * ceiling
    just_under = ~at_limit & (power > (3 * _PLATEAU - 2) * ceiling)
    if at_limit.mean() < _PLATEAU_SHARE or at_limit.sum() < 2 * just_under.sum() or at_limit.all():
        return np.ones(power.size, bool), None
    # Chosen by their light: a choice by power would keep more of the worn years' bright rows.
    typical = np.median((power / expected)[~at_limit])
    return typical * expected < 0.9 * ceiling, 100 * float(at_limit.mean())
