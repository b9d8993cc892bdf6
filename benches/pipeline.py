"""``heliostream-bench pipeline``: `replay` against an expert's script, as whole processes."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

from ..stream.cli.options import Json
from ..stream.errors import InputError
from ..stream.serialization import to_json
from .archives import COSTS, Archive, Cost, measure, simulated, warm_up
from .rival import LEAVES_OUT

_COMPARED = {
    "samples": (("time", "sensor"), ("value",)),
    "variation": (("time", "sensor"), ("mean", "std")),
    "bands": (("time", "sensor", "scale_s"), ("mean", "band")),
    "correlation": (("time", "sensor_a", "sensor_b"), ("r0", "r_peak", "cv_sum")),
    "network": (("time",), ("cv", "cv_independent")),
    "scales": (("sensor_a", "sensor_b", "signal", "scale_s"), ("r0", "r_peak")),
}


def disagreement(ours: Path, rival: Path) -> dict[str, float]:
    """For the first day of each table, the 99th percentile of the differences.

    The last percent is left out because the rival takes no care at the edges of the data. It is an
    error if the two do not write nearly the same rows, or differ by over 0.002.
    """
    import polars as pl

    found = {}
    for table, (keys, columns) in _COMPARED.items():
        day = min(path.name for path in (rival / table).iterdir())
        first, second = (pl.read_parquet(out / table / day / "*.parquet") for out in (ours, rival))
        both = first.join(second, on=keys)
        errors = [(both[name] - both[f"{name}_right"]).abs().quantile(0.99) for name in columns]
        found[table] = max(error or 0.0 for error in errors)
        if len(both) < 0.97 * max(len(first), len(second)) or found[table] > 2e-3:
            raise InputError(
                f"the rival's {table} is not ours: {len(second)} and {len(first)} rows, "
                f"{len(both)} in common, differing by {found[table]:.2g}"
            )
    return found


def race(archive: Archive, folder: Path, rounds: int) -> dict[str, Any]:
    """Each side's best run, taking turns, and where our time goes."""
    print(f"racing on {archive.label}", file=sys.stderr)
    ours, rival = folder / "ours", folder / "rival"
    profile = [sys.executable, "-m", f"{__package__}.stages", *archive.replay_arguments(ours)]
    costs: dict[str, list[Cost]] = {"replay": [], "rival": []}
    for _ in range(rounds):
        costs["replay"].append(measure(archive.replay_command(ours), ours))
        costs["rival"].append(measure(archive.rival_command(rival), rival))
    best = {name: min(runs, key=lambda cost: cost.wall_s) for name, runs in costs.items()}
    differences = disagreement(ours, rival)
    shutil.rmtree(ours)
    stages = json.loads(subprocess.run(profile, capture_output=True, check=True).stdout)
    ratio = best["rival"].wall_s / best["replay"].wall_s
    return {
        "input": archive.label,
        **best,
        "ratio": ratio,
        "stages_cpu_s": stages,
        "differences": differences,
    }


def pipeline(
    rounds: Annotated[int, typer.Option(min=1, help="Runs of each side; the best counts.")] = 2,
    quick: Annotated[
        bool, typer.Option("--quick", help="One day of 4 sensors, to try it.")
    ] = False,
    parquet: Annotated[bool, typer.Option("--parquet", help="Leave out the races on CSV.")] = False,
    file: Annotated[
        Path | None, typer.Option(help="Race on this wide 1 Hz day alone, in CSV or Parquet.")
    ] = None,
    positions: Annotated[Path | None, typer.Option(metavar="CSV", help="For --file.")] = None,
    offset_hours: Annotated[int, typer.Option(help="For --file: the site's hours from UTC.")] = 0,
    as_json: Json = False,
) -> None:
    """Race `replay` against a script of polars, bottleneck, scipy.fft, pvlib and statsmodels."""
    from .timing import hardware

    if file and not positions:
        raise InputError("--file needs --positions")
    result: dict[str, Any] = {
        "hardware": hardware(["polars", "pyarrow", "bottleneck", "scipy", "statsmodels"]),
        "rival_leaves_out": LEAVES_OUT,
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if file and positions:
            archives = [Archive(file.name, [file], positions, offset_hours)]
        else:
            sizes = [(4, 1)] if quick else [(17, 30), (64, 3)]
            endings = ["parquet"] if quick or parquet else ["parquet", "csv"]
            archives = [simulated(folder, *size, ending) for size in sizes for ending in endings]
        if not quick:
            warm_up(folder)
        result["races"] = [race(archive, folder, rounds) for archive in archives]
    print(to_json(result)) if as_json else _show(result)


def _show(result: dict[str, Any]) -> None:
    from .timing import describe_hardware, print_table

    print(describe_hardware(result["hardware"]))
    print(f"The rival leaves out {', '.join(LEAVES_OUT)}; replay's time includes them.")
    races = result["races"]
    for entry in races:
        title = f"{entry['input']}: replay is {entry['ratio']:.2f} times as fast"
        print_table(
            title, ["", *COSTS], [[side, *entry[side].cells()] for side in ("replay", "rival")]
        )
    print_table(
        "Replay on one core, CPU seconds",
        ["", *(entry["input"] for entry in races)],
        [
            [stage, *(f"{entry['stages_cpu_s'][stage]:.2f}" for entry in races)]
            for stage in races[0]["stages_cpu_s"]
        ],
    )
