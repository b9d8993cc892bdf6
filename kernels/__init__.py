"""Compiled kernels: arrays in, arrays out.

Time is the last axis of a 1-D or (sensors, time) array of any real dtype. NaN and infinities are
missing, and so is all outside the array. Results are float64.
"""

from .correlation import CrossCorrelation, cross_correlation
from .moving import decompose, moving_average, rolling_cv
from .smoothing import pair_cv

__all__ = [
    "CrossCorrelation",
    "cross_correlation",
    "decompose",
    "moving_average",
    "pair_cv",
    "rolling_cv",
]
