"""The daemon's figures, for Prometheus."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, tzinfo
from typing import Any

import polars as pl
from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from ..checks.health import FAULTS
from ..site.zones import SECOND_US, day_bounds
from ..sources.live.source import SourceStatus
from .latest import OFF_DUTY
from .pipeline import Pipeline
from .view import Snapshot
from .watch import disk_room

_Rows = list[dict[str, Any]]
_COUNTERS = {
    "taken": ("samples_taken", "Samples acknowledged."),
    "stored": ("samples_stored", "Samples new to the store."),
    "late": ("samples_late", "Samples that came after their rows were finished."),
    "duplicate": ("samples_duplicate", "Samples that the store already held."),
    "conflicting": ("samples_conflicting", "Samples that replaced another value."),
    "missing": ("samples_missing", "Empty values and missing-value codes."),
    "refused": ("samples_refused", "Rows and messages set aside."),
    "unstored": ("samples_unstored", "Acknowledged samples that wait in aside/unstored."),
    "batches": ("batches", "Batches acknowledged."),
    "refused_calls": ("calls_refused", "Flight calls ended by an error, such as a bad batch."),
    "unauthorised": ("calls_unauthorised", "Calls without the right token."),
    "syncs": ("journal_syncs", "Syncs of the journal."),
    "scrubbed": ("files_scrubbed", "Files of the store compared with their checksums."),
    "errors": ("errors", "Failures of the journal, the store or the computation."),
}


def registry_of(pipeline: Pipeline, sources: Callable[[], list[SourceStatus]]) -> CollectorRegistry:
    """A registry of the daemon's own, with the process's memory, CPU time and open files."""
    registry = CollectorRegistry()
    registry.register(_DaemonCollector(pipeline, sources))
    ProcessCollector(registry=registry)
    return registry


class _DaemonCollector(Collector):
    def __init__(self, pipeline: Pipeline, sources: Callable[[], list[SourceStatus]]) -> None:
        self._pipeline, self._sources = pipeline, sources

    def collect(self) -> Iterator[Metric]:
        counts = self._pipeline.monitor.counts
        for key, (name, meaning) in _COUNTERS.items():
            yield CounterMetricFamily(f"heliostream_{name}", meaning, counts[key])
        yield from self._progress()
        view, verdicts = self._pipeline.view.snapshot(), self._pipeline.daily_worker.verdicts
        if self._pipeline.recovered.is_set():
            yield from self._sensors(view)
        retired = self._pipeline.latest.retired(view, verdicts)
        for table, figures in (("findings", self._findings), ("health", self._health)):
            yield from figures([row for row in verdicts[table] if row["sensor"] not in retired])
        yield from self._source_states()

    def _progress(self) -> Iterator[Metric]:
        pipeline = self._pipeline
        watermark_us, finished_us = pipeline.view.watermark_us, pipeline.step_worker.finished_us
        now_s = watermark_us and watermark_us / SECOND_US + pipeline.view.allowance_s
        disk = disk_room(pipeline.store.path)
        figures = {
            "disk_free_bytes": ("The room left on the store's disk.", disk and disk.free_bytes),
            "disk_size_bytes": ("The size of the store's disk.", disk and disk.total_bytes),
            "ready": ("1 while /healthz answers 200.", pipeline.status == "ok"),
            "queue_samples": ("Samples journalled and not yet stored.", pipeline.inbox.weight),
            "journal_bytes": ("The journal's size.", pipeline.inbox.journal.size_bytes),
            "pending_days": ("Past days that await the daily stage.", pipeline.daily_worker.due),
            "clock_timestamp_seconds": ("The data's own clock.", now_s),
            "lag_seconds": ("The wall clock less the data's.", now_s and time.time() - now_s),
            "finished_timestamp_seconds": (
                "Rows due before this are up to date.",
                finished_us and finished_us / SECOND_US,
            ),
        }
        for name, (meaning, value) in figures.items():
            yield _gauge(name, meaning, (), [(value,)])
        problems = pipeline.monitor.problems
        parts = ("journal", "store", "rows", "daily", "view", "damage", "site", *problems)
        failing = [(name, name in problems) for name in dict.fromkeys(parts)]
        yield _gauge("failing", "1 while a part fails; the log says why.", ["part"], failing)

    def _sensors(self, view: Snapshot) -> Iterator[Metric]:
        sensors = self._pipeline.latest.sensors(view)
        states = sensors.select("sensor", "state", pl.lit(1)).iter_rows()
        yield _gauge("sensor_state", "1 for a sensor's live state.", ["sensor", "state"], states)
        light = sensors.filter(role="irradiance", state="ok").select("sensor", "plane", "value")
        name, meaning = "irradiance_watts_per_square_meter", "A pyranometer's fresh value."
        yield _gauge(name, meaning, ["sensor", "plane"], light.iter_rows())
        sensors = sensors.filter(~pl.col("state").is_in(OFF_DUTY))
        for column, name, meaning in (
            ("age_s", "sensor_age_seconds", "The age of a sensor's latest sample."),
            ("cv", "sensor_cv", "A sensor's coefficient of variation over the window."),
        ):
            yield _gauge(name, meaning, ["sensor"], sensors.select("sensor", column).iter_rows())

    def _findings(self, rows: _Rows) -> Iterator[Metric]:
        zone = self._pipeline.store.zone
        yield _gauge("findings", "How many faults stand.", (), [(len(rows),)])
        meaning = "The size of a fault that stands. A fault of the whole site has no sensor."
        sizes = [(row["sensor"] or "", row["kind"], row["unit"], row["size"]) for row in rows]
        yield _gauge("finding_size", meaning, ["sensor", "kind", "unit"], sizes)
        meaning = "The start of the day on which a finding's fault began."
        starts = [(row["sensor"] or "", row["kind"], _start_s(row["since"], zone)) for row in rows]
        yield _gauge("finding_since_timestamp_seconds", meaning, ["sensor", "kind"], starts)

    def _health(self, rows: _Rows) -> Iterator[Metric]:
        zone = self._pipeline.store.zone
        faulty = [row for row in rows if row["state"] in FAULTS]
        meaning = "1 for the state in which the daily stage found a sensor."
        states = [(row["sensor"], row["state"], 1) for row in rows]
        yield _gauge("sensor_health", meaning, ["sensor", "state"], states)
        meaning = "How far a faulty sensor has moved against its peers."
        sizes = [(row["sensor"], row["size_pct"]) for row in faulty]
        yield _gauge("sensor_fault_percent", meaning, ["sensor"], sizes)
        meaning = "The start of the day on which a fault began."
        starts = [(row["sensor"], _start_s(row["since"], zone)) for row in faulty]
        yield _gauge("sensor_fault_since_timestamp_seconds", meaning, ["sensor"], starts)

    def _source_states(self) -> Iterator[Metric]:
        sources = self._sources()
        meaning = "1 for the state that a source is in."
        states = [(source.name, source.kind, source.state, 1) for source in sources]
        yield _gauge("source_state", meaning, ["source", "kind", "state"], states)
        for key, meaning in (
            ("samples", "Samples that a source has delivered."),
            ("set_aside", "What a source could not use."),
            ("restarts", "Restarts of a source after a failure."),
        ):
            family = CounterMetricFamily(f"heliostream_source_{key}", meaning, labels=["source"])
            for source in sources:
                family.add_metric([source.name], getattr(source, key))
            yield family


def _start_s(day: str, zone: tzinfo) -> float:
    return day_bounds(date.fromisoformat(day), zone)[0] / SECOND_US


def _gauge(name: str, meaning: str, labels: Sequence[str], rows: Iterable[Sequence[Any]]) -> Metric:
    """Rows are labels and then a value. What is unknown has no line."""
    family = GaugeMetricFamily(f"heliostream_{name}", meaning, labels=labels)
    for *keys, value in rows:
        if value is not None:
            family.add_metric(keys, float(value))
    return family
