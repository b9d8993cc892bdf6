"""The sections on the papers' models."""
