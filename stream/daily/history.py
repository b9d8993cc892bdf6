"""What is computed from all of a store's days together."""

import polars as pl

from ..store.store import Store


def history_tables(store: Store) -> dict[str, pl.DataFrame]:
    """The tables `health` and `models`."""
    return {}
