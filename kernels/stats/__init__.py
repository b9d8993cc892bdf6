"""Unit roots, cointegration and regression, on arrays.

Time is the last axis, in equal steps. NaN and infinities are gaps, which no lag or difference
spans. Each result has a ``summary()``; data that allow no result raise ``NotTestable``.

The public names are listed in ``__init__.pyi``, and each is imported on first use.
"""

from ..lazy import export_lazily

export_lazily(__name__)
