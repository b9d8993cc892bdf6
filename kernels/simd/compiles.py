"""Watching loops being compiled."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event

_PACKAGE = __name__.removesuffix("kernels.simd.compiles")


def on_compile(notify: Callable[[str], None]) -> AbstractContextManager[Any]:
    """Within the block, call `notify` with a loop's name as any thread starts to compile it.

    Loading a loop from the cache is not compiling it.
    """
    return event.install_listener("numba:compile", _CompileListener(notify))


class _CompileListener(event.Listener):
    def __init__(self, notify: Callable[[str], None]) -> None:
        self._notify = notify

    def on_start(self, event: Any) -> None:
        loop = event.data["dispatcher"].py_func
        if (loop.__module__ or "").startswith(_PACKAGE):
            self._notify(f"{loop.__module__}.{loop.__qualname__}")

    def on_end(self, event: Any) -> None:
        pass
