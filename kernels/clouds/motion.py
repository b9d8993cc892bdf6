"""Cloud motion from the lags and the heights of pairs' correlation peaks, window by window."""

import math
from dataclasses import dataclass

import numpy as np

from ..simd.jit import compiled
from .slowness import (
    CV,
    EAST,
    LAG,
    LEADERS,
    NORTH,
    PEAK,
    R0,
    ROWS,
    SECTORS,
    WEIGHT,
    agreement,
    consensus,
    evidence,
    refined,
    slant,
)

STATUSES = (
    "ok",
    "clear or even sky",
    "too few pairs",
    "sensors in a line",
    "no consistent motion",
)
_OK, _EVEN, _FEW, _LINE, _INCONSISTENT = range(len(STATUSES))

_MIN_CV = 0.005
_MIN_PEAK = 0.45  # unrelated clouds often correlate this well at some lag
_MIN_WIDTH = 1e-3  # a network's variance across its longest direction, over that along it
_MIN_EVIDENCE = 0.5
_ALIKE = 0.03  # the relative RMS difference between sensors under an even sky, noise included


@dataclass(frozen=True)
class Motion:
    """A value for each window; NaN wherever `status`, an index of `STATUSES`, is not 0.

    `speed` and `speed_error` are in metres a slot. `pairs` counts those that agree with the fit.
    """

    speed: np.ndarray
    from_deg: np.ndarray
    speed_error: np.ndarray
    from_error_deg: np.ndarray
    pairs: np.ndarray
    status: np.ndarray


def cloud_motion(
    xy_m: np.ndarray,
    pairs: np.ndarray,
    *,
    r0: np.ndarray,
    r_peak: np.ndarray,
    lag: np.ndarray,
    at_edge: np.ndarray,
    cv: np.ndarray,
    max_lag: int,
) -> Motion:
    """Fit a velocity to each window of a `cross_correlation` that searched up to `max_lag`.

    `xy_m` is (sensors, 2), east and north, and `cv` is (sensors, windows). A pair with NaN in its
    position, its peak or either CV has no effect at all on that window's result.
    """
    pairs = np.array(pairs, np.int64).reshape(-1, 2)
    shape = (len(pairs), cv.shape[1])
    if any(array.shape != shape for array in (r0, r_peak, lag, at_edge)):
        raise ValueError(f"r0, r_peak, lag and at_edge must be (pairs, windows), here {shape}")
    if xy_m.shape != (len(cv), 2) or ((pairs < 0) | (pairs >= len(cv))).any():
        raise ValueError("xy_m and cv need a row for each sensor that the pairs name")
    apart_m = (xy_m[pairs[:, 1]] - xy_m[pairs[:, 0]]).astype(np.float64)
    # Sectors are centred on north and east, along which the pairs of a regular grid lie.
    bearing = np.nan_to_num(np.arctan2(apart_m[:, 0], apart_m[:, 1]))
    sector = np.floor(bearing / math.pi * SECTORS + 0.45).astype(np.int64) % SECTORS
    r0, r_peak, lag, cv = (
        np.require(each, np.float64, ("C", "W")) for each in (r0, r_peak, lag, cv)
    )
    edge = np.ascontiguousarray(at_edge != 0)
    out = np.full((6, shape[1]), np.nan)
    _fit_windows(apart_m, sector, pairs, r0, r_peak, lag, edge, cv, float(max_lag), out)
    # Flat signals have no correlation, and so no pairs.
    placed = cv[np.isfinite(xy_m).all(axis=1)]
    out[5, (out[5] == _FEW) & ((placed < _MIN_CV).sum(axis=0) >= 3)] = _EVEN
    return Motion(out[0], out[1], out[2], out[3], out[4].astype(np.int32), out[5].astype(np.int64))


@compiled
def _fit_windows(
    apart_m: np.ndarray,
    sector: np.ndarray,
    pairs: np.ndarray,
    r0: np.ndarray,
    r_peak: np.ndarray,
    lag: np.ndarray,
    at_edge: np.ndarray,
    cv: np.ndarray,
    max_lag: float,
    out: np.ndarray,
) -> None:
    seen = np.empty((ROWS, len(pairs)))
    leaders = np.empty(LEADERS, np.int64)
    for window in range(cv.shape[1]):
        leaders[:] = -1
        lit = count = 0
        ee = en = nn = unlike = 0.0
        for pair in range(len(pairs)):
            east, north = apart_m[pair, 0], apart_m[pair, 1]
            first, second = cv[pairs[pair, 0], window], cv[pairs[pair, 1], window]
            peak, calmer = r_peak[pair, window], min(first, second)
            if math.isnan(first + second + peak) or not east * east + north * north > 0.0:
                continue
            lit += 1
            ee, en, nn = ee + east * east, en + east * north, nn + north * north
            if calmer < _MIN_CV:
                continue
            unlike += 2.0 * calmer * calmer * (1.0 - r0[pair, window])
            if peak < _MIN_PEAK:
                continue
            seen[EAST, count], seen[NORTH, count] = east, north
            seen[LAG, count], seen[CV, count] = lag[pair, window], calmer
            seen[PEAK, count], seen[R0, count] = peak, r0[pair, window]
            seen[WEIGHT, count] = 0.0 if at_edge[pair, window] else _weight(peak)
            if not at_edge[pair, window]:
                _nominate(leaders, 2 * sector[pair], seen, count)
            count += 1
        out[4, window] = 0
        if lit < 3:
            out[5, window] = _FEW
        elif ee * nn - en * en < _MIN_WIDTH * (ee + nn) ** 2:
            out[5, window] = _LINE
        elif count >= 3 and _fit(seen, count, leaders, max_lag, out[:, window]):
            out[5, window] = _OK
        else:
            out[5, window] = _EVEN if unlike < lit * _ALIKE**2 else _INCONSISTENT


@compiled
def _weight(peak: float) -> float:
    """A lag's error falls as its peak nears 1, and a low peak may be another cloud's."""
    return peak**4 / (1.05 - peak * peak)


@compiled
def _nominate(leaders: np.ndarray, place: int, seen: np.ndarray, pair: int) -> None:
    """Keep a sector's two best-correlated pairs at `place` and the place after."""
    if leaders[place] < 0 or seen[PEAK, pair] > seen[PEAK, leaders[place]]:
        leaders[place], leaders[place + 1] = pair, leaders[place]
    elif leaders[place + 1] < 0 or seen[PEAK, pair] > seen[PEAK, leaders[place + 1]]:
        leaders[place + 1] = pair


@compiled
def _fit(
    seen: np.ndarray, count: int, leaders: np.ndarray, max_lag: float, out: np.ndarray
) -> bool:
    """Write one window's motion to `out`, if the pairs show one."""
    slow_east, slow_north = consensus(seen, count, leaders)
    slow_east, slow_north, along, across = refined(seen, count, slow_east, slow_north)
    agreeing = _agreeing(seen, count, slow_east, slow_north, max_lag)
    if agreeing < 3 or not evidence(seen, count, slow_east, slow_north, max_lag) > _MIN_EVIDENCE:
        return False
    tangent, trust = slant(seen, count, slow_east, slow_north)
    size = slow_east * slow_east + slow_north * slow_north
    east = (slow_east - tangent * slow_north) / size
    north = (slow_north + tangent * slow_east) / size
    out[0] = math.hypot(east, north)
    out[1] = (180.0 + math.degrees(math.atan2(east, north))) % 360.0

    # n sensors give n * (n - 1) / 2 lags, of which only n - 1 are independent. The other terms
    # are the share of the slant that stays unknown, sized on simulated fields.
    repeats = math.sqrt(agreeing / 2.0)
    turn = (0.05**2 + 0.13**2 * (1.0 - trust) + (0.3 * tangent) ** 2) / (1.0 + tangent**2) ** 2
    out[2] = out[0] * math.sqrt(0.003**2 + repeats * along + turn * (tangent**2 + turn))
    out[3] = math.degrees(math.sqrt(repeats * across + turn))
    out[4] = agreeing
    return True


@compiled
def _agreeing(
    seen: np.ndarray, count: int, slow_east: float, slow_north: float, max_lag: float
) -> int:
    """How many pairs fit a slowness; 0 if they are outweighed, or if their lags explain nothing.

    The sun's arc correlates at every lag, so a peak counts by how far it stands above r0, which
    for a cloud is the further the longer the lag.
    """
    agreeing = 0
    voters = support = gained = unexplained = contrast = least = 0.0
    for pair in range(count):
        east, north, peak = seen[EAST, pair], seen[NORTH, pair], seen[PEAK, pair]
        expected = abs(east * slow_east + north * slow_north)
        if seen[WEIGHT, pair] == 0.0:
            voters += _weight(peak) if expected < 0.7 * max_lag else 0.0
            continue
        weight = seen[WEIGHT, pair] * agreement(east, north, seen[LAG, pair], slow_east, slow_north)
        if weight > 0.0 or expected < max_lag:
            voters += seen[WEIGHT, pair]
        agreeing += weight > 0.0
        support += weight
        gained += weight * (peak - seen[R0, pair])
        least += weight * (seen[LAG, pair] / (3.0 * max_lag)) ** 2
        unexplained += weight * (1.0 - peak)
        contrast += weight * (peak - seen[R0, pair]) * seen[CV, pair] ** 2
    # What moves must be 0.3% of the light, and below 1.5% it must also stand out from the noise.
    needed = 0.003 if gained > 0.4 * unexplained else 0.015
    moving = gained > least and contrast > needed**2 * support
    return agreeing if moving and support > 0.4 * voters else 0
