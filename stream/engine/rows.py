"""The step tables, as a pure function of the grid."""

from collections.abc import Collection, Iterator

import numpy as np
import pyarrow as pa

from ...kernels.correlation import stepped_correlation
from ...kernels.network import sum_moments
from ...kernels.stepped import centred_means, window_moments
from ...kernels.xcorr.workspace import Results
from ..site.site import Site
from ..tables import STEP_TABLES
from ..tabular.arrow import instants, labels, numbers
from .grid import Grid
from .motion import cut_short, fitted_motion, motion_rows, refit_dense
from .moves import as_placed_at, between_moves
from .pairs import ALL_PAIRS_UP_TO, NEAREST, groups, positions_m, pyranometers, window_pairs
from .plan import Plan, Selection
from .sparse import SparseRows

_TILE_ROWS = 3_000_000
_TILE_SLOTS = 4_000_000
_STRETCH_SLOTS = 3600


def compute(
    grid: Grid, site: Site, selection: Selection, tables: Collection[str] = STEP_TABLES
) -> Iterator[tuple[str, pa.Table]]:
    """The selected rows of some tables, as (table, rows) in pieces of bounded size.

    The grid covers ``selection.reads()``. A row depends on the slots that it reads and on nothing
    else, bit for bit. It reads no slot from before or after a move of its sensor.
    """
    grid = grid.only(pyranometers(grid.names, site))
    for piece in between_moves(grid.names, site, selection) if grid.names else ():
        time_us = piece.rows_span()[0] * piece.plan.period_us
        with as_placed_at(grid, site, piece.plan, time_us):
            yield from _unmoved(grid, site.at(time_us), piece, tables)


def _unmoved(
    grid: Grid, site: Site, selection: Selection, tables: Collection[str]
) -> Iterator[tuple[str, pa.Table]]:
    if (steps := selection.steps()) and set(tables) - {"bands"}:
        for windows in _windows(grid, site, selection.plan, steps):
            yield from windows.tables(tables)
            del windows  # before the next tile is made
    if "bands" in tables:
        yield from _bands(grid, selection)


def _windows(grid: Grid, site: Site, plan: Plan, steps: range) -> Iterator["_Windows"]:
    """A sensor without a whole window bears on no other's rows, so it is left out."""
    reads = steps[0] - plan.reach()[0], steps[-1] + 1
    if not (sensors := len(rows := grid.having(plan.min_count, *reads))):
        return
    pairs = min(sensors * (sensors - 1) // 2, max(ALL_PAIRS_UP_TO**2 // 2, NEAREST * sensors))
    size = max(_TILE_ROWS // max(len(plan.pairs or ()), pairs, sensors), 1)
    if len(steps) <= size:
        yield _Windows(grid.part(rows, *reads), site, plan, steps)
        return
    for first in range(0, len(steps), size):
        yield from _windows(grid, site, plan, steps[first : first + size])


class _Windows:
    """The trailing windows that end at some steps."""

    def __init__(self, grid: Grid, site: Site, plan: Plan, steps: range) -> None:
        self.grid, self.site, self.plan = grid, site, plan
        self.time_us = _times_us(steps, plan)
        self.first_end = steps[0] - grid.origin
        self.mean, self.std, self.count = window_moments(
            grid.values,
            plan.window,
            first_end=self.first_end,
            step=plan.step,
            count=len(steps),
            origin=grid.origin,
        )
        self.present = self.count >= plan.min_count
        self.lit = self.present & (self.mean > plan.min_mean)
        self.cv = np.divide(self.std, self.mean, out=np.full_like(self.std, np.nan), where=self.lit)

    def tables(self, wanted: Collection[str]) -> Iterator[tuple[str, pa.Table]]:
        if "variation" in wanted:
            yield "variation", self._variation()
        if "network" in wanted:
            yield "network", self._network()
        motion = "motion" in wanted and self.site.has_positions
        if motion or "correlation" in wanted:
            pairs, holds = window_pairs(self.grid.names, self.present, self.site)
            found = self._correlate(pairs, slice(0, len(self.time_us)), holds)
            if "correlation" in wanted:
                yield "correlation", self._correlation(pairs, found)
            if motion:
                yield "motion", self._motion(pairs, found)

    def _variation(self) -> pa.Table:
        row, window = np.nonzero(self.present)
        return pa.table(
            {
                "time": instants(self.time_us[window]),
                "sensor": labels(row, self.grid.names),
                "mean": numbers(self.mean[self.present]),
                "std": numbers(self.std[self.present]),
                "cv": numbers(self.cv[self.present]),
                "count": numbers(self.count[self.present].astype(np.int32)),
            }
        )

    def _network(self) -> pa.Table:
        """The horizontal sensors; where there is none, the largest group of one orientation."""
        alike = groups(self.grid.names, self.site)
        planes = [str(self.site.sensor(self.grid.names[group[0]]).plane) for group in alike]
        sizes = np.array([self.present[group].sum(axis=0) for group in alike])
        chosen = sizes.argmax(axis=0)
        if planes[0] == "horizontal":
            chosen[sizes[0] > 0] = 0
        members = np.zeros_like(self.present)
        for index, group in enumerate(alike):
            members[group] = self.present[group] & (chosen == index)
        total, cv, independent = sum_moments(
            self.grid.values,
            members,
            self.mean,
            self.std,
            self.plan.window,
            first_end=self.first_end,
            step=self.plan.step,
            min_count=self.plan.min_count,
        )
        sensors = members.sum(axis=0, dtype=np.int32)
        keep = sensors > 0
        mean = total[keep] / sensors[keep]
        lit = mean > self.plan.min_mean
        kinds = sorted(set(planes))
        plane = np.array([kinds.index(plane) for plane in planes])[chosen[keep]]
        return pa.table(
            {
                "time": instants(self.time_us[keep]),
                "sensors": numbers(sensors[keep]),
                "mean": numbers(mean),
                "cv": numbers(np.where(lit, cv[keep], np.nan)),
                "cv_independent": numbers(np.where(lit, independent[keep], np.nan)),
                "plane": labels(plane, kinds),
            }
        )

    def _correlation(self, pairs: np.ndarray, found: Results) -> pa.Table:
        grid, plan = self.grid, self.plan
        keep = np.isfinite(found.cv_sum) | np.isfinite(found.r_peak)
        pair, window = np.nonzero(keep)
        columns = {
            "time": instants(self.time_us[window]),
            "sensor_a": labels(pairs[:, 0].astype(np.int32)[pair], grid.names),
            "sensor_b": labels(pairs[:, 1].astype(np.int32)[pair], grid.names),
            "r0": numbers(found.r0[keep]),
            "r_peak": numbers(found.r_peak[keep]),
            "lag_s": numbers(found.lag[keep] * plan.period_s),
            "at_edge": numbers(found.at_edge[keep]),
            "cv_sum": numbers(found.cv_sum[keep]),
            "cv_sum_independent": numbers(found.cv_sum_independent[keep]),
        }
        return pa.table(columns)

    def _correlate(
        self, pairs: np.ndarray, windows: slice, holds: np.ndarray | bool = True
    ) -> Results:
        return stepped_correlation(
            self.grid.values,
            self.plan.window,
            first_end=self.first_end + windows.start * self.plan.step,
            step=self.plan.step,
            count=windows.stop - windows.start,
            max_lag=self.plan.max_lag,
            pairs=pairs,
            origin=self.grid.origin,
            active=holds & self.lit[pairs[:, 0], windows] & self.lit[pairs[:, 1], windows],
        )

    def _motion(self, pairs: np.ndarray, found: Results) -> pa.Table:
        plan, xy_m = self.plan, positions_m(self.grid.names, self.site)
        motion = fitted_motion(xy_m, pairs, found, self.cv, plan)
        for group in groups(self.grid.names, self.site):
            if len(group) > ALL_PAIRS_UP_TO and plan.pairs is None:
                members = np.zeros_like(self.lit)
                members[group] = self.lit[group]
                refit_dense(motion, xy_m, members, self.cv, plan, self._correlate)
        used = self.lit & np.isfinite(xy_m[:, :1])
        short = cut_short(found, self.count * used, plan)
        return motion_rows(self.time_us, motion, np.asarray(used.any(axis=0)), short, plan)


def _bands(grid: Grid, selection: Selection) -> Iterator[tuple[str, pa.Table]]:
    """Scales that are wanted at the same steps share one pass over the grid."""
    plan = selection.plan
    wanted = [selection.steps(scale) for scale in plan.scales]
    pieces: list[pa.Table] = []
    for layers in _sharing(wanted):
        for rows in _band_tiles(grid, plan, layers, wanted[layers.start]):
            if pieces and sum(map(len, pieces)) + len(rows) > _TILE_ROWS:
                yield "bands", pa.concat_tables(pieces)
                pieces = []
            pieces.append(rows)
    if pieces:
        yield "bands", pa.concat_tables(pieces)


def _band_tiles(grid: Grid, plan: Plan, layers: range, steps: range) -> Iterator[pa.Table]:
    if not isinstance(grid.values, SparseRows):
        size = max(_TILE_ROWS // (len(layers) * len(grid.names)), 1)
        for start in range(0, len(steps), size):
            yield _band_rows(grid, plan, layers, steps[start : start + size])
        return
    # Sensors go by the longest scale that they have enough values for, in stretches that have any.
    size = max(_STRETCH_SLOTS // plan.step, 1)
    for tile in (steps[start : start + size] for start in range(0, len(steps), size)):
        left = np.ones(len(grid.names), bool)
        for layer in reversed(layers):
            behind, ahead = plan.reach(plan.scales[layer])
            reads = tile[0] - behind, tile[-1] + ahead + 1
            rows = grid.having(-(-4 * plan.scales[layer] // 5), *reads)
            rows = rows[left[rows]]
            left[rows] = False
            some = range(layers.start, layer + 1)
            most = max(_TILE_SLOTS // max(reads[1] - reads[0], 2 * len(some) * len(tile)), 1)
            for first in range(0, len(rows), most):
                yield _band_rows(grid.part(rows[first : first + most], *reads), plan, some, tile)


def _sharing(wanted: list[range]) -> list[range]:
    """Runs of adjacent scales with the same steps, leaving out those with none."""
    runs: list[range] = []
    for layer, steps in enumerate(wanted):
        if runs and runs[-1].stop == layer and steps == wanted[layer - 1]:
            runs[-1] = range(runs[-1].start, layer + 1)
        elif steps:
            runs.append(range(layer, layer + 1))
    return runs


def _band_rows(grid: Grid, plan: Plan, layers: range, steps: range) -> pa.Table:
    first = steps[0] - grid.origin
    scales = plan.scales[max(layers.start - 1, 0) : layers.stop]
    means = centred_means(
        grid.values, scales, first=first, step=plan.step, count=len(steps), origin=grid.origin
    )
    if layers.start == 0:
        finest = grid.values[:, first : first + len(steps) * plan.step : plan.step]
    else:
        finest, means, scales = means[0], means[1:], scales[1:]
    bands = np.empty_like(means)
    np.subtract(finest, means[0], out=bands[0])
    np.subtract(means[:-1], means[1:], out=bands[1:])
    keep = means == means
    counts = keep.sum(axis=2)
    scales_s = np.array(scales, np.int32) * np.int32(plan.period_s)
    rows = np.tile(np.arange(len(grid.names), dtype=np.int32), len(scales))
    return pa.table(
        {
            "time": instants(np.broadcast_to(_times_us(steps, plan), keep.shape)[keep]),
            "sensor": labels(np.repeat(rows, counts.ravel()), grid.names),
            "scale_s": numbers(np.repeat(scales_s, counts.sum(axis=1))),
            "mean": numbers(means[keep]),
            "band": numbers(bands[keep]),
        }
    )


def _times_us(steps: range, plan: Plan) -> np.ndarray:
    return np.arange(steps.start, steps.stop, steps.step, dtype=np.int64) * plan.period_us
