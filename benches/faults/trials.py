"""A trial: real days, with or without a fault, judged as the daemon would after each day."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, lru_cache, partial

import numpy as np

from ...stream.checks.record import Record, Summaries, stacked
from ...stream.checks.registry import judge, summarize
from ...stream.daily.day import Day
from ...stream.daily.prepared import PreparedDay
from ...stream.engine.grid import Grid
from ...stream.engine.plan import Plan
from ...stream.site.site import Site
from ...stream.site.sky import Sky
from ...stream.site.zones import day_bounds, parse_zone


@dataclass(frozen=True)
class Trial:
    """A record that is judged on every `every_days`-th day from `start` to its last.

    With a `kind`, a fault of that kind begins on `start` in each of `sensors` (None stands for the
    whole site). Without one the record is sound, and every finding is false. Trials with the same
    `case` and `data` make one row of the table; `data` says what is real and what is constructed.
    """

    case: str
    data: str
    record: Record
    start: date
    kind: str | None = None
    sensors: tuple[str | None, ...] = ()
    every_days: int = 1


@dataclass(frozen=True)
class Outcome:
    """The days until the fault was named rightly, if it was, and the findings about others."""

    delay_days: int | None
    false: frozenset[tuple[str | None, str]]
    sound_sensor_days: int


def summarized(
    site: Site, names: Sequence[str], day: date, values: np.ndarray, period_s: int
) -> Summaries:
    """The summaries of a day whose (sensors, slots) begin at midnight. `names` are sorted."""
    return _Deferred(partial(_summarize, site, names, day, values, period_s))


class _Deferred(Mapping[str, np.ndarray]):
    """Summaries that are made when first read, since a trial ends once its fault is named."""

    def __init__(self, make: Callable[[], Summaries]) -> None:
        self._made = cache(make)

    def __getitem__(self, name: str) -> np.ndarray:
        return self._made()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._made())

    def __len__(self) -> int:
        return len(self._made())


@lru_cache(maxsize=1100)
def _sky(location: tuple[float, float], origin: int, slots: int, period_s: int) -> Sky:
    return Sky(Site(latitude=location[0], longitude=location[1]), origin, slots, period_s)


def _summarize(
    site: Site, names: Sequence[str], day: date, values: np.ndarray, period_s: int
) -> Summaries:
    zone, plan = parse_zone(site.timezone or "UTC"), Plan.of(site.analysis, period_s)
    start_us, end_us = day_bounds(day, zone)
    after = plan.slot(end_us) - plan.slot(start_us) - values.shape[1] + plan.after
    values = np.pad(values, ((0, 0), (plan.before, after)), constant_values=np.nan)
    origin = plan.slot(start_us) - plan.before
    grid = Grid(tuple(names), values, origin, period_s, np.empty((0, 2), np.int64))
    prepared = PreparedDay(Day(day, site, zone, plan, start_us, end_us, grid, {}))
    if site.location and site.altitude_m is None:  # many trials share a day's sky
        prepared.sky = _sky(site.location, origin, values.shape[1], period_s)
    return summarize(prepared)


def record_of(
    site: Site, names: Sequence[str], days: Mapping[date, Summaries], period_s: int
) -> Record:
    """The record of some days' summaries, each with a row for every one of `names`."""

    def load(name: str, first: date, count: int) -> np.ndarray:
        held = (days.get(first + timedelta(day), {}).get(name) for day in range(count))
        pieces = (
            (slice(None), day, values.reshape(len(names), -1))
            for day, values in enumerate(held)
            if values is not None
        )
        return stacked(len(names), count, pieces)

    return Record(site, parse_zone(site.timezone or "UTC"), period_s, tuple(names), max(days), load)


def outcome(trial: Trial) -> Outcome:
    """Judge a trial day after day, until its fault is named or its record ends."""
    span = (trial.record.last - trial.start).days
    wanted = {(sensor, trial.kind) for sensor in trial.sensors}
    false: set[tuple[str | None, str]] = set()
    delay_days, day = None, 0
    for day in range(span % trial.every_days, span + 1, trial.every_days):
        findings, _ = judge(trial.record.until(trial.start + timedelta(day)))
        found = {(each.sensor, each.kind) for each in findings}
        false |= {each for each in found if each[0] not in trial.sensors}
        if wanted and wanted <= found:
            delay_days = day + 1
            break
    sound = len(set(trial.record.names) - set(trial.sensors))
    return Outcome(delay_days, frozenset(false), sound * (day + 1))
