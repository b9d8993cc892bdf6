"""The daily stage: the tables that are computed from a single day."""

from collections.abc import Callable

import polars as pl

from ...kernels.threads import parallel_for
from ..engine.pairs import choose_pairs
from .day import Day
from .days import days_table
from .forecast import forecast_tables
from .minutes import minutes_table
from .prepared import PreparedDay
from .quality import quality_table
from .scales import scales_table
from .tests import tests_table


def day_tables(
    day: Day, summarize: Callable[[PreparedDay], pl.DataFrame] | None = None
) -> dict[str, pl.DataFrame]:
    """A day's tables by name, some of which may be empty. The result is deterministic.

    `summarize` makes the table `summaries`, whose content is the checks' own.
    """
    prepared = PreparedDay(day)
    tables: dict[str, pl.DataFrame] = {}

    def of_sensors() -> None:
        tables["quality"], flagged = quality_table(prepared)
        tables["days"] = days_table(prepared, flagged)

    def of_minutes() -> None:
        tables.update(minutes=minutes_table(prepared), tests=tests_table(prepared))
        tables.update(forecast_tables(day))

    halves = of_sensors, of_minutes
    parallel_for(
        lambda a, b: [half() for half in halves[a:b]],
        2,
        cost_ns=10 * len(prepared.names) * prepared.slots,
    )
    # The largest table runs in parallel by itself.
    tables["scales"] = scales_table(prepared, choose_pairs(prepared.names, day.site))
    if summarize:
        tables["summaries"] = summarize(prepared)
    return dict(sorted(tables.items()))
