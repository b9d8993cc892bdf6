"""What is computed from all of a store's days together."""

import polars as pl

from ..checks.finding import findings_table
from ..checks.record import WINDOW_DAYS, stored_record
from ..checks.registry import judge
from ..daily.series import read_daily_series
from ..engine.pairs import groups
from ..models import table as model_table
from ..models.registry import applicable_models
from ..store.store import Store


def history_tables(store: Store) -> dict[str, pl.DataFrame]:
    """The tables `findings`, `health` and `models`, of a store that has a computed day."""
    findings, health = judge(stored_record(store, store.days("days")[-1]))
    series = read_daily_series(store, WINDOW_DAYS)
    models = [model_table.model_row(job, store) for job in applicable_models(store)]
    for group in groups(series.names, store.site):
        models += model_table.peer_rows([series.names[row] for row in group], series.level[group])
    return {
        "findings": findings_table(findings),
        "health": health,
        "models": pl.DataFrame(models, model_table.SCHEMA, orient="row"),
    }
