"""A program: `warmup`, and then a user's work. It prints what was loaded or compiled only later.

A warm cache hides compiling, but not that a loop gains a signature.
"""

import importlib
import json
import pkgutil
import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl
from numba.core.dispatcher import Dispatcher

from heliostream import kernels, stream
from heliostream.kernels.simd.compiles import on_compile
from heliostream.stream.simulate import Simulation
from support.daemon import batch, inside


def loops():
    modules = [module for name, module in list(sys.modules.items()) if "heliostream" in name]
    values = [value for module in modules for value in list(vars(module).values())]
    found = {value for value in values if isinstance(value, Dispatcher)}
    return {f"{loop.py_func.__module__}.{loop.py_func.__qualname__}": loop for loop in found}


def signatures():
    return {f"{name}{each}" for name, loop in loops().items() for each in loop.signatures}


def never_reached():
    """Loops of the whole package that have not run, and that no loop that has run names."""
    for package in (kernels, stream):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            source = Path(module.module_finder.find_spec(module.name).origin)
            if any(mark in source.read_text("utf-8") for mark in ("@compiled", "@loop")):
                importlib.import_module(module.name)
    left = {loop: name for name, loop in loops().items()}
    reached = [loop for loop in left if loop.signatures]
    for loop in reached:
        left.pop(loop, None)
        named = map(loop.py_func.__globals__.get, loop.py_func.__code__.co_names)
        reached += [other for other in named if type(other) is type(loop) and other not in reached]
    # What Python cannot call is compiled only inside a caller.
    return sorted(n for loop, n in left.items() if not loop.targetoptions.get("no_cpython_wrapper"))


def work(folder):
    sky = Simulation(sensors=4, seed=3, cloud_cover=0.6)
    span = (datetime.fromisoformat(f"2024-03-01T{hour}:00+01:00") for hour in (11, 13))
    log, store = pl.DataFrame(sky.table(*span)), folder / "store"
    log.write_csv(folder / "log.csv")
    stream.replay(folder / "log.csv", store, sky.site)
    stream.read(store, "bands", step_s=1, sensors=["ghi_02"])
    stream.write_report(store)
    stream.forecasts(store)
    stream.smoothing(store, ["ghi_01", "ghi_03"])
    stream.plant(store, area_m2=3e5)
    stream.plant(store, area_m2=3e5, sensors=["ghi_02"], cloud_speed_ms=8)
    with inside(folder / "live", sky.site) as client:
        client.put(batch(log[:900]))
        for route in ("latest", "recent?sensor=ghi_01", "day"):
            assert client.get(f"/api/{route}")[0] == 200

    steps, noise, dust = np.random.default_rng(0).normal(size=(3, 800))
    time, ghi = np.datetime64("2020-01-01") + np.arange(800), 500 + steps.cumsum()
    days = pl.DataFrame({"time": time, "power": 3 * ghi + noise, "ghi": ghi})
    stream.fit_cointegration(days)
    stream.fit_degradation(days.select("time", kwh=30 + pl.Series(noise)))
    stream.fit_weather(days.select("ghi", temperature=pl.Series(ghi / 25 + noise)))
    time = np.datetime64("2024-06-01", "ms") + np.arange(800) * np.timedelta64(15, "m")
    stream.fit_soiling(days.with_columns(time=time, pm2_5=20 + dust)[:192])


if __name__ == "__main__":
    stream.warmup()
    ready, unreached, compiled = signatures(), never_reached(), []
    with on_compile(compiled.append):
        work(Path(sys.argv[1]))
    later = sorted(signatures() - ready)
    print(json.dumps({"loops": len(ready), "unreached": unreached, "later": later + compiled}))
