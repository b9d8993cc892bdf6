"""Running a race: check the answers, then time the calls, then try what breaks running sums."""

import importlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ...kernels.arguments import Floats
from ..timing import best_times, seconds
from .entries import OURS, PEERS, Race
from .inputs import CHECKED_SLOTS, after_a_spike, ending_flat

# Answers agree within this share of the larger of the value and the answer's typical size.
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class ContenderResult:
    """One contender. An error is None where it gave a number for NaN, or NaN for a number."""

    name: str
    time_s: float
    ns_per_sample: float
    #: The fastest peer's time over this one's, or None without a peer.
    speed_over_fastest_peer: float | None
    time_over_copy: float
    #: On a small input. It holds any compiling or loading from a cache, and is not in ``time_s``.
    first_call_s: float
    #: The share of its values that do not agree with ours.
    disagreeing: float
    error_after_spike: float | None
    error_on_flat: float | None


@dataclass(frozen=True)
class RaceResult:
    """One race."""

    kernel: str
    settings: str
    sensors: int
    slots: int
    fastest_peer: str | None
    #: A plain copy of our output.
    copy_s: float
    contenders: list[ContenderResult]
    #: Our time with the data's gaps over our time without, where the race is run without.
    time_with_gaps_over_without: float | None


def installed_peers() -> list[str]:
    """The peers that can be imported."""

    def imports(name: str) -> bool:
        try:
            importlib.import_module(name)
        except ImportError:
            return False
        return True

    return [name for name in PEERS if imports(name)]


def run_race(race: Race, peers: Collection[str], rounds: int) -> RaceResult:
    """Race us and those of ``peers`` that can do the job."""
    names = [name for name in race.contenders if name == OURS or name in peers]
    first = {name: seconds(race.contenders[name](after_a_spike())) for name in names}
    calls = {name: race.contenders[name](race.x) for name in names}
    ours = race.answer(OURS, calls[OURS](), race.x)
    differing = {OURS: 0.0}
    for name in names[1:]:
        differing[name] = disagreement(race.answer(name, calls[name](), race.x), ours)
    calls["copy"] = lambda: ours.copy(order="K")
    if race.with_gaps is not None:
        calls["gaps"] = race.contenders[OURS](race.with_gaps)
    times = best_times(calls, rounds=rounds)
    # On real data a peer may slip in flat stretches. One that is mostly wrong does another job.
    rivals = [name for name in names[1:] if differing[name] < 0.5]
    fastest = min(rivals, key=times.__getitem__, default=None)
    results = [
        ContenderResult(
            name=name,
            time_s=times[name],
            ns_per_sample=1e9 * times[name] / race.x.size,
            speed_over_fastest_peer=times[fastest] / times[name] if fastest else None,
            time_over_copy=times[name] / times["copy"],
            first_call_s=first[name],
            disagreeing=differing[name],
            error_after_spike=error(race, name, after_a_spike()),
            error_on_flat=error(race, name, ending_flat()),
        )
        for name in names
    ]
    gaps = times["gaps"] / times[OURS] if "gaps" in times else None
    sensors, slots = race.x.shape
    return RaceResult(
        race.kernel, race.settings, sensors, slots, fastest, times["copy"], results, gaps
    )


def disagreement(found: Floats, ours: Floats) -> float:
    """The share of values that differ, or are NaN on one side only."""
    differing = 0
    for theirs, own in zip(found, ours, strict=True):
        sizes = np.abs(own[np.isfinite(own)][::16])
        typical = max(float(np.median(sizes)) if sizes.size else 0.0, 1.0)
        close = np.isclose(theirs, own, _TOLERANCE, _TOLERANCE * typical, equal_nan=True)
        differing += close.size - np.count_nonzero(close)
    return differing / ours.size


def error(race: Race, name: str, x: Floats) -> float | None:
    """A contender's largest error against two passes in extended precision."""
    answer = race.answer(name, race.contenders[name](x)(), x)
    errors = [0.0]
    for slot in CHECKED_SLOTS:
        found, (true, size) = race.at(answer, slot), race.truth(x, slot)
        if (np.isnan(found) != np.isnan(true)).any():
            return None
        errors.append(np.fmax.reduce(np.abs(found - true) / size, axis=None, initial=0))
    return float(max(errors))


_FIRST_CALLS = """
import json, time, numpy
from heliostream import kernels
x, times = numpy.ones((2, 9)), [time.perf_counter()]
kernels.moving_average(x, 3), kernels.rolling_cv(x, 3), kernels.decompose(x, [3])
times.append(time.perf_counter())
kernels.cross_correlation(x, 3, step=1, max_lag=1)
print(json.dumps(numpy.diff([*times, time.perf_counter()]).tolist()))
"""


def compile_times() -> dict[str, float]:
    """Seconds to compile our kernels, in a new process with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        printed = subprocess.check_output(
            [sys.executable, "-c", _FIRST_CALLS], env=os.environ | {"NUMBA_CACHE_DIR": cache}
        )
    names = "moving_average, rolling_cv and decompose", "cross_correlation"
    return dict(zip(names, json.loads(printed), strict=True))
