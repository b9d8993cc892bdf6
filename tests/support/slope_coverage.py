"""How often the models find the simulated truth: ``python -m support.slope_coverage``."""

import numpy as np

from heliostream.benches.degradation import simulated_days
from heliostream.stream import fit_degradation, fit_soiling
from support.simulated_models import quarter_hours


def slope_coverage(runs, days=1095, phi=0.777, missing=0.0):
    """The share of runs whose 95% interval holds the true slope."""
    held = 0
    for seed in range(runs):
        table = simulated_days(days, seed, phi=phi)
        table = table.filter(np.random.default_rng([seed, 1]).random(days) >= missing)
        slope = fit_degradation(table).energy.coefficients["t"]
        held += slope.lower <= -0.005 <= slope.upper
    return held / runs


def dust_found(runs, loss):
    """The share of runs of six days in which dust's effect is called detectable."""
    fits = (fit_soiling(quarter_hours(6, seed=seed, loss=loss)) for seed in range(runs))
    return np.mean([fit.effect.detectable for fit in fits])


if __name__ == "__main__":
    for case in ({}, {"missing": 0.2}, {"days": 730}, {"days": 1825}, {"phi": 0.3}, {"phi": 0.95}):
        print(case, f"{slope_coverage(2000, **case):.1%}", flush=True)
    for loss in (0, 0.001, 0.002):
        print({"loss": loss}, f"{dust_found(100, loss):.0%}", flush=True)
