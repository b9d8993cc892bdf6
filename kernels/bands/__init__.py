"""Correlation between long series, band by band."""
