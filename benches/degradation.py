"""``heliostream-bench degradation``: the degradation fit against SARIMAX, and rdtools."""

import warnings
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from ..stream.cli.options import Json, SiteFile, option
from ..stream.errors import InputError
from ..stream.serialization import to_json
from .races.command import Quick

if TYPE_CHECKING:
    import numpy as np
    import polars as pl

    from ..stream.site.site import Site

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
    file: Annotated[
        Path | None,
        option("CSV", "Race rdtools on this plant instead: time, power_w, ghi and temp_air."),
    ] = None,
    site: SiteFile = None,
) -> None:
    """Race the degradation fit against statsmodels' SARIMAX, on simulated days, or rdtools."""
    from .timing import describe_hardware, duration, hardware, print_table

    if file:
        _print_year_on_year(file, site, 1 if quick else 5, as_json)
        return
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


def _print_year_on_year(file: Path, site_file: Path | None, rounds: int, as_json: bool) -> None:
    from ..stream.site.site import Site
    from .timing import describe_hardware, duration, hardware, print_table

    if not find_spec("rdtools"):
        raise InputError("this race needs rdtools: pip install rdtools")
    race, machine = race_rdtools(file, Site.load(site_file), rounds), hardware(("rdtools",))
    if as_json:
        print(to_json({"hardware": machine, "year_on_year": race}))
        return
    rows = [
        [name, *(f"{rate:+.2f}" for rate in found["rate_pct"]), duration(found["time_s"])]
        for name, found in race.items()
    ]
    print_table("Year-on-year rate", ["", "% a year", "95% from", "to", "time"], rows)
    print("Each starts from a frame, and finds the sun, the plane's light and the cells' heat.")
    print(describe_hardware(machine))


def race_rdtools(file: Path, site: "Site", rounds: int) -> dict[str, dict[str, Any]]:
    """For ``fit_degradation`` and rdtools: the rate with its interval, and the best time."""
    import pandas as pd

    from ..stream.models.degradation.fit import fit_degradation
    from .timing import best_times

    meter = site.sensor("power_w")
    if site.location is None or meter.tilt_deg is None or meter.azimuth_deg is None:
        raise InputError("give a --site with a location, and power_w's tilt_deg and azimuth_deg")
    try:
        frame = pd.read_csv(file, index_col="time", parse_dates=True)[
            ["power_w", "ghi", "temp_air"]
        ]
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{file} must have time, power_w, ghi and temp_air: {error}") from None
    plant, rates = (*site.location, meter.tilt_deg, meter.azimuth_deg), {}

    def ours() -> None:
        if not (rate := fit_degradation(frame, site=site).year_on_year):
            raise InputError(f"{file} has too few days for a year-on-year rate")
        rates[_OURS] = rate.estimate, rate.lower, rate.upper

    def theirs() -> None:
        with warnings.catch_warnings(action="ignore"):
            rates["rdtools"] = _rdtools(frame, *plant)

    ours()  # the first calls import their libraries
    theirs()
    times = best_times({_OURS: ours, "rdtools": theirs}, rounds=rounds)
    return {name: {"rate_pct": rates[name], "time_s": times[name]} for name in times}


def _rdtools(
    frame: Any, latitude: float, longitude: float, tilt_deg: float, azimuth_deg: float
) -> tuple[float, ...]:
    """Its sensor analysis with its default filters, on light and heat from pvlib."""
    import pvlib
    from rdtools import TrendAnalysis

    frame = frame.asfreq(frame.index.diff().median())
    sun: Any = pvlib.solarposition.get_solarposition(frame.index, latitude, longitude)
    split: Any = pvlib.irradiance.erbs(frame.ghi, sun.zenith, frame.index)
    poa = pvlib.irradiance.get_total_irradiance(
        tilt_deg, azimuth_deg, sun.apparent_zenith, sun.azimuth, split.dni, frame.ghi, split.dhi
    )["poa_global"]
    cell = pvlib.temperature.sapm_cell(poa, frame.temp_air, 1, -3.56, -0.075, 3)
    analysis = TrendAnalysis(frame.power_w, poa, temperature_cell=cell, gamma_pdc=-0.004)
    analysis.sensor_analysis(yoy_kwargs={"confidence_level": 95})
    found = analysis.results["sensor"]["yoy_degradation"]
    return float(found["p50_rd"]), *found["rd_confidence_interval"].tolist()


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
