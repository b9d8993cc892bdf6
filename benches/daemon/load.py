"""A simulated network at 1 Hz and in real time, into a daemon that has three hours of history."""

import json
import os
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import pyarrow as pa

from ...stream.compute.refresh import refresh_rows
from ...stream.daemon.defaults import ALLOWANCE_S
from ...stream.simulate import Simulation
from ...stream.site.zones import SECOND_US
from ...stream.store.writer import StoreWriter
from ...stream.tabular.arrow import instants, numbers
from ...stream.tabular.samples import Samples
from .served import Served

CLIENTS = 10

_START_S = 1_717_243_200  # 13:00 at the simulated site on 2024-06-01: rows are soon due
_STEP_S = 60
_SCRAPE_S = 15
_PIECE_SAMPLES = 6_000_000


@dataclass(frozen=True)
class Load:
    """What a run took. Times are from the second at which the samples were due to be sent.

    `rows_s` is the longest wait, beyond the allowance, for a step's rows to be in the store.
    `others_pct` is what the rest of the machine, and a virtual machine's host, took of one core
    meanwhile: the waits mean little unless it is small.
    """

    sensors: int
    seconds: int
    core_pct: float
    others_pct: float
    peak_mb: float
    ack_ms: dict[str, float]
    latest_ms: dict[str, float]
    rows_s: float
    keeps_up: bool


@dataclass
class _Seen:
    latest_s: list[float] = field(default_factory=list)
    rows_s: dict[float, float] = field(default_factory=dict)


def network(sensors: int) -> Simulation:
    """Sensors some 50 m apart under broken clouds, so that every pair has work to do."""
    return Simulation(sensors=sensors, cloud_cover=0.5, spread_m=56 * sensors**0.5)


def history(folder: Path, sensors: int, history_s: int) -> Path:
    """A store as a daemon leaves it at the start of the run. What is there already is kept."""
    simulation, path = network(sensors), folder / f"history-{sensors}-{history_s}"
    piece_us = _PIECE_SAMPLES // sensors * SECOND_US
    end_us = _START_S * SECOND_US
    with StoreWriter(path, simulation.site) as store:
        span = store.span_us()
        first_us = span[1] + SECOND_US if span else end_us - history_s * SECOND_US
        for start_us in range(first_us, end_us, piece_us):
            edges = start_us, min(start_us + piece_us, end_us)
            times, values = simulation.times_us(*edges), simulation.values(*edges)[:sensors]
            sensor = np.repeat(np.arange(sensors, dtype=np.int32), len(times))
            store.add(
                Samples(simulation.pyranometers, sensor, np.tile(times, sensors), values.ravel())
            )
        refresh_rows(store, until_us=end_us - round((ALLOWANCE_S + 1) * SECOND_US))
    return path


def load(past: Path, out: Path, sensors: int, seconds: int) -> Load:
    """Send from `CLIENTS` streams, read all of ``/api/latest`` each second, and scrape metrics."""
    # A store's files never change, so links are as good as copies.
    shutil.copytree(past, out, copy_function=os.link)
    batches = _batches(network(sensors), seconds)
    os.sync()
    with Served(out) as daemon, ThreadPoolExecutor(CLIENTS + 1) as pool:
        daemon.ready().until(lambda: daemon.latest("sensor=")["network"], 0.2)
        streams = [daemon.stream(own[0].schema) for own in batches]
        before_s, began = _cpu_s(daemon), time.monotonic() + 0.2
        clients = [
            pool.submit(_play, *stream, own, began)
            for stream, own in zip(streams, batches, strict=True)
        ]
        scraping = pool.submit(_scrape, daemon, began, seconds)
        seen = _watch(daemon, began, seconds)
        acks_s = [wait_s for client in clients for wait_s in client.result()]
        scraping.result()
        _wait_until(began + seconds)
        own, others = 100 * (_cpu_s(daemon) - before_s) / (time.monotonic() - began)
        peak_mb, figures = daemon.peak_mb(), daemon.metrics()
    shutil.rmtree(out)
    if figures["errors_total"] or figures["samples_taken_total"] != sensors * seconds:
        raise ChildProcessError(f"the daemon did not take every sample: {daemon.log[-3:]}")
    rows_s = max(seen.rows_s.values())
    keeps_up = rows_s < _STEP_S and max(acks_s) < ALLOWANCE_S
    waits = _spread_ms(acks_s), _spread_ms(seen.latest_s)
    return Load(sensors, seconds, own, max(others, 0.0), peak_mb, *waits, rows_s, keeps_up)


def _cpu_s(daemon: Served) -> np.ndarray:
    """The processor time so far of the daemon, and of all but it and this process."""
    times, own_s = psutil.cpu_times(), daemon.cpu_s()
    busy_s = times.user + times.nice + times.system + getattr(times, "steal", 0.0)
    return np.array([own_s, busy_s - own_s - time.process_time()])


def _batches(simulation: Simulation, seconds: int) -> list[list[pa.RecordBatch]]:
    """For each client, a long batch for each second."""
    edges = _START_S * SECOND_US, (_START_S + seconds) * SECOND_US
    times, values = simulation.times_us(*edges), simulation.values(*edges)
    batches = []
    for rows in np.array_split(np.arange(simulation.sensors), CLIENTS):
        names = pa.array([simulation.pyranometers[row] for row in rows])
        columns = (
            [instants(np.full(len(rows), stamp)), names, numbers(values[rows, second])]
            for second, stamp in enumerate(times)
        )
        batches.append([pa.record_batch(own, ["time", "sensor", "value"]) for own in columns])
    return batches


def _wait_until(moment: float) -> None:
    time.sleep(max(moment - time.monotonic(), 0))


def _play(writer: Any, reader: Any, batches: list[pa.RecordBatch], began: float) -> list[float]:
    waits_s = []
    with writer:
        for second, batch in enumerate(batches):
            _wait_until(began + second)
            writer.write_batch(batch)
            reader.read()
            waits_s.append(time.monotonic() - began - second)
    return waits_s


def _scrape(daemon: Served, began: float, seconds: int) -> None:
    for second in range(0, seconds, _SCRAPE_S):
        _wait_until(began + second + 0.5)
        daemon.get("/metrics")


def _watch(daemon: Served, began: float, seconds: int) -> _Seen:
    """Wait for each second's samples to show for every sensor, and for each step's rows."""
    seen, second = _Seen(), 0
    steps = range(_START_S + -_START_S % _STEP_S, _START_S + seconds, _STEP_S)
    due = {step: step + 1 + ALLOWANCE_S - _START_S for step in steps}
    due = {step: at for step, at in due.items() if at < seconds}
    while second < seconds or len(seen.rows_s) < len(due):
        # The first look comes when most answers are in: a page does not spin either.
        _wait_until(began + second + 0.04)
        text, elapsed_s = daemon.get("/api/latest")[1], time.monotonic() - began
        latest = json.loads(text)
        reached_s = _epoch_s(min(sensor["time"] for sensor in latest["sensors"]))
        while second < seconds and _START_S + second <= reached_s:
            seen.latest_s.append(elapsed_s - second)
            second += 1
        finished_s = _epoch_s(latest["network"]["time"])
        for step, at in due.items():
            if step <= finished_s or elapsed_s - at > 2 * _STEP_S:
                seen.rows_s.setdefault(step, elapsed_s - at)
    return seen


def _epoch_s(stamp: str) -> float:
    return datetime.fromisoformat(stamp).timestamp()


def _spread_ms(waits_s: list[float]) -> dict[str, float]:
    found = 1000 * np.quantile(waits_s, [0.5, 0.99, 1.0], method="higher")
    return dict(zip(("median", "p99", "max"), found.tolist(), strict=True))
