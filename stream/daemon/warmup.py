"""Compiling the kernels ahead of their use, by taking simulated minutes down every path."""

import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...kernels.simd.compiles import on_compile
from ...kernels.stats.changepoints import find_changes
from ...kernels.threads import cores
from ..checks.health import FEWEST_DAYS
from ..compute.refresh import refresh_days, refresh_history, refresh_rows
from ..engine.pairs import choose_pairs
from ..simulate import Simulation
from ..site.zones import SECOND_US
from ..store.stale import Work
from ..store.store import ALL_TIME, Store
from ..store.writer import StoreWriter
from ..tabular.batches import screen, to_samples
from ..tabular.samples import ReadStats, Samples
from .latest import Latest
from .live_forecast import LiveForecast
from .view import LiveView

_NOON_US = 1_717_239_600 * SECOND_US  # at the simulated site, on 2024-06-01
_LENGTH_US = 1500 * SECOND_US
_warm = threading.Event()

_Stage = Callable[[StoreWriter, Samples], None]


@dataclass(frozen=True)
class Warmed:
    """What `warmup` did.

    Attributes
    ----------
    compiled : bool
        Whether any kernel had to be compiled; if not, all were in the cache.
    seconds : float
        How long it took.
    """

    compiled: bool
    seconds: float

    def summary(self) -> str:
        """The result in words."""
        how = f"compiled in {self.seconds:.0f} s" if self.compiled else "all were in the cache"
        return f"The kernels are ready: {how}."


def warmup() -> Warmed:
    """Compile every kernel now, as for an image or a worker, so that nothing compiles later.

    With two cores or more, a second process shares the work. The code goes into numba's cache,
    which serves this install on this kind of CPU.

    Returns
    -------
    Warmed

    Examples
    --------
    >>> warmup().summary().startswith("The kernels are ready")
    True
    """
    began, compiled = time.monotonic(), []
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:

        def notice(loop: str) -> None:
            compiled.append(loop)
            if len(compiled) == 1 and cores() > 1:
                stack.enter_context(_second_process(Path(folder, "second")))

        with on_compile(notice):
            _run(_STAGES, Path(folder, "first"))
    return Warmed(bool(compiled), round(time.monotonic() - began, 1))


def warm_up(store: Store, stop: Callable[[], bool]) -> None:
    """The daemon's share of `warmup`, once a process, so that no sample waits for an import."""
    if _warm.is_set():
        return
    with tempfile.TemporaryDirectory(dir=store.work) as folder:
        _run((_live, _rows, _days), Path(folder), stop)
    if not stop():
        choose_pairs(store.names, store.site)  # a large network loads more of scipy
        _warm.set()


@contextmanager
def _second_process(folder: Path) -> Iterator[None]:
    """Run the stages from the other end, since numba compiles on one thread of a process.

    Each process finds in the cache what the other has done. The first runs all stages, so the
    second may fail or be ended at any time.
    """
    command, unseen = [sys.executable, "-P", "-m", __name__, folder], subprocess.DEVNULL
    try:
        second = subprocess.Popen(command, stdin=unseen, stdout=unseen, stderr=unseen)
    except OSError:
        yield
        return
    with second:
        try:
            yield
        finally:
            second.kill()


def _run(stages: Iterable[_Stage], folder: Path, stop: Callable[[], bool] = lambda: False) -> None:
    simulation = Simulation(sensors=5, cloud_cover=0.5, missing=0.01)
    site = simulation.site
    samples = to_samples(simulation.table(_NOON_US, _NOON_US + _LENGTH_US), site, ReadStats())
    with StoreWriter(folder, site) as scratch:
        for stage in (_intake, *stages):
            if stop():
                return
            stage(scratch, samples)


def _intake(scratch: StoreWriter, samples: Samples) -> None:
    screen(["roof"], [_NOON_US], [0.0], scratch.site, ReadStats())
    scratch.add(samples.take(slice(None, None, 2)))
    scratch.add(samples)


def _rows(scratch: StoreWriter, _: Samples) -> None:
    refresh_rows(scratch)


def _live(scratch: StoreWriter, samples: Samples) -> None:
    view, latest = LiveView(scratch, 0.0), Latest(0.0)
    view.observe(samples)
    latest.sensors(view.snapshot(), means=True).write_json()
    LiveForecast(view).outlook(view.snapshot())
    latest.recent(view.snapshot(), samples.names, 60)


def _days(scratch: StoreWriter, _: Samples) -> None:
    with scratch.stale.claim(lambda left: Work(left.take_spans(*ALL_TIME))) as rows:
        rows.take_all()  # so that the day does not wait for `_rows`
    refresh_days(scratch, scratch.days("samples"))
    refresh_history(scratch)
    find_changes(np.random.default_rng(0).normal(1, 0.01, (5, FEWEST_DAYS)), FEWEST_DAYS)


def _plant(scratch: StoreWriter, _: Samples) -> None:
    from ..analysis.plant.study import plant

    plant(scratch, area_m2=1e5, cloud_speed_ms=10.0)
    plant(scratch, area_m2=1e5, cloud_speed_ms=10.0, sensors=["ghi_01"])


def _arrays(*_: object) -> None:
    """The public kernels, which the report and the models use too."""
    from ...kernels import cross_correlation, moving_average
    from ...kernels.stats import adf, engle_granger
    from ...kernels.stats.arma import fit_arma21

    noise = np.random.default_rng(0).normal(size=(2, 200))
    walk = noise[0].cumsum()
    moving_average(noise, 10)
    cross_correlation(noise, 100, step=100, max_lag=10)
    adf(walk)
    engle_granger(walk + noise[1], walk)
    fit_arma21(noise[0], np.ones((200, 1)), ["level"])


_STAGES = _rows, _live, _plant, _arrays, _days

if __name__ == "__main__":
    _run(reversed(_STAGES), Path(sys.argv[1]))
