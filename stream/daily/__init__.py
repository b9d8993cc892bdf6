"""The daily tables: a file for each, named after it."""
