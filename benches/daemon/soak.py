"""Simulated days, sent as fast as possible, to see whether the daemon leaks memory or files."""

import time
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

from ...stream.simulate import Simulation
from ...stream.site.zones import SECOND_US, day_bounds, parse_zone
from ...stream.store.writer import StoreWriter
from .served import Served

_FIRST_DAY = date(2024, 3, 5)
_DAY_US = 86_400 * SECOND_US
_PAST_MIDNIGHT_US = 2 * 3600 * SECOND_US  # by when the day before is closed for good
_BATCH_S = 600


@dataclass(frozen=True)
class Footprint:
    """The daemon at rest, once a day's every table is finished."""

    day: int
    memory_mb: float
    open_files: int
    threads: int


def soak(folder: Path, sensors: int, looks: list[int]) -> list[Footprint]:
    """Send days round the clock, and look at the process after each of the days `looks`."""
    simulation, out = Simulation(sensors=sensors), folder / "soak"
    with StoreWriter(out, simulation.site) as store:
        store.adopt_site()
    start_us = midnight_us = day_bounds(_FIRST_DAY, parse_zone(simulation.timezone))[0]
    footprints = []
    with Served(out) as daemon:
        daemon.ready()
        for day in range(1, max(looks) + 1):
            end_us = midnight_us + day * _DAY_US + _PAST_MIDNIGHT_US
            daemon.put(*simulation.table(start_us, end_us).to_batches(_BATCH_S))
            start_us = end_us
            if day in looks:
                _come_to_rest(daemon, _FIRST_DAY + timedelta(day - 1), end_us)
                figures = daemon.metrics()
                memory_mb = figures["process_resident_memory_bytes"] / 1e6
                files = int(figures["process_open_fds"])
                footprints.append(Footprint(day, memory_mb, files, daemon.threads()))
        if daemon.metrics()["errors_total"]:
            raise ChildProcessError(f"the daemon failed: {daemon.events('failing')}")
    return footprints


def _come_to_rest(daemon: Served, day: date, sent_us: int) -> None:
    def is_at_rest() -> bool:
        figures, judged = daemon.metrics(), daemon.latest("sensor=")["daily"]["date"]
        behind_s = sent_us / SECOND_US - figures.get("finished_timestamp_seconds", 0)
        done = behind_s < _BATCH_S and not figures["pending_days"] and judged == day.isoformat()
        cpu_s = daemon.cpu_s()
        time.sleep(1.0 if done else 0.2)
        return done and daemon.cpu_s() - cpu_s < 0.05

    daemon.until(is_at_rest)
