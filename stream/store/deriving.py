"""Rows of a step table, computed from the samples as they are asked for."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

import pyarrow as pa

from ..engine.grid import build_grid
from ..engine.pairs import ALL_PAIRS_UP_TO, NEAREST, pyranometers
from ..engine.plan import FOREVER, Plan, Selection
from ..engine.rows import compute
from ..engine.slotting import stamps_read, times_touched
from ..errors import InputError
from ..tables import STEP_TABLES
from ..tabular.arrow import as_text
from .stale import StaleTracker
from .store import Store

_TILE_ROWS = 1_000_000
_GRID_CELLS = 8_000_000  # sensors times slots
_LONGEST_S = 86_400  # of a step, and of a tile
_OF_SINGLE_SENSORS = ("variation", "bands")


def derived_plan(store: Store, table: str, step_s: int | None) -> Plan | None:
    """The plan by which a table is to be computed; None if its files have the rows."""
    plan = store.plan
    if step_s is not None:
        if table not in STEP_TABLES:
            raise InputError(f"step_s is for the tables {', '.join(STEP_TABLES)}, not {table}")
        if isinstance(step_s, bool) or step_s not in range(1, _LONGEST_S + 1):
            raise InputError(f"step_s is whole seconds from 1 to {_LONGEST_S:,}, not {step_s!r}")
        plan = replace(plan, step=math.lcm(int(step_s), plan.period_s) // plan.period_s)
    return plan if plan != store.plan or table in store.site.store.derived_on_read else None


def derived_rows(
    store: Store,
    table: str,
    plan: Plan,
    start_us: int,
    end_us: int,
    sensors: Collection[str] | None = None,
) -> Iterator[Iterator[pa.Table]]:
    """The rows in ``[start_us, end_us)``, in tiles of bounded size that follow one another in time.

    A tile comes in pieces. They hold at least the rows of `sensors`.
    """
    plan = plan if table == "bands" else replace(plan, scales=())
    names = _sensors_needed(store, table, plan, sensors)
    if not names or (table == "motion" and not store.site.has_positions):
        return
    if table == "bands" and not plan.scales:
        return
    length = _tile_slots(table, plan, len(names))
    first = plan.slot_from(max(start_us, store.derivable_from_us))
    for start, end in _sampled(store, plan, first, plan.slot_from(end_us)):
        for edge in range(start, end, length):
            yield _tile(store, table, names, Selection(plan, edge, min(edge + length, end)))


def _sensors_needed(
    store: Store, table: str, plan: Plan, sensors: Collection[str] | None
) -> list[str]:
    names = [store.names[row] for row in pyranometers(store.names, store.site)]
    # In a large network, which sensors are paired depends on all the others.
    fixed_pairs = plan.pairs is not None or len(names) <= ALL_PAIRS_UP_TO
    if sensors is not None and (
        table in _OF_SINGLE_SENSORS or (table == "correlation" and fixed_pairs)
    ):
        return sorted(set(names).intersection(sensors))
    return names


def _tile_slots(table: str, plan: Plan, sensors: int) -> int:
    rows = sensors * max(len(plan.scales), 1)
    if table in ("correlation", "motion"):
        pairs = max(min(sensors, ALL_PAIRS_UP_TO) ** 2 // 2, NEAREST * sensors)
        rows = max(len(plan.pairs or ()), pairs)
    slots = min(_TILE_ROWS // rows * plan.step, _GRID_CELLS // sensors, _LONGEST_S // plan.period_s)
    return max(slots, plan.step)


def _sampled(store: Store, plan: Plan, first: int, stop: int) -> Iterator[tuple[int, int]]:
    """The ranges within the slots ``[first, stop)`` whose rows may read a sample."""
    if first >= stop:
        return
    site, names = store.site, store.names
    stamps_us = stamps_read(site, plan, names, first - plan.before, stop + plan.after)
    for day in store.days("samples", *stamps_us):
        present, missing = store.holdings("samples", day)
        if parts := present + missing:
            span_us = min(part.start_us for part in parts), max(part.end_us for part in parts)
            start_us, end_us = times_touched(site, plan, names, *span_us)
            start = max(first, plan.slot(start_us) - plan.after)
            end = min(stop, plan.slot(end_us) + 1 + plan.before)
            if start < end:
                yield start, end
                first = end


def _tile(store: Store, table: str, names: list[str], tile: Selection) -> Iterator[pa.Table]:
    site, plan = store.site, tile.plan
    if not (reads := tile.reads()):
        return
    alone = table in _OF_SINGLE_SENSORS
    size = max(_GRID_CELLS // (reads[1] - reads[0]), 1) if alone else len(names)
    with store.sample_parts(*stamps_read(site, plan, names, *reads)) as parts:
        if not parts:
            return
        tile = replace(tile, due_to=_due_to(store, plan, parts[-1].part.end_us))
        if "samples" in site.retention_days:  # a daemon may have deleted a day meanwhile
            tile = tile.within(plan.slot_from(Store(store.path).derivable_from_us), FOREVER)
        present = sorted({name for file in parts for name in file.runs()}.intersection(names))
        for first in range(0, len(present), size):
            batches = (piece for file in parts for piece in file.pieces())
            grid = build_grid(batches, present[first : first + size], *reads, site, plan)
            yield from (as_text(rows) for _, rows in compute(grid, site, tile, [table]) if rows)


def _due_to(store: Store, plan: Plan, end_us: int) -> int:
    """Rows that read past the last sample, before `end_us`, wait as long as kept rows would."""
    stale = StaleTracker(store.path, store.work).pending().spans_us
    last = plan.slot(end_us - 1)
    waiting = (plan.slot(start) for start, end in stale if end > last * plan.period_us)
    return max(last, min(waiting, default=FOREVER))
