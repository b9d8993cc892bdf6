"""Samples on the grid: calibrated, range-checked, averaged into slots and held across short gaps.

`add_sample` and `slot_value` define a slot, for the tables and for the daemon's ring buffer.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from ...kernels.simd.jit import compiled
from ..site.roles import Role
from ..site.site import Site
from ..tabular.ordering import arrays, run_starts
from ..tabular.samples import Samples
from .corrections import Corrections
from .plan import Plan
from .slotting import Slotting, times_read
from .sparse import SparseRows, sparse_slots

# What no working sensor reads, wherever the sun stands. A limit that followed the sun would throw
# good data away after a mistake in the time zone; such limits only mark a slot as suspect.
POSSIBLE: dict[Role | None, tuple[float, float]] = {
    "irradiance": (-50.0, 2500.0),
    "power": (-2e9, 2e9),  # more than any plant, and less than a wrapped 32-bit register
    "temperature": (-90.0, 130.0),
    "module_temperature": (-90.0, 130.0),
    "humidity": (0.0, 110.0),
    "wind_speed": (0.0, 120.0),
    "wind_direction": (0.0, 360.0),
    "pm1": (0.0, 1e5),
    "pm2_5": (0.0, 1e5),
}
_OVER_CAPACITY = 1.5  # a cloud's edge lifts cold modules well above their rating
_ANY = (-1e12, 1e12)
UNSET = -(2**62)  # a slot or an instant before any sample

Rule = tuple[float, float, float, float, bool]  # see `reading_rule`
_OPEN_SLOT = np.dtype([("slot", "i8"), ("count", "i8"), ("total", "f8"), ("last", "f8")])


@dataclass(frozen=True)
class Grid:
    """Slots of several sensors: `values` is (sensors, slots), with NaN where there is none.

    `origin` is the slot of column 0. `impossible` has a (row, column) for each slot that is empty
    because all its samples were impossible, in that order. `gaps` has, for each sensor whose
    samples leave slots out, the instants of the samples before and after each gap.

    Where `build_grid` is given `sparse` sensors, `values` is `SparseRows`: index it, and do not
    hand it to a kernel whole.
    """

    names: tuple[str, ...]
    values: np.ndarray
    origin: int
    period_s: int
    impossible: np.ndarray
    gaps: Mapping[str, np.ndarray] = field(default_factory=dict)

    def only(self, rows: Sequence[int] | np.ndarray) -> "Grid":
        """The grid of some sensors, given by rising rows. Adjacent rows are not copied."""
        rows = np.asarray(rows, dtype=np.int64)
        if len(rows) == len(self.names):
            return self
        adjacent = len(rows) > 0 and rows[-1] - rows[0] + 1 == len(rows)
        impossible = self.impossible[np.isin(self.impossible[:, 0], rows)]
        impossible[:, 0] = np.searchsorted(rows, impossible[:, 0])
        if isinstance(self.values, SparseRows):
            values = self.values.only(rows)
        else:
            values = self.values[rows[0] : rows[-1] + 1] if adjacent else self.values[rows]
        names = tuple(self.names[row] for row in rows)
        return replace(self, names=names, values=values, impossible=impossible)

    def having(self, least: int, first: int, stop: int) -> np.ndarray:
        """The rows that may have at least so many values in the slots ``[first, stop)``."""
        if isinstance(self.values, SparseRows):
            return np.flatnonzero(
                self.values.most(first - self.origin, stop - self.origin) >= least
            )
        return np.arange(len(self.names))

    def part(self, rows: np.ndarray, first: int, stop: int) -> "Grid":
        """Values in a plain array: of some rising rows, on at least the slots ``[first, stop)``."""
        grid = self.only(rows)
        if not isinstance(grid.values, SparseRows):
            return grid
        if (plain := grid.values.plain()) is not None:
            return replace(grid, values=plain)
        start = max(first - self.origin, 0)
        values = grid.values[:, start : max(stop - self.origin, 0)]
        return Grid(grid.names, values, self.origin + start, self.period_s, self.impossible[:0])


def build_grid(
    batches: Iterable[Samples],
    names: Sequence[str],
    start_slot: int,
    end_slot: int,
    site: Site,
    plan: Plan,
    allocate: Callable[[tuple[int, int]], np.ndarray] = np.empty,
    sparse: np.ndarray | None = None,
) -> Grid:
    """Put the named sensors on the slots ``[start_slot, end_slot)``.

    `batches` are each sorted and follow one another in time; one is in memory at a time. They
    hold the stored samples of `slotting.stamps_read`. Sensors in the mask `sparse` take memory only
    for the slots that they fill.
    """
    names = tuple(names)
    sparse = np.zeros(len(names), bool) if sparse is None else sparse
    dense = np.flatnonzero(~sparse)
    dense_row = np.full(len(names) + 1, -1, np.int32)  # its last entry is for the row -1
    dense_row[dense] = np.arange(len(dense))
    few: list[tuple[np.ndarray, ...]] = []
    values = allocate((len(dense), end_slot - start_slot))
    values.fill(np.nan)
    rules = np.array([reading_rule(site, name) for name in names]).reshape(-1, 5)
    dense_rules = rules[dense]
    state = np.full(len(dense), np.array((UNSET, 0, 0.0, 0.0), _OPEN_SLOT))
    slots = start_slot, plan.period_us, plan.hold
    refused = [np.empty(0, np.int64)]
    slotting, gaps = Slotting(plan), [np.empty((0, 3), np.int64)]
    slotting.describe([site.sensor(name).stamps for name in names])
    within_us = times_read(site, plan, start_slot - plan.hold, end_slot)
    for batch in map(Corrections(site, plan).apply_in_order, batches):
        rows, value = batch.rows_in(names), arrays(batch)[2]
        time_us, skipped = slotting.place(batch, rows, within_us)
        gaps.append(skipped)
        found = np.empty(len(value), np.int64)
        runs = dense_row[rows], run_starts(batch), time_us, value
        refused.append(found[: _fill(values, slots, runs, dense_rules, state, found)].copy())
        if (wanted := (rows >= 0) & (runs[0] < 0)).any():
            at = np.flatnonzero(wanted[batch.sensor])
            column = time_us[at] // plan.period_us - start_slot
            near = (column >= -plan.hold) & (column < values.shape[1])
            few.append((rows[batch.sensor[at[near]]], column[near], value[at[near]]))
    for row in np.flatnonzero(state["count"]) if plan.hold else ():
        column = state["slot"][row] - start_slot + 1
        values[row, max(column, 0) : max(column + plan.hold, 0)] = state["last"][row]
    cells = np.concatenate(refused)
    impossible = np.column_stack(
        np.divmod(np.unique(cells) if len(cells) else cells, values.shape[1])
    )
    impossible = impossible[np.isnan(values[impossible[:, 0], impossible[:, 1]])]
    if sparse.any():
        impossible[:, 0] = dense[impossible[:, 0]]
        cells, filled, empty = sparse_slots(few, rules, values.shape[1], plan.hold)
        impossible = np.unique(np.vstack([impossible, empty]), axis=0)
        values = cast(np.ndarray, SparseRows(values, dense_row[:-1], cells, filled))
    return Grid(names, values, start_slot, plan.period_s, impossible, _by_name(names, gaps))


def _by_name(names: tuple[str, ...], pieces: list[np.ndarray]) -> dict[str, np.ndarray]:
    gaps = np.concatenate(pieces)
    gaps = gaps[np.argsort(gaps[:, 0], kind="stable")]
    each = np.split(gaps, np.flatnonzero(np.diff(gaps[:, 0])) + 1) if len(gaps) else ()
    return {names[own[0, 0]]: own[:, 1:] for own in each}


def reading_rule(site: Site, name: str) -> Rule:
    """A sensor's gain, offset, lowest and highest possible reading, and whether it is an angle."""
    sensor = site.sensor(name)
    low, high = POSSIBLE.get(sensor.role, _ANY)
    if sensor.role == "power" and sensor.capacity_w:
        low, high = -_OVER_CAPACITY * sensor.capacity_w, _OVER_CAPACITY * sensor.capacity_w
    # `Corrections` calibrates a sensor that has changes, by each sample's date.
    gain, offset = (None, None) if sensor.changes else (sensor.gain, sensor.offset)
    return gain or 1.0, offset or 0.0, low, high, sensor.role == "wind_direction"


@compiled
def rule_at(rules: np.ndarray, row: int) -> Rule:
    """One row of an array of `reading_rule`."""
    return rules[row, 0], rules[row, 1], rules[row, 2], rules[row, 3], rules[row, 4] > 0


@compiled
def add_sample(rule: Rule, value: float, count: int, total: float) -> tuple[float, int, float]:
    """The calibrated reading, NaN if it is impossible, and the slot's new count and sum."""
    gain, offset, low, high, _ = rule
    reading = gain * value + offset
    if low <= reading <= high:
        return reading, count + 1, total + reading
    return np.nan, count, total


@compiled
def slot_value(rule: Rule, last: float, count: int, total: float) -> float:
    """The mean of a slot's readings. Angles have no plain mean, so they take the last."""
    return last if count == 1 or rule[4] else total / count


@compiled
def _fill(
    values: np.ndarray,
    slots: tuple[int, int, int],
    runs: tuple[np.ndarray, ...],
    rules: np.ndarray,
    state: np.ndarray,
    refused: np.ndarray,
) -> int:
    # A slot's samples are summed in the order of their stamps, across batches, so that its mean is
    # the same to the bit however they were cut.
    (origin, period_us, hold), (rows, starts, time_us, value) = slots, runs
    width = values.shape[1]
    found = 0
    for run in range(len(rows)):
        row = rows[run]
        if row < 0:
            continue
        rule, own = rule_at(rules, row), state[row]
        slot, count, total, last = own["slot"], own["count"], own["total"], own["last"]
        slot_end_us = (slot + 1) * period_us if slot > UNSET else slot
        # Most of a neighbouring day's samples cannot reach the grid.
        first = _first_from(time_us, starts[run], starts[run + 1], (origin - hold) * period_us)
        end = _first_from(time_us, first, starts[run + 1], (origin + width) * period_us)
        for index in range(first, end):
            stamp = time_us[index]
            if stamp >= slot_end_us:
                # Most samples fall in the very next slot, which needs no division.
                following = slot + 1 if stamp < slot_end_us + period_us else stamp // period_us
                if count:
                    stop = min(following, slot + hold + 1, origin + width)
                    for column in range(max(slot + 1, origin) - origin, stop - origin):
                        values[row, column] = last
                slot, slot_end_us = following, (following + 1) * period_us
                count, total = 0, 0.0
            reading, count, total = add_sample(rule, value[index], count, total)
            inside = origin <= slot < origin + width
            if reading == reading:
                last = reading
                if inside:
                    values[row, slot - origin] = slot_value(rule, last, count, total)
            elif inside:
                refused[found] = row * width + slot - origin
                found += 1
        own["slot"], own["count"], own["total"], own["last"] = slot, count, total, last
    return found


@compiled
def _first_from(time_us: np.ndarray, low: int, high: int, instant_us: int) -> int:
    while low < high:
        middle = (low + high) // 2
        if time_us[middle] < instant_us:
            low = middle + 1
        else:
            high = middle
    return low
