"""The `motion` table: how fast the clouds move over the network, and from where."""

import numpy as np
import pyarrow as pa

from ...kernels.clouds.motion import STATUSES, cloud_motion
from ...kernels.xcorr.workspace import Results
from ..tabular.arrow import instants, labels, numbers
from .plan import Plan


def motion_rows(
    end_us: np.ndarray,
    xy_m: np.ndarray,
    pairs: np.ndarray,
    found: Results,
    cv: np.ndarray,
    plan: Plan,
) -> pa.Table:
    """A row for each window in which a sensor that has a position is lit.

    `xy_m` is (sensors, 2), east and north, `cv` is (sensors, windows), and the correlations are
    (pairs, windows). NaN marks a sensor without a position, and an inactive sensor or pair.
    """
    lit = np.isfinite(cv[np.isfinite(xy_m).all(axis=1)]).any(axis=0)
    motion = cloud_motion(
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
    columns = {
        "time": instants(end_us[lit]),
        "speed_ms": numbers(motion.speed[lit] / plan.period_s),
        "from_deg": numbers(motion.from_deg[lit]),
        "pairs": numbers(motion.pairs[lit]),
        "status": labels(motion.status[lit], STATUSES),
        "speed_error_ms": numbers(motion.speed_error[lit] / plan.period_s),
        "from_error_deg": numbers(motion.from_error_deg[lit]),
    }
    return pa.table(columns)
