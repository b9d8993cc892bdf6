"""Keeping the step tables up with the watermark, and repairing them after late data."""

import time
from collections.abc import Callable
from contextlib import nullcontext
from datetime import date
from typing import Any

from ...kernels.threads import one_thread
from ..compute.refresh import refresh_rows
from ..site.zones import SECOND_US, day_bounds, day_of
from ..store.compaction import compact
from ..store.reading import read
from ..store.writer import StoreWriter
from ..system import release_memory
from ..tables import STEP_TABLES
from .flush_worker import FlushProgress

_BEHIND_SAMPLES = 4_000_000
_REPAIR_S = 2.0  # the longest that a repair keeps live rows waiting
_REST = 4  # the pause after a repair, as a multiple of its duration
_SILENCE_S = 60.0


class StepWorker:
    """Computes the rows that are due. `until_us` is how far it has come.

    `newest` has the latest row of `network` and of `motion`, or None where the last window has
    none.
    """

    def __init__(
        self, store: StoreWriter, flushed: Callable[[], FlushProgress], stop: Callable[[], bool]
    ) -> None:
        self.until_us: int | None = None
        self.newest: dict[str, dict[str, Any] | None] = {"network": None, "motion": None}
        self._store, self._flushed, self._stop = store, flushed, stop
        self._computed = 0
        self._inherited = True  # the repairs in hand were left by an earlier run
        self._repair_at = 0.0
        self._to_compact: set[date] = set()

    @property
    def behind(self) -> bool:
        """Whether so many stored samples wait that a stop could not finish them in time."""
        return self._flushed().samples - self._computed > _BEHIND_SAMPLES

    @property
    def finished_us(self) -> int | None:
        """The instant before which every row that is due is up to date, repairs included."""
        if (until_us := self.until_us) is None:
            return None
        return min([until_us, *(start for start, _ in self._store.stale.outstanding().spans_us)])

    def step(self) -> bool:
        """Compute what is due, then repair for a while. Returns whether there was work."""
        stored, now = self._flushed(), time.monotonic()
        if stored.watermark_us is None:
            return False
        until_us = self._idle_watermark(stored.watermark_us, now - stored.at)
        # Between steps only bands fall due, and those wait for the next step or a pause.
        worked = until_us != self.until_us and (
            self._store.plan.crosses_step(self.until_us, until_us) or stored.idle
        )
        if worked:
            since_us = self._slot_start(min(self.until_us or until_us, until_us))
            self._refresh(since_us=since_us, until_us=until_us, stop=self._stop)
            self.until_us = until_us
        if self._has_repairs() and (now >= self._repair_at or self.behind):
            worked, repaired = True, self._repair()
        else:
            repaired = not self._has_repairs()
        if repaired or self._inherited:
            self._computed, self._inherited = stored.samples, self._inherited and not repaired
        if worked and not self._stop():
            self._publish()
            self._compact()
            release_memory()
        return worked

    def _refresh(self, **which: Any) -> None:
        """Compute rows, on one core unless behind, so that acknowledgements find a free one."""
        if not self._inherited:
            self._to_compact |= self._store.work_for(self._store.stale.pending().spans_us).days
        with nullcontext() if self.behind else one_thread():
            refresh_rows(self._store, **which)

    def _idle_watermark(self, watermark_us: int, idle_s: float) -> int:
        """The watermark, moved past midnight by the wall clock if no sample comes overnight."""
        if idle_s < _SILENCE_S:
            return watermark_us
        zone, plan = self._store.zone, self._store.plan
        passed_us = watermark_us + round(idle_s * SECOND_US)
        midnight_us = day_bounds(day_of(passed_us, zone), zone)[0]
        closings = (midnight_us + plan.period_us, midnight_us + (plan.after + 1) * plan.period_us)
        return max([watermark_us, *(closing for closing in closings if closing <= passed_us)])

    def _slot_start(self, time_us: int) -> int:
        return time_us - time_us % self._store.plan.period_us

    def _has_repairs(self) -> bool:
        spans = self._store.stale.pending().spans_us
        return bool(spans and self.until_us and spans[0][0] < self._slot_start(self.until_us))

    def _repair(self) -> bool:
        began, turns = time.monotonic(), []

        def enough() -> bool:
            turns.append(self._stop() or (bool(turns) and time.monotonic() - began > _REPAIR_S))
            return turns[-1]

        self._refresh(until_us=self.until_us, stop=enough)
        repaired, now = not any(turns), time.monotonic()
        self._repair_at = now + _REST * (now - began) if repaired else now
        return repaired

    def _compact(self) -> None:
        while self._to_compact and not self._stop():
            day = self._to_compact.pop()
            for table in ("samples", *STEP_TABLES):
                compact(self._store, table, day)

    def _publish(self) -> None:
        assert self.until_us is not None
        plan = self._store.plan
        start_us = self.until_us - max(plan.window, 2 * plan.step) * plan.period_us
        for table in self.newest:
            rows = read(self._store, table, start=start_us, end=self.until_us)
            self.newest[table] = rows.row(-1, named=True) if len(rows) else None
