"""How loops are compiled: without the GIL, cached on disk."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Compile a loop on its first call. Use bare, or with options for ``numba.njit``."""
    decorate = numba.njit(**{"nogil": True, "cache": True, "error_model": "numpy", **options})
    return decorate if function is None else decorate(function)
