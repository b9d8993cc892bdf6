"""Where days are computed: on this machine's cores, or on a Dask cluster."""

import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any

from ...kernels.threads import cores, one_thread
from ..errors import InputError
from ..store.store import Store
from .staging import StagedParts, stage_day

Job = tuple[date, bool]  # a day, and whether its step tables are wanted too
Runner = Callable[[Store, Sequence[Job]], Generator[StagedParts, None, None]]

_SENSORS_AT_ONCE = 600  # over all days in hand: some 2 GB at 1 Hz
_CONNECT_S = 10


def on_threads(store: Store, jobs: Sequence[Job]) -> Generator[StagedParts, None, None]:
    """Each job's staged parts, in order. A core takes a day; the last days use all cores."""
    busy = sorted(set(store.days("samples")) & {day for day, _ in jobs})
    threads = min(
        cores(), len(busy), _SENSORS_AT_ONCE * store.plan.period_s // max(len(store.names), 1)
    )
    if threads <= 1:
        for day, steps in jobs:
            yield stage_day(store, day, steps=steps)
        return

    last = busy[1 - threads :] if threads == cores() else busy

    def stage(day: date, steps: bool) -> StagedParts:
        with nullcontext() if day in last else one_thread():
            return stage_day(store, day, steps=steps)

    pool = ThreadPoolExecutor(threads, thread_name_prefix="day")
    try:
        yield from _in_order(lambda job: pool.submit(stage, *job), jobs, lambda: 2 * threads)
    finally:
        pool.shutdown(cancel_futures=True)


class Cluster:
    """A `Runner` on Dask, whose workers see the store at the same path. They only stage parts."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
        try:
            self._client: Any = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None

    def close(self) -> None:
        """Disconnect, which cancels what is still queued."""
        self._client.close()

    def __call__(self, store: Store, jobs: Sequence[Job]) -> Generator[StagedParts, None, None]:
        """Each job's staged parts, in order."""
        from distributed import KilledWorker

        client, path = self._client, store.path.resolve()
        if jobs and not client.nthreads():
            warnings.warn("the Dask scheduler has no worker yet: waiting for one", stacklevel=1)

        def submit(job: Job) -> Any:
            priority = -job[0].toordinal()
            return client.submit(_stage_remotely, path, *job, pure=False, priority=priority)

        try:
            yield from _in_order(submit, jobs, lambda: 3 * sum(client.nthreads().values()) + 1)
        except KilledWorker as error:
            raise InputError(
                f"a day killed one worker after another, perhaps for want of memory ({error}). "
                "The samples are stored: run the same command again to resume"
            ) from None


def _stage_remotely(path: Path, day: date, steps: bool) -> StagedParts:
    if not Store.exists(path):
        raise InputError(
            f"a Dask worker cannot see {path}: the store must be on a shared file system"
        )
    with one_thread():
        return stage_day(Store(path), day, steps=steps)


def _in_order(
    submit: Callable[[Job], Any], jobs: Sequence[Job], ahead: Callable[[], int]
) -> Generator[StagedParts, None, None]:
    waiting, running = iter(jobs), deque()
    while True:
        running.extend(map(submit, islice(waiting, max(ahead() - len(running), 0))))
        if not running:
            return
        yield running.popleft().result()
