"""Forecasts for a network, block by block. The daily stage, `forecasts` and the daemon all use it.

A forecast is a function of the slots within `Schedule.lookback` of it. A `Forecaster` keeps what it
has learned only to save time: a new one gives the same values, bit for bit.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....kernels.clouds.blend import Blended
from ....kernels.clouds.lag_bins import true_changes
from ....kernels.clouds.network_mean import add_rows
from ...site.site import Site
from ...site.zones import SECOND_US
from ..grid import UNSET, Grid
from ..pairs import groups
from .neighbours import MOST_TARGETS, choose_neighbours
from .region import Band, Region
from .schedule import Schedule

Reader = Callable[[np.ndarray, int, int], np.ndarray]
"""Gives the slots ``[first, stop)`` of some rows, as a new array with NaN where there is none."""


def grid_reader(grid: Grid) -> Reader:
    """A `Reader` of a grid, for which the slots outside it are empty."""

    def read(rows: np.ndarray, first: int, stop: int) -> np.ndarray:
        start, end = first - grid.origin, stop - grid.origin
        inside = grid.values[rows, max(start, 0) : max(end, 0)]
        if inside.shape[1] == stop - first:
            return inside
        values = np.full((len(rows), stop - first), np.nan)
        values[:, max(-start, 0) :][:, : inside.shape[1]] = inside
        return values

    return read


@dataclass(frozen=True)
class Forecasts:
    """Those of some `rows`, or of the network's mean if that is None, at the slots from `first`.

    `now` is (rows, slots). The others are (rows, horizons, slots): the `change` from `now`, which
    is NaN unless that is lit, and how far the 90% band reaches `below` and `above` the forecast.
    """

    rows: np.ndarray | None
    first: int
    now: np.ndarray
    change: np.ndarray
    below: np.ndarray
    above: np.ndarray

    def levels(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The forecast, and the band's low and high ends, in W/m2."""
        value = self.now[:, None] + self.change
        return value, np.maximum(value - self.below, 0.0), value + self.above


class Forecaster:
    """Forecasts pyranometers, sorted by name, and the mean of those `in_network`."""

    def __init__(self, names: Sequence[str], site: Site, schedule: Schedule, read: Reader) -> None:
        self.names, self.site, self.schedule, self._read = names, site, schedule, read
        self.block = UNSET
        """The block whose model is next to be used. All before it have been learned from."""
        self._placed, self._members = site, np.empty(0, bool)
        self.in_network = np.zeros(len(names), bool)
        """Which are horizontal, or else of the next plane."""
        self._last_lit = np.full(len(names), UNSET)
        self._lit_blocks: set[int] = set()
        self._regions: list[Region] = []
        self._band = Band(schedule)
        self._noted = self._prepared = UNSET

    @property
    def settled_slot(self) -> int:
        """The slots before this one have been looked at, and are taken not to change."""
        return self._noted * self.schedule.block - self.schedule.settle

    def advance(self, block: int, stop: Callable[[], bool] = bool) -> bool:
        """Learn from the blocks before one. If `stop` ends that early, the result is False."""
        schedule, oldest = self.schedule, block - self.schedule.memory_blocks
        if not oldest <= self._noted <= block:
            self._last_lit[:], self._members, self._noted = UNSET, np.empty(0, bool), oldest
            self._lit_blocks.clear()
        while self._noted < block:
            settled = self.settled_slot
            self._note_light(self._lit(settled, settled + schedule.block))
        self._lit_blocks = {lit for lit in self._lit_blocks if oldest <= lit < block}
        # A sensor that joins, leaves or moves changes the regions, so all is learned again.
        members = self._last_lit >= oldest
        placed = self.site.at(block * schedule.block * schedule.period_s * SECOND_US)
        if placed is not self._placed or not np.array_equal(members, self._members):
            chosen = choose_neighbours(self.names, placed, members)
            self._regions = [Region(neighbours, schedule) for neighbours in chosen]
            self.in_network = np.isin(np.arange(len(members)), groups(self.names, placed)[0])
            self._band, self._placed, self._members = Band(schedule), placed, members
            self.block, self._prepared = oldest, UNSET
        for earlier in sorted(lit for lit in self._lit_blocks if lit >= self.block):
            if stop():
                return False
            self.block, slots = earlier, range(0, schedule.block, schedule.stride)
            for _ in self._forecast(earlier * schedule.block, slots, learn=True):
                pass
            self.block += 1
        self.block = block
        return True

    def stretch(self, first: int, stop: int) -> Iterator[Forecasts]:
        """The forecasts of each block that touches the slots ``[first, stop)`` and has light.

        They come by region, and the network's mean comes last in each block.
        """
        length = self.schedule.block
        for block in range(first // length, -(-stop // length)):
            settled = block * length - self.schedule.settle
            # Light that is noted for this block or the next makes it worth forecasting.
            lit = self._lit(settled, settled + length)
            if lit.any() or self._lit(settled + length, (block + 1) * length).any():
                self.advance(block)
                learn = self._note_light(lit)
                yield from self._forecast(block * length, range(length), learn=learn)
                self.block += 1

    def latest(self, first: int, stop: int) -> list[Forecasts]:
        """The forecasts at a few slots, by the model that `advance` has reached."""
        return list(self._forecast(first, range(stop - first), learn=False))

    def _lit(self, first: int, stop: int) -> np.ndarray:
        lit = np.empty(len(self.names), bool)
        for start in range(0, len(lit), MOST_TARGETS):
            rows = np.arange(start, min(start + MOST_TARGETS, len(lit)))
            lit[rows] = np.fmax.reduce(self._read(rows, first, stop), axis=1) > self.schedule.floor
        return lit

    def _note_light(self, lit: np.ndarray) -> bool:
        """Note which sensors are lit in the next block that has not been looked at, if any is."""
        block, self._noted = self._noted, self._noted + 1
        self._last_lit[lit] = block
        if lit.any():
            self._lit_blocks.add(block)
        return block in self._lit_blocks

    def _forecast(self, first: int, slots: range, *, learn: bool) -> Iterator[Forecasts]:
        schedule, block, start = self.schedule, self.block, self.schedule.history
        if self._prepared != block:
            self._band.prepare(block)
            self._prepared = block
        columns = range(start, start + slots.stop, slots.step)
        taught = range(0, schedule.block - schedule.delay if learn else 0, schedule.stride)
        kept = range(0, -(-taught.stop // slots.step), schedule.stride // slots.step)
        totals, counts = np.zeros(slots.stop), np.zeros(slots.stop)
        sums = np.zeros((3, len(schedule.horizons), len(slots)))
        for region in self._regions:
            values = self._read(region.rows, first - start, first + slots.stop)
            now = values[: len(region.targets), start :: slots.step].copy()
            silent = np.isnan(now).all()
            if silent and not learn:
                continue
            if silent and np.isnan(values).all():
                region.learn_nothing(block)
                continue
            region.prepare(block)
            made = region.forecast(values, now, columns, kept)
            if learn:
                region.learn(block, values, now, made, kept)
            chosen = self.in_network[region.targets]
            add_rows(chosen, values, start, *made[:3], totals, counts, sums)
            region.band.scale(now, made)
            yield Forecasts(region.targets, first, now, *made[:3])
        counts[counts == 0] = np.nan
        mean, parts = (totals / counts)[None], sums[:, None] / counts[:: slots.step]
        now, made = mean[:, :: slots.step].copy(), Blended(parts[0], parts[1], parts[2], parts[:0])
        if learn:
            changes = true_changes(mean, schedule.horizons, taught, schedule.floor)
            self._band.learn(block, now, made, changes, kept)
        self._band.scale(now, made)
        yield Forecasts(None, first, now, *made[:3])
