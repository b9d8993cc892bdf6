"""A progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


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

        yield draw
