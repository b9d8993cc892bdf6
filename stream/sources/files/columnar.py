"""Parquet, and Arrow's files and streams."""

import mmap
import os
import re
from abc import abstractmethod
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import InputError
from ...site.settings import ReadingSettings
from ...system import release_pages
from ...tabular.arrow import is_text, labels
from ...tabular.batches import BatchReader
from ...tabular.headings import Conventions, NoTableError
from ...tabular.samples import ReadStats, RejectedRow, Samples
from ...tabular.time_columns import is_time_name
from ..file_names import logger_name
from .input import Input, with_has_next
from .origins import Stream

BATCH_CELLS = 2**21
_HEAD_ROWS = 256
_HUGE_BATCH_BYTES = 2**25
# A data set that is partitioned by sensor has the name in its folders alone.
_PARTITION = re.compile(r"(?:^|[/\\])((?:sensor|station|device)(?:_id)?)=([^/\\]+)[/\\]")
_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"


class ColumnarInput(Input):
    """An input that comes as Arrow batches."""

    @abstractmethod
    def _batches(
        self, stats: ReadStats, head_only: bool
    ) -> Generator[pa.RecordBatch | pa.Table, None, None]:
        """The batches, keeping `progress` up to date."""

    def _conventions(self) -> Conventions:
        by_file = self.site.reading.sensor_names == "file" and not self.every_number
        prefix = self.prefix or (logger_name(self.name) if by_file else "")
        return Conventions(prefix=prefix, every_number=self.every_number)

    def _reader(self, columns: list[str]) -> BatchReader:
        levels = Path(self.name).absolute().parts
        in_store = levels[-3:-2] == ("samples",) and levels[-2].startswith("date=")
        if not (in_store and columns[:3] == ["time", "sensor", "value"]):
            return BatchReader(self.site, self.name, self._conventions())
        # Nothing is guessed of a store's part, and the settings for the logs do not apply to it.
        reading = ReadingSettings.model_validate({"time_column": "time", "sensor_column": "sensor"})
        site = self.site.model_copy(update={"reading": reading})
        return BatchReader(
            site, self.name, Conventions(stored=True, every_number=self.every_number)
        )

    def _read(self, stats: ReadStats, *, head_only: bool) -> Generator[Samples, None, None]:
        reader = None
        try:
            with closing(self._batches(stats, head_only)) as batches:
                filled = (batch for batch in batches if batch.num_rows)
                at_once = self.origin.pipe or head_only
                for batch, more in (
                    ((b, False) for b in filled) if at_once else with_has_next(filled)
                ):
                    reader = reader or self._reader(batch.schema.names)
                    samples = reader.read(batch, stats, more=more)
                    self.decoder, self.state = reader.decoder, reader.state
                    self.progress = min(self.progress, 0.999) if more or at_once else 1.0
                    yield samples
                    if head_only:
                        break
        except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
            raise InputError(
                f"damaged or cut short, as {self.format}: {str(error)[:200]}"
            ) from None
        if reader is None:
            raise NoTableError("the table is empty: it has no rows")


class ParquetInput(ColumnarInput):
    """A Parquet file, read a page at a time however large its row groups are."""

    def _batches(self, stats: ReadStats, head_only: bool) -> Generator[pa.RecordBatch, None, None]:
        self.format = "Parquet"
        with self.origin.on_disk() as path, pa.OSFile(os.fsencode(path)) as source:
            metadata = pq.read_metadata(source)
            schema = metadata.schema.to_arrow_schema()
            names = [f.name for f in schema if is_text(f.type) and not is_time_name(f.name)]
            file = pq.ParquetFile(
                source,
                metadata=metadata,
                read_dictionary=names,
                buffer_size=2**16,
                pre_buffer=False,
            )
            partition = _PARTITION.search(self.name)
            rows, done = _HEAD_ROWS if head_only else _batch_rows(schema), 0
            for batch in file.iter_batches(rows, use_threads=not head_only):
                done += batch.num_rows
                self.progress = done / max(metadata.num_rows, 1)
                if partition and partition[1] not in schema.names:
                    owner = labels(np.zeros(batch.num_rows, np.int32), [unquote(partition[2])])
                    batch = batch.append_column(partition[1], owner)
                yield batch


class ArrowInput(ColumnarInput):
    """Arrow IPC, as a file (Feather) or a stream. One that is cut short keeps its whole batches."""

    def _batches(
        self, stats: ReadStats, head_only: bool
    ) -> Generator[pa.RecordBatch | pa.Table, None, None]:
        is_file = self.origin.start(6) == b"ARROW1"
        self.format = "Arrow IPC file" if is_file else "Arrow IPC stream"
        if is_file:
            with self.origin.on_disk() as path, pa.OSFile(os.fsencode(path)) as source:
                if source.read_at(6, source.size() - 6) == b"ARROW1" and source.size() > 16:
                    yield from self._from_file(source, head_only)
                    return
        with self.origin.open() as stream:
            stream.read(8 if is_file else 0)  # a file without its footer is a stream after this
            batches = self._from_stream(stream, stats)
            yield from _resized(batches, head_only, at_once=self.origin.pipe)

    def _from_file(
        self, source: pa.NativeFile, head_only: bool
    ) -> Iterator[pa.RecordBatch | pa.Table]:
        file, mapped = pa.ipc.open_file(source), None
        if source.size() > _HUGE_BATCH_BYTES * max(file.num_record_batches, 1):
            # A batch cannot be read in part, but its pages can be mapped and given back.
            mapped = mmap.mmap(source.fileno(), 0, access=mmap.ACCESS_READ)
            file = pa.ipc.open_file(pa.py_buffer(mapped))

        def batches() -> Iterator[pa.RecordBatch]:
            for index in range(file.num_record_batches):
                self.progress = index / file.num_record_batches
                yield file.get_batch(index)

        for batch in _resized(batches(), head_only):
            yield batch
            if mapped is not None:
                release_pages(mapped)

    def _from_stream(self, stream: Stream, stats: ReadStats) -> Iterator[pa.RecordBatch]:
        reader, count = pa.ipc.open_stream(stream), 0
        try:
            for batch in reader:
                count += 1
                self.progress = stream.progress()
                yield batch
        except (pa.ArrowException, OSError):
            if not count:
                raise
        else:
            if stream.tail == _END_OF_STREAM:
                return
        stats.warn(
            f"{self.name}: the Arrow stream is cut short; the {count:,} whole "
            f"{'batch before the cut was' if count == 1 else 'batches before the cut were'} kept"
        )
        stats.set_aside(RejectedRow(self.name, None, "cut short", f"after batch {count}"))


def _batch_rows(schema: pa.Schema) -> int:
    return max(BATCH_CELLS // max(len(schema), 1), 1)


def _resized(
    batches: Iterable[pa.RecordBatch], head_only: bool, *, at_once: bool = False
) -> Iterator[pa.RecordBatch | pa.Table]:
    """Large batches in slices, and small ones together unless they are wanted `at_once`."""
    held: list[pa.RecordBatch] = []
    count = 0
    for batch in batches:
        size = _HEAD_ROWS if head_only else _batch_rows(batch.schema)
        if batch.num_rows > size:
            batch.validate()  # enough to slice it; each slice is validated in full
        for start in range(0, batch.num_rows, size):
            held.append(batch.slice(start, size) if batch.num_rows > size else batch)
            count += held[-1].num_rows
            if at_once or 2 * count >= size or len(held) >= 1024:
                yield held[0] if len(held) == 1 else pa.Table.from_batches(held)
                held, count = [], 0
    if held:
        yield pa.Table.from_batches(held)
