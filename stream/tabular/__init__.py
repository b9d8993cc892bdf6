"""Turning a table of cells into samples: its time columns, its sensors and its bad rows."""
