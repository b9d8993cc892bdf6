"""Delimited text: its encoding, its head, the loggers' dialects, and its lines as rows."""
