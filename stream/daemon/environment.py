"""Settings that libraries read once, as they load. A user's own values win."""

import ctypes
import os
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # of glibc's mallopt


def silence_grpc() -> None:
    """Keep gRPC's own lines off standard error."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")


def keep_memory_low() -> None:
    """Stop three allocators from each holding on to the most that any thread ever needed."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if sys.platform == "linux":
        os.environ.setdefault("_RJEM_MALLOC_CONF", "background_thread:true")  # polars' own
        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_M_MMAP_THRESHOLD, 4 * 2**20)
            mallopt(_M_TRIM_THRESHOLD, 2 * 2**20)
