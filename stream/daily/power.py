"""Power readings that cannot be true, or are stuck."""

import numpy as np

from ...kernels.summaries import constant_runs

_FULL_SCALES = np.array([2.0**15, 2.0**16])
_FULL_SCALE_REACH = 200.0  # W: a small negative reading wraps to just under the full scale
_FEWEST_LEVELS = 6
_SHORTEST_STUCK_S = 1800
_TOO_DARK_TO_CLIP = 50.0  # W/m2


def impossible_power(values: np.ndarray) -> np.ndarray:
    """A mask of a day's slots, in W, that a sensor of unknown capacity cannot have read.

    They are the few that stand far above all the rest of its day: by a factor of 10, or of 1.5 at
    the full scale of a 16-bit register.
    """
    size = np.abs(values)
    ranked = np.sort(size[size > 0])
    levels = np.unique(ranked)
    if len(levels) <= _FEWEST_LEVELS:
        return np.zeros(len(values), bool)
    below, above = levels[_FEWEST_LEVELS - 1 : -1], levels[_FEWEST_LEVELS:]
    full = (np.abs(above[:, None] - _FULL_SCALES) < _FULL_SCALE_REACH).any(axis=1)
    # A code may last for hours, but as one value. An hour of sun on a dark day has many.
    few = np.searchsorted(ranked, above) >= 0.95 * len(ranked)
    few |= above >= levels[-1] - np.where(full, _FULL_SCALE_REACH, 0.0)
    # What lies below must be output, and not the few watts that an idle inverter draws.
    output = below <= np.max(values, where=size <= below[-1], initial=0.0)
    gaps = above[few & output & (below > 50) & (above > np.where(full, 1.5, 10.0) * below)]
    return size >= gaps.min(initial=np.inf)


def stuck_power(values: np.ndarray, light: np.ndarray, period_s: int) -> list[tuple[int, int]]:
    """Runs of one output that neither clipping nor a set point explains.

    Those hold only while the light allows more. `light` is in W/m2 for each slot, NaN if unknown.
    """
    runs, _ = constant_runs(values, max(_SHORTEST_STUCK_S // period_s, 4), 600 // period_s)
    peak, brightest = (np.fmax.reduce(series, initial=0.0) for series in (values, light))
    stuck = []
    for start, stop, count in runs.tolist():
        share = values[start] / peak if peak > 0 else 0.0
        least = np.fmin.reduce(light[start:stop], initial=np.inf)
        in_the_dark = least < min(_TOO_DARK_TO_CLIP, 0.1 * brightest)
        unsupported = share < 0.9 and least < 0.3 * share * brightest
        if share > 0.1 and (in_the_dark or unsupported or count * period_s > 16 * 3600):
            stuck.append((start, stop))
    return stuck
