"""``heliostream demo``."""

from pathlib import Path
from typing import Annotated

import typer

from ..serialization import to_json
from ..system import tune_for_batch_job
from .options import Json, Out
from .progress import progress_bar


def demo(
    out: Out = Path("demo-store"),
    days: Annotated[int, typer.Option(min=1, max=366, help="How many days to simulate.")] = 36,
    seed: Annotated[int, typer.Option(help="Another seed gives other weather.")] = 0,
    as_json: Json = False,
) -> None:
    """Simulate a network under moving clouds, replay it, and write the report."""
    tune_for_batch_job()
    from ..analysis.overview import overview
    from ..demo import demo_simulation, replay_simulation, truth
    from ..report.writing import write_report
    from ..store.store import Store

    simulation = demo_simulation(days, seed)
    with progress_bar() as progress:
        summary = replay_simulation(simulation, days, out, progress)
    report = write_report(out)
    simulated, daily = truth(simulation), overview(Store(out))
    if as_json:
        print(
            to_json({"simulated": simulated, "replay": summary, "daily": daily, "report": report})
        )
    else:
        last = f"The report on this simulated site: {report}"
        print(simulated, summary.summary(), daily.summary(), last, sep="\n\n")
