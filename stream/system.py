"""Settings of the process that suit a job which runs flat out and then ends."""

import atexit
import ctypes
import gc

_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8


def tune_for_batch_job() -> None:
    """Spend less time on managing memory. A library must not do this to its caller's process."""
    # The imports make a million objects that never die, and the collector would keep visiting them.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # glibc would hand each day's arrays back to the system, which then clears them for the next.
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_TRIM_THRESHOLD, 2**30)
