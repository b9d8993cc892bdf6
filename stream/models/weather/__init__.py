"""Irradiance regressed on the weather."""
