"""``heliostream-bench pipeline``: `replay` against an expert's script, as whole processes."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

from ..stream.cli.options import Json
from ..stream.errors import InputError
from ..stream.plain import to_json
from . import stopwatch
from .rival import LEAVES_OUT

_FIRST_DAY = date(2024, 3, 5)
_REPLAY = (sys.executable, "-c", "from heliostream.stream.cli import main; main()", "replay")
_COMPARED = {
    "samples": (("time", "sensor"), ("value",)),
    "variation": (("time", "sensor"), ("mean", "std")),
    "bands": (("time", "sensor", "scale_s"), ("mean", "band")),
    "correlation": (("time", "sensor_a", "sensor_b"), ("r0", "r_peak", "cv_sum")),
    "network": (("time",), ("cv", "cv_independent")),
    "scales": (("sensor_a", "sensor_b", "signal", "scale_s"), ("r0", "r_peak")),
}


@dataclass(frozen=True)
class Archive:
    """Wide daily files at 1 Hz, their positions, and their clock's hours from UTC."""

    label: str
    files: list[Path]
    positions: Path
    offset_hours: int

    def replay_arguments(self, out: Path) -> list[str]:
        """What follows ``heliostream replay``."""
        options = ["--positions", self.positions, f"--timezone={self.offset_hours:+03}:00"]
        return [*map(str, [*self.files, *options, "--out", out])]

    def rival_command(self, out: Path) -> list[str]:
        """The rival's whole command."""
        arguments = [self.positions, self.offset_hours, out, *self.files]
        return [sys.executable, "-m", f"{__package__}.rival", *map(str, arguments)]


@dataclass(frozen=True)
class Cost:
    """What one process took."""

    wall_s: float
    cpu_s: float
    peak_mb: float
    disk_mb: float


def simulated(folder: Path, sensors: int, days: int, ending: str) -> Archive:
    """Write simulated days, round the clock and without gaps."""
    import polars as pl

    from ..stream.simulate import Simulation

    simulation = Simulation(sensors=sensors)
    folder = folder / f"{sensors}-sensors"
    folder.mkdir(exist_ok=True)
    places = [
        (name, *(simulation.site.sensor(name).position or ())) for name in simulation.pyranometers
    ]
    positions = pl.DataFrame(places, schema=["sensor", "latitude", "longitude"], orient="row")
    positions.write_csv(folder / "positions.csv")
    files = []
    for day in (_FIRST_DAY + timedelta(days=number) for number in range(days)):
        files.append(path := folder / f"{day}.{ending}")
        if not path.exists():
            frame = pl.DataFrame(simulation.day(day)).select("time", *simulation.pyranometers)
            if ending == "csv":
                frame.write_csv(path, datetime_format="%Y-%m-%d %H:%M:%S%:z")
            else:
                frame.write_parquet(path)
    label = f"{days} simulated days of {sensors} sensors, {ending}"
    return Archive(label, files, folder / "positions.csv", 1)


def measure(command: list[str], out: Path) -> Cost:
    """Run a command that writes to a fresh folder."""
    shutil.rmtree(out, ignore_errors=True)
    os.sync()  # so that it does not pay for what the last one left unwritten
    timed = [sys.executable, "-I", "-S", stopwatch.__file__, *command]
    done = subprocess.run(timed, capture_output=True, text=True, errors="replace")
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2]
        raise InputError(f"a contender failed (the rival needs the extra `bench`): {cause}")
    wall_s, cpu_s, peak_mb = json.loads(done.stdout)
    disk = sum(path.stat().st_size for path in out.rglob("*.parquet"))
    return Cost(wall_s, cpu_s, peak_mb, disk / 1e6)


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
        costs["replay"].append(measure([*_REPLAY, *archive.replay_arguments(ours)], ours))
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
    year: Annotated[
        bool, typer.Option("--year", help="Replay 365 days too (10 GB of disk).")
    ] = False,
    quick: Annotated[
        bool, typer.Option("--quick", help="One day of 4 sensors, to try it.")
    ] = False,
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
        "growth": [],
    }
    with tempfile.TemporaryDirectory() as name:
        folder, out = Path(name), Path(name) / "ours"
        if file and positions:
            archives = [Archive(file.name, [file], positions, offset_hours)]
        else:
            sizes = [(4, 1)] if quick else [(17, 30), (64, 3)]
            endings = ["parquet"] if quick else ["parquet", "csv"]
            archives = [simulated(folder, *size, ending) for size in sizes for ending in endings]
        if not quick:
            print("warming the compile cache", file=sys.stderr)
            measure([*_REPLAY, *simulated(folder, 17, 3, "parquet").replay_arguments(out)], out)
        result["races"] = [race(archive, folder, rounds) for archive in archives]
        for days in () if file or quick else (3, 30, 365) if year else (3, 30):
            archive = simulated(folder, 17, days, "parquet")
            cost = measure([*_REPLAY, *archive.replay_arguments(out)], out)
            result["growth"].append({"days": days, "replay": cost})
    print(to_json(result)) if as_json else _show(result)


def _show(result: dict[str, Any]) -> None:
    from .timing import describe_hardware, print_table

    def cells(cost: Cost) -> list[str]:
        return [
            f"{cost.wall_s:.1f}",
            f"{cost.cpu_s:.1f}",
            f"{cost.peak_mb:.0f}",
            f"{cost.disk_mb:.0f}",
        ]

    print(describe_hardware(result["hardware"]))
    print(f"The rival leaves out {', '.join(LEAVES_OUT)}; replay's time includes them.")
    races, costs = result["races"], ["wall s", "CPU s", "peak MB", "disk MB"]
    for entry in races:
        title = f"{entry['input']}: replay is {entry['ratio']:.2f} times as fast"
        print_table(
            title, ["", *costs], [[side, *cells(entry[side])] for side in ("replay", "rival")]
        )
    print_table(
        "Replay on one core, CPU seconds",
        ["", *(entry["input"] for entry in races)],
        [
            [stage, *(f"{entry['stages_cpu_s'][stage]:.2f}" for entry in races)]
            for stage in races[0]["stages_cpu_s"]
        ],
    )
    if result["growth"]:
        rows = [[entry["days"], *cells(entry["replay"])] for entry in result["growth"]]
        print_table("Replay of 17 sensors, by days", ["days", *costs], rows)
