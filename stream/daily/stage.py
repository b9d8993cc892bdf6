"""The daily stage: all that is computed from one day alone."""

import polars as pl

from ...kernels.threads import spread
from ..engine.pairs import choose_pairs
from .day import Day
from .measures import days_table
from .quality import quality_table
from .relations import tests_table
from .scales import scales_table
from .skill import forecast_table
from .survey import Survey, minutes_table


def day_tables(day: Day) -> dict[str, pl.DataFrame]:
    """A day's tables by name, some perhaps empty. The same day gives the same bits."""
    survey = Survey(day)
    tables: dict[str, pl.DataFrame] = {}

    def of_sensors() -> None:
        tables["quality"], flagged = quality_table(survey)
        tables["days"] = days_table(survey, flagged)

    def of_minutes() -> None:
        tables.update(minutes=minutes_table(survey), tests=tests_table(survey))
        if (forecast := forecast_table(day)) is not None:
            tables["forecast"] = forecast

    halves = of_sensors, of_minutes
    spread(lambda a, b: [half() for half in halves[a:b]], 2, cost_ns=10 * survey.values.size)
    # This one, the largest, spreads its own work.
    tables["scales"] = scales_table(survey, choose_pairs(survey.names, day.site))
    return dict(sorted(tables.items()))
