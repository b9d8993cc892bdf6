"""A parallel for loop, for compiled code that releases the GIL.

Threads live for one call. There is no pool that a child process could inherit, that callers could
queue behind or that must be shut down.
"""

import contextlib
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator

# Starting a thread takes about 0.1 ms, so it must be given several times that to do.
_WORTH_A_THREAD_NS = 400_000
# Pieces are short, so that a slow core holds nobody up and Ctrl-C is seen soon.
_PIECES_PER_THREAD = 4
_LONGEST_PIECE_NS = 100_000_000

_local = threading.local()


def cores() -> int:
    """How many cores this process may run on."""
    if affinity := getattr(os, "sched_getaffinity", None):
        return len(affinity(0))
    return os.cpu_count() or 1


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Run this thread's kernels without further threads: for callers that are already parallel."""
    before = getattr(_local, "confined", False)
    _local.confined = True
    try:
        yield
    finally:
        _local.confined = before


def threads_for(cost_ns: float) -> int:
    """How many threads ``parallel_for`` would now use for ``cost_ns`` of serial work."""
    if getattr(_local, "confined", False):
        return 1
    return max(1, min(cores(), int(cost_ns // _WORTH_A_THREAD_NS)))


def parallel_for(work: Callable[[int, int], object], count: int, *, cost_ns: float) -> None:
    """Call ``work(start, stop)`` on ranges that cover ``range(count)`` once, and wait for them.

    ``cost_ns`` is a rough guess of the time that one item takes; small jobs run in the calling
    thread. What ``work`` computes must not depend on where the ranges are cut. The first
    exception stops the job and is raised here.
    """
    if count <= 0:
        return
    threads = min(count, threads_for(count * cost_ns))
    cuts = threads * _PIECES_PER_THREAD if threads > 1 else 1
    cuts = min(count, max(cuts, int(count * cost_ns // _LONGEST_PIECE_NS)))
    pieces = deque((count * cut // cuts, count * (cut + 1) // cuts) for cut in range(cuts))
    failures: list[BaseException] = []

    def drain() -> None:
        try:
            with one_thread():
                while not failures and (piece := _take(pieces)):
                    work(*piece)
        except BaseException as failure:
            failures.append(failure)

    helpers = []
    try:
        # At interpreter exit, or at the system's limit, no thread starts: this one does it all.
        with contextlib.suppress(RuntimeError):
            for _ in range(threads - 1):
                helper = threading.Thread(target=drain, name="heliostream-kernel")
                helper.start()
                helpers.append(helper)
        drain()
    finally:
        pieces.clear()
        for helper in helpers:
            helper.join()
    if failures:
        raise failures[0]


def _take(pieces: deque[tuple[int, int]]) -> tuple[int, int] | None:
    try:
        return pieces.popleft()
    except IndexError:
        return None
