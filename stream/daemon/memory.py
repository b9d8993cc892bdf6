"""Handing freed memory back to the system, which allocators otherwise keep for months."""

import ctypes

import pyarrow as pa

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)  # glibc only


def release_memory() -> None:
    """Call after work that needed much memory for a moment."""
    pa.default_memory_pool().release_unused()
    if _trim is not None:
        _trim(0)
