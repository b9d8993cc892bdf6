"""A progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def saying_when_compiling() -> Iterator[None]:
    """Say so, once, if a kernel is not in the cache."""
    from ...kernels.simd.compiles import on_compile

    unsaid = ["compiling the kernels, which can take a minute; later runs load them from the cache"]

    def say(_loop: str) -> None:
        if unsaid:
            print(unsaid.pop(), file=sys.stderr, flush=True)

    with on_compile(say):
        yield


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yield a callback that takes a stage's name and the fraction of it that is done.

    Where standard error is not a terminal, it gets a line at each quarter instead of a bar.
    """
    if not sys.stderr.isatty():
        quarters: dict[str, int] = {}

        def log(stage: str, share: float) -> None:
            if int(4 * share) > quarters.get(stage, 0):
                quarters[stage] = int(4 * share)
                print(f"{stage} {share:.0%}", file=sys.stderr, flush=True)

        with saying_when_compiling():
            yield log
        return

    from rich.console import Console
    from rich.progress import Progress, TaskID

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        tasks: dict[str, TaskID] = {}

        def draw(stage: str, share: float) -> None:
            if stage not in tasks:
                tasks[stage] = bar.add_task(stage.capitalize(), total=1.0)
            bar.update(tasks[stage], completed=share)

        with saying_when_compiling():
            yield draw
