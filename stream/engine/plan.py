"""The analysis in slots, and which rows a change to the samples touches.

Slot ``n`` covers ``[n * period, (n + 1) * period)`` since the epoch. A row is *due* at the last
slot that it reads: its own for a trailing window, half a scale later for a band.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from ..site.analysis import Analysis
from ..site.zones import SECOND_US

FOREVER = 2**40  # more slots than any stamp reaches; as microseconds of a 1 s grid it fits int64
_FEWEST_SLOTS = 5  # in a default window
_GRID_CELLS = 8_000_000  # sensors times slots in one selection, less the lookback


@dataclass(frozen=True)
class Plan:
    """The settings of the analysis, with lengths counted in slots."""

    period_s: int
    window: int
    step: int
    max_lag: int
    hold: int
    scales: tuple[int, ...]
    min_mean: float
    pairs: tuple[tuple[str, str], ...] | None
    horizons: tuple[int, ...] = ()
    ramp_w_m2: float = 150.0

    @classmethod
    def of(cls, analysis: Analysis, cadence_s: int = 1) -> "Plan":
        """The plan for data that comes every `cadence_s` seconds."""
        period = analysis.period_s or (1 if analysis.hold_s else cadence_s)
        fewest = 2 if "window_s" in analysis.model_fields_set else _FEWEST_SLOTS
        scales_s = analysis.scales_s
        if "scales_s" not in analysis.model_fields_set:
            doubling = [period << power for power in range(1, 10) if period << power < 600]
            scales_s = (*doubling, *(scale for scale in scales_s if scale >= 600))
        scales = {round(scale / period) for scale in scales_s}
        return cls(
            period_s=period,
            window=max(round(analysis.window_s / period), fewest),
            step=math.lcm(analysis.step_s, period) // period,
            max_lag=analysis.max_lag_s // period,
            hold=analysis.hold_s // period,
            scales=tuple(sorted(scale for scale in scales if scale >= 2)),
            min_mean=analysis.min_mean,
            pairs=analysis.pairs,
            horizons=tuple(ahead // period for ahead in analysis.horizons_s if ahead % period == 0),
            ramp_w_m2=analysis.ramp_w_m2,
        )

    @property
    def period_us(self) -> int:
        """The length of a slot."""
        return self.period_s * SECOND_US

    @property
    def min_count(self) -> int:
        """The fewest valid slots that make a window: four fifths, rounded up."""
        return -(-4 * self.window // 5)

    def reach(self, scale: int | None = None) -> tuple[int, int]:
        """How many slots a row reads behind and ahead: a band's, or else a trailing window's."""
        if scale is None:
            return self.window - 1 + self.max_lag + self.hold, 0
        return scale // 2 + self.hold, scale - 1 - scale // 2

    @property
    def before(self) -> int:
        """The most slots that any row reads behind its own."""
        return max(self.reach(scale)[0] for scale in (None, *self.scales[-1:]))

    @property
    def after(self) -> int:
        """The most slots that any row reads ahead of its own."""
        return max(self.reach(scale)[1] for scale in (None, *self.scales[-1:]))

    @property
    def lookback(self) -> int:
        """The most slots that any row reads behind the one at which it is due."""
        return max(sum(self.reach(scale)) for scale in (None, *self.scales[-1:]))

    def slot(self, time_us: int) -> int:
        """The slot that holds an instant."""
        return int(time_us) // self.period_us

    def slot_from(self, time_us: int) -> int:
        """The first slot that starts at or after an instant."""
        return -(-int(time_us) // self.period_us)

    def crosses_step(self, before_us: int | None, after_us: int | None) -> bool:
        """Whether a move of the watermark passes a slot at which rows are written."""
        if before_us is None or after_us is None:
            return before_us != after_us
        return -self.slot(before_us) // self.step != -self.slot(after_us) // self.step


@dataclass(frozen=True)
class Selection:
    """Some rows of the step tables, picked by slots.

    They lie in ``[start, end)``, are due in ``[due_from, due_to)``, and read a slot before
    `changed_to`.
    """

    plan: Plan
    start: int = -FOREVER
    end: int = FOREVER
    due_from: int = -FOREVER
    due_to: int = FOREVER
    changed_to: int = FOREVER

    def span(self, scale: int | None = None) -> tuple[int, int]:
        """The slots ``[first, stop)`` of the chosen rows: of a band, or else of the windows."""
        behind, ahead = self.plan.reach(scale)
        first = max(self.start, self.due_from - ahead)
        return first, max(first, min(self.end, self.changed_to + behind, self.due_to - ahead))

    def steps(self, scale: int | None = None) -> range:
        """The slots in `span` at which rows are written."""
        first, stop = self.span(scale)
        return range(first + -first % self.plan.step, stop, self.plan.step)

    def rows_span(self) -> tuple[int, int]:
        """The slots ``[first, stop)`` that hold the chosen rows of all tables."""
        spans = [self.span(scale) for scale in (None, *self.plan.scales)]
        return min(first for first, _ in spans), max(stop for _, stop in spans)

    def reads(self) -> tuple[int, int] | None:
        """The slots ``[first, stop)`` that the chosen rows read, or None if there is no row."""
        reads = [
            (steps[0] - self.plan.reach(scale)[0], steps[-1] + self.plan.reach(scale)[1] + 1)
            for scale in (None, *self.plan.scales)
            if (steps := self.steps(scale))
        ]
        if not reads:
            return None
        return min(first for first, _ in reads), max(stop for _, stop in reads)

    def within(self, start: int, end: int) -> "Selection":
        """The chosen rows that lie in ``[start, end)``."""
        return replace(self, start=max(self.start, start), end=min(self.end, end))


def merge_ranges(ranges: Iterable[tuple[int, int]], gap: int = 0) -> list[tuple[int, int]]:
    """Half-open ranges in order, with those no more than `gap` apart made one."""
    result: list[tuple[int, int]] = []
    for start, end in sorted(ranges):
        if result and start <= result[-1][1] + gap:
            result[-1] = (result[-1][0], max(result[-1][1], end))
        elif end > start:
            result.append((start, end))
    return result


def affected_rows(
    plan: Plan,
    changed: Iterable[tuple[int, int]],
    sensors: int,
    due_from: int = -FOREVER,
    due_to: int = FOREVER,
) -> Iterator[Selection]:
    """The rows due in ``[due_from, due_to)`` that read a changed range of slots.

    Each comes once, in pieces whose grids stay small. Nothing spans a long gap in the data.
    """
    piece = max(_GRID_CELLS // max(sensors, 1), 1800)
    for start, end in merge_ranges(changed, plan.lookback):
        stop = min(end + plan.lookback, due_to)
        for first in range(max(start, due_from), stop, piece):
            yield Selection(plan, due_from=first, due_to=min(first + piece, stop), changed_to=end)
