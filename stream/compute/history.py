"""What is computed from all of a store's days together."""

import polars as pl

from ..checks import health
from ..daily.series import read_daily_series
from ..engine.pairs import groups
from ..models import table as model_table
from ..models.registry import applicable_models
from ..store.store import Store


def history_tables(store: Store) -> dict[str, pl.DataFrame]:
    """The tables `health` and `models`."""
    record = read_daily_series(store, health.WINDOW_DAYS)
    states = [health.SCHEMA.to_frame()]
    models = [model_table.model_row(job, store) for job in applicable_models(store)]
    for group in groups(record.names, store.site):
        names = [record.names[row] for row in group]
        states.append(health.health_rows(names, record.ratio[group], record.first))
        models += model_table.peer_rows(names, record.level[group])
    return {
        "health": pl.concat(states).sort("sensor"),
        "models": pl.DataFrame(models, model_table.SCHEMA, orient="row"),
    }
