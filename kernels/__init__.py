"""Compiled kernels: arrays in, arrays out.

Time is the last axis of a 1-D or (sensors, time) array of any real dtype. NaN and infinities are
missing, and so is all outside the array. Results are float64.

The public names are listed in ``__init__.pyi``, and each is imported on first use.
"""

from .lazy import export_lazily

export_lazily(__name__)
