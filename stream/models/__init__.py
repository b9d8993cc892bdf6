"""The papers' models, each a function of a table."""
