"""Bringing a store's tables up to date with its samples.

Replay, the daemon and a cluster all come through here. Each function does what is marked stale and
clears the mark as it goes, so any of them can be killed and run again.
"""

from collections.abc import Callable, Iterable
from contextlib import closing
from datetime import date

from ..engine.plan import FOREVER, affected_rows, merge_ranges
from ..site.zones import day_bounds, days_between
from ..store.stale import Work
from ..store.store import ALL_TIME
from ..store.strays import recorded_days
from ..store.writer import StoreWriter
from ..tables import DAY_TABLES, HISTORY_TABLES, STEP_TABLES
from .history import history_tables
from .staging import StagedParts, day_selection, stage_day, stage_rows
from .workers import Runner, on_threads

Progress = Callable[[int, int], None]

_MOST_SAVES = 200  # of stale.json in one refresh, as each save lists every day that is left


def refresh(
    store: StoreWriter, *, runner: Runner = on_threads, progress: Progress | None = None
) -> list[date]:
    """Compute all that is stale, in whole days, and return those. No sample may come meanwhile."""
    store.migrate()
    store.drop_derived()
    _measure_period(store)
    with store.stale.claim(Work.take_all) as work:
        stepped = store.work_for(work.spans_us).days
        sampled = set(store.days("samples"))
        work.days &= store.measured_days()
        jobs = [(day, day in stepped) for day in sorted(stepped | work.days)]
        jobs = [job for job in jobs if day_bounds(job[0], store.zone)[1] > store.kept_from_us]
        reach_us = (store.plan.before + 1) * store.plan.period_us
        if progress:
            progress(0, len(jobs))
        with closing(runner(store, jobs)) as results:
            for done, staged in enumerate(results, start=1):
                _install(store, staged, work)
                work.take_spans(ALL_TIME[0], day_bounds(staged.day, store.zone)[1] - reach_us)
                if done % (1 + len(jobs) // _MOST_SAVES) == 0:
                    store.stale.save()
                if progress:
                    progress(done, len(jobs))
        work.spans_us, work.days = [], set()
    refresh_history(store)
    return [day for day, _ in jobs if day in sampled]


def refresh_rows(
    store: StoreWriter,
    *,
    since_us: int = ALL_TIME[0],
    until_us: int | None = None,
    stop: Callable[[], bool] = lambda: False,
) -> None:
    """Compute the stale step rows that are due before `until_us`, or all of them.

    Changes to samples before `since_us` are left for another call, and so is the rest once `stop`
    says so. Call it from one thread at a time.
    """
    _measure_period(store)
    plan = store.plan
    until = FOREVER if until_us is None else plan.slot(until_us)
    edge_us = ALL_TIME[1] if until_us is None else until * plan.period_us
    with store.stale.claim(lambda left: Work(left.take_spans(since_us, edge_us))) as work:
        changed = [(plan.slot(start), plan.slot_from(end)) for start, end in work.spans_us]
        changed = merge_ranges(changed, plan.lookback)
        for selection in affected_rows(plan, changed, len(store.names), due_to=until):
            if stop():
                return
            for within, staged in stage_rows(store, selection):
                for table, parts in staged.parts.items():
                    store.replace_rows(table, staged.day, within, parts)
            done_us = selection.due_to * plan.period_us
            work.take_spans(ALL_TIME[0], done_us)
            # Rows due later may read these samples too. All of them span this instant.
            if selection.due_to < selection.changed_to + plan.lookback:
                work.spans_us = merge_ranges([*work.spans_us, (done_us, done_us + 1)])


def refresh_days(store: StoreWriter, days: Iterable[date]) -> list[date]:
    """Run the daily stage on those of some days that are stale, and return them.

    A day whose step rows are not up to date is left for another call. It may run beside
    `refresh_rows` and new samples.
    """
    wanted, done = set(days), []
    behind_us = (store.plan.reach()[0] + 1) * store.plan.period_us

    def take(left: Work) -> Work:
        spans, taken = store.stale.outstanding().spans_us, set()
        for day in left.days & wanted:
            first, stop = day_bounds(day, store.zone)
            if not any(start < stop and first - behind_us < end for start, end in spans):
                taken.add(day)
        left.days -= taken
        return Work(days=taken)

    with store.stale.claim(take) as work:
        work.days &= store.measured_days()
        for day in sorted(work.days):
            _install(store, stage_day(store, day, steps=False), work)
            done.append(day)
    return done


def refresh_history(store: StoreWriter) -> bool:
    """Make the tables that come from all days together, if they are stale; return whether so."""

    def take(left: Work) -> Work:
        stale, left.history = left.history, False
        return Work(history=stale)

    with store.stale.claim(take) as work:
        if not work.history:
            return False
        if days := recorded_days(store, "days"):
            staged = StagedParts(days[-1], store.work, {table: [] for table in HISTORY_TABLES})
            for table, frame in history_tables(store).items():
                staged.add(table, frame)
            for table, parts in staged.parts.items():
                for day in set(store.days(table)) - {staged.day}:
                    store.replace_day(table, day, [])
                store.replace_day(table, staged.day, parts)
        work.history = False
    return True


def _measure_period(store: StoreWriter) -> None:
    spans = store.stale.pending().spans_us
    store.measure_period({day for span in spans for day in days_between(*span, store.zone)})


def _install(store: StoreWriter, staged: StagedParts, work: Work) -> None:
    """Move a whole day's staged parts into the store, and remove the day from `work`."""
    day, plan = staged.day, store.plan
    selection = day_selection(store, plan, day)
    partly_expired = selection.start > plan.slot_from(day_bounds(day, store.zone)[0])
    try:
        for table, parts in staged.parts.items():
            if table in STEP_TABLES and partly_expired:
                store.replace_rows(table, day, selection, parts)
            else:
                store.replace_day(table, day, parts)
        for table in set(DAY_TABLES) - set(staged.parts):
            store.replace_day(table, day, [])
    finally:
        staged.discard()
    work.history = True
    work.days.discard(day)
