"""Simulated archives, and what a whole process takes to replay one."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from ..stream.errors import InputError
from . import PROGRAM, stopwatch

COSTS = ("wall s", "CPU s", "peak MB", "disk MB")

_FIRST_DAY = date(2024, 3, 5)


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

    def replay_command(self, out: Path) -> list[str]:
        """Our whole command."""
        return [*PROGRAM, "replay", *self.replay_arguments(out)]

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

    def cells(self) -> list[str]:
        """As a table's cells under `COSTS`."""
        times, sizes = (self.wall_s, self.cpu_s), (self.peak_mb, self.disk_mb)
        return [*(f"{time_s:.1f}" for time_s in times), *(f"{size:.0f}" for size in sizes)]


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
    return Cost(wall_s, cpu_s, peak_mb, disk_mb(out))


def disk_mb(folder: Path) -> float:
    """The size of the Parquet files under a folder."""
    return sum(path.stat().st_size for path in folder.rglob("*.parquet")) / 1e6


def warm_up(folder: Path) -> None:
    """Replay a few days, so that no measured run compiles."""
    print("warming the compile cache", file=sys.stderr)
    out = folder / "warm"
    measure(simulated(folder, 17, 3, "parquet").replay_command(out), out)
