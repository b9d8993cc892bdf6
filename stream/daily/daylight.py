"""Daylight detected from the measurements, for sites whose location may be unknown."""

import numpy as np

from ...kernels.summaries import runs_of

_HOUR_S = 3600
_LONGEST_SHADOW_S = 3 * _HOUR_S
_LONGEST_OUTAGE_S = 6 * _HOUR_S
# A record that starts or stops in the light is assumed to belong to a day this long.
_DAY_IF_CUT_BRIGHT_S = 12 * _HOUR_S
_DAY_IF_CUT_DIM_S = 8 * _HOUR_S


def spans(mask: np.ndarray) -> list[tuple[int, int]]:
    """Start and stop of each run of True."""
    _, start, stop = runs_of(mask[None])
    return list(zip(start.tolist(), stop.tolist(), strict=True))


def daylight(level: np.ndarray, floor: float, step_s: int) -> np.ndarray:
    """Where the network's `level` is above `floor`, bridging dips and gaps under three hours."""
    lit = level > floor
    for start, stop in spans(~lit):
        if start > 0 and stop < len(lit) and (stop - start) * step_s < _LONGEST_SHADOW_S:
            lit[start:stop] = True
    return lit


def expected_daylight(level: np.ndarray, lit: np.ndarray, step_s: int) -> tuple[np.ndarray, float]:
    """Without a location: the steps that should have been recorded, and their share of the day's.

    The share is under 1 when the record starts or stops in the light and is short for a day.
    """
    if not lit.any():
        return np.ones(len(level), bool), 1.0
    expected, least_s = lit.copy(), 0
    for start, stop in spans(np.isnan(level) & ~lit):
        beside = [step for step in (start - 1, stop) if 0 <= step < len(level)]
        if not lit[beside].any():
            continue
        if len(beside) == 2 and (stop - start) * step_s < _LONGEST_OUTAGE_S:
            expected[start:stop] = True
        else:
            bright = level[beside].max() > np.nanmax(level) / 2
            least_s = max(least_s, _DAY_IF_CUT_BRIGHT_S if bright else _DAY_IF_CUT_DIM_S)
    seen_s = int(expected.sum()) * step_s
    return expected, seen_s / max(seen_s, least_s)
