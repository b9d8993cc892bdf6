"""The daily stage: measures, tests and models on the aggregates."""
