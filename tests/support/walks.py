"""Simulated series for the unit-root and cointegration tests."""

import numpy as np
from scipy.signal import lfilter


def autoregressive(seed, length, *weights):
    """Standard normal shocks through an autoregression; one weight of 1 is a random walk."""
    shocks = np.random.default_rng(seed).normal(size=length)
    return lfilter([1], [1, *(-weight for weight in weights)], shocks)


def tied(seed, length, regressors=1, memory=0.5):
    """y and its (regressors, length) of random walks, with AR(1) departures from their relation."""
    random = np.random.default_rng([seed, 1])
    x = 100 + random.normal(size=(regressors, length)).cumsum(axis=1)
    return 5 + np.arange(2, regressors + 2) @ x + autoregressive(seed, length, memory), x


def with_gaps(series, seed=0, share=0.03):
    """A copy with single values and one stretch missing."""
    gappy = np.where(np.random.default_rng(seed).random(len(series)) < share, np.nan, series)
    gappy[len(series) // 3 :][:12] = np.nan
    return gappy
