"""Where a replay's time goes: ``python -m heliostream.benches.stages REPLAY-ARGUMENTS...``

It runs the real command on one core, with a stopwatch round each stage, and prints their CPU
seconds as JSON.
"""

import contextlib
import functools
import inspect
import json
import os
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any

# Each stage's functions, under the names by which their callers find them.
_STAGES = {
    "reading": ("replay:open_inputs", "replay:_read"),
    "sorting samples": (
        "store.intake:ordered_keeping",
        "store.intake:joined",
        "store.writer:merge",
    ),
    "reading back": ("store.parts:OpenPart.pieces",),
    "grid": ("compute.staging:build_grid",),
    "kernels": ("compute.staging:compute",),
    "daily stage": ("compute.staging:day_tables", "compute.refresh:history_tables"),
    "writing": ("store.parts:_write", "store.partitions:change_partition"),
    "summary": ("replay:summarise",),
}

_spent: defaultdict[str, float] = defaultdict(float)
_here = threading.local()


@contextlib.contextmanager
def _charged_to(stage: str) -> Iterator[None]:
    """Charge this thread's CPU time to a stage, less what the stages inside it take."""
    outer, start = getattr(_here, "stage", None), time.thread_time()
    _here.stage = stage
    try:
        yield
    finally:
        taken, _here.stage = time.thread_time() - start, outer
        _spent[stage] += taken
        if outer:
            _spent[outer] -= taken


def _timed(function: Callable[..., Any], stage: str) -> Callable[..., Any]:
    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        with _charged_to(stage):
            result = function(*arguments, **options)
            return list(result) if inspect.isgenerator(result) else result

    return call


def main() -> None:
    """Run the replay, then print the stages."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    from ..stream.cli import app

    for stage, places in _STAGES.items():
        for place in places:
            module, path = place.split(":")
            *owners, name = path.split(".")
            owner = functools.reduce(
                getattr, owners, import_module(f"..stream.{module}", __package__)
            )
            setattr(owner, name, _timed(getattr(owner, name), stage))
    # These would otherwise count against the first stage that needs them.
    import_module("numba.core.registry").cpu_target.target_context.refresh()
    started = time.process_time()
    with contextlib.redirect_stdout(sys.stderr):
        app(["replay", *sys.argv[1:]], standalone_mode=False)
    stages = {"start-up": started, **{stage: _spent[stage] for stage in _STAGES}}
    # What no stopwatch saw is mostly the threads of the CSV and Parquet readers.
    stages["readers' threads and the rest"] = time.process_time() - sum(stages.values())
    print(json.dumps(stages))


if __name__ == "__main__":
    main()
