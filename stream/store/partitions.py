"""Changing the partitions of a store, each in one step and with its inventory."""

import threading
from collections.abc import Collection
from contextlib import AbstractContextManager
from datetime import date
from os import PathLike
from pathlib import Path

import numpy as np
import pyarrow as pa

from ..engine.plan import Selection
from ..tabular.arrow import numbers, values_of
from .disk import change_partition
from .parts import Part, load_rows, write_rows
from .store import Store

_LOCKS = 64


class PartitionWriter(Store):
    """The changes to tables that `StoreWriter` makes. They are safe across threads."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        self._partitions = [threading.RLock() for _ in range(_LOCKS)]

    def changing(self, table: str, day: date) -> AbstractContextManager[bool]:
        """The lock to hold from listing a partition to changing it."""
        return self._partitions[hash((table, day)) % _LOCKS]

    def change(self, table: str, day: date, add: Collection[Part], drop: Collection[Part]) -> None:
        """Put staged parts into a partition and take parts out, in one step.

        A part that is listed but missing stays listed, until it is dropped or new samples fall in
        its span, as when its logs are replayed.
        """
        if not add and not drop:
            return
        try:
            with self.changing(table, day):
                present, listed = set(self.parts(table, day)), self.inventory.parts(table, day)
                if not listed.isdisjoint(drop):
                    self.inventory.save(table, day, listed.difference(drop), sync=True)
                folder = self.partition(table, day)
                change_partition(folder, self.work, add, present.intersection(drop))
                lost = {
                    part
                    for part in listed - present
                    if table != "samples"
                    or not any(part.overlaps(new.start_us, new.end_us) for new in add)
                }
                now = (present | lost).difference(drop).union(add)
                self.inventory.save(table, day, now, sync=False)
        finally:
            for part in add:
                part.staged_path(self.work).unlink(missing_ok=True)

    def replace_day(self, table: str, day: date, staged: Collection[Part]) -> None:
        """Make some staged parts, or none, the whole of a table's day."""
        with self.changing(table, day):
            old = self.inventory.parts(table, day).union(self.parts(table, day))
            self.change(table, day, staged, old)

    def replace_rows(self, table: str, day: date, selection: Selection, staged: list[Part]) -> None:
        """Replace a day's selected rows with staged parts. It is idempotent."""
        period_us = selection.plan.period_us
        start_us, end_us = (slot * period_us for slot in selection.rows_span())
        add, drop = list(staged), []
        with self.changing(table, day):
            for part in self.parts(table, day):
                if part.overlaps(start_us, end_us) and part.due_us > selection.due_from * period_us:
                    rows = load_rows(self.partition(table, day) / part.name, part)
                    if not (keep := ~_selected(rows, selection)).all():
                        drop.append(part)
                        if keep.any():
                            kept = rows.filter(numbers(keep))
                            add.append(write_rows(self.work, kept, part.due_us))
            self.change(table, day, add, drop)


def _selected(rows: pa.Table, selection: Selection) -> np.ndarray:
    plan = selection.plan
    slot = values_of(rows["time"], np.int64) // plan.period_us
    if "scale_s" not in rows.column_names:
        first, stop = selection.span()
        return (slot >= first) & (slot < stop)
    scales, layer = np.unique(values_of(rows["scale_s"], np.int32), return_inverse=True)
    spans = np.array([selection.span(int(scale) // plan.period_s) for scale in scales])
    return (slot >= spans[layer, 0]) & (slot < spans[layer, 1])
