"""Replay, the daemon, stores, models and reports: all that deals with time, sensors and files.

The public names are listed in ``__init__.pyi``, and each is imported on first use.
"""

from ..kernels.lazy import export_lazily

export_lazily(__name__)
