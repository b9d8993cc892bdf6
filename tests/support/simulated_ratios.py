"""Simulated daily ratios of a network, and faults put into them."""

import numpy as np

from heliostream.kernels.stats.changepoints import find_changes

FEWEST_DAYS, WINDOW_DAYS = 30, 365


def healthy(rng, sensors, days, noise_pct=0.5):
    """Daily ratios of sound sensors to their network.

    Calibrations differ by 2%, and seasonal responses by a yearly wave of 0.5% (deviations). Half of
    the noise's variance persists from day to day; the rest is the clouds', calm on some days and
    wild on others. One day in 200 is off by 10% (a bird, dew), and one in 20 is missing.
    """
    season = np.cos(2 * np.pi * (np.arange(days) / 365.25 + rng.random()))
    level = rng.normal(0, 2, (sensors, 1)) + rng.normal(0, 0.5, (sensors, 1)) * season
    slow = rng.normal(size=(sensors, days))
    for day in range(1, days):
        slow[:, day] = 0.7 * slow[:, day - 1] + np.sqrt(1 - 0.7**2) * slow[:, day]
    clouds = rng.normal(size=(sensors, days)) * np.sqrt(rng.exponential(size=days))
    level += noise_pct * (slow + clouds) / np.sqrt(2)
    level -= 10 * (rng.random(level.shape) < 0.005)
    ratios = np.exp((level - np.median(level, axis=0)) / 100)
    ratios[rng.random(level.shape) < 0.05] = np.nan
    return ratios


def on_day(ratios, day):
    """What the daily stage finds when `day` is the last."""
    return find_changes(ratios[:, max(day + 1 - WINDOW_DAYS, 0) : day + 1], FEWEST_DAYS)


def false_alarms(rng, sensors, noise_pct=0.5):
    """How many sensors of a sound network are named on any day of a year."""
    ratios = healthy(rng, sensors, FEWEST_DAYS + 365, noise_pct)
    days = range(FEWEST_DAYS, ratios.shape[1])
    return np.any([[bool(found) for found in on_day(ratios, day)] for day in days], axis=0).sum()


def trial(rng, sensors, *, step=0.0, per_day=0.0, noise_pct=0.5, patience=90):
    """Days until the first sensor's fault is named, the finding, and whether a peer was blamed."""
    onset = int(rng.integers(FEWEST_DAYS, 300))
    ratios = healthy(rng, sensors, onset + patience, noise_pct)
    ratios[0, onset:] *= 1 + step + per_day * np.arange(patience)
    blamed = False
    for day in range(onset, onset + patience):
        own, *peers = on_day(ratios, day)
        blamed |= any(peers)
        if own:
            return day - onset + 1, own, blamed
    return np.inf, None, blamed
