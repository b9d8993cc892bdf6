"""The samples that the races run on."""

import functools
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from ...kernels.arguments import Floats
from ...stream.engine.grid import build_grid
from ...stream.engine.plan import Plan
from ...stream.errors import InputError
from ...stream.simulate import Simulation
from ...stream.site.site import Site
from ...stream.tabular.ordering import cadence, ordered
from ...stream.tabular.samples import ReadStats, Samples, joined
from .entries import STEP, WINDOW

SENSORS, SLOTS = 50, 86_400
_MISSING = 0.001
_DAYLIGHT_S = 8 * 3600
# Enough of a long file to fill the slots, whatever the order of its rows.
_MOST_READ = 4 * SENSORS * SLOTS

#: Ends of windows, hours after the spike and wholly within the flat stretch at every scale.
CHECKED_SLOTS = range(250 * STEP - 1, 20_000, 20 * STEP)


def simulated(sensors: int, slots: int, missing: float = _MISSING) -> Floats:
    """Simulated irradiance under broken cloud: the daylight of several days, end to end."""
    simulation = Simulation(sensors=max(sensors, 3), cloud_cover=0.5, missing=missing)
    days = []
    for day, first in enumerate(range(0, slots, _DAYLIGHT_S)):
        start = datetime(2024, 6, 1 + day, 7, tzinfo=UTC)
        end = start + timedelta(seconds=min(_DAYLIGHT_S, slots - first))
        days.append(simulation.values(start, end)[:sensors])
    return np.concatenate(days, axis=1, dtype=np.float64)


@functools.cache
def after_a_spike() -> Floats:
    """Two sensors that each read 9.9e9 once, early on, as an overloaded logger channel does."""
    x = simulated(2, 27_000, missing=0)
    x[:, 1000] = 9.9e9
    return x


@functools.cache
def ending_flat() -> Floats:
    """Two sensors that stick after a noisy start."""
    x = simulated(2, 27_000, missing=0)
    x[:, 5000:] = 733.3
    return x


def from_file(path: Path, site: Site, sensors: int, slots: int) -> Floats:
    """The first slots of a file's first pyranometers, on the grid that ``replay`` would use."""
    stats = ReadStats()
    samples = ordered(_read(path, site, stats))[0]
    site = site.having_found(samples.described)
    names = [name for name in samples.names if site.sensor(name).role == "irradiance"]
    plan = Plan.of(site.analysis, cadence(samples, site)[1])
    first = plan.slot(samples.time_us.min())
    stop = min(plan.slot(samples.time_us.max()) + 1, first + slots)
    x = build_grid([samples], (names or samples.names)[:sensors], first, stop, site, plan).values
    x = x[np.isfinite(x).any(axis=1)]
    if not len(x) or x.shape[1] < WINDOW:
        raise InputError(
            f"{path}: a race needs {WINDOW} slots of readings, and it has "
            f"{x.shape[1] if len(x) else 0} of {plan.period_s} s: give a longer file"
        )
    return x


def _read(path: Path, site: Site, stats: ReadStats) -> Samples:
    from ...stream.sources.inputs import open_inputs

    batches, count = [], 0
    for batch in (batch for one in open_inputs([path], site, stats) for batch in one.batches()):
        batches.append(batch)
        count += len(batch)
        if count >= _MOST_READ:
            break
    if not count:
        raise InputError(f"{path}: no samples in it; `heliostream inspect` says how it is read")
    return joined(batches)
