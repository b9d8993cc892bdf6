"""Sensor health."""
