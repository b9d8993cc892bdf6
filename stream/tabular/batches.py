"""Arrow batches, long or wide, as samples, and samples as a batch."""

import json
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..site.sensor import Sensor
from ..site.site import Site
from .arrays import text_array, to_arrow
from .arrow import TIME, instants, labels, numbers
from .arrow_rows import METADATA_KEY, conventions_of, headings_of, rows_of
from .decoder import Decoder, Memory
from .headings import Conventions
from .layout import find_layout
from .samples import ReadStats, Samples, joined

_PLAIN = Conventions()
# Deciding 10,000 columns takes far longer than reading a row of them.
_recent: deque[tuple[Site, Conventions, pa.Schema, Decoder]] = deque(maxlen=16)
_recent_lock = threading.Lock()


class BatchReader:
    """Reads one source's batches in order.

    It remembers what a single batch cannot tell: the row's number, the order of day and month,
    and which pass of a repeated hour stamps without a zone are in.
    """

    def __init__(self, site: Site, source: str = "", conventions: Conventions = _PLAIN) -> None:
        self._site, self._source, self._conventions = site, source, conventions
        self.memory = Memory()
        self.decoder: Decoder | None = None
        self._schema = pa.schema([])

    def read(
        self, batch: pa.RecordBatch | pa.Table, stats: ReadStats, *, more: bool = False
    ) -> Samples:
        """A batch's samples. `more` says that the source's next rows are known to follow."""
        if not isinstance(batch, pa.RecordBatch | pa.Table):
            raise InputError(f"expected an Arrow batch or table, not {type(batch).__name__}")
        lead = f"{self._source}: " if self._source else ""
        try:
            batch.validate(full=True)
            parts = batch.combine_chunks().to_batches() if isinstance(batch, pa.Table) else [batch]
            return joined([self._read(part, stats, more) for part in parts if part.num_rows])
        except InputError as error:
            raise type(error)(f"{lead}{error}") from None
        except (pa.ArrowException, UnicodeDecodeError) as error:
            raise InputError(f"{lead}malformed Arrow data: {str(error)[:300]}") from None

    def _read(self, batch: pa.RecordBatch, stats: ReadStats, more: bool) -> Samples:
        decoder, schema = self.decoder, batch.schema
        # Its own decoder stays, however many other sources pass through the shared ones.
        if decoder is None or not schema.equals(self._schema, check_metadata=True):
            self.decoder = decoder = _decoder(batch, self._site, self._conventions)
            self._schema = schema
        rows = rows_of(batch, decoder.layout, self.memory.rows + 1, more)
        return decoder.samples(rows, self.memory, stats, self._source)


def to_samples(
    batch: pa.RecordBatch | pa.Table, site: Site, stats: ReadStats, *, source: str = ""
) -> Samples:
    """Validate a batch, long (time, sensor, value) or wide (time and a column a sensor).

    Missing values and unusable rows are counted in `stats`; a batch that cannot be read at all
    raises `InputError`. A wide batch gives each sensor's samples together, in name order.
    """
    return BatchReader(site, source).read(batch, stats)


def to_batch(samples: Samples) -> pa.RecordBatch:
    """Samples as a long batch, from which `to_samples` also reads `described` and `zone` back."""
    said = {
        "described": {
            name: sensor.model_dump(exclude_none=True) for name, sensor in samples.described.items()
        },
        "zone": samples.zone,
    }
    return pa.RecordBatch.from_arrays(
        [instants(samples.time_us), labels(samples.sensor, samples.names), numbers(samples.value)],
        names=["time", "sensor", "value"],
        metadata={METADATA_KEY: json.dumps(said)},
    )


def screen(
    names: Sequence[str],
    time_us: Sequence[int] | np.ndarray,
    values: Sequence[float] | np.ndarray,
    site: Site,
    stats: ReadStats,
    *,
    source: str = "",
    naive: bool = False,
    described: Mapping[str, Sensor] | None = None,
) -> Samples:
    """Plain readings, with a name, a stamp and a value each, screened as a long batch is.

    With `naive`, the stamps are readings of the site's wall clock.
    """
    batch = pa.RecordBatch.from_arrays(
        [
            to_arrow(np.asarray(time_us, np.int64), pa.timestamp("us") if naive else TIME),
            text_array(names),
            to_arrow(np.asarray(values, np.float64), pa.float64()),
        ],
        names=["time", "sensor", "value"],
    )
    reader = BatchReader(site, source, Conventions(described=described or {}))
    return replace(reader.read(batch, stats), zone=None)


def _decoder(batch: pa.RecordBatch, site: Site, conventions: Conventions) -> Decoder:
    schema = batch.schema
    with _recent_lock:
        for known_site, known_conventions, known_schema, decoder in _recent:
            if (
                known_site is site
                and known_conventions == conventions
                and known_schema.equals(schema, check_metadata=True)
            ):
                return decoder
    layout = find_layout(headings_of(batch), site, conventions_of(schema, conventions))
    decoder = Decoder(layout, site)
    with _recent_lock:
        _recent.appendleft((site, conventions, schema, decoder))
    return decoder
