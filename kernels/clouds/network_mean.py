"""Summing sensors' values and forecasts for the network's mean, always in the same order."""

import numpy as np

from ..simd.lanes import loop


@loop
def add_rows(
    chosen: np.ndarray,
    values: np.ndarray,
    start: int,
    change: np.ndarray,
    below: np.ndarray,
    above: np.ndarray,
    totals: np.ndarray,
    counts: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the `chosen` rows: valid `values` from `start` on to `totals`, and the rest to `sums`."""
    for row in range(len(chosen)):
        if not chosen[row]:
            continue
        own = values[row, start:]
        for at in range(len(totals)):
            totals[at] += own[at] if own[at] == own[at] else 0.0
            counts[at] += own[at] == own[at]
        for index, part in enumerate((change, below, above)):
            for ahead in range(part.shape[1]):
                for at in range(part.shape[2]):
                    sums[index, ahead, at] += part[row, ahead, at]
