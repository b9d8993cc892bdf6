"""How a day's ramps are correlated by interval and offset, fitted to a network of sensors.

The light is taken for a pattern that drifts and slowly changes. Two places then differ as one
place does from itself after the time that the pattern needs from one to the other, and that is
measured. Four numbers are left to fit: see `Drift`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.interpolate import PchipInterpolator

from ....kernels.plant import TABLE_STEPS, pair_products, ramp_covariances

_LONGEST_LAG_S = 4096
_FITTED_FROM_S, _FITTED_LAGS = 4, 6
_SPEEDS_MS = (3.0, 6.0, 11.0, 20.0, 36.0)
_HEADINGS = 12
# The search is over log(speed in m/s), the heading, log(decay) and log(stretch).
_LEAST = np.array([np.log(1.0), -np.inf, np.log(0.1), np.log(0.7)])
_MOST = np.array([np.log(80.0), np.inf, np.log(2.0), np.log(2.0)])
_FIRST_STEPS = np.array([0.3, 0.26, 0.7, 0.35])
_ROUNDS, _HALVINGS = 12, 4
_LEAST_EXPLAINED = 0.5


@dataclass(frozen=True)
class Drift:
    """A day's clouds. `lags` are in slots, and double.

    `variances` has the mean square of one sensor's change over each lag, and `table` the same at
    any lag. `fitted` has the metres moved in a slot, the heading in radians from north, the decay
    (how fast the pattern changes, against how fast it passes) and the stretch (how much longer the
    clouds are along the wind than across). `clear` is whether the sensors' order of seeing the
    clouds bears that motion out; the correlations are fitted either way.
    """

    lags: np.ndarray
    variances: np.ndarray
    table: np.ndarray
    fitted: np.ndarray
    clear: bool

    def of_mean(self, offsets: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The mean square change, over each lag, of the mean light on a footprint."""
        together = ramp_covariances(self.table, offsets, self.lags.astype(float), self.fitted)[0]
        return np.clip((together * weights).sum(axis=1), 1e-5 * self.variances, self.variances)


def changes(values: np.ndarray, lag: int) -> np.ndarray:
    """The changes over `lag` slots along the last axis, each overlapping half of the next."""
    step = max(lag // 2, 1)
    return values[..., lag::step] - values[..., :-lag:step]


def fit_drift(
    values: np.ndarray, xy_m: np.ndarray, period_s: int, speed_ms: float | None
) -> Drift | None:
    """Fit sensors' light, (sensors, slots) with no NaN. It is None if the light never changes."""
    longest = min(_LONGEST_LAG_S // period_s, values.shape[1] // 4)
    lags = 2 ** np.arange(longest.bit_length())
    first = min((_FITTED_FROM_S // period_s or 1).bit_length() - 1, len(lags) - 2)
    used = slice(first, first + _FITTED_LAGS)
    one, other = np.triu_indices(len(values), 1)
    variances, measured = [], []
    for lag in lags.tolist():
        steps = changes(values, lag)
        squares = np.einsum("ij,ij->i", steps, steps)
        variances.append(squares.mean() / steps.shape[1])
        if lag in lags[used]:
            norms = np.sqrt(squares[one] * squares[other]) + 1e-30
            measured.append(pair_products(np.ascontiguousarray(steps), min(lag, 2)) / norms)
    if not variances[0] > 0:
        return None
    rising = np.maximum.accumulate(variances)
    table, offsets = _table(lags, rising), xy_m[other] - xy_m[one]
    seen, fitted_lags = np.swapaxes(measured, 0, 1), lags[used].astype(float)

    def physical(guess: np.ndarray) -> np.ndarray:
        return np.array([np.exp(guess[0]) * period_s, guess[1], *np.exp(guess[2:])])

    def errors(guess: np.ndarray) -> np.ndarray:
        expected = ramp_covariances(table, offsets, fitted_lags, physical(guess))
        return expected / rising[used, None] - seen

    def misfit(guess: np.ndarray) -> float:
        wrong = errors(guess).ravel()
        return float(wrong @ wrong)

    headings = np.arange(_HEADINGS) * 2 * np.pi / _HEADINGS
    speeds = np.log([speed_ms] if speed_ms else _SPEEDS_MS)
    starts = (np.array([*start, np.log(0.3), 0.0]) for start in product(speeds, headings))
    best = _descend(misfit, min(starts, key=misfit), free=range(bool(speed_ms), 4))
    # Only motion makes one sensor lead another, so this is its evidence.
    wrong = errors(best)
    left, lead = (((each[1] - each[2]) ** 2).sum() for each in (wrong, seen))
    return Drift(lags, rising, table, physical(best), bool(left < (1 - _LEAST_EXPLAINED) * lead))


def _table(lags: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The variogram at any lag: smooth between those measured, and a parabola below one slot."""
    at = (np.arange(1, TABLE_STEPS * np.sqrt(lags[-1]) + 2) / TABLE_STEPS) ** 2
    curve = PchipInterpolator(np.log(lags), np.log(variances))
    table = np.exp(curve(np.log(np.clip(at, 1, lags[-1])))) * np.minimum(at, 1) ** 2
    return np.concatenate([[0.0], table])


def _descend(misfit: Callable[[np.ndarray], float], best: np.ndarray, free: range) -> np.ndarray:
    """Compass search: step along each free axis, and halve the steps when none helps."""
    least, steps, halvings = misfit(best), _FIRST_STEPS, 0
    for _ in range(_ROUNDS):
        before = least
        for axis, sign in product(free, (1, -1)):
            guess = best.copy()
            guess[axis] = min(max(best[axis] + sign * steps[axis], _LEAST[axis]), _MOST[axis])
            if (found := misfit(guess)) < least:
                best, least = guess, found
        if least == before:
            steps, halvings = steps / 2, halvings + 1
        if halvings == _HALVINGS:
            break
    return best
