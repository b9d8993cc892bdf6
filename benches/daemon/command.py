"""``heliostream-bench daemon``: the daemon under load, and over a month."""

import sys
import tempfile
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from ...stream.cli.options import Json
from ...stream.serialization import to_json

_HISTORY_S = 11_400  # three hours and ten minutes, which the longest band reads


class Scenario(StrEnum):
    """A run that ``--only`` can pick."""

    LIVE = "live"
    LARGE = "large"
    MONTH = "month"


def daemon(
    only: Annotated[
        Scenario | None,
        typer.Option(help="One of: 1,000 sensors live, 10,000 sensors, or 30 days of 17."),
    ] = None,
    seconds: Annotated[
        int, typer.Option(min=15, max=10_800, help="How long a live run lasts.")
    ] = 120,
    folder: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Work on this disk, and keep the histories (4 GB) there."),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Few sensors, seconds and days, to try it.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Measure `serve` on simulated networks: CPU, memory, latency, and growth over a month."""
    from ..timing import hardware
    from .load import history, load
    from .soak import soak

    sizes = (
        {Scenario.LIVE: 20, Scenario.LARGE: 100}
        if quick
        else {Scenario.LIVE: 1000, Scenario.LARGE: 10_000}
    )
    history_s, seconds = (900, 8) if quick else (_HISTORY_S, seconds)
    result: dict[str, Any] = {"hardware": hardware(["pyarrow", "polars"]), "loads": [], "month": []}
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as name:
        for trial, sensors in sizes.items():
            if only in (None, trial):
                print(f"making the history of {sensors:,} sensors", file=sys.stderr)
                past = history(folder or Path(name), sensors, history_s)
                print(f"sending for {seconds} s", file=sys.stderr)
                result["loads"].append(load(past, Path(name) / trial, sensors, seconds))
        if only in (None, Scenario.MONTH):
            print("sending day after day", file=sys.stderr)
            result["month"] = soak(Path(name), *((3, [1, 2]) if quick else (17, [3, 10, 20, 30])))
    print(to_json(result)) if as_json else _show(result)


def _show(result: dict[str, Any]) -> None:
    from ..timing import describe_hardware, print_table

    def waits(spread_ms: dict[str, float]) -> str:
        return " / ".join(f"{wait_ms:.0f}" for wait_ms in spread_ms.values())

    print(describe_hardware(result["hardware"]))
    if loads := result["loads"]:
        rows = {
            "CPU, % of one core": lambda run: f"{run.core_pct:.1f}",
            "peak memory, MB": lambda run: f"{run.peak_mb:.0f}",
            "to acknowledgement, ms: median / p99 / max": lambda run: waits(run.ack_ms),
            "to /api/latest, ms: median / p99 / max": lambda run: waits(run.latest_ms),
            "a step's rows, s beyond the allowance": lambda run: f"{run.rows_s:.1f}",
            "other work on the machine, % of one core": lambda run: f"{run.others_pct:.0f}",
            "keeps up": lambda run: "yes" if run.keeps_up else "no",
        }
        print_table(
            f"Simulated sensors at 1 Hz for {loads[0].seconds} s",
            ["", *(f"{run.sensors:,} sensors" for run in loads)],
            [[label, *map(cell, loads)] for label, cell in rows.items()],
        )
    if result["month"]:
        print_table(
            "At rest after simulated days",
            ["day", "memory, MB", "open files", "threads"],
            [
                [look.day, f"{look.memory_mb:.0f}", look.open_files, look.threads]
                for look in result["month"]
            ],
        )
