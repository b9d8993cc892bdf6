"""The velocities that clouds kept over some days, as `replay` and the report state them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, tzinfo

import numpy as np
import polars as pl

from ..site.zones import SECOND_US, day_bounds, day_of, to_datetime
from ..store.reading import read_parts
from ..store.store import Store

_NEAR_DEG = 25.0
_NEAR_RATIO = 1.3
_LEAST_SHARE = 0.1
_MOST_REGIMES = 3
_MOST_WINDOWS = 100_000
_CANDIDATES = 100
_PAUSE_US = 1800 * SECOND_US
_POINTS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


@dataclass(frozen=True)
class Regime:
    """The median velocity of windows that agree, their `share` of those with a motion, and when."""

    speed_ms: float
    from_deg: float
    share: float
    when: str

    def text(self) -> str:
        """The velocity in words."""
        point = _POINTS[round(self.from_deg / 45) % 8]
        return f"{self.speed_ms:.1f} m/s from the {point} ({self.from_deg:.0f} degrees)"


@dataclass(frozen=True)
class CloudRegimes:
    """The regimes of some `windows` that have a motion, the commonest first."""

    regimes: tuple[Regime, ...]
    windows: int

    @property
    def typical(self) -> Regime | None:
        """The regime that most windows agree with, if there is one."""
        return self.regimes[0] if self.regimes and self.regimes[0].share > 0.5 else None

    def text(self) -> str:
        """What can be said of the motion, as part of a sentence."""
        parts = [f"{each.text()} in {each.share:.0%}, {each.when}" for each in self.regimes]
        if typical := self.typical:
            lead = f"typically {typical.text()} in {typical.share:.0%} of windows with a motion"
            return "; also ".join([lead, *parts[1:]])
        if not parts:
            return "no typical motion, as few windows agree with one another"
        return "no one typical motion, but " + "; ".join(parts)


def stored_regimes(store: Store, days: Sequence[date]) -> CloudRegimes:
    """The regimes of some days. Of very many windows, an even choice is read."""
    most, frames = max(_MOST_WINDOWS // max(len(days), 1), 1), []
    for day in days:
        start, end = day_bounds(day, store.zone)
        columns = "time", "speed_ms", "from_deg"
        if parts := list(read_parts(store, "motion", start=start, end=end, columns=columns)):
            rows = pl.concat(parts).sort("time")
            frames.append(rows.gather_every(len(rows) // most + 1))
    return cloud_regimes(pl.concat(frames), store.zone) if frames else CloudRegimes((), 0)


def cloud_regimes(motion: pl.DataFrame, zone: tzinfo) -> CloudRegimes:
    """Group rows of `motion`, in order of time, around their commonest velocities.

    A window agrees with a regime if it is within 25 degrees and a factor of 1.3 in speed. A regime
    holds a tenth of the windows or more.
    """
    known = motion.drop_nulls("speed_ms")
    time_us = known["time"].dt.epoch("us").to_numpy()
    speed, from_deg = known["speed_ms"].to_numpy(), known["from_deg"].to_numpy()
    free, regimes = np.ones(len(known), bool), []

    def turn_deg(towards_deg: float) -> np.ndarray:
        return (from_deg - towards_deg + 180) % 360 - 180

    def near(speed_ms: float, towards_deg: float) -> np.ndarray:
        alike = (speed < speed_ms * _NEAR_RATIO) & (speed > speed_ms / _NEAR_RATIO)
        return free & alike & (np.abs(turn_deg(towards_deg)) < _NEAR_DEG)

    while free.any() and len(regimes) < _MOST_REGIMES:
        rows = np.flatnonzero(free)
        tried: list[int] = rows[:: len(rows) // _CANDIDATES + 1].tolist()
        best = max(tried, key=lambda row: int(near(speed[row], from_deg[row]).sum()))
        members = near(speed[best], from_deg[best])
        speed_ms = float(np.median(speed[members]))
        middle_deg = float(from_deg[best] + np.median(turn_deg(from_deg[best])[members])) % 360
        members = near(speed_ms, middle_deg)
        if members.mean() < _LEAST_SHARE:
            break
        when = _when(time_us[members], zone, day_of(time_us[0], zone) != day_of(time_us[-1], zone))
        regimes.append(Regime(speed_ms, middle_deg, float(members.mean()), when))
        free &= ~members
    return CloudRegimes(tuple(sorted(regimes, key=lambda each: -each.share)), len(known))


def _when(time_us: np.ndarray, zone: tzinfo, dated: bool) -> str:
    """The longest spells of a regime, if they hold most of it; else on how many days it came."""
    spells = np.split(time_us, np.flatnonzero(np.diff(time_us) > _PAUSE_US) + 1)
    longest = sorted(sorted(spells, key=len)[-3:], key=lambda spell: spell[0])
    longest = [spell for spell in longest if 10 * len(spell) >= len(time_us)]
    held = sum(map(len, longest))
    if 2 * held <= len(time_us):
        days = len({day_of(int(spell[0]), zone) for spell in spells})
        return f"on {days} days" if days > 1 else "on and off"
    first = "%Y-%m-%d %H:%M" if dated else "%H:%M"
    hours = (
        f"{to_datetime(int(spell[0]), zone):{first}} to {to_datetime(int(spell[-1]), zone):%H:%M}"
        for spell in longest
    )
    return "mostly " * (held < len(time_us)) + " and ".join(hours)
