"""``heliostream-bench degradation``: the degradation fit against statsmodels' SARIMAX."""

import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from ..stream.cli.options import Json
from ..stream.errors import InputError
from ..stream.serialization import to_json
from .races.command import Quick

if TYPE_CHECKING:
    import numpy as np
    import polars as pl

_OURS, _WHOLE = "heliostream", "all of fit_degradation"
# With the scale concentrated out, SARIMAX searches over one parameter fewer.
_PEERS: dict[str, dict[str, Any]] = {
    "SARIMAX": {},
    "SARIMAX, scale concentrated": {"concentrate_scale": True},
}
_CASES = ((3, 0.0), (3, 0.1), (10, 0.0))  # years, and the share of days missing


def degradation(
    quick: Quick = False,
    as_json: Json = False,
) -> None:
    """Race the degradation fit against statsmodels' SARIMAX, on simulated days."""
    from .timing import describe_hardware, duration, hardware, print_table

    if not find_spec("statsmodels"):
        raise InputError("this race needs statsmodels: pip install statsmodels")
    races = [_race(*case, rounds=3 if quick else 9) for case in _CASES[: 1 if quick else None]]
    machine = hardware(("scipy", "statsmodels"))
    if as_json:
        print(to_json({"hardware": machine, "races": races}))
        return
    rows = [
        [
            f"{race['days']:,} days, {race['missing_days']:,} missing",
            *map(duration, race["time_s"].values()),
            f"{race['speedup']:.1f}x",
            f"{race['speedup_whole']:.1f}x",
            f"{race['loglik'][_OURS] - max(race['loglik'][name] for name in _PEERS):+.1e}",
        ]
        for race in races
    ]
    columns = ["simulated", _OURS, _WHOLE, *_PEERS, "speed-up", "of all", "log-lik. gain"]
    print_table("Trend, three harmonics and AR(1) errors, by exact likelihood", columns, rows)
    print("A fit gives coefficients and standard errors. Speed-ups are over the faster SARIMAX.")
    print("fit_degradation adds reading the frame, the residuals' checks and the forecast.")
    print(describe_hardware(machine))


def simulated_days(days: int, seed: int, *, phi: float = 0.777) -> "pl.DataFrame":
    """Daily energy with the slope, season and noise of the paper's household."""
    import numpy as np
    import polars as pl
    from scipy.signal import lfilter

    t = np.arange(1, days + 1)
    shocks = np.random.default_rng(seed).normal(0, 7.2 * np.sqrt(1 - phi**2), days)
    shocks[0] /= np.sqrt(1 - phi**2)
    # The level is raised, so that no day of ten years falls to zero.
    kwh = 80 - 0.005 * t - 9.4 * np.cos(2 * np.pi * t / 365.25) + lfilter([1], [1, -phi], shocks)
    return pl.DataFrame({"time": np.datetime64("2016-12-31") + t.astype("m8[D]"), "kwh": kwh})


def _race(years: int, missing: float, rounds: int) -> dict[str, Any]:
    import numpy as np

    from ..stream.models.degradation.fit import fit_degradation
    from ..stream.models.degradation.trend import fit_seasonal
    from .timing import best_times

    table = simulated_days(365 * years, seed=years)
    kwh = table["kwh"].to_numpy().copy()
    kwh[1:-1][np.random.default_rng(0).random(kwh.size - 2) < missing] = np.nan
    table = table.with_columns(kwh=kwh)

    def fit() -> float:
        present = np.flatnonzero(~np.isnan(kwh))
        return fit_seasonal(present + 1, kwh[present], 3).loglik

    contenders = {_OURS: fit, _WHOLE: lambda: fit_degradation(table, "kwh").energy.loglik}
    contenders |= {name: _sarimax(kwh, options) for name, options in _PEERS.items()}
    loglik = {name: call() for name, call in contenders.items()}
    times = best_times(contenders, rounds=rounds)
    peer_s = min(times[name] for name in _PEERS)
    return {
        "days": kwh.size,
        "missing_days": int(np.isnan(kwh).sum()),
        "time_s": times,
        "speedup": peer_s / times[_OURS],
        "speedup_whole": peer_s / times[_WHOLE],
        "loglik": loglik,
    }


def _sarimax(kwh: "np.ndarray", options: dict[str, Any]) -> Callable[[], float]:
    import numpy as np
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    from ..stream.models.degradation.trend import seasonal_design

    design = seasonal_design(np.arange(1, kwh.size + 1), 3)

    def fit() -> float:
        with warnings.catch_warnings(action="ignore"):
            result: Any = SARIMAX(kwh, design, order=(1, 0, 0), **options).fit(disp=False)
        return float(result.llf)

    return fit
