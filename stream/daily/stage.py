"""The daily stage: all that is computed from one day alone."""

import polars as pl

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
    quality, flagged = quality_table(survey)
    tables = {
        "days": days_table(survey, flagged),
        "minutes": minutes_table(survey),
        "quality": quality,
        "scales": scales_table(survey, choose_pairs(survey.names, day.site)),
        "tests": tests_table(survey),
    }
    if (forecast := forecast_table(day)) is not None:
        tables["forecast"] = forecast
    return tables
