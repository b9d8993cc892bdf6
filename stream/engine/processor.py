"""Batches in, finished rows out, with no store."""

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..site.site import Site
from ..site.zones import SECOND_US
from ..tables import STEP_TABLES
from ..tabular.arrow import as_text
from ..tabular.batches import BatchReader
from ..tabular.ordering import cadence, ordered, run_starts
from ..tabular.samples import ReadStats, Samples, joined
from .clock import EventClock
from .corrections import Corrections, clock_offsets_us
from .grid import build_grid
from .pairs import pyranometers
from .plan import FOREVER, Plan, affected_rows
from .rows import compute
from .schemas import SCHEMAS
from .slotting import stamps_read, times_touched

_CADENCE_SAMPLES = 64


class Processor:
    """Turns Arrow batches into rows of `variation`, `bands`, `correlation`, `network`, `motion`.

    A batch is long (time, sensor, value) or wide (time and a column for each sensor). A row is
    finished once the watermark passes the last slot that it reads. The rows equal those of
    `replay`, bit for bit, however the batches are cut, as long as no sample is late. A late sample
    is counted in `late` and enters only the rows still to come.

    Parameters
    ----------
    site : Site, optional
        The sensors and the analysis settings.
    allowance_s : float
        Seconds by which the watermark trails the data's own clock.

    Examples
    --------
    >>> time = pa.array(range(1_717_243_200, 1_717_243_260), pa.timestamp("s", "UTC"))
    >>> processor = Processor(Site(analysis={"window_s": 10, "step_s": 30}))
    >>> rows = processor.push(pa.table({"time": time, "ghi": [800.0] * 60}))
    >>> rows["variation"].select(["sensor", "mean", "cv"]).to_pylist()
    [{'sensor': 'ghi', 'mean': 800.0, 'cv': 0.0}]
    >>> rest = processor.finish()
    """

    def __init__(self, site: Site | None = None, *, allowance_s: float = 5.0) -> None:
        if not 0 <= allowance_s < float("inf"):
            raise InputError(f"allowance_s must be 0 or more, not {allowance_s}")
        self.late = 0
        self._site = site or Site()
        self._allowance_us = round(allowance_s * SECOND_US)
        self._reader = BatchReader(self._site, "the batch")
        self._stats = ReadStats()
        self._clock = EventClock()
        self._held: list[Samples] = []
        self._names: set[str] = set()
        self._plan: Plan | None = None
        self._finished = -FOREVER  # rows due before this slot have been given out

    @property
    def missing(self) -> int:
        """How many values were empty or a missing-value code."""
        return self._stats.missing

    @property
    def set_aside(self) -> dict[str, int]:
        """How many rows could not be used, by reason."""
        return dict(self._stats.aside)

    def push(self, batch: pa.RecordBatch | pa.Table) -> dict[str, pa.Table]:
        """Take a batch, and return for each table the rows that it finished, often none."""
        if self._finished == FOREVER:
            raise InputError("this Processor has finished: make a new one for more samples")
        samples = self._reader.read(batch, self._stats)
        if len(samples) and self._clock.now_us is None:
            self._site = self._site.having_zone(samples.zone)
        self._site = self._site.having_found(samples.described)
        self._names.update(samples.names)
        if self._plan and self._finished > -FOREVER:
            true_us = Corrections(self._site, self._plan).apply(samples).time_us
            self.late += int((true_us < self._finished * self._plan.period_us).sum())
        # The caller may reuse its buffers.
        self._held.append(samples.take(np.arange(len(samples))))
        now_us = self._clock.observe(samples)
        plan = self._plan or self._choose_plan(ending=False)
        if plan is None or now_us is None:
            return _gathered([])
        # Rows wait for the sensors whose stamps come after the time that they stand for.
        _, late_us = clock_offsets_us(self._site, plan, [*self._names], now_us, now_us)
        until = plan.slot(now_us - self._allowance_us - late_us) - self._site.has_end_stamps
        return self._rows_until(plan, until)

    def finish(self) -> dict[str, pa.Table]:
        """End the input, and return all the rows that are left."""
        plan = self._plan or self._choose_plan(ending=True)
        rows = self._rows_until(plan, FOREVER) if plan else _gathered([])
        self._finished = FOREVER
        return rows

    def _choose_plan(self, *, ending: bool) -> Plan | None:
        analysis = self._site.analysis
        seconds = 1
        if analysis.period_s is None and not analysis.hold_s:
            samples = self._ordered()
            doubtful, seconds = cadence(samples, self._site, _CADENCE_SAMPLES)
            counts = np.diff(run_starts(samples))[pyranometers(samples.names, self._site)]
            enough = counts.max(initial=0) >= _CADENCE_SAMPLES
            if not (ending or enough or (doubtful, seconds) == (False, 1)):
                return None
        self._plan = Plan.of(analysis, seconds)
        return self._plan

    def _ordered(self) -> Samples:
        self._held = [ordered(joined(self._held))[0]]
        return self._held[0]

    def _rows_until(self, plan: Plan, until: int) -> dict[str, pa.Table]:
        # Wait for a step's own slot, so that the work is done once a step and not once a batch.
        if until != FOREVER:
            until -= (until - 1) % plan.step
        if until <= self._finished:
            return _gathered([])
        samples = self._ordered()
        names = [samples.names[row] for row in pyranometers(samples.names, self._site)]
        touched = [
            times_touched(self._site, plan, names, start * plan.period_us, end * plan.period_us)
            for start, end in _extents(samples, plan)
        ]
        changed = [(plan.slot(start), plan.slot_from(end)) for start, end in touched]
        pieces = []
        for selection in affected_rows(plan, changed, len(names), self._finished, until):
            if reads := selection.reads():
                grid = build_grid([samples], names, *reads, self._site, plan)
                pieces.extend(compute(grid, self._site, selection))
        self._finished = until
        needed_us, _ = stamps_read(self._site, plan, names, until - plan.lookback, until)
        self._held = [samples.take(samples.time_us >= needed_us)]
        return _gathered(pieces)


def _extents(samples: Samples, plan: Plan) -> list[tuple[int, int]]:
    """Ranges of slots that cover the samples and skip the long gaps between them."""
    blocks = samples.time_us // (1024 * plan.period_us)
    distinct = np.unique(blocks[np.flatnonzero(np.diff(blocks, prepend=-1))])
    return [(1024 * int(block), 1024 * (int(block) + 1)) for block in distinct]


def _gathered(pieces: list[tuple[str, pa.Table]]) -> dict[str, pa.Table]:
    tables = {}
    for table in STEP_TABLES:
        found = [as_text(rows) for name, rows in pieces if name == table and len(rows)]
        tables[table] = pa.concat_tables(found or [pa.Table.from_batches([], SCHEMAS[table])])
    return tables
