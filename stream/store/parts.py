"""One Parquet file of the store. It never changes, and its name says what it holds."""

import json
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import xxhash

from .. import system
from ..errors import InputError
from ..tabular.arrow import instants, labels, numbers, values_of
from ..tabular.ordering import run_starts
from ..tabular.samples import Samples

PART_ROWS = 3_000_000

_PIECE_ROWS = 2**18
_BLOCK_BYTES = 2**20
_NAME = re.compile(r"(\d+)_(\d+)_(\d+)_(\d+)_[0-9a-f]+\.parquet")
_TEXT_COLUMNS = ("sensor", "sensor_a", "sensor_b", "plane", "status")


class DamageError(InputError):
    """A file of the store that is missing, or is not as it was written."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(path, cause)
        self.path, self.cause = path, cause

    def __str__(self) -> str:
        return (
            f"{self.path} is {self.cause}: `heliostream verify {self.path.parents[2]} --repair` "
            "rebuilds what can be derived, and says how to get samples back"
        )


@dataclass(frozen=True, order=True)
class Part:
    """A file whose rows lie in ``[start_us, end_us)`` and are due before `due_us`."""

    start_us: int
    end_us: int
    due_us: int
    rows: int
    name: str

    @classmethod
    def named(cls, name: str) -> "Part | None":
        """The part that a file name stands for; None for any other file."""
        if match := _NAME.fullmatch(name):
            start_us, end_us, due_us, rows = map(int, match.groups())
            return cls(start_us, end_us, due_us, rows, name)
        return None

    @property
    def checksum(self) -> str:
        """The XXH3 of its bytes, which follows the random digits of its name; none in format 1."""
        return self.name.removesuffix(".parquet").rpartition("_")[2][8:]

    def with_checksum(self, checksum: str) -> "Part":
        """This part, which has none, under the name that holds one."""
        return replace(self, name=self.name.replace(".", f"{checksum}."))

    def overlaps(self, start_us: int, end_us: int) -> bool:
        """Whether it may have rows in ``[start_us, end_us)``."""
        return self.start_us < end_us and start_us < self.end_us

    def staged_path(self, folder: Path) -> Path:
        """Its path while it is staged. The suffix differs, so that no reader opens it."""
        return (folder / self.name).with_suffix(".staged")


def write_rows(folder: Path, rows: pa.Table, due_us: int = 0) -> Part:
    """Stage and sync at least one row, uncompressed because floats gain little."""
    span = (0, 0)
    if "time" in rows.column_names:
        time_us = values_of(rows["time"].cast(pa.timestamp("us", "UTC")), np.int64)
        span = int(time_us.min()), int(time_us.max()) + 1
    return _write(folder, rows, span, due_us, "none", {})


def write_samples(folder: Path, samples: Samples) -> Part:
    """Write and sync a staged part of ordered samples, with their runs in the footer."""
    starts = run_starts(samples)
    rows = pa.table(
        {
            "time": instants(samples.time_us),
            "sensor": labels(samples.sensor, samples.names),
            "value": numbers(samples.value),
        }
    )
    span = int(samples.time_us[starts[:-1]].min()), int(samples.time_us[starts[1:] - 1].max()) + 1
    runs = dict(zip(samples.names, np.diff(starts).tolist(), strict=True))
    return _write(folder, rows, span, 0, "lz4", {"heliostream.runs": json.dumps(runs)})


def _write(
    folder: Path, rows: pa.Table, span: tuple[int, int], due_us: int, codec: str, footer: dict
) -> Part:
    name = f"{span[0]:016}_{span[1]:016}_{due_us}_{len(rows)}_{secrets.token_hex(4)}.parquet"
    part = Part(*span, due_us, len(rows), name)
    times = [field.name for field in rows.schema if pa.types.is_timestamp(field.type)]
    reals = [field.name for field in rows.schema if pa.types.is_floating(field.type)]
    by_column: dict[str, Any] = {
        "use_dictionary": [name for name in rows.column_names if name not in times + reals],
        "column_encoding": dict.fromkeys(times, "DELTA_BINARY_PACKED"),
        "write_statistics": times,
    }
    try:
        # Before pyarrow 25 an OSFile has no `fileno`, so a second handle does the sync.
        path = part.staged_path(folder)
        with path.open("wb") as handle, pa.OSFile(os.fsencode(path), "wb") as file:
            with pq.ParquetWriter(
                file,
                rows.schema,
                compression=codec,
                write_batch_size=65_536,
                store_schema=False,  # so that a dictionary of names reads back as plain text
                **by_column,
            ) as writer:
                writer.write_table(rows, row_group_size=PART_ROWS)
                writer.add_key_value_metadata(footer)
            system.sync_file(handle.fileno())
        with closing(OpenPart(path, part)) as written:
            checked = part.with_checksum(written.checksum())
        system.rename(path, checked.staged_path(folder))
    except BaseException:
        part.staged_path(folder).unlink(missing_ok=True)
        raise
    return checked


class OpenPart:
    """A part held open, so that it stays readable if a writer replaces it.

    Nothing is read from it before its checksum has been found right.
    """

    def __init__(self, path: Path, part: Part) -> None:
        self.path, self.part = path, part
        # Where an open file would hold a writer up, its bytes are taken at once.
        self._file = (
            pa.OSFile(os.fsencode(path))
            if system.POSIX
            else pa.BufferReader(system.patiently(path.read_bytes))
        )
        self._checked = not part.checksum

    def close(self) -> None:
        """Let go of the file."""
        self._file.close()

    def checksum(self) -> str:
        """The XXH3 of its bytes as they are now."""
        digest = xxhash.xxh3_64()
        for block in self._blocks():
            digest.update(block)
        return digest.hexdigest()

    def check(self) -> None:
        """Raise `DamageError` if its checksum is wrong, or it has none and cannot be decoded."""
        if self.part.checksum:
            self._compare_checksum()
        elif len(self.rows(coded=True)) != self.part.rows:
            raise DamageError(self.path, "damaged (it has other rows than its name says)")

    def copy_to(self, folder: Path) -> Part:
        """Check it, and stage and sync a copy."""
        self.check()
        with self.part.staged_path(folder).open("wb") as copy:
            copy.writelines(self._blocks())
            copy.flush()
            system.sync_file(copy.fileno())
        return self.part

    def rows(self, columns: list[str] | None = None, *, coded: bool = False) -> pa.Table:
        """Its rows; if `coded`, with names as dictionaries, which is smaller and faster."""
        with self._parquet() as file:
            if coded:
                names = [name for name in _TEXT_COLUMNS if name in file.schema.names]
                file = pq.ParquetFile(self._file, metadata=file.metadata, read_dictionary=names)
            return file.read(columns, use_threads=False)

    def runs(self) -> dict[str, int]:
        """For a part of `samples`: each sensor's number of rows, in the file's order."""
        with self._parquet() as file:
            return json.loads(file.metadata.metadata[b"heliostream.runs"])

    def samples(self) -> Samples:
        """For a part of `samples`: its samples, ordered."""
        runs, rows = self.runs(), self.rows(["time", "value"])
        sensor = np.repeat(np.arange(len(runs), dtype=np.int32), list(runs.values()))
        time_us, value = values_of(rows["time"], np.int64), values_of(rows["value"], np.float64)
        return Samples(tuple(runs), sensor, time_us, value)

    def pieces(self) -> Iterator[Samples]:
        """As `samples`, in slices that follow one another, so that little memory is needed."""
        runs, first = self.runs(), 0
        names, rows = tuple(runs), np.arange(len(runs), dtype=np.int32)
        edges = np.cumsum([0, *runs.values()])
        with self._parquet() as file:
            file = pq.ParquetFile(
                self._file, metadata=file.metadata, buffer_size=2**20, pre_buffer=False
            )
            for batch in file.iter_batches(_PIECE_ROWS, None, ["time", "value"], use_threads=False):
                sensor = np.repeat(rows, np.diff(edges.clip(first, first + len(batch))))
                first += len(batch)
                time_us, value = values_of(batch[0], np.int64), values_of(batch[1], np.float64)
                yield Samples(names, sensor, time_us, value)

    def _blocks(self) -> Iterator[bytes]:
        size = self._file.size()
        for start in range(0, size, _BLOCK_BYTES):
            yield self._file.read_at(min(_BLOCK_BYTES, size - start), start)

    def _compare_checksum(self) -> None:
        if not self._checked and self.checksum() != self.part.checksum:
            raise DamageError(self.path, "damaged (its checksum does not match)")
        self._checked = True

    @contextmanager
    def _parquet(self) -> Iterator[pq.ParquetFile]:
        self._compare_checksum()
        try:
            yield pq.ParquetFile(self._file)
        except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
            if getattr(error, "errno", None) or isinstance(error, MemoryError):
                raise
            raise DamageError(self.path, f"damaged ({error})") from None


def load_rows(path: Path, part: Part) -> pa.Table:
    """All rows of a part, with text columns dictionary-encoded."""
    with closing(OpenPart(path, part)) as file:
        return file.rows(coded=True)
