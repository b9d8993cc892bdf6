"""A daemon as a process: its signals, its standard input and its end."""

import gc
import logging
import os
import signal
import sys
import threading
import time
from typing import NoReturn

from ..errors import InputError
from ..sources.inputs import open_inputs
from ..system import allow_open_files
from ..tabular.samples import ReadStats, joined
from .service import Daemon

_STOP_S = 8.5  # of the ten seconds that are promised
_POLL_S = 0.1
_OPEN_FILES = 16_384  # the usual 1,024 is less than a large network's streams or daily files

_log = logging.getLogger(__name__)


def run(daemon: Daemon, *, stdin: bool = False) -> NoReturn:
    """Serve until SIGTERM, Ctrl-C or, with `stdin`, the end of standard input. Then exit."""
    signals: list[float] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: signals.append(time.monotonic()))
    # An acknowledgement passes through three threads, and each may wait this long for its turn.
    sys.setswitchinterval(0.001)
    allow_open_files(_OPEN_FILES)
    daemon.start(wait=False)
    outcome: list[int] = []
    if stdin:
        threading.Thread(target=lambda: outcome.append(_read_stdin(daemon)), daemon=True).start()
    frozen = False
    while not signals and not outcome:
        time.sleep(_POLL_S)
        if not frozen and daemon.pipeline.ready.is_set():
            gc.freeze()  # else each full collection walks all the libraries while senders wait
            frozen = True
    _log.info("stopping")
    while not daemon.stopped and not (signals and time.monotonic() - signals[0] > _STOP_S):
        daemon.stop(_POLL_S)
    status = max(outcome, default=0)
    if daemon.stop(0):
        _log.info("stopped")
    else:
        pipeline = daemon.pipeline
        status = status or int("stop" in pipeline.monitor.problems)
        facts = {
            "journal_bytes": pipeline.inbox.journal.size_bytes,
            "stale_days": len(pipeline.store.stale.outstanding().days),
        }
        _log.warning("stopped with work left, which the next start takes up", extra=facts)
    sys.stderr.flush()
    # An idle Flight stream or a long computation would keep an ordinary exit waiting.
    os._exit(status)


def _read_stdin(daemon: Daemon) -> int:
    """Submit what standard input brings, and return the exit status that this earns."""
    stats = ReadStats()

    def so_far() -> ReadStats:
        taken = ReadStats(**vars(stats))
        vars(stats).update(vars(ReadStats()))
        return taken

    try:
        for source in open_inputs(["-"], daemon.site, stats):
            for samples in source.batches():
                daemon.pipeline.inbox.offer(samples, so_far())
        daemon.submit(joined([]), so_far())
    except Exception as error:
        expected = isinstance(error, InputError | OSError)
        _log.error("cannot take standard input: %s", error, exc_info=not expected)
        return 2 if isinstance(error, InputError) else 1
    return 0
