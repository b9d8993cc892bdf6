"""The names of the store's tables."""

from datetime import date

# A row for each step, computed by the engine.
STEP_TABLES = ("variation", "bands", "correlation", "network", "motion")

# Written whole for each day, by the daily stage.
DAY_TABLES = (
    "days",
    "scales",
    "minutes",
    "quality",
    "tests",
    "forecast",
    "network_forecast",
    "summaries",
)

# Made from all days together, and kept under the last day's date.
HISTORY_TABLES = ("findings", "health", "models")

TABLES = ("samples", *STEP_TABLES, *DAY_TABLES, *HISTORY_TABLES)

# A sound site's `findings` has no file, and is still read with these columns.
FINDINGS_COLUMNS = {
    "sensor": str,
    "kind": str,
    "size": float,
    "unit": str,
    "since": date,
    "message": str,
    "advice": str,
    "evidence": str,
}
