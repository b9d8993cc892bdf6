"""The Baseline Surface Radiation Network's station-to-archive files, through pvlib."""

import io
import re
from collections.abc import Generator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ...code_pages import decoded
from ...errors import InputError
from ...tabular.arrow import instants, numbers
from ...tabular.headings import Conventions
from ...tabular.samples import ReadStats
from .columnar import ColumnarInput

_MAX_BYTES = 256 * 2**20  # a month of minutes with every record is about 20 MiB
_PARSER_ERRORS = (ValueError, LookupError, TypeError, AttributeError, NameError)


def is_bsrn(start: bytes) -> bool:
    """Whether a file opens with BSRN's first logical record."""
    return bool(re.match(rb"\*[UC]0001\s", start))


class BsrnInput(ColumnarInput):
    """A month of one station's basic measurements (logical record 0100)."""

    _station = Conventions()

    def _conventions(self) -> Conventions:
        by_column = self.every_number or self.site.reading.sensor_names == "column"
        prefix = "" if by_column else self._station.prefix
        return replace(self._station, prefix=prefix, every_number=self.every_number)

    def _batches(self, stats: ReadStats, head_only: bool) -> Generator[pa.RecordBatch, None, None]:
        from pvlib.iotools import read_bsrn

        self.format = "BSRN station-to-archive"
        raw = self.origin.start(_MAX_BYTES + 1)
        if len(raw) > _MAX_BYTES:
            raise InputError("over 256 MiB, the limit for a BSRN file")
        try:
            frame, about = read_bsrn(io.StringIO(decoded(raw)[0], newline=None))
            time_us = frame.index.as_unit("us").asi8  # pyright: ignore[reportAttributeAccessIssue]
            values = {name: numbers(frame[name].to_numpy(np.float64)) for name in frame.columns}
            position = round(about["latitude"], 6), round(about["longitude"], 6)
            station = about["station identification number"]
        except _PARSER_ERRORS as error:
            raise InputError(f"a damaged BSRN file, or one without record 0100: {error}") from None
        known = abs(position[0]) <= 90 and abs(position[1]) <= 180
        self._station = Conventions(prefix=f"bsrn{station}", position=position if known else None)
        yield pa.RecordBatch.from_arrays([instants(time_us), *values.values()], ["time", *values])
