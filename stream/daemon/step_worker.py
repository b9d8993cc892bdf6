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
from ..tables import STEP_TABLES
from .flush_worker import FlushWorker, crosses_step
from .memory import release_memory

_BEHIND_SAMPLES = 4_000_000
_REPAIR_S = 2.0  # at a stretch, before rows that are on time get their turn
_REST = 4  # after a repair, times what it took
_SILENCE_S = 60.0


class StepWorker:
    """Computes the rows that are due. `until_us` is how far it has come.

    `newest` has the latest row of `network` and of `motion`, or None where the last window has
    none.
    """

    def __init__(self, store: StoreWriter, storing: FlushWorker, stop: Callable[[], bool]) -> None:
        self.until_us: int | None = None
        self.newest: dict[str, dict[str, Any] | None] = {"network": None, "motion": None}
        self._store, self._storing, self._stop = store, storing, stop
        self._computed = 0
        self._inherited = True  # the repairs in hand were left by an earlier run
        self._repair_at = 0.0
        self._unmerged: set[date] = set()

    @property
    def behind(self) -> bool:
        """Whether so many stored samples wait that a stop could not finish them in time."""
        return self._storing.stored.samples - self._computed > _BEHIND_SAMPLES

    @property
    def finished_us(self) -> int | None:
        """The instant before which every row that is due is up to date, repairs included."""
        if (until_us := self.until_us) is None:
            return None
        return min([until_us, *(start for start, _ in self._store.stale.outstanding().spans_us)])

    def step(self) -> bool:
        """Compute what is due, then repair for a while. Returns whether there was work."""
        stored, now = self._storing.stored, time.monotonic()
        if stored.watermark_us is None:
            return False
        until_us = self._closing_after(stored.watermark_us, now - stored.at)
        # Between steps only bands fall due, and those wait for the next step or a pause.
        worked = until_us != self.until_us and (
            crosses_step(self._store, self.until_us, until_us) or self._storing.is_idle
        )
        if worked:
            since_us = self._slot_start(min(self.until_us or until_us, until_us))
            self._note_days()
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
            self._merge()
            release_memory()
        return worked

    def finish(self) -> None:
        """Compute every stale row, due or not."""
        refresh_rows(self._store)

    def _refresh(self, **which: Any) -> None:
        """On one core while that keeps up, so that acknowledgements find another free."""
        with nullcontext() if self.behind else one_thread():
            refresh_rows(self._store, **which)

    def _closing_after(self, watermark_us: int, silent_s: float) -> int:
        """The watermark; but when all are silent, as loggers are at night, days still close."""
        if silent_s < _SILENCE_S:
            return watermark_us
        zone, plan = self._store.zone, self._store.plan
        passed_us = watermark_us + round(silent_s * SECOND_US)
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

        self._note_days()
        self._refresh(until_us=self.until_us, stop=enough)
        repaired, now = not any(turns), time.monotonic()
        self._repair_at = now + _REST * (now - began) if repaired else now
        return repaired

    def _note_days(self) -> None:
        if not self._inherited:
            self._unmerged |= self._store.work_for(self._store.stale.pending().spans_us).days

    def _merge(self) -> None:
        while self._unmerged and not self._stop():
            day = self._unmerged.pop()
            for table in ("samples", *STEP_TABLES):
                compact(self._store, table, day)

    def _publish(self) -> None:
        assert self.until_us is not None
        plan = self._store.plan
        start_us = self.until_us - max(plan.window, 2 * plan.step) * plan.period_us
        for table in self.newest:
            rows = read(self._store, table, start=start_us, end=self.until_us)
            self.newest[table] = rows.row(-1, named=True) if len(rows) else None
