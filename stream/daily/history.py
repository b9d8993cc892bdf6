"""What is computed from all of a store's days together."""

import polars as pl

from ..engine.pairs import groups
from ..store.store import Store
from . import fits, health
from .record import read_record
from .repertoire import repertoire


def history_tables(store: Store) -> dict[str, pl.DataFrame]:
    """The tables `health` and `models`."""
    record = read_record(store, health.WINDOW_DAYS)
    states = [health.SCHEMA.to_frame()]
    models = [fits.model_row(job, store) for job in repertoire(store)]
    for group in groups(record.names, store.site):
        names = [record.names[row] for row in group]
        states.append(health.health_rows(names, record.ratio[group], record.first))
        models += fits.peer_rows(names, record.level[group])
    return {
        "health": pl.concat(states).sort("sensor"),
        "models": pl.DataFrame(models, fits.SCHEMA, orient="row"),
    }
