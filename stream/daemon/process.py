"""A daemon as a process: its signals, its standard input and its end."""

import gc
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from ..errors import InputError
from ..site.site import Site
from ..sources.inputs import open_inputs
from ..system import hangups
from ..tabular.samples import ReadStats, joined
from .day_limit import in_pieces
from .service import Daemon

_STOP_S = 8.5  # of the ten seconds that are promised
_POLL_S = 0.1

_log = logging.getLogger(__name__)


def run(daemon: Daemon, load_site: Callable[[], Site], *, stdin: bool = False) -> NoReturn:
    """Serve until SIGTERM, Ctrl-C or, with `stdin`, the end of standard input. Then exit.

    At each SIGHUP the daemon takes the settings that `load_site` gives.
    """
    signals: list[float] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: signals.append(time.monotonic()))
    # An acknowledgement passes through three threads, and each may wait this long for its turn.
    sys.setswitchinterval(0.001)
    daemon.start(wait=False)
    reloads = daemon, load_site, hangups().get
    threading.Thread(target=_reload, args=reloads, name="reload", daemon=True).start()
    outcome: list[int] = []
    if stdin:
        threading.Thread(target=lambda: outcome.append(_read_stdin(daemon)), daemon=True).start()
    frozen = False
    while not signals and not outcome:
        time.sleep(_POLL_S)
        if "start" in daemon.pipeline.monitor.problems:
            outcome.append(1)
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


def _reload(daemon: Daemon, load_site: Callable[[], Site], wait: Callable[[], object]) -> None:
    while wait():
        with suppress(Exception):  # the daemon has logged it, and shows it as a problem
            daemon.reload(load_site)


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
                for piece in in_pieces(samples):
                    daemon.pipeline.inbox.offer(piece, so_far())
        daemon.submit(joined([]), so_far())
    except Exception as error:
        expected = isinstance(error, InputError | OSError)
        _log.error("cannot take standard input: %s", error, exc_info=not expected)
        return 2 if isinstance(error, InputError) else 1
    return 0
