"""Computing tables from a store's samples into staged parts. It takes no lock."""

import mmap
import tempfile
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa

from ..checks.registry import day_summaries
from ..daily.day import Day
from ..daily.tables import day_tables
from ..engine.grid import Grid, build_grid
from ..engine.moves import as_placed_at
from ..engine.pairs import pyranometers
from ..engine.plan import FOREVER, Plan, Selection
from ..engine.rows import compute
from ..engine.schemas import SCHEMAS
from ..engine.slotting import stamps_read, times_touched
from ..site.site import Site
from ..site.zones import day_bounds, days_between
from ..store.dated_site import site_on
from ..store.parts import Part, write_rows
from ..store.reading import read
from ..store.store import Store
from ..tables import STEP_TABLES
from ..tabular.arrow import as_text

_DAY_ROWS = ("variation",)
_SLOWEST_TO_CLOSE_S = 6 * 3600  # a slower sample at midnight is a day by itself
_OF_SINGLE_SENSORS = ("minutes", "days", "quality")
_IN_MEMORY_BYTES = 256 * 2**20
_SPARSE_ONE_IN = 32  # slots; a sample takes some 16 times a slot's memory while it is placed
_MOST_WASTED_BYTES = 32 * 2**20


@dataclass
class StagedParts:
    """For each table that is to be replaced, its new parts."""

    day: date
    work: Path
    parts: dict[str, list[Part]] = field(default_factory=dict)

    def add(self, table: str, rows: pa.Table | pl.DataFrame, due_us: int = 0) -> None:
        """Write rows as a staged part. A table given no rows is emptied."""
        parts = self.parts.setdefault(table, [])
        if len(rows):
            arrow = rows.to_arrow() if isinstance(rows, pl.DataFrame) else rows
            parts.append(write_rows(self.work, arrow, due_us))

    def discard(self) -> None:
        """Delete those that have not been put in place."""
        for parts in self.parts.values():
            for part in parts:
                part.staged_path(self.work).unlink(missing_ok=True)


def day_selection(store: Store, plan: Plan, day: date) -> Selection:
    """A day's rows, less those that would read samples that have expired."""
    start, end = map(plan.slot_from, day_bounds(day, store.zone))
    return Selection(plan, max(start, plan.slot_from(store.kept_from_us) + plan.before), end)


def stage_day(store: Store, day: date, *, steps: bool) -> StagedParts:
    """A day's tables: those of the daily stage, and the step tables too if `steps`."""
    site, plan = store.site, store.plan
    start_us, end_us = day_bounds(day, store.zone)
    first, stop = plan.slot(start_us) - plan.before, plan.slot_from(end_us) + plan.after
    grid, own, extent = _load(store, site, plan, first, stop, own_us=(start_us, end_us))
    staged = StagedParts(day, store.work)
    try:
        if steps:
            whole = day_selection(store, plan, day)
            selection = Selection(plan, whole.start, whole.end, extent[0], FOREVER, extent[1])
            pieces = compute(grid, site, selection, {*store.kept_step_tables, *_DAY_ROWS})
            rows = _stage_steps(store, staged, pieces, selection, keep=_DAY_ROWS)
        if steps and whole.start == plan.slot_from(start_us):
            frames = {table: _frame(table, rows[table]) for table in _DAY_ROWS}
        else:
            frames = {table: read(store, table, start=start_us, end=end_us) for table in _DAY_ROWS}
        if own := _sensors_of(store, day, grid, own):
            grid = grid.only([row for row, name in enumerate(grid.names) if name in own])
            noon_us = (start_us + end_us) // 2
            stage = Day(day, site_on(store, day), store.zone, plan, start_us, end_us, grid, frames)
            tables = day_tables(stage, day_summaries)
            with as_placed_at(grid, site, plan, noon_us) as moved:
                if moved:
                    whole_day = {table: tables[table] for table in _OF_SINGLE_SENSORS}
                    tables = day_tables(stage, day_summaries) | whole_day
            for table, frame in tables.items():
                staged.add(table, frame)
    except BaseException:
        staged.discard()
        raise
    return staged


def stage_rows(store: Store, selection: Selection) -> Iterable[tuple[Selection, StagedParts]]:
    """The selected rows of the step tables, a day at a time."""
    site, plan = store.site, selection.plan
    if not selection.reads():
        return
    tables = store.kept_step_tables
    # Only bands read far, so without them the grid is short.
    needed = selection if "bands" in tables else replace(selection, plan=replace(plan, scales=()))
    reads = needed.reads() if tables else None
    grid = _load(store, site, plan, *reads, own_us=None)[0] if reads else None
    start_us, end_us = (slot * plan.period_us for slot in selection.rows_span())
    for day in days_between(start_us, end_us, store.zone):
        whole = day_selection(store, plan, day)
        within = selection.within(whole.start, whole.end)
        staged = StagedParts(day, store.work)
        try:
            pieces = compute(grid, site, within, tables) if grid else ()
            _stage_steps(store, staged, pieces, within, keep=())
            yield within, staged
        finally:
            staged.discard()


def _sensors_of(store: Store, day: date, grid: Grid, stamped: set[str]) -> set[str]:
    """The sensors that have a day, given those with a stamp in it.

    A record's one sample across midnight, which opens or closes it, makes no day.
    """
    site, plan = store.site, store.plan
    start_us, end_us = day_bounds(day, store.zone)
    first, stop = plan.slot(start_us) - grid.origin, plan.slot(end_us) - grid.origin
    brief = plan.period_s <= _SLOWEST_TO_CLOSE_S
    rows, column = grid.impossible.T
    refused = set(np.unique(rows[(column >= first) & (column < stop)]).tolist())
    own = set(stamped)
    for row, name in enumerate(grid.names):
        there, sensor = np.isfinite(grid.values[row]), site.at(start_us).sensor(name)
        inside = there[first + brief + plan.hold : stop]
        if sensor.stamps == "end" or sensor.clock_offset_s:
            if inside[: len(inside) - brief].any():
                own.add(name)
            elif not (there[first:stop].any() or row in refused):
                own.discard(name)
        if brief and there[first] and there[:first].any() and not (inside.any() or row in refused):
            own.discard(name)
    return own


def _stage_steps(
    store: Store,
    staged: StagedParts,
    pieces: Iterable[tuple[str, pa.Table]],
    selection: Selection,
    keep: Iterable[str],
) -> dict[str, list[pa.Table]]:
    plan = selection.plan
    kept: dict[str, list[pa.Table]] = {table: [] for table in keep}
    staged.parts.update({table: [] for table in STEP_TABLES})
    for table, rows in pieces:
        last = selection.rows_span()[1] + plan.after if table == "bands" else selection.span()[1]
        if table in store.kept_step_tables:
            staged.add(table, rows, min(selection.due_to, last) * plan.period_us)
        if table in kept:
            kept[table].append(rows)
    return kept


def _frame(table: str, pieces: list[pa.Table]) -> pl.DataFrame:
    """Rows just computed, exactly as `read` would give them."""
    rows = [as_text(rows) for rows in pieces] or [pa.Table.from_batches([], SCHEMAS[table])]
    frame = pl.DataFrame(pa.concat_tables(rows))
    return frame.sort([key for key in ("time", "sensor") if key in frame.columns])


def _load(
    store: Store, site: Site, plan: Plan, first: int, stop: int, own_us: tuple[int, int] | None
) -> tuple[Grid, set[str], tuple[int, int]]:
    """The grid of some slots, the sensors with samples in `own_us`, and the slots with any.

    Without `own_us` it has only the pyranometers.
    """
    with store.sample_parts(*stamps_read(site, plan, store.names, first, stop)) as parts:
        counts: Counter[str] = Counter()
        own: set[str] = set()
        for file in parts:
            runs = file.runs()
            counts.update(runs)
            if own_us and file.part.overlaps(*own_us):
                own.update(runs)
        chosen = sorted(counts)
        if own_us is None:
            chosen = [chosen[row] for row in pyranometers(chosen, site)]
        # A day's grid is made once and may be huge. The live rows' grid is made every step.
        allocate = partial(_allocate, store.work) if own_us else np.empty
        batches = (piece for file in parts for piece in file.pieces())
        sparse = _sparse([counts[name] for name in chosen], plan, stop - first)
        grid = build_grid(batches, chosen, first, stop, site, plan, allocate, sparse)
    if not parts:
        return grid, own, (0, 0)
    stamps_us = parts[0].part.start_us, parts[-1].part.end_us
    start_us, end_us = times_touched(site, plan, store.names, *stamps_us)
    return grid, own, (plan.slot(start_us), plan.slot(end_us) + 1)


def _sparse(samples: list[int], plan: Plan, slots: int) -> np.ndarray | None:
    """Which sensors have so few samples that whole rows are a waste, if that waste is large."""
    few = np.array(samples) * (plan.hold + 1) * _SPARSE_ONE_IN <= slots
    return few if 8 * slots * few.sum() > _MOST_WASTED_BYTES else None


def _allocate(work: Path, shape: tuple[int, int]) -> np.ndarray:
    """An array; if large, backed by a file, so that the system can page it out."""
    size = 8 * shape[0] * shape[1]
    if size <= _IN_MEMORY_BYTES:
        return np.empty(shape)
    with tempfile.TemporaryFile(dir=work) as file:
        # Written, not just sized: a full disk must be an error here, and no SIGBUS later.
        zeros = bytes(2**24)
        for _ in range(-(-size // len(zeros))):
            file.write(zeros)
        file.flush()
        return np.frombuffer(mmap.mmap(file.fileno(), size), np.float64).reshape(shape)
