"""A simulated cloud field, and noise, as pure functions of a seed, a place and a time."""

import math

import numpy as np

from ..simd.jit import compiled

# The field is a sum of smooth random lattices. Small features live less long than large ones.
_CELL_M = np.array([9000.0, 2100.0, 900.0, 410.0, 190.0, 85.0, 37.0])
_LIFE_S = np.array([14_000.0, 3700.0, 2100.0, 1300.0, 800.0, 470.0, 270.0])
_WEIGHT = np.array([0.55, 0.8, 1.0, 0.75, 0.45, 0.24, 0.12])
_WEIGHT /= 0.366 * math.sqrt((_WEIGHT**2).sum())  # so that the sum has a variance near 1

_EDGE = 0.7  # from clear to opaque, in standard deviations of the field
_GLOW = 0.7  # how far outside a cloud its bright edge adds light, likewise
_ENHANCEMENT = 0.14


@compiled
def _mixed(state: np.uint64, number: int) -> np.uint64:
    """Fold a number into a hash, with SplitMix64's finaliser (Steele, Lea and Flood, 2014)."""
    state += np.uint64(number) * np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@compiled
def _unit(state: np.uint64) -> float:
    return np.int64(state >> np.uint64(11)) * 2.0**-53


@compiled
def _eased(share: float) -> float:
    return share * share * (3.0 - 2.0 * share)


@compiled
def _node(lattice: np.uint64, along: int, age: int, across: float) -> float:
    """A lattice's value, -1 to 1, on the line that one sensor sees pass."""
    row = math.floor(across)
    column = _mixed(_mixed(lattice, along), age)
    near, far = _unit(_mixed(column, row)), _unit(_mixed(column, row + 1))
    return 2.0 * (near + (far - near) * _eased(across - row)) - 1.0


@compiled
def _index(density: float) -> float:
    """The clear-sky index where the field stands `density` above the level at which cloud forms."""
    if density <= 0.0:
        return 1.0 + _ENHANCEMENT * _eased(max(0.0, 1.0 + density / _GLOW))
    shade = 0.16 + 0.3 / (1.0 + density)
    return 1.0 + _ENHANCEMENT + (shade - 1.0 - _ENHANCEMENT) * _eased(min(1.0, density / _EDGE))


@compiled
def clear_sky_index(
    seed: int,
    along_m: np.ndarray,
    across_m: np.ndarray,
    time_s: np.ndarray,
    level: np.ndarray,
    speed_ms: float,
    evolution: float,
) -> np.ndarray:
    """The (places, times) share of clear-sky light under clouds that drift towards +`along_m`.

    Cloud forms where a field of unit variance exceeds `level`, which is given for each time.
    `evolution` scales how fast clouds change their shape; 0 freezes them.
    """
    out = np.zeros((len(along_m), len(time_s)))
    for place in range(len(along_m)):
        for size in range(len(_CELL_M)):
            lattice = _mixed(_mixed(np.uint64(1), seed), size)
            per_m, per_s = 1.0 / _CELL_M[size], evolution / _LIFE_S[size]
            across = across_m[place] * per_m + _unit(lattice)
            # The four corners change only when a new cell, or a new age, comes overhead.
            cell = age = math.nan
            old_near = old_far = new_near = new_far = 0.0
            for slot in range(len(time_s)):
                along = (along_m[place] - speed_ms * time_s[slot]) * per_m
                aged = time_s[slot] * per_s
                if np.floor(along) != cell or np.floor(aged) != age:
                    cell, age = np.floor(along), np.floor(aged)
                    old_near = _node(lattice, int(cell), int(age), across)
                    old_far = _node(lattice, int(cell) + 1, int(age), across)
                    new_near = _node(lattice, int(cell), int(age) + 1, across)
                    new_far = _node(lattice, int(cell) + 1, int(age) + 1, across)
                share = _eased(along - cell)
                old = old_near + (old_far - old_near) * share
                new = new_near + (new_far - new_near) * share
                out[place, slot] += _WEIGHT[size] * (old + (new - old) * _eased(aged - age))
        for slot in range(len(time_s)):
            out[place, slot] = _index(out[place, slot] - level[slot])
    return out


@compiled
def uniform(seed: int, streams: np.ndarray, counters: np.ndarray) -> np.ndarray:
    """(streams, counters) draws from 0 to 1, each decided by its three whole numbers alone."""
    out = np.empty((len(streams), len(counters)))
    for row in range(len(streams)):
        stream = _mixed(_mixed(np.uint64(2), seed), streams[row])
        for column in range(len(counters)):
            out[row, column] = _unit(_mixed(stream, counters[column]))
    return out
