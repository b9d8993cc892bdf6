"""The table that a model is fitted to, from a store, a file or a frame."""
