"""Settings of the process and its allocators. The command line imports this, so keep it light."""

import atexit
import ctypes
import gc
import os
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -3, -4, -8
_LIBC = ctypes.CDLL(None)
_mallopt = getattr(_LIBC, "mallopt", lambda *_: 0)  # these two are glibc's
_malloc_trim = getattr(_LIBC, "malloc_trim", lambda *_: 0)


def tune_for_batch_job() -> None:
    """Spend less time on managing memory. A library must not do this to its caller's process."""
    # The imports make a million objects that never die, and the collector would keep visiting them.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # glibc would hand each day's arrays back to the system, which then clears them for the next.
    _mallopt(_M_ARENA_MAX, 1)
    _mallopt(_M_MMAP_MAX, 0)
    _mallopt(_M_TRIM_THRESHOLD, 2**30)


def keep_memory_low() -> None:
    """Make the allocators return freed memory. Call it before pyarrow and polars are imported."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if sys.platform == "linux":
        os.environ.setdefault("_RJEM_MALLOC_CONF", "background_thread:true")  # polars' jemalloc
        _mallopt(_M_MMAP_THRESHOLD, 4 * 2**20)
        _mallopt(_M_TRIM_THRESHOLD, 2 * 2**20)


def release_memory() -> None:
    """Return freed memory to the operating system, after work that briefly needed much."""
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    _malloc_trim(0)


def silence_grpc() -> None:
    """Keep gRPC's own log off standard error. Call it before Flight is imported."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
