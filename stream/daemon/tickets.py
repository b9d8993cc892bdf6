"""What a ``do_get`` ticket asks for, and its rows as Arrow batches."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import polars as pl
import pyarrow as pa

from ..engine.schemas import SCHEMAS
from ..errors import InputError
from ..store.reading import read_parts, span_us
from ..store.store import Store

_BATCH_ROWS = 65_536
_BATCH_BYTES = 3 * 2**20  # most gRPC clients refuse a message of over 4 MiB
_FORM = (
    "a ticket is a table's name, or JSON such as "
    '{"table": "variation", "start": "2024-06-01T10:00", "end": "2024-06-02", "sensors": ["a"]}'
)


@dataclass(frozen=True)
class Query:
    """The arguments of `read`."""

    table: str
    start: str | int | None = None
    end: str | int | None = None
    sensors: list[str] | None = None
    step_s: int | None = None

    @classmethod
    def parse(cls, ticket: bytes) -> "Query":
        """Read a ticket."""
        try:
            text = ticket.decode().strip()
            query = cls(**json.loads(text)) if text.startswith("{") else cls(text)
        except (ValueError, TypeError, RecursionError):
            raise InputError(_FORM) from None
        names = [] if query.sensors is None else query.sensors
        if not (
            isinstance(names, list)
            and all(isinstance(name, str) for name in (query.table, *names))
            and all(isinstance(edge, str | int | None) for edge in (query.start, query.end))
            and isinstance(query.step_s, int | None)
        ):
            raise InputError(_FORM)
        return query

    def schema(self, store: Store) -> pa.Schema:
        """The schema of `stream`. No row is computed for it."""
        span_us(store, self.start, self.end)  # which refuses a bad time
        return (replace(self, start=0, end=0) if self.table in SCHEMAS else self).stream(store)[0]

    def stream(self, store: Store) -> tuple[pa.Schema, Iterator[pa.RecordBatch]]:
        """The schema, and the rows in bounded memory: file by file, each in order of time."""
        frames = read_parts(
            store,
            self.table,
            start=self.start,
            end=self.end,
            sensors=self.sensors,
            step_s=self.step_s,
        )
        first = next(frames, None)
        if first is None:
            return SCHEMAS.get(self.table, pa.schema([("date", pa.date32())])), iter(())
        schema = SCHEMAS.get(self.table) or pa.schema(
            field.with_type(pa.string()) if pa.types.is_large_string(field.type) else field
            for field in first.clear().to_arrow().schema
        )
        return schema, _batches(chain([first], frames), schema)


def _batches(frames: Iterator[pl.DataFrame], schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    for frame in frames:
        rows = frame.sort("time", maintain_order=True) if "time" in frame.columns else frame
        for piece in rows.iter_slices(_BATCH_ROWS):
            for batch in piece.select(schema.names).to_arrow().cast(schema).to_batches():
                yield from _halved(batch)


def _halved(batch: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
    if batch.num_rows < 2 or pa.ipc.get_record_batch_size(batch) <= _BATCH_BYTES:
        yield batch
    else:
        yield from _halved(batch.slice(0, batch.num_rows // 2))
        yield from _halved(batch.slice(batch.num_rows // 2))
