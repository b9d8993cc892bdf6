"""``heliostream demo``."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Out
from .progress import progress_bar


def demo(
    out: Out = Path("demo-store"),
    days: Annotated[int, typer.Option(min=1, max=366, help="How many days to simulate.")] = 36,
    seed: Annotated[int, typer.Option(help="Another seed gives other weather.")] = 0,
) -> None:
    """Simulate a network under moving clouds, replay it, and write the report."""
    from ..daily.overview import overview
    from ..demo import demo_simulation, replay_simulation, truth
    from ..report.writing import write_report
    from ..store.store import Store

    simulation = demo_simulation(days, seed)
    with progress_bar() as progress:
        summary = replay_simulation(simulation, days, out, progress)
    report = write_report(out)
    parts = (truth(simulation), summary.summary(), overview(Store(out)).summary())
    print(*parts, f"The report on this simulated site: {report}", sep="\n\n")
