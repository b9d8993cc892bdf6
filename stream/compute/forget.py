"""`forget`: remove a sensor or a span of time from a store."""

from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import date
from os import PathLike

import numpy as np
import polars as pl

from ..errors import InputError
from ..formatting import listed
from ..site.site import Site
from ..site.zones import ONE_DAY, day_bounds
from ..store.flushed import Flushed
from ..store.parts import OpenPart, Part, write_rows, write_samples
from ..store.reading import SENSOR_COLUMNS, Moment, span_us
from ..store.repair import flush_journal
from ..store.stale import Work
from ..store.store import ALL_TIME, Store
from ..store.writer import StoreWriter
from ..tables import DAY_TABLES, HISTORY_TABLES, STEP_TABLES
from ..tabular.ordering import ordered
from .refresh import refresh


@dataclass(frozen=True)
class Forgotten:
    """What `forget` removed, or would remove.

    Attributes
    ----------
    removed : bool
        Whether the store was changed.
    samples : int
        How many samples, of which `sensors` has each sensor's number.
    days : list of date
        The days that they lie in.
    lost_files : int
        Files of samples that were missing already, and are no longer asked for.
    expired_rows : int
        Rows of other tables, on days whose samples retention has deleted.
    """

    removed: bool
    samples: int
    sensors: dict[str, int]
    days: list[date]
    lost_files: int
    expired_rows: int

    def summary(self) -> str:
        """The result in words."""
        what = []
        if self.samples:
            what.append(
                f"{self.samples:,} samples of {listed(list(self.sensors))}, from {self.days[0]} "
                f"to {self.days[-1]}, and all that was computed from them"
            )
        if self.lost_files:
            what.append(f"the record of {self.lost_files:,} lost files of samples")
        if self.expired_rows:
            what.append(f"{self.expired_rows:,} rows of days whose samples have expired")
        if not what:
            return "There is nothing to remove."
        if self.removed:
            return f"Removed {'; '.join(what)}."
        return f"This would remove {'; '.join(what)}. It cannot be undone: add --yes to do it."


def forget(
    store: str | PathLike[str],
    *,
    sensors: str | Iterable[str] | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    yes: bool = False,
) -> Forgotten:
    """Remove samples, and bring the other tables to what they would be without them.

    Parameters
    ----------
    store : path
        The store. With `yes`, no daemon may be running on it.
    sensors : str or list of str, optional
        The sensors to remove; by default all, in the span.
    start, end : datetime, date, str or int, optional
        The span ``[start, end)``, as for `read`; by default all time, of those sensors.
    yes : bool
        Remove them for good. By default they are only counted.

    Returns
    -------
    Forgotten

    Examples
    --------
    >>> _ = Path("log.csv").write_text("time,roof,gate\\n2024-06-01T12:00:00Z,800,640\\n")
    >>> _ = replay("log.csv", "store")
    >>> forget("store", sensors="gate", yes=True).sensors
    {'gate': 1}
    """
    names = {sensors} if isinstance(sensors, str) else set(sensors or ())
    if not names and start is None and end is None:
        raise InputError("say what to forget: --sensor, or a span with --start and --end")
    reader = Store(store)
    span = span_us(reader, start, end)
    if span[0] >= span[1]:
        raise InputError("the span is empty: --end is the first instant that stays")
    if not yes:
        return _Removal(reader, None, names, span).run()
    with StoreWriter(store) as writer:
        flush_journal(writer)
        removal = _Removal(writer, writer, names, span)
        if flushed := Flushed.load(writer.path):
            Flushed(flushed.position).save(writer)
        result = removal.run()
        if span == ALL_TIME:
            old = writer.manifest
            found = {name: one for name, one in old.site.found.items() if name not in names}
            site = Site(**old.site.keys_set()).having_found(found)
            left = tuple(name for name in old.names if name not in names)
            writer.update_manifest(replace(old, site=site, names=left, cadences={}))
        writer.stale.mark(Work(history=True))
        for table in HISTORY_TABLES:
            for day in writer.days(table):
                writer.replace_day(table, day, [])
        refresh(writer)
    return result


class _Removal:
    """Counts what is chosen and, given a `writer`, removes it."""

    def __init__(
        self, store: Store, writer: StoreWriter | None, names: set[str], span: tuple[int, int]
    ) -> None:
        if unknown := sorted(names.difference(store.names)):
            raise InputError(f"{store.path} has no sensor {unknown[0]!r}: {listed(store.names)}")
        self._store, self._writer, self._names, self._span = store, writer, names, span
        self._counts: Counter[str] = Counter()
        self._lost = self._expired_rows = 0

    def run(self) -> Forgotten:
        store = self._store
        days = [day for day in store.days("samples", *self._span) if self._remove_samples(day)]
        for table in (*STEP_TABLES, *DAY_TABLES):
            for day in store.days(table, *self._span):
                # The first rows of the oldest kept day read samples that have expired, too.
                if not store.can_derive(table, day - ONE_DAY * (table in STEP_TABLES)):
                    self._remove_rows(table, day)
        counts = dict(sorted(self._counts.items()))
        removed = self._writer is not None
        return Forgotten(
            removed, sum(counts.values()), counts, days, self._lost, self._expired_rows
        )

    def _remove_samples(self, day: date) -> bool:
        present, missing = self._store.holdings("samples", day)
        drop = [part for part in missing if not self._names and part.overlaps(*self._span)]
        self._lost += len(drop)
        add: list[Part] = []
        for part in (part for part in present if part.overlaps(*self._span)):
            with closing(OpenPart(self._store.partition("samples", day) / part.name, part)) as file:
                samples = file.samples()
            named = np.array([not self._names or name in self._names for name in samples.names])
            chosen = named[samples.sensor] & (samples.time_us >= self._span[0])
            chosen &= samples.time_us < self._span[1]
            if chosen.any():
                counts = np.bincount(samples.sensor[chosen]).tolist()
                self._counts += dict(zip(samples.names, counts, strict=False))
                drop.append(part)
                if self._writer and not chosen.all():
                    add.append(write_samples(self._store.work, ordered(samples.take(~chosen))[0]))
        if self._writer and drop:
            spans = [(part.start_us, part.end_us) for part in drop]
            with self._writer.stale.marking(self._writer.work_for_stamps(spans)):
                self._writer.change("samples", day, add, drop)
        return bool(drop)

    def _remove_rows(self, table: str, day: date) -> None:
        first, stop = day_bounds(day, self._store.zone)
        add, drop = [], []
        with self._store.opened(table, day) as files:
            for file in files:
                rows = file.rows()
                frame = pl.DataFrame(rows)
                chosen = pl.lit(self._span[0] <= first and stop <= self._span[1])
                if "time" in frame.columns:
                    chosen = pl.col("time").dt.epoch("us").is_between(*self._span, closed="left")
                if self._names:
                    keys = [pl.col(key) for key in SENSOR_COLUMNS if key in frame.columns]
                    chosen &= pl.any_horizontal(False, *(key.is_in(self._names) for key in keys))
                kept = frame.filter(~chosen.fill_null(False))
                if len(kept) < len(frame):
                    self._expired_rows += len(frame) - len(kept)
                    drop.append(file.part)
                    if self._writer and len(kept):
                        rows = kept.to_arrow().cast(rows.schema)
                        add.append(write_rows(self._store.work, rows, file.part.due_us))
        if self._writer:
            self._writer.change(table, day, add, drop)
