"""What is computed from all of a store's days together."""

from datetime import timedelta

import polars as pl

from ..engine.pairs import groups
from ..store.store import Store
from .health import SCHEMA, WINDOW_DAYS, health_rows
from .record import Record, read_record


def history_tables(store: Store) -> dict[str, pl.DataFrame]:
    """The tables `health` and `models`."""
    record = read_record(store, WINDOW_DAYS)
    return {"health": _health(store, record)}


def _health(store: Store, record: Record) -> pl.DataFrame:
    skipped = max(record.ratio.shape[1] - WINDOW_DAYS, 0)
    first = record.first + timedelta(skipped)
    frames = [
        health_rows([record.names[row] for row in group], record.ratio[group, skipped:], first)
        for group in groups(record.names, store.site)
    ]
    return pl.concat([SCHEMA.to_frame(), *frames]).sort("sensor")
