"""The store's tables for ``/api/tables``, within limits on what is read and what is answered."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from ..errors import InputError
from ..store.deriving import derived_plan
from ..store.reading import read, read_parts, sorted_rows, span_us
from ..store.store import Store
from ..tables import TABLES

MOST_ROWS = 500_000
MOST_BYTES = 64 * 2**20
MOST_ROWS_READ = 25_000_000

_OTHER_WAYS = "or use `heliostream export` or Flight, which have no limit"


def table_spans(store: Store) -> list[dict[str, Any]]:
    """The tables that have rows, each with its first and last day."""
    return [
        {"table": table, "first": days[0], "last": days[-1]}
        for table in TABLES
        if (days := store.readable_days(table))
    ]


def table_rows(
    store: Store,
    table: str,
    start: str | None,
    end: str | None,
    sensors: Sequence[str] | None,
    step_s: int | None = None,
) -> pl.DataFrame:
    """What `read` gives, or an `InputError`: at once, where the files' names show it too large."""
    if table not in TABLES:
        raise InputError(f"no table {table[:40]!r}; the tables are {', '.join(TABLES)}")
    if unknown := sorted(set(sensors or ()).difference(store.names)):
        raise InputError(f"the store has no sensor {unknown[0][:256]!r}")
    start_us, end_us = span_us(store, start, end)
    if start_us >= end_us:
        raise InputError("end is the first instant left out, so it must come after start")
    too_many = InputError(
        f"the answer would have over {MOST_ROWS:,} rows or {MOST_BYTES // 2**20} MiB: ask for a "
        f"shorter span (start, end) or for fewer sensors (sensor), {_OTHER_WAYS}"
    )
    touched = inside = 0
    source = "samples" if derived_plan(store, table, step_s) else table
    for day in store.days(source, start_us, end_us):
        for part in store.parts(source, day):
            touched += part.rows * (not part.end_us or part.overlaps(start_us, end_us))
            inside += part.rows * (
                not part.end_us or start_us <= part.start_us < part.end_us <= end_us
            )
        if inside > MOST_ROWS and sensors is None and source == table:
            raise too_many
        if touched > MOST_ROWS_READ:
            raise InputError(
                f"the span has over {MOST_ROWS_READ:,} rows of all sensors together: ask for a "
                f"shorter one (start, end), {_OTHER_WAYS}"
            )
    pieces, rows, size = [], 0, 0
    for piece in read_parts(
        store, table, start=start_us, end=end_us, sensors=sensors, step_s=step_s
    ):
        rows, size = rows + len(piece), size + piece.estimated_size()
        if rows > MOST_ROWS or size > MOST_BYTES:
            raise too_many
        pieces.append(piece)
    return sorted_rows(pieces) if pieces else read(store, table, start=start_us, end=start_us)


def json_rows(frame: pl.DataFrame) -> str:
    """A list with an object for each row. Times are in UTC, and NaN is null."""
    times = pl.col([name for name, kind in frame.schema.items() if isinstance(kind, pl.Datetime)])
    return frame.with_columns(times.dt.to_string("%Y-%m-%dT%H:%M:%S%.f+00:00")).write_json()
