"""Wrong clocks and positions, put into real networks and into DTU's real global irradiance."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ...stream.checks.record import Summaries
from ...stream.engine.pairs import groups
from ...stream.replay import replay
from ...stream.site.positions import moved_by, read_positions
from ...stream.site.site import Site
from ...stream.site.zones import day_bounds
from ...stream.store.store import Store
from . import dtu
from .trials import Trial, record_of, summarized

_HELD = {"timezone": "-05:00", "analysis": {"hold_s": 60}}
_NETWORKS = {"oahu": {"timezone": "-10:00"}, "melpitz": {}, "varennes": _HELD, "alderville": _HELD}


@dataclass(frozen=True)
class NetworkDay:
    """A real day of a network's horizontal pyranometers, as (sensors, seconds from midnight)."""

    data: str
    day: date
    timezone: str | None
    names: list[str]
    positions: list[tuple[float, float]]
    values: np.ndarray

    def trial(
        self,
        case: str,
        kind: str | None = None,
        rows: tuple[int, ...] = (),
        late_s: int = 0,
        places: dict[int, tuple[float, float]] | None = None,
    ) -> Trial:
        """The day with `rows` stamped `late_s` late, and with other `places` in the site file."""
        sensors = {
            name: dict(zip(("latitude", "longitude"), (places or {}).get(row, place), strict=True))
            for row, (name, place) in enumerate(zip(self.names, self.positions, strict=True))
        }
        site, values = Site(timezone=self.timezone, sensors=sensors), self.values.copy()
        values[list(rows)] = np.roll(values[list(rows)], late_s, axis=1)
        held = {self.day: summarized(site, self.names, self.day, values, 1)}
        faulty = (None,) if len(rows) == len(self.names) else tuple(self.names[row] for row in rows)
        return Trial(case, self.data, record_of(site, self.names, held, 1), self.day, kind, faulty)


def network_days(data: Path) -> Iterator[NetworkDay]:
    """Every day of the four networks, read as `replay` reads them."""
    for network, settings in _NETWORKS.items():
        positions = data / network / "positions.csv"
        site = Site(sensors=read_positions(positions), **settings)
        with TemporaryDirectory() as folder:
            replay(sorted(set(positions.parent.iterdir()) - {positions}), folder, site)
            store = Store(folder)
            names = [store.names[row] for row in groups(store.names, store.site)[0]]
            places = [store.site.sensor(name).position or (0.0, 0.0) for name in names]
            for day in store.days("motion"):
                grid = store.grid(names, *map(store.plan.slot, day_bounds(day, store.zone)))
                yield NetworkDay(
                    "6 real network days", day, site.timezone, names, places, grid.values
                )


def network_trials(real: NetworkDay, every: int) -> Iterator[Trial]:
    """Each fault in every `every`-th sensor in turn."""
    yield real.trial("sound")
    random, count = np.random.default_rng(0), len(real.names)
    for row in range(0, count, every):
        for late_s in (2, 5, 60, 600):
            yield real.trial(f"clock {late_s} s", "clock", (row,), late_s * (-1) ** (row // every))
        other = (row + int(random.integers(1, count))) % count
        places = {row: real.positions[other], other: real.positions[row]}
        yield real.trial("two swapped", "position", (row, other), places=places)
        bearing = random.uniform(0, 2 * np.pi)
        wrong = moved_by(real.positions[row], 100 * np.sin(bearing), 100 * np.cos(bearing))
        yield real.trial("misplaced 100 m", "position", (row,), places={row: wrong})


def lone_trials(data: Path, starts: list[date]) -> Iterator[Trial]:
    """DTU's own global irradiance as a lone sensor: untouched, late and early."""
    light = dtu.measured(data)
    site = Site(latitude=dtu.LATITUDE, longitude=dtu.LONGITUDE, timezone="UTC")

    def summaries(first: date, days: int, values: np.ndarray) -> dict[date, Summaries]:
        dates = [first + timedelta(day) for day in range(days)]
        period_s = 86_400 // values.shape[1]
        return {
            day: summarized(site, ["ghi"], day, values[(day - dtu.FIRST).days][None], period_s)
            for day in dates
        }

    sound = summaries(dtu.FIRST, len(light.ghi), light.ghi)
    yield Trial(
        "sound", "DTU's GHI alone", record_of(site, ["ghi"], sound, 60), dtu.FIRST, every_days=5
    )
    for number, start in enumerate(starts):
        for minutes in (10, 20, 60):
            held = {day: each for day, each in sound.items() if day < start}
            held |= summaries(start, 30, np.roll(light.ghi, minutes * (-1) ** number))
            record = record_of(site, ["ghi"], held, 60)
            yield Trial(f"clock {minutes} min", "DTU's GHI alone", record, start, "clock", ("ghi",))


def trials(data: Path, quick: bool) -> Iterator[Trial]:
    """All trials of clocks and positions."""
    for real in network_days(data):
        yield from network_trials(real, -(-len(real.names) // (2 if quick else 6)))
    starts = [date(2016, 1, 10) + timedelta(day) for day in range(0, 680, 360 if quick else 90)]
    yield from lone_trials(data, starts)
