"""Faults put into real measurements, and how well the checks name them."""
