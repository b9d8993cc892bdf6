"""Compaction, which merges small parts, and retention, which deletes old days."""

from collections.abc import Iterator
from datetime import date, timedelta

import pyarrow as pa

from ..tabular.ordering import ordered
from ..tabular.samples import joined
from .merging import Run
from .parts import PART_ROWS, Part, load_rows, write_rows, write_samples
from .writer import StoreWriter

_FAN_IN = 8
_GROWING_SHARE = 4  # a merge beside live ingestion holds this much less than a full part


def compact(store: StoreWriter, table: str, day: date, *, fully: bool = False) -> None:
    """Merge a day's small parts.

    While a day grows, parts are merged eight of a size at a time, so that a row is rewritten only a
    few times. `fully` leaves as few files as their size allows.
    """
    with store.changing(table, day):
        folder = store.partition(table, day)
        for group in _groups(store.parts(table, day), fully):
            if table == "samples":
                batches = [Run.at(folder / part.name, part).load() for part in group]
                staged = write_samples(store.work, ordered(joined(batches))[0])
            else:
                pieces = [load_rows(folder / part.name, part) for part in group]
                rows = pa.concat_tables(pieces).unify_dictionaries()
                staged = write_rows(store.work, rows, max(part.due_us for part in group))
            store.change(table, day, [staged], group)


def expire(store: StoreWriter, today: date) -> list[tuple[str, date]]:
    """Delete the days older than the site's `retention_days`, and return them."""
    deleted = []
    for table, days in store.site.retention_days.items():
        oldest = today - timedelta(days=min(days, today.toordinal() - 1))
        if old := [day for day in store.days(table) if day < oldest]:
            if table == "samples":
                store.expire_samples_before(oldest)
            for day in old:
                store.replace_day(table, day, [])
                deleted.append((table, day))
    return deleted


def _groups(parts: list[Part], fully: bool) -> Iterator[list[Part]]:
    """Runs of adjacent parts that are worth merging."""
    group: list[Part] = []
    most = PART_ROWS if fully else PART_ROWS // _GROWING_SHARE
    for part in [*parts, None]:
        if part is None or sum(member.rows for member in group) + part.rows > most:
            # A run that is cut off by its size will not grow any more.
            closed = fully or part is not None
            while not closed and group and group[0].rows * _FAN_IN > 2 * sum(p.rows for p in group):
                group = group[1:]
            if len(group) >= (2 if closed else _FAN_IN):
                yield group
            group = []
        if part is not None:
            group.append(part)
