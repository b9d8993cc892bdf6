"""The command line: it parses flags, calls the library and prints.

This module imports next to nothing, so that ``serve`` has its signals before anything slow happens.
"""

import os
import signal
import sys
from typing import Any


def main() -> None:
    """The ``heliostream`` program."""
    if sys.argv[1:2] == ["serve"]:
        # Until the daemon takes these over, it holds nothing that a stop would have to finish.
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: os._exit(0))
        from ..system import hangups

        hangups()
    from .commands import app
    from .running import run

    run(app)


def __getattr__(name: str) -> Any:
    """`app`, the typer application, on first use."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .commands import app

    return app
