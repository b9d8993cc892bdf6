"""The names of the store's tables."""

# A row for each step, computed by the engine.
STEP_TABLES = ("variation", "bands", "correlation", "network", "motion")

# Written whole for each day, by the daily stage.
DAY_TABLES = ("days", "scales", "minutes", "quality", "tests", "forecast", "summaries")

# Made from all days together, and kept under the last day's date.
HISTORY_TABLES = ("findings", "health", "models")

TABLES = ("samples", *STEP_TABLES, *DAY_TABLES, *HISTORY_TABLES)
