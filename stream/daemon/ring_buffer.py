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


class RingBuffer:
    """Slot ``n`` of a sensor is at column ``n % length``, for the `length` slots up to its head.

    A sensor's head follows its own stamps, so a wrong clock costs no other sensor its history.
    """

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        learned = schedule.lookback if (schedule := Schedule.of(plan)) else 0
        shown = plan.window + RECENT_S // plan.period_s
        self.length = max((shown, learned, *plan.scales)) + _MARGIN
        self.values = np.empty((0, self.length))
        self.sensors = np.empty(0, SENSOR)
        self.slotting = Slotting(plan)

    def grow(self, count: int) -> None:
        """Make room for `count` sensors in all."""
        held = len(self.sensors)
        if count > len(self.values):
            values = np.empty((count + count // 4, self.length))
            values[:held] = self.values[:held]
            self.values = values
        self.values[held:count] = np.nan
        self.sensors = np.concatenate([self.sensors, np.full(count - held, _NEW)])
        self.slotting.describe([None] * count)

    def put(
        self, samples: Samples, rows: np.ndarray, rules: np.ndarray, now_us: int, heard_at: float
    ) -> None:
        """Take a batch whose names are at `rows`, by each row's `grid.reading_rule`."""
        plan = self.plan
        jump = max(_JUMP_S // plan.period_s, _CONFIRMATIONS)
        settings = plan.period_us, plan.hold, jump, plan.slot(now_us), heard_at
        placed_us, _ = self.slotting.place(samples, rows)
        _put(self.values, self.sensors, rules, rows, (*arrays(samples), placed_us), settings)

    def trailing(self, rows: np.ndarray, heads: np.ndarray, scales: tuple[int, ...]) -> np.ndarray:
        """For each row, up to its head: the window's mean and deviation, and each scale's mean."""
        found = np.full((len(rows), 2 + len(scales)), np.nan)
        _trailing(self.values, rows, heads, self.plan.window, np.array(scales, np.int64), found)
        return found

    def slots(self, rows: np.ndarray, heads: np.ndarray, last: int, count: int) -> np.ndarray:
        """The `count` slots up to `last` of some rows, in order of time."""
        found = np.empty((len(rows), count))
        _unroll(self.values, rows, heads, last - count + 1, found)
        return found

    def envelope(self, rows: np.ndarray, heads: np.ndarray, last: int, count: int) -> np.ndarray:
        """As `slots`, but the mean, the least and the greatest over the rows."""
        found = np.empty((3, count))
        _envelope(self.values, rows, heads, last - count + 1, found)
        return found


@compiled
def _put(
    values: np.ndarray,
    sensors: np.ndarray,
    rules: np.ndarray,
    rows: np.ndarray,
    samples: tuple[np.ndarray, ...],
    settings: tuple[int, int, int, int, float],
) -> None:
    sensor, time_us, value, placed_us = samples
    period_us, hold, jump, now, heard_at = settings
    length = values.shape[1]
    for index in range(len(sensor)):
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
            for cleared in range(slot + 1, min(head, slot + length) + 1):
                values[row, cleared % length] = math.nan
            head, own["time_us"] = slot, UNSET
        for passed in range(max(head, slot - length) + 1, slot + 1):
            held = passed < slot and passed <= head + hold
            values[row, passed % length] = own["held"] if held else math.nan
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
            values[row, slot % length] = slot_value(rule, reading, count, total)


@compiled(fastmath={"reassoc"})
def _sum(values: np.ndarray) -> tuple[int, float]:
    count, total = 0, 0.0
    for index in range(len(values)):
        valid = values[index] == values[index]
        count += valid
        total += values[index] if valid else 0.0
    return count, total


@compiled
def _copy(ring: np.ndarray, head: int, first: int, out: np.ndarray) -> None:
    column = first % len(ring)
    for index in range(len(out)):
        out[index] = ring[column] if head - len(ring) < first + index <= head else math.nan
        column = column + 1 if column + 1 < len(ring) else 0


@compiled
def _trailing(
    values: np.ndarray,
    rows: np.ndarray,
    heads: np.ndarray,
    window: int,
    scales: np.ndarray,
    out: np.ndarray,
) -> None:
    length, recent = values.shape[1], np.empty(window)
    for index in range(len(rows)):
        ring, head = values[rows[index]], heads[index]
        _copy(ring, head, head - window + 1, recent)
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
                stop = (head - done) % length + 1
                size = min(stop, scales[layer] - done)
                valid, summed = _sum(ring[stop - size : stop])
                count, total, done = count + valid, total + summed, done + size
            if 5 * count >= 4 * scales[layer]:
                out[index, 2 + layer] = total / count


@compiled
def _unroll(
    values: np.ndarray, rows: np.ndarray, heads: np.ndarray, first: int, out: np.ndarray
) -> None:
    for index in range(len(rows)):
        _copy(values[rows[index]], heads[index], first, out[index])


@compiled
def _envelope(
    values: np.ndarray, rows: np.ndarray, heads: np.ndarray, first: int, out: np.ndarray
) -> None:
    width = out.shape[1]
    recent, counts = np.empty(width), np.zeros(width)
    for place in range(width):
        out[0, place], out[1, place], out[2, place] = 0.0, math.inf, -math.inf
    for index in range(len(rows)):
        _copy(values[rows[index]], heads[index], first, recent)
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
