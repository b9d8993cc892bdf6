"""A netCDF file as samples: a table for each station, read a span of time at a time."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from ....errors import InputError
from ....site.sensor import Sensor
from ....tabular.arrow import instants
from ....tabular.channels import Channel
from ....tabular.decoder import Decoder, ReaderState
from ....tabular.headings import Conventions, Heading, NoTableError
from ....tabular.layout import find_layout
from ....tabular.samples import ReadStats, RejectedRow, Samples, joined, some_names
from ....tabular.screening import TableRows, drop_flagged
from ...file_names import logger_name
from ..input import Input
from ..origins import unpack_limit
from . import cf
from .containers import Dataset, Variable, open_dataset
from .stations import Arrangement, NetcdfStation, arrange

BATCH_CELLS = 2**20
_HEAD_ROWS = 256


@dataclass(frozen=True)
class _StationTable:
    """The variables that one station's decoder reads, and the station's row in them."""

    decoder: Decoder
    variables: list[Variable]
    row: int


class NetcdfInput(Input):
    """Time series at one station or several, described by CF's attributes."""

    _decoders: tuple[Decoder, ...] = ()

    @property
    def channels(self) -> dict[str, Channel]:
        """Every station's channels, by sensor."""
        return {found.sensor: found for decoder in self._decoders for found in decoder.channels}

    def _read(self, stats: ReadStats, *, head_only: bool) -> Generator[Samples, None, None]:
        self.format = "netCDF"
        with self.origin.on_disk() as path, open_dataset(path) as dataset:
            self._check_size(dataset, path.stat().st_size)
            found = arrange(dataset)
            [length] = found.time.shape
            if not length:
                raise NoTableError("the table is empty: it has no rows")
            tables = self._tables(found, cf.stamp_convention(found.time, dataset))
            self._decoders = tuple(table.decoder for table in tables)
            self.decoder, self.state = tables[0].decoder, ReaderState()
            self._warn(dataset, found, stats)
            step = max(BATCH_CELLS // sum(len(table.variables) for table in tables), 1)
            step = min(step, _HEAD_ROWS) if head_only else step
            for start in range(0, 1 if head_only else length, step):
                rows = slice(start, min(start + step, length))
                self.progress = rows.stop / length
                yield self._samples(dataset, found, tables, rows, stats)

    def _check_size(self, dataset: Dataset, size_bytes: int) -> None:
        limit = unpack_limit(size_bytes, self.site.reading.max_unpack_ratio)
        if sum(math.prod(v.shape) * v.dtype.itemsize for v in dataset.variables.values()) > limit:
            raise InputError(
                f"unpacks to over {limit / 2**20:,.0f} MiB, the limit for its size; if that is "
                "right, raise max_unpack_ratio under [reading]"
            )

    def _warn(self, dataset: Dataset, found: Arrangement, stats: ReadStats) -> None:
        if found.others:
            stats.warn(
                f"{self.name}: passed over {some_names(found.others)}, with more dimensions than "
                "time and station",
                topic="netCDF dimensions",
            )
        if dataset.groups:
            stats.warn(
                f"{self.name}: passed over the groups {some_names(dataset.groups)}",
                topic="netCDF groups",
            )
        if dataset.cut:
            stats.warn(f"{self.name}: the file is cut short; its whole records were read")
            stats.set_aside(RejectedRow(self.name, None, "cut short", ""))

    def _tables(self, found: Arrangement, convention: Sensor) -> list[_StationTable]:
        naming, several = self.site.reading.sensor_names, len(found.stations) > 1
        own = self.prefix or (logger_name(self.name) if naming == "file" else "")
        tables, refusals = [], []
        for variables, stations in (
            (found.series, found.stations),
            (found.common, [NetcdfStation("", None)]),
        ):
            headings = [Heading(found.time.name, "stamp")]
            headings += [cf.heading_of(variable, convention) for variable in variables]
            strict = any(map(cf.is_sunlight, headings))  # else bare names are a network's
            for row, station in enumerate(stations if variables else []):
                prefix = "_".join(filter(None, [own, station.name]))
                if not several and (self.every_number or naming == "column"):
                    prefix = ""
                conventions = Conventions(
                    prefix=prefix,
                    position=station.position,
                    strict=strict,
                    every_number=self.every_number,
                )
                try:
                    layout = find_layout(headings, self.site, conventions)
                except NoTableError as error:
                    refusals.append(error)
                    continue
                if layout.key_columns != (0,):
                    name = headings[layout.key_columns[-1]].text
                    raise InputError(
                        f"{name[:40]!r} names a sensor for each time: give it a dimension"
                    )
                read = [variables[index - 1] for index in layout.value_columns]
                tables.append(_StationTable(Decoder(layout, self.site), read, row))
        if not tables:
            raise refusals[0]
        return tables

    def _samples(
        self,
        dataset: Dataset,
        found: Arrangement,
        tables: list[_StationTable],
        rows: slice,
        stats: ReadStats,
    ) -> Samples:
        stamps = found.time.read((rows,))
        keys = {0: instants(cf.instants_us(found.time, stamps))}
        blocks: dict[str, np.ndarray] = {}
        for name, variable in {v.name: v for table in tables for v in table.variables}.items():
            stored = found.stored(variable, rows)
            blocks[name] = cf.unpacked(variable, stored)
            if self.site.reading.apply_flags:
                bad = cf.out_of_range(variable, stored)
                for flag in cf.flags_of(variable, dataset):
                    bad |= cf.flagged(flag, found.stored(flag, rows), dataset.attributes)
                drop_flagged(blocks[name], bad, stats)

        def text(row: int) -> str:
            return f"{stamps[row]} {found.time.attributes.text('units')}"

        batches = []
        for table in tables:
            values = np.stack([blocks[variable.name][table.row] for variable in table.variables])
            part = TableRows(keys, values, text, rows.start + 1, self.progress < 1)
            batches.append(table.decoder.samples(part, self.state, stats, self.name))
        return joined(batches)
