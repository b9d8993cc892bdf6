"""The `motion` table: how fast the clouds move over the network, and from where."""

from collections.abc import Callable, Iterator
from dataclasses import fields
from itertools import pairwise

import numpy as np
import pyarrow as pa

from ...kernels.clouds.motion import STATUSES, Motion, cloud_motion
from ...kernels.xcorr.workspace import Results
from ..tabular.arrow import instants, labels, numbers
from .pairs import ALL_PAIRS_UP_TO
from .plan import Plan

_OK, _FEW, _INCONSISTENT = map(STATUSES.index, ("ok", "too few pairs", "no consistent motion"))
_SPEEDS_MS = 0.5, 80.0  # a fit outside these follows something other than a cloud
# The fit's own errors hold for a steady simulated wind. Real windows repeat this much less well.
_SPEED_ERROR_FACTOR, _FROM_ERROR_FACTOR = 3.5, 1.7
_SPREAD_SENSORS = 24
_FAST_MS, _USUAL_MS = 30.0, 10.0


def fitted_motion(
    xy_m: np.ndarray, pairs: np.ndarray, found: Results, cv: np.ndarray, plan: Plan
) -> Motion:
    """The motion in each window.

    `xy_m` is (sensors, 2), east and north, `cv` is (sensors, windows), and the correlations are
    (pairs, windows). NaN marks a sensor without a position, and an inactive sensor or pair.
    """
    return cloud_motion(
        xy_m,
        pairs,
        r0=found.r0,
        r_peak=found.r_peak,
        # Rounded as the `correlation` table's lag_s is, so that its rows give the same motion.
        lag=found.lag if plan.period_s == 1 else found.lag * plan.period_s / plan.period_s,
        at_edge=found.at_edge,
        cv=cv,
        max_lag=plan.max_lag,
    )


def refit_dense(
    motion: Motion,
    xy_m: np.ndarray,
    members: np.ndarray,
    cv: np.ndarray,
    plan: Plan,
    correlate: Callable[[np.ndarray, slice], Results],
) -> None:
    """Fit again from long pairs, in place, where clouds cross the nearest pairs within two slots.

    `members` is (sensors, windows): those of one orientation that are lit. `correlate` gives
    the correlations of some pairs in some windows.
    """
    for windows, spread, near_m in _dense_runs(xy_m, members, plan):
        pairs = spread[np.column_stack(np.triu_indices(len(spread), 1))]
        long = fitted_motion(xy_m, pairs, correlate(pairs, windows), cv[:, windows], plan)
        unresolved = (long.status == _OK) & (2 * motion.speed[windows] > near_m)
        better = unresolved | (motion.status[windows] != _OK)
        for field in fields(Motion):
            getattr(motion, field.name)[windows][better] = getattr(long, field.name)[better]


def _dense_runs(
    xy_m: np.ndarray, members: np.ndarray, plan: Plan
) -> Iterator[tuple[slice, np.ndarray, float]]:
    """Runs of windows with the same dense network: some sensors spread over it, and its spacing."""
    from scipy.spatial import KDTree

    members = members & np.isfinite(xy_m[:, :1])
    changes = np.flatnonzero((members[:, 1:] != members[:, :-1]).any(axis=0)) + 1
    for first, stop in pairwise([0, *changes.tolist(), members.shape[1]]):
        rows = np.flatnonzero(members[:, first])
        if len(rows) <= ALL_PAIRS_UP_TO:
            continue
        near_m = float(np.median(np.asarray(KDTree(xy_m[rows]).query(xy_m[rows], k=5)[0])[:, -1]))
        if near_m > 2 * _FAST_MS * plan.period_s:
            continue
        # Keep to the middle of a large network, where the lags stay within the search.
        out_m = np.hypot(*(xy_m[rows] - np.median(xy_m[rows], axis=0)).T)
        radius_m = max(
            _USUAL_MS * plan.max_lag * plan.period_s / 2, np.sort(out_m)[ALL_PAIRS_UP_TO]
        )
        rows, gap_m, spread = rows[out_m <= radius_m], np.inf, []
        farthest = out_m[out_m <= radius_m].argmax()
        for _ in range(_SPREAD_SENSORS):
            spread.append(rows[farthest])
            gap_m = np.minimum(gap_m, np.hypot(*(xy_m[rows] - xy_m[rows[farthest]]).T))
            farthest = gap_m.argmax()
        yield slice(first, stop), np.unique(spread), near_m


def cut_short(found: Results, count: np.ndarray, plan: Plan) -> np.ndarray:
    """Windows with so few slots, as at a record's start, that only short lags could be tried.

    `count` is (sensors, windows), and 0 for a sensor that takes no part.
    """
    most = count.max(axis=0, initial=0)
    spare = most - plan.min_count
    longest = np.fmax.reduce(np.abs(found.lag), axis=0, initial=0.0)
    return (most < plan.window) & (4 * spare < plan.max_lag) & (longest <= spare + 0.5)


def motion_rows(
    end_us: np.ndarray, motion: Motion, lit: np.ndarray, short: np.ndarray, plan: Plan
) -> pa.Table:
    """A row for each window that is `lit`. Those that are cut `short` or wild have no velocity."""
    speed_ms = motion.speed / plan.period_s
    wild = (speed_ms < _SPEEDS_MS[0]) | (speed_ms > _SPEEDS_MS[1])
    status = np.where(wild, _INCONSISTENT, motion.status)
    status[short & (motion.status == _OK)] = _FEW

    def where_ok(values: np.ndarray) -> pa.Array:
        return numbers(np.where(status == _OK, values, np.nan)[lit])

    columns = {
        "time": instants(end_us[lit]),
        "speed_ms": where_ok(speed_ms),
        "from_deg": where_ok(motion.from_deg),
        "pairs": numbers((motion.pairs * (status == _OK))[lit]),
        "status": labels(status[lit], STATUSES),
        "speed_error_ms": where_ok(_SPEED_ERROR_FACTOR * motion.speed_error / plan.period_s),
        "from_error_deg": where_ok(_FROM_ERROR_FACTOR * motion.from_error_deg),
    }
    return pa.table(columns)
