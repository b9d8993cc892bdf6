"""Intermediate results that the daily tables share: minute means, clear sky and daylight."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np
import polars as pl

from ...kernels.summaries import block_summary, median, median_of_others
from ..engine.pairs import groups
from ..engine.sparse import SparseRows
from ..site.sky import Sky
from ..site.zones import SECOND_US
from .day import Day
from .daylight import daylight, expected_daylight
from .power import impossible_power
from .rates import stood_for

COMPLETE_COVERAGE = 0.9
MINUTE_S = 60
_CHUNK_CELLS = 1_500_000
_SLOWEST_TO_SHOW_DAYLIGHT_S = 3 * 3600
_CIVIL_TWILIGHT = np.sin(np.radians(-6.0))


class PreparedDay:
    """A day's own slots and its minutes. On a slower grid, each slot is a "minute".

    On a sparse grid `values`, `min` and `max` are `SparseRows`, so take their rows in `chunks`.
    """

    def __init__(self, day: Day) -> None:
        self.day = day = _without_impossible_power(day)
        self.names = day.grid.names
        self.sensors = [day.site.sensor(name) for name in self.names]
        self._names = pl.Series(self.names, dtype=pl.String)
        self.period_s = day.plan.period_s
        whole = day.grid.values
        own = whole.only(slice(None), day.columns) if isinstance(whole, SparseRows) else None
        self.values = whole[:, day.columns] if own is None else cast(np.ndarray, own)
        self.first_slot = day.grid.origin + day.columns.start
        self.slots = self.values.shape[1]
        self.groups = groups(self.names, day.site)
        """The rows of the pyranometers of each orientation."""
        self.step_s = max(MINUTE_S, self.period_s)
        self.edges = self.block_edges(MINUTE_S)
        self.mean, self.min, self.max, self.count = self._minutes()
        for row in self.rows_of("wind_direction"):
            self.mean[row] = self._mean_direction(row)
            self.min[row] = self.max[row] = np.nan

    def series(self, rows: np.ndarray) -> list[np.ndarray]:
        """The slots of each of some rows, with no copy of them all."""
        if isinstance(self.values, SparseRows):
            return cast(list[np.ndarray], self.values.only(rows))
        return [self.values[row] for row in rows]

    def covered(self, row: int) -> np.ndarray:
        """A sensor's slots, with each sample repeated over its interval if that is longer."""
        grid, filled = self.day.grid, None
        if (gaps := grid.gaps.get(self.names[row])) is not None:
            backward = self.sensors[row].stamps == "end"
            filled = stood_for(
                grid.values[row], grid.origin, gaps, self.day.plan, backward=backward
            )
        return self.values[row] if filled is None else filled[self.day.columns]

    @cached_property
    def covered_minutes(self) -> tuple[np.ndarray, np.ndarray]:
        """As `mean` and `count`, of the `covered` slots."""
        mean, count = self.mean, self.count
        for row, name in enumerate(self.names):
            if name in self.day.grid.gaps:
                summary = block_summary(np.ascontiguousarray(self.covered(row))[None], self.edges)
                if mean is self.mean and (summary[3][0] != count[row]).any():
                    mean, count = mean.copy(), count.copy()
                if mean is not self.mean:
                    mean[row], count[row] = summary[0][0], summary[3][0]
        return mean, count

    def rows_of(self, role: str) -> list[int]:
        """The rows of the sensors of a role."""
        return [row for row, sensor in enumerate(self.sensors) if sensor.role == role]

    def block_edges(self, length_s: int) -> np.ndarray:
        """The edges, as columns, of intervals of `length_s` that are aligned with the clock."""
        start_s = self.first_slot * self.period_s
        ticks_s = np.arange(
            start_s - start_s % length_s, start_s + self.slots * self.period_s, length_s
        )
        inner = -(-ticks_s // self.period_s) - self.first_slot
        return np.unique(np.append(inner.clip(0, self.slots), self.slots))

    def chunks(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        """Rows in chunks, to bound the memory that copies of their slots take."""
        return (rows[some] for some in tiles(len(rows), self.slots) if len(rows))

    def on_slots(self, by_minute: np.ndarray) -> np.ndarray:
        """Each minute's entry, repeated for its slots."""
        return np.repeat(by_minute, np.diff(self.edges), axis=-1)

    def instants(self, columns: np.ndarray) -> pl.Series:
        """The start times of columns, clipped to the day if a slot straddles midnight."""
        time_us = (self.first_slot + columns.astype(np.int64)) * self.period_s * SECOND_US
        time_us = np.where(columns < self.slots, time_us.clip(self.day.start_us), self.day.end_us)
        return pl.Series(time_us).cast(pl.Datetime("us", "UTC"))

    def named(self, rows: np.ndarray | Sequence[int]) -> pl.Series:
        """The names of rows."""
        return self._names.gather(pl.Series(np.asarray(rows, dtype=np.uint32)))

    @cached_property
    def sky(self) -> Sky | None:
        """The sky over the whole grid, of which `day.columns` are the day's."""
        grid = self.day.grid
        if self.day.site.location is None:
            return None
        return Sky(self.day.site, grid.origin, grid.values.shape[1], self.period_s)

    def clear_sky(self, row: int) -> np.ndarray | None:
        """The clear-sky irradiance on a pyranometer's plane in W/m2, over the whole grid."""
        return self.sky.reference(self.sensors[row]) if self.sky else None

    @cached_property
    def level(self) -> np.ndarray:
        """By minute, the main pyranometers' median; without any, power scaled to peak at 1000."""
        mean, _ = self.covered_minutes
        if self.groups:
            return median_by_minute(mean, self.groups[0])
        power = median_by_minute(mean, np.array(self.rows_of("power"), int))
        peak = np.fmax.reduce(power, initial=0.0)
        return power * (1000 / peak) if peak > 0 else power

    @cached_property
    def lit(self) -> np.ndarray:
        """By minute, whether it is day."""
        return daylight(self.level, self.day.plan.min_mean, self.step_s)

    @cached_property
    def night(self) -> np.ndarray:
        """By minute, whether it is night: the sun 6 degrees down, or else an hour from daylight."""
        if self.sky:
            return self.sky.highest[self.day.columns][self.edges[:-1]] < _CIVIL_TWILIGHT
        reach = -(-3600 // self.step_s)
        near = np.convolve(np.pad(self.lit, (0, 1)), np.ones(2 * reach + 1))
        return (near[reach : reach + len(self.lit)] == 0) & self.lit.any()

    @cached_property
    def peers(self) -> np.ndarray:
        """By minute, the median of the other pyranometers of each one's orientation."""
        peers = np.full(self.mean.shape, np.nan)
        for group in self.groups:
            for some in tiles(len(self.edges) - 1, len(group)):
                peers[group, some] = median_of_others(self.mean[group, some])
        return peers

    @cached_property
    def coverage(self) -> np.ndarray:
        """For each sensor, the share of the day's light during which it has values."""
        widths = np.diff(self.edges)
        weight, share = np.ones(len(widths)), 1.0
        if self.period_s < _SLOWEST_TO_SHOW_DAYLIGHT_S and self.sky:
            height = block_summary(self.sky.height[None, self.day.columns], self.edges)[0][0]
            weight = height if height.any() else weight
        elif self.period_s < _SLOWEST_TO_SHOW_DAYLIGHT_S:
            weight, share = expected_daylight(self.level, self.lit, self.step_s)
        _, count = self.covered_minutes
        lost = [((widths - count[some]) * weight).sum(axis=1) for some in tiles(*count.shape)]
        missed = np.concatenate(lost) / ((widths * weight).sum() or 1)
        return np.where(count.any(axis=1), share * (1 - missed), 0.0).clip(0, 1)

    @cached_property
    def complete(self) -> np.ndarray:
        """For each sensor, whether its coverage is enough for the tests and the models.

        A day on which it was turned in daylight is not.
        """
        complete, site = self.coverage >= COMPLETE_COVERAGE, self.day.site
        if site.change_times_us and self.lit.any():
            light_us = (self.first_slot + self.edges[:-1][self.lit]) * self.day.plan.period_us
            dawn, dusk = site.at(light_us[0]), site.at(light_us[-1])
            complete &= [
                dawn.sensor(name).orientation == sensor.orientation == dusk.sensor(name).orientation
                for name, sensor in zip(self.names, self.sensors, strict=True)
            ]
        return complete

    def _minutes(self) -> tuple[np.ndarray, ...]:
        whole, edges = self.day.grid.values, self.edges + self.day.columns.start
        if not isinstance(whole, SparseRows):
            return block_summary(whole, edges)
        shape = len(whole), len(edges) - 1
        mean, count, least, greatest = np.empty(shape), np.empty(shape, np.int32), [], []
        for some in tiles(*whole.shape):
            mean[some], low, high, count[some] = block_summary(whole[some], edges)
            there = np.flatnonzero(count[some])
            least.append((there + some.start * shape[1], low.ravel()[there]))
            greatest.append((least[-1][0], high.ravel()[there]))
        extremes = (cast(np.ndarray, SparseRows.of(shape, each)) for each in (least, greatest))
        return mean, *extremes, count

    def _mean_direction(self, row: int) -> np.ndarray:
        angle = np.radians(self.values[row])
        east, north = block_summary(np.stack([np.sin(angle), np.cos(angle)]), self.edges)[0]
        return direction_deg(east, north)


def tiles(count: int, width: int) -> list[slice]:
    """At least one run of `count` rows or columns in all, each small at `width` cells apiece."""
    pieces = max(min(-(-count * width // _CHUNK_CELLS), count), 1)
    return [slice(count * n // pieces, count * (n + 1) // pieces) for n in range(pieces)]


def median_by_minute(minutes: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The median over some rows of (sensors, minutes)."""
    columns = tiles(minutes.shape[1], len(rows))
    return np.concatenate([median(minutes[rows, some].T) for some in columns])


def _without_impossible_power(day: Day) -> Day:
    """Empty the grid's slots of power that its own day refutes, and list them as impossible."""
    grid, cells = day.grid, []
    for row, name in enumerate(grid.names):
        sensor = day.site.sensor(name)
        if sensor.role == "power" and not sensor.capacity_w:
            wrong = impossible_power(grid.values[row, day.columns])
            columns = np.flatnonzero(wrong) + day.columns.start
            grid.values[row, columns] = np.nan
            cells += [(row, column) for column in columns]
    if not cells:
        return day
    impossible = np.unique(np.vstack([grid.impossible, cells]), axis=0)
    return replace(day, grid=replace(grid, impossible=impossible))


def direction_deg(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """The bearing of a mean of unit vectors, in [0, 360); NaN where they cancel."""
    bearing = np.degrees(np.arctan2(east, north)).round(9) % 360
    return np.where(np.hypot(east, north) > 1e-9, bearing, np.nan)
