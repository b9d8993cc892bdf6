"""Simulated signals with what breaks running sums: spikes, flat stretches, outages, big means."""

import numpy as np
from hypothesis import strategies as st

seeds = st.integers(0, 2**32 - 1)


def awkward(seed, sensors, length):
    random = np.random.default_rng(seed)
    x = np.empty((sensors, length))
    for row in x:
        level, noise = [(600, 150), (1000, 0.3), (1e9, 1e-3), (0, 1), (5, 2)][random.integers(5)]
        row[:] = level + noise * (
            random.normal(size=length) + random.normal(size=length).cumsum() / 5
        )
        if random.random() < 0.2:
            row[:] = row.round()
        for fault in random.integers(7, size=random.integers(6) if length else 0):
            at = random.integers(length)
            stretch = slice(at, at + random.integers(1, length // 2 + 2))
            if fault == 0:
                row[at] = random.choice([3e38, -3e38, 9.9e9, 1e5])
            elif fault == 1:
                row[at] = random.choice([np.nan, np.inf, -np.inf])
            elif fault == 2:
                row[stretch] = random.choice([level + 0.1, 0.0, 733.3])
            elif fault == 3:
                row[stretch] = np.nan
            elif fault == 4:
                row[random.random(length) < random.choice([0.01, 0.15])] = np.nan
            elif fault == 5:
                row[stretch] += 1e7
    return x


def cloudy(sensors, length, seed=0):
    """Irradiance-like noise with no faults."""
    random = np.random.default_rng(seed)
    return 600 + 80 * np.sin(random.normal(size=(sensors, length)).cumsum(axis=1) / 6)


def assert_same_bits(found, expected):
    found, expected = np.asarray(found), np.asarray(expected)
    np.testing.assert_array_equal(found, expected, strict=True)
    np.testing.assert_array_equal(np.signbit(found[found == 0]), np.signbit(expected[found == 0]))
