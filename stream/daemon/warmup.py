"""Warm-up on a scratch store, so that nothing is compiled or imported while samples wait."""

import tempfile
import threading
from collections.abc import Callable

import numpy as np

from ...kernels.stats.changepoints import find_changes
from ..checks.health import FEWEST_DAYS
from ..compute.refresh import refresh_days, refresh_history, refresh_rows
from ..engine.pairs import choose_pairs
from ..simulate import Simulation
from ..site.zones import SECOND_US
from ..store.store import Store
from ..store.writer import StoreWriter
from ..tabular.batches import screen, to_samples
from ..tabular.samples import ReadStats
from .latest import Latest
from .live_forecast import LiveForecast
from .view import LiveView

_NOON_US = 1_717_239_600 * SECOND_US  # at the simulated site, on 2024-06-01
_LENGTH_US = 1500 * SECOND_US
_warm = threading.Event()


def warm_up(store: Store, stop: Callable[[], bool]) -> None:
    """Take some simulated minutes down every path that real samples take, once a process."""
    if _warm.is_set():
        return
    simulation = Simulation(sensors=5, cloud_cover=0.5, missing=0.01)
    site = simulation.site
    samples = to_samples(simulation.table(_NOON_US, _NOON_US + _LENGTH_US), site, ReadStats())
    with (
        tempfile.TemporaryDirectory(dir=store.work) as folder,
        StoreWriter(folder, site) as scratch,
    ):
        view, latest = LiveView(scratch, 0.0), Latest(0.0)
        ratios = np.random.default_rng(0).normal(1, 0.01, (simulation.sensors, FEWEST_DAYS))
        for action in (
            lambda: screen(["roof"], [_NOON_US], [0.0], site, ReadStats()),
            lambda: view.observe(samples),
            lambda: scratch.add(samples.take(slice(None, None, 2))),
            lambda: scratch.add(samples),
            lambda: latest.sensors(view.snapshot(), means=True).write_json(),
            lambda: LiveForecast(view).outlook(view.snapshot()),
            lambda: latest.recent(view.snapshot(), samples.names, 60),
            lambda: refresh_rows(scratch),
            lambda: refresh_days(scratch, scratch.days("samples")),
            lambda: refresh_history(scratch),
            lambda: find_changes(ratios, FEWEST_DAYS),
            lambda: choose_pairs(store.names, store.site),  # a large network loads more of scipy
        ):
            if stop():
                return
            action()
    _warm.set()
