"""Each sensor's latest slots, in memory, for what is shown every second."""

import math

import numpy as np

from ...kernels.simd.jit import compiled
from ..engine.forecast.schedule import Schedule
from ..engine.grid import UNSET, add_sample, rule_at, slot_value
from ..engine.plan import Plan
from ..engine.slotting import Slotting
from ..tabular.ordering import arrays
from ..tabular.samples import Samples

RECENT_S = 3600

SENSOR = np.dtype(
    [
        ("head", np.int64),  # its latest slot
        ("time_us", np.int64),  # its latest stamp,
        ("value", np.float64),  # and the reading, NaN if that was impossible
        ("held", np.float64),  # the last possible reading of its latest slot
        ("spacing_us", np.int64),  # the shorter of its last two intervals
        ("interval_us", np.int64),
        ("heard_at", np.float64),  # on the monotonic clock
        ("jumps", np.int64),  # samples in a row that were far from its head
        ("run_us", np.int64),  # the last stamp, sum and count of the slot being filled
        ("run_slot", np.int64),
        ("run_sum", np.float64),
        ("run_count", np.int64),
    ]
)
_NEW = np.array((UNSET, UNSET, math.nan, math.nan, 0, 0, 0.0, 0, UNSET, UNSET, 0.0, 0), SENSOR)
_JUMP_S = 60
_CONFIRMATIONS = 3
_MARGIN = 64  # spare slots, as readers take no lock and samples may come while they read
_PAGE = 128  # slots
_LOOK_S = 60.0  # between looks for pages that can be given back
_UNHEARD_S = 600.0

Pages = tuple[np.ndarray, np.ndarray]
"""The pool of pages, and each sensor's page numbers. Page 0 is always empty, and stands for any."""


class RingBuffer:
    """Slot ``n`` of a sensor is at column ``n % length``, for the `length` slots up to its head.

    A sensor's head follows its own stamps, so a wrong clock costs no other sensor its history.
    Its columns lie in pages that it gets as values come, so memory follows what is being sent.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        learned = schedule.lookback if (schedule := Schedule.of(plan)) else 0
        shown = plan.window + RECENT_S // plan.period_s
        self.length = max((shown, learned, *plan.scales)) + _MARGIN
        self._pages = np.full((1, _PAGE), np.nan), np.zeros((0, -(-self.length // _PAGE)), np.int32)
        self._used, self._looked_at = 1, -math.inf
        self.sensors = np.empty(0, SENSOR)
        self.slotting = Slotting(plan)

    @property
    def nbytes(self) -> int:
        """The memory that the slots take."""
        return self._pages[0][: self._used].nbytes + self._pages[1].nbytes

    def grow(self, count: int) -> None:
        """Make room for `count` sensors in all."""
        held, (pool, table) = len(self.sensors), self._pages
        if count > len(table):
            self._pages = pool, np.pad(table, ((0, count + count // 4 - len(table)), (0, 0)))
        self.sensors = np.concatenate([self.sensors, np.full(count - held, _NEW)])
        self.slotting.describe([None] * count)

    def put(
        self, samples: Samples, rows: np.ndarray, rules: np.ndarray, now_us: int, heard_at: float
    ) -> None:
        """Take a batch whose names are at `rows`, by each row's `grid.reading_rule`."""
        plan = self.plan
        jump = max(_JUMP_S // plan.period_s, _CONFIRMATIONS)
        settings = plan.period_us, plan.hold, jump, plan.slot(now_us), self.length, heard_at
        placed_us, _ = self.slotting.place(samples, rows)
        batch, done = (*arrays(samples), placed_us), 0
        while True:
            done, self._used = _put(
                self._pages, self.sensors, rules, rows, batch, settings, done, self._used
            )
            if done == len(samples):
                break
            self._keep(np.ones(self._used, bool))
        if heard_at >= self._looked_at + _LOOK_S:
            self._looked_at = heard_at
            self._give_back(plan.slot(now_us), heard_at)

    def trailing(self, rows: np.ndarray, heads: np.ndarray, scales: tuple[int, ...]) -> np.ndarray:
        """For each row, up to its head: the window's mean and deviation, and each scale's mean."""
        found = np.full((len(rows), 2 + len(scales)), np.nan)
        sizes = np.array(scales, np.int64)
        _trailing(self._pages, self.length, rows, heads, self.plan.window, sizes, found)
        return found

    def slots(self, rows: np.ndarray, heads: np.ndarray, last: int, count: int) -> np.ndarray:
        """The `count` slots up to `last` of some rows, in order of time."""
        found = np.empty((len(rows), count))
        _unroll(self._pages, self.length, rows, heads, last - count + 1, found)
        return found

    def envelope(self, rows: np.ndarray, heads: np.ndarray, last: int, count: int) -> np.ndarray:
        """As `slots`, but the mean, the least and the greatest over the rows."""
        found = np.empty((3, count))
        _envelope(self._pages, self.length, rows, heads, last - count + 1, found)
        return found

    def _give_back(self, now: int, at: float) -> None:
        """Drop the pages of sensors that have stopped, and those that slow ones have left empty."""
        (pool, table), sensors = self._pages, self.sensors
        # The data's clock may be wrong for a while, so it does not decide alone.
        stopped = (abs(sensors["head"] - now) > self.length) & (
            sensors["heard_at"] < at - _UNHEARD_S
        )
        kept = np.ones(self._used, bool)
        slow = table[np.flatnonzero(sensors["interval_us"] > _PAGE * self.plan.period_us)]
        slow = slow[slow > 0]
        for some in np.array_split(slow, len(slow) // 4096 + 1):
            kept[some] = ~np.isnan(pool[some]).all(axis=1)
        kept[table[np.flatnonzero(stopped)]] = False
        kept[0] = True
        if 4 * kept.sum() < 3 * self._used:
            self._keep(kept)

    def _keep(self, kept: np.ndarray) -> None:
        """Move some pages to a new pool with room to spare. Readers may go on in the old one."""
        (pool, table), numbers = self._pages, np.flatnonzero(kept)
        # Room takes no memory until it is used, and much of it saves copying a pool that is large.
        room = table.size if 32 * len(numbers) > table.size else 8 * len(numbers)
        moved = np.empty((room + 2 * table.shape[1], _PAGE))
        np.take(pool, numbers, axis=0, out=moved[: len(numbers)], mode="clip")
        renumbered = np.zeros(self._used, np.int32)
        renumbered[numbers] = np.arange(len(numbers))
        self._pages, self._used = (moved, renumbered[table]), len(numbers)


@compiled
def _write(pages: Pages, used: int, row: int, column: int, count: int, value: float) -> int:
    """Set some columns that do not wrap, and return how many pages are in use then."""
    pool, table = pages
    stop = column + count
    while column < stop:
        page, place = column // _PAGE, column % _PAGE
        size = min(_PAGE - place, stop - column)
        number = np.int64(table[row, page])
        if number == 0 and value == value:
            for each in range(_PAGE):
                pool[used, each] = math.nan
            table[row, page] = number = used
            used += 1
        if number > 0:
            for each in range(place, place + size):
                pool[number, each] = value
        column += size
    return used


@compiled
def _fill(
    pages: Pages, used: int, row: int, length: int, first: int, stop: int, value: float
) -> int:
    """As `_write`, for the slots ``[first, stop)``."""
    while first < stop:
        count = min(stop - first, length - first % length)
        used, first = _write(pages, used, row, first % length, count, value), first + count
    return used


@compiled
def _put(
    pages: Pages,
    sensors: np.ndarray,
    rules: np.ndarray,
    rows: np.ndarray,
    samples: tuple[np.ndarray, ...],
    settings: tuple[int, int, int, int, int, float],
    start: int,
    used: int,
) -> tuple[int, int]:
    """Take the samples from `start` while the pool has room. Returns how far, and its new use."""
    sensor, time_us, value, placed_us = samples
    pool, table = pages
    period_us, hold, jump, now, length, heard_at = settings
    for index in range(start, len(sensor)):
        if used + table.shape[1] > len(pool):
            return index, used
        row, stamp = rows[sensor[index]], time_us[index]
        own, slot = sensors[row], placed_us[index] // period_us
        own["heard_at"] = heard_at
        head = slot if own["head"] == UNSET else own["head"]
        runs_off = slot > max(head, now) + jump
        comes_back = head > max(slot, now) + jump and now - length < slot <= now + jump
        own["jumps"] = own["jumps"] + 1 if runs_off or comes_back else 0
        if 0 < own["jumps"] < _CONFIRMATIONS or (slot <= head - length and not comes_back):
            continue
        if comes_back:
            _fill(pages, used, row, length, slot + 1, min(head, slot + length) + 1, math.nan)
            head, own["time_us"] = slot, UNSET
        if slot > head + 1:
            passed = max(head, slot - length) + 1
            unheld = max(min(slot, head + hold + 1), passed)
            used = _fill(pages, used, row, length, passed, unheld, own["held"])
            _fill(pages, used, row, length, unheld, slot, math.nan)
        page, place = divmod(slot % length, _PAGE)
        if slot > head and table[row, page]:
            pool[table[row, page], place] = math.nan
        if slot > head or comes_back:
            own["held"] = math.nan
        own["head"] = max(head, slot)
        # A stamp that is not after the last one has been sent again, and starts the slot afresh.
        goes_on = stamp > own["run_us"] and own["run_slot"] == slot
        count, total = (own["run_count"], own["run_sum"]) if goes_on else (0, 0.0)
        rule = rule_at(rules, row)
        reading, count, total = add_sample(rule, value[index], count, total)
        if stamp > own["time_us"] > UNSET:
            own["spacing_us"] = min(own["interval_us"], stamp - own["time_us"])
            own["interval_us"] = stamp - own["time_us"]
        if stamp >= own["time_us"]:
            own["time_us"], own["value"] = stamp, reading
        if reading == reading:
            own["run_us"], own["run_slot"] = stamp, slot
            own["run_count"], own["run_sum"] = count, total
            own["held"] = reading if stamp == own["time_us"] else own["held"]
            if not table[row, page]:
                used = _write(pages, used, row, slot % length, 1, reading)
            pool[table[row, page], place] = slot_value(rule, reading, count, total)
    return len(sensor), used


@compiled(fastmath={"reassoc"})
def _sum(values: np.ndarray) -> tuple[int, float]:
    count, total = 0, 0.0
    for index in range(len(values)):
        valid = values[index] == values[index]
        count += valid
        total += values[index] if valid else 0.0
    return count, total


@compiled
def _copy(pages: Pages, length: int, row: int, head: int, first: int, out: np.ndarray) -> None:
    pool, table = pages
    column, done = first % length, 0
    while done < len(out):
        page, place = column // _PAGE, column % _PAGE
        size, number = min(_PAGE - place, length - column, len(out) - done), table[row, page]
        for each in range(size):
            inside = head - length < first + done + each <= head
            out[done + each] = pool[number, place + each] if inside else math.nan
        column, done = (column + size) % length, done + size


@compiled
def _trailing(
    pages: Pages,
    length: int,
    rows: np.ndarray,
    heads: np.ndarray,
    window: int,
    scales: np.ndarray,
    out: np.ndarray,
) -> None:
    pool, table = pages
    recent = np.empty(window)
    for index in range(len(rows)):
        row, head = rows[index], heads[index]
        _copy(pages, length, row, head, head - window + 1, recent)
        # Shifted by one of its own samples, a flat window's deviation is exactly 0.
        shift = math.nan
        for place in range(window):
            shift = recent[place] if shift != shift else shift
            recent[place] -= shift
        count, total = _sum(recent)
        if 5 * count >= 4 * window:
            for place in range(window):
                recent[place] = (recent[place] - total / count) ** 2
            out[index, 0], out[index, 1] = shift + total / count, math.sqrt(_sum(recent)[1] / count)
        count, total, done = 0, 0.0, 0
        for layer in range(len(scales)):
            while done < scales[layer]:
                page, place = divmod((head - done) % length, _PAGE)
                size = min(place + 1, scales[layer] - done)
                valid, summed = _sum(pool[table[row, page], place + 1 - size : place + 1])
                count, total, done = count + valid, total + summed, done + size
            if 5 * count >= 4 * scales[layer]:
                out[index, 2 + layer] = total / count


@compiled
def _unroll(
    pages: Pages, length: int, rows: np.ndarray, heads: np.ndarray, first: int, out: np.ndarray
) -> None:
    for index in range(len(rows)):
        _copy(pages, length, rows[index], heads[index], first, out[index])


@compiled
def _envelope(
    pages: Pages, length: int, rows: np.ndarray, heads: np.ndarray, first: int, out: np.ndarray
) -> None:
    width = out.shape[1]
    recent, counts = np.empty(width), np.zeros(width)
    for place in range(width):
        out[0, place], out[1, place], out[2, place] = 0.0, math.inf, -math.inf
    for index in range(len(rows)):
        _copy(pages, length, rows[index], heads[index], first, recent)
        for place in range(width):
            reading = recent[place]
            if reading == reading:
                counts[place] += 1
                out[0, place] += reading
                out[1, place] = min(out[1, place], reading)
                out[2, place] = max(out[2, place], reading)
    for place in range(width):
        out[0, place] /= counts[place]
        if not counts[place]:
            out[1, place] = out[2, place] = math.nan
