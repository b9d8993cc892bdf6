"""``heliostream-bench growth``: what `replay` takes as the archive grows."""

import sys
import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

from ..stream.cli.options import Json
from ..stream.serialization import to_json
from .archives import COSTS, disk_mb, measure, simulated, warm_up


def growth(
    sensors: Annotated[int, typer.Option(min=3, max=2000, help="Pyranometers at 1 Hz.")] = 17,
    days: Annotated[
        list[int] | None,
        typer.Option(min=1, max=3660, help="An archive's days; repeatable. By default 3 and 30."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Measure `replay` on simulated archives. Allow 3 MB of temporary disk for a sensor-day."""
    from .timing import hardware

    runs = []
    with tempfile.TemporaryDirectory() as name:
        folder, out = Path(name), Path(name) / "store"
        warm_up(folder)
        for count in days or (3, 30):
            archive = simulated(folder, sensors, count, "parquet")
            print(f"replaying {archive.label}", file=sys.stderr)
            cost = measure(archive.replay_command(out), out)
            tables = {path.name: size for path in sorted(out.iterdir()) if (size := disk_mb(path))}
            runs.append({"days": count, "replay": cost, "tables_mb": tables})
    result = {"hardware": hardware(["polars", "pyarrow"]), "sensors": sensors, "runs": runs}
    print(to_json(result)) if as_json else _show(result)


def _show(result: dict[str, Any]) -> None:
    from .timing import describe_hardware, print_table

    sensors, runs = result["sensors"], result["runs"]
    print(describe_hardware(result["hardware"]))
    rows = [[run["days"], *run["replay"].cells()] for run in runs]
    print_table(f"Replay of {sensors:,} simulated sensors", ["days", *COSTS], rows)
    last = runs[-1]
    totals = {"CPU, ms": last["replay"].cpu_s, "disk, kB": last["replay"].disk_mb}
    totals |= {f"  {table}": size for table, size in last["tables_mb"].items()}
    each = 1000 / (sensors * last["days"])
    rows = [[label, f"{total * each:,.1f}"] for label, total in totals.items()]
    print_table("The last archive, for a sensor and a day", ["", "cost"], rows)
