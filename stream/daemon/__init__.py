"""The ingestion daemon."""
