"""A table of the store as one file of CSV or Parquet."""

import secrets
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import BinaryIO

import polars as pl
import pyarrow.parquet as pq

from ..errors import InputError
from ..formatting import listed
from ..tabular.csv_text import csv_text
from .reading import Moment, read, read_in_order
from .store import Store


@dataclass(frozen=True)
class Exported:
    """What `export` wrote. `file` is None for standard output."""

    table: str
    rows: int
    file: Path | None
    format: str

    def summary(self) -> str:
        """The result in words."""
        return f"{self.file}: {self.rows:,} rows of {self.table}"


def export(
    store: str | PathLike[str],
    table: str,
    out: str | PathLike[str] | None = None,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    sensors: Iterable[str] | None = None,
    step_s: int | None = None,
    format: str | None = None,
) -> Exported:
    """Write the rows that `read` gives, in bounded memory. It is safe beside a running daemon.

    In CSV, times are UTC, and text that a spreadsheet would run as a formula follows an apostrophe.

    Parameters
    ----------
    store : path
        The store.
    table : str
        The table's name.
    out : path, optional
        The file, which appears only when it is complete. By default, standard output.
    start, end, sensors, step_s : optional
        As for `read`.
    format : {"csv", "parquet"}, optional
        By default Parquet if `out` ends in ``.parquet`` or ``.pq``, and otherwise CSV.

    Returns
    -------
    Exported

    Examples
    --------
    >>> _ = Path("log.csv").write_text("time,roof\\n2024-06-01T12:00:00Z,800\\n")
    >>> _ = replay("log.csv", "store")
    >>> export("store", "samples", "samples.parquet").rows
    1
    """
    path = None if out is None or out == "-" else Path(out)
    format = format or ("parquet" if path and path.suffix in (".parquet", ".pq") else "csv")
    if format not in ("csv", "parquet"):
        raise InputError(f"the format is csv or parquet, not {format!r}")
    source = Store(store)
    if sensors is not None:
        sensors = [sensors] if isinstance(sensors, str) else list(sensors)
        if unknown := sorted(set(sensors).difference(source.names)):
            raise InputError(f"{store} has no sensor {unknown[0]!r}: {listed(source.names)}")
    rest = read_in_order(source, table, start=start, end=end, sensors=sensors, step_s=step_s)
    first = next(rest, None)
    frames = chain([read(source, table, start=0, end=0) if first is None else first], rest)
    return Exported(table, write_frames(frames, path, format), path, format)


def write_frames(frames: Iterable[pl.DataFrame], path: Path | None, format: str) -> int:
    """Write to a file that appears only when it is complete, or to standard output; count rows."""
    write = _write_csv if format == "csv" else _write_parquet
    if path is None:
        return write(frames, sys.stdout.buffer)
    if path.exists() and not path.is_file():  # a pipe, say
        with path.open("wb") as file:
            return write(frames, file)
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    unfinished = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with unfinished.open("wb") as file:
            rows = write(frames, file)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
    return rows


def _alike(frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Each frame with the first one's columns, which a day of another release may not have."""
    empty = None
    for frame in frames:
        empty = frame.clear() if empty is None else empty
        yield pl.concat([empty, frame], how="diagonal_relaxed").select(empty.columns)


def _write_csv(frames: Iterable[pl.DataFrame], file: BinaryIO) -> int:
    rows = 0
    for index, frame in enumerate(_alike(frames)):
        file.write(csv_text(frame, header=not index))
        rows += len(frame)
    return rows


def _write_parquet(frames: Iterable[pl.DataFrame], file: BinaryIO) -> int:
    tables = (frame.to_arrow() for frame in _alike(frames))
    first, rows = next(tables), 0
    with pq.ParquetWriter(file, first.schema, compression="zstd") as writer:
        for table in chain([first], tables):
            writer.write_table(table.cast(first.schema))
            rows += len(table)
    return rows
