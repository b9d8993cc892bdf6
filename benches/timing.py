"""Timing contenders fairly, and printing what was measured."""

import gc
import os
import platform
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..kernels.threads import cores


def seconds(call: Callable[[], object]) -> float:
    """The wall time of one call. Freeing what it returns is not counted."""
    start = time.perf_counter()
    result = call()
    elapsed = time.perf_counter() - start
    del result
    return elapsed


def best_times(
    contenders: Mapping[str, Callable[[], object]], *, rounds: int = 7, budget_s: float = 3.0
) -> dict[str, float]:
    """Each contender's shortest time, in seconds. Warm them up first.

    They take turns, so that a busy moment of the machine hits all alike. One that has used up
    ``budget_s`` sits out the later rounds.
    """
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        gc.collect()
        for name, call in contenders.items():
            if not times[name] or sum(times[name]) < budget_s:
                times[name].append(seconds(call))
    return {name: min(taken) for name, taken in times.items()}


def hardware(packages: Iterable[str] = ()) -> dict[str, Any]:
    """The machine, and the versions of numpy, numba and those ``packages`` that are installed."""
    versions = {"python": platform.python_version()}
    for package in ("heliostream", "numpy", "numba", *packages):
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    system = f"{platform.system()} {platform.machine()}"
    return {"cpu": _cpu_name(), "cores": cores(), "system": system, "versions": versions}


def _cpu_name() -> str:
    if os.path.exists("/proc/cpuinfo"):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def describe_hardware(machine: Mapping[str, Any]) -> str:
    """What ``hardware`` returns, as one line."""
    versions = ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
    return f"{machine['cpu']}, {machine['cores']} cores, {machine['system']}; {versions}"


def duration(time_s: float) -> str:
    """A time to three figures, in the unit that suits it."""
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("us", 1e-6)):
        if time_s >= size:
            return f"{_three_figures(time_s / size)} {unit}"
    return f"{_three_figures(time_s / 1e-9)} ns"


def _three_figures(value: float) -> str:
    return f"{value:.{0 if value >= 100 else 1 if value >= 10 else 2}f}"


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table to standard output, the first column to the left. None is a dash."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for number, column in enumerate(columns):
        table.add_column(Text(column), justify="right" if number else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text("-" if cell is None else str(cell)) for cell in row))
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 160
    console.print(Text(f"\n{title}", style="bold"))
    console.print(table)
