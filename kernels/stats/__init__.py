"""Unit roots, cointegration and regression, on arrays."""
