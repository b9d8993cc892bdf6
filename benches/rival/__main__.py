"""``python -m heliostream.benches.rival POSITIONS.csv UTC_OFFSET_HOURS OUT FILE...``"""

import os
import sys
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from pathlib import Path

# Each core takes a day, so BLAS must not start threads of its own beside them.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import polars as pl

from .daily import daily_tables
from .steps import DAY, MARGIN, DayGrid, step_tables


def read(path: Path) -> pl.DataFrame:
    """A wide file, with its time in UTC."""
    if path.suffix == ".parquet":
        frame = pl.read_parquet(path)
    else:
        frame = pl.read_csv(path, try_parse_dates=True, infer_schema_length=1000)
    time = pl.col("time").dt.convert_time_zone("UTC").dt.cast_time_unit("us")
    return frame.select(time, pl.col(sorted(frame.columns[1:])).cast(pl.Float64))


def write_day(
    frame: pl.DataFrame,
    beside: list[pl.DataFrame],
    positions: pl.DataFrame,
    offset_s: int,
    out: Path,
    workers: int,
) -> None:
    """All tables of one file's day. `beside` are the days on either side."""
    number = (frame["time"].dt.epoch("s")[0] + offset_s) // DAY
    start = number * DAY - offset_s
    names = frame.columns[1:]
    grid = np.full((len(names), DAY + 2 * MARGIN), np.nan)
    for other in (frame, *beside):
        first = other["time"].dt.epoch("s")[0] - start + MARGIN
        low, high = max(first, 0), min(first + len(other), grid.shape[1])
        if low < high:
            grid[:, low:high] = other[low - first : high - first].select(names).to_numpy().T
    light = [row for row, name in enumerate(names) if name in positions["sensor"]]
    day = DayGrid(start, pl.Series(names), grid, light, workers)
    tables = step_tables(day)
    tables |= daily_tables(day, positions, tables["variation"])
    tables["samples"] = frame.unpivot(index="time", variable_name="sensor")
    for table, rows in tables.items():
        folder = out / table / f"date={date(1970, 1, 1) + timedelta(days=number)}"
        folder.mkdir(parents=True, exist_ok=True)
        compression = "lz4" if table == "samples" else "uncompressed"
        rows.write_parquet(folder / "part.parquet", compression=compression, statistics=False)


def main() -> None:
    """Read each file once, and compute as many days at a time as there are cores."""
    positions, offset_hours, out, *files = sys.argv[1:]
    cores = os.cpu_count() or 1
    threads = min(cores, len(files))
    shared = pl.read_csv(positions), int(offset_hours) * 3600, Path(out), cores // threads
    frames = map(read, map(Path, files))
    previous, current = None, next(frames)
    with ThreadPoolExecutor(threads) as pool:
        running = deque()
        while current is not None:
            following = next(frames, None)
            beside = [frame for frame in (previous, following) if frame is not None]
            running.append(pool.submit(write_day, current, beside, *shared))
            if len(running) > threads:
                running.popleft().result()
            previous, current = current, following
        for future in running:
            future.result()


if __name__ == "__main__":
    main()
