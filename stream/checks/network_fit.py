"""From pairs' lags to each sensor's lag residual, in each window of a day."""

import numpy as np

from ...kernels.summaries import median

FEWEST_WINDOWS = 6

_LEAST_PEAK = 0.5
_LEAST_AGREEING = 0.75  # of the weight that agrees in a good window; two layers give less
_MOST_SUSPECTS = 8
_MOST_SHARE = 0.8


class NetworkFit:
    """Each window's slowness and each sensor's residual, from the sensors that fit the rest.

    A faulty sensor would pass its error on to its neighbours, so the worst of each neighbourhood
    is set aside and the fit is made again. Arrays of pairs are (sensors, partners, windows).
    """

    def __init__(
        self,
        xy_m: np.ndarray,
        partners: np.ndarray,
        lag_s: np.ndarray,
        peak: np.ndarray,
        period_s: int,
        trusted: np.ndarray | None = None,
    ) -> None:
        self._apart_m, self._lag_s = xy_m[:, None] - xy_m[partners], lag_s
        self._distance_m = np.linalg.norm(self._apart_m, axis=2, keepdims=True)
        from scipy.sparse import csr_array

        ends = np.concatenate([np.indices(partners.shape)[0].ravel(), partners.ravel()])
        pair = np.tile(np.arange(partners.size), 2)
        self._pairs_of = csr_array((np.ones(len(pair)), (ends, pair)))
        self._least_s = max(1.0, period_s / 2)
        weight = (peak >= _LEAST_PEAK) * peak**4 / (1.05 - np.minimum(peak, 1) ** 2)
        self.trusted = np.ones(len(xy_m), bool) if trusted is None else trusted.copy()
        for turn in range(6):
            usable = weight * self.trusted[partners][..., None]
            self.slowness = self._slowness(usable * self.trusted[:, None, None])
            self._find_residuals(usable)
            main = np.take_along_axis(partners, self._main[:, None], axis=1)[:, 0]
            if not turn:
                alone = (self._main_share > _MOST_SHARE) & (main[main] == np.arange(len(main)))
                self.sole_partner = np.where(alone & alone[main], main, -1)
                """For two sensors that are timed by little but each other, the other; else -1."""
            self._misfit = self._misfits()
            # One that fits now was only beside a faulty one.
            self.trusted |= (self._misfit < 0.7) & (np.abs(self._others_s) < self._least_s)
            # Where a sensor's main partner is further off the other way, that one is to blame.
            blames = (self._misfit > 1) & self.trusted & self.trusted[main]
            blames &= -self._others_s[main] * np.sign(self._others_s) > np.abs(self._others_s)
            rank = self._misfit * self.trusted * ~blames
            np.maximum.at(rank, main[blames], self._misfit[blames])
            worst = (rank > 1) & (rank >= rank[partners].max(axis=1))
            if not worst.any():
                break
            if 2 * (worst | ~self.trusted).sum() >= len(worst):
                self.residual_s[:] = np.nan  # no majority is left to judge by
                break
            self.trusted &= ~worst

    def suspects(self) -> np.ndarray:
        """The few sensors that fit worst, or that seldom have a partner at all."""
        counts = self._counts()
        doubt = np.maximum(self._misfit, 0.6 * np.median(counts) / (counts + 1))
        worst = np.argsort(-doubt, kind="stable")[:_MOST_SUSPECTS]
        return worst[doubt[worst] > 1]

    def _misfits(self) -> np.ndarray:
        """Over 1 where residuals are one-sided, or large beside the time from a sensor's partners.

        Two sensors in line with the wind time each other best, and so share the residual of either.
        The median over the other partners says whose it is.
        """
        counts, offset_s = self._counts(), median(self.residual_s)
        scatter_s = median(np.abs(self.residual_s - offset_s[:, None]))
        error_s = 2 * scatter_s / np.sqrt(np.maximum(counts, 1))
        shared_s = np.minimum(np.abs(offset_s), 2.5 * self._others_s * np.sign(offset_s))
        one_sided = shared_s / np.maximum(2.5 * error_s, self._least_s)
        large = median(np.abs(self.residual_s)) / (self._least_s + 0.5 * median(self.travel_s))
        rank = np.maximum(one_sided, large * (shared_s > 0.5 * np.abs(offset_s) - scatter_s))
        return np.where(counts >= FEWEST_WINDOWS, rank, 0.0)

    def _counts(self) -> np.ndarray:
        return np.isfinite(self.residual_s).sum(axis=1)

    def _slowness(self, weight: np.ndarray) -> np.ndarray:
        """(sensors, windows, 2), each without that sensor's own pairs; NaN if few pairs agree.

        The fit starts as least absolute deviations, and ends with Cauchy's weights.
        """
        east, north = self._apart_m.reshape(-1, 2).T
        lag_s, weight = self._lag_s.reshape(len(east), -1), weight.reshape(len(east), -1)
        distance_m = self._distance_m.reshape(-1, 1)
        terms, apart_m = np.array([east**2, east * north, north**2]), np.array([east, north])
        now = start = weight / (np.median(distance_m) + distance_m + 1)
        misses = weight
        for turn in range(10):
            slowness = _solved(*terms @ now, *apart_m @ (now * lag_s))
            miss_s = np.abs(lag_s - apart_m.T @ slowness)
            variance = self._least_s**2 + (0.15 * distance_m * np.hypot(*slowness)) ** 2
            misses = miss_s**2 / variance
            now = start / (miss_s + self._least_s) if turn < 6 else weight / variance / (1 + misses)
        agreeing = weight * (misses < 4)
        sound = (agreeing > 0).sum(axis=0) >= 8
        share = agreeing.sum(axis=0) / (weight.sum(axis=0) + 1e-300)
        # Until they are set aside, faulty sensors lower the share of every window.
        usual = np.quantile(share[sound], 0.75) if sound.any() else 1.0
        sound &= share > max(_LEAST_AGREEING * usual, 0.3)
        sums = np.concatenate([terms[..., None] * now, apart_m[..., None] * (now * lag_s)])
        own = np.array([self._pairs_of @ each for each in sums])
        slowness = _solved(*(sums.sum(axis=1, keepdims=True) - own))
        return np.moveaxis(np.where(sound, slowness, np.nan), 0, -1)

    def _find_residuals(self, weight: np.ndarray) -> None:
        """Over each sensor's partners, the mean of the misses that lie near their median."""
        slowness = self.slowness.transpose(0, 2, 1)
        miss_s = np.nan_to_num(self._lag_s - self._apart_m @ slowness)
        across_s = np.nan_to_num(self._apart_m @ (slowness[:, ::-1] * [[1], [-1]]))
        travel_s = np.nan_to_num(self._distance_m * np.linalg.norm(slowness, axis=1)[:, None])
        # A slanting edge shifts the lag of a pair that lies across the wind.
        variance = 4 * self._least_s**2 + across_s**2 + 0.1 * travel_s**2
        weight = weight / variance * np.isfinite(slowness[:, :1])
        order = np.argsort(miss_s, axis=1)
        running = np.take_along_axis(weight, order, axis=1).cumsum(axis=1)
        middle = (running >= running[:, -1:] / 2).argmax(axis=1, keepdims=True)
        middle_s = np.take_along_axis(miss_s, np.take_along_axis(order, middle, axis=1), axis=1)
        weight = weight / (1 + (miss_s - middle_s) ** 2 / (variance / 4)) ** 2
        self.support, self._main = weight.sum(axis=1), weight.sum(axis=2).argmax(axis=1)
        self._main_share = weight.sum(axis=2).max(axis=1) / (self.support.sum(axis=1) + 1e-300)
        others = (weight > 0) & (np.arange(weight.shape[1]) != self._main[:, None])[..., None]
        self._others_s = median(np.where(others, miss_s, np.nan).reshape(len(weight), -1))
        total = np.where(self.support > 0, self.support, np.nan)
        self.residual_s = (weight * miss_s).sum(axis=1) / total
        self.travel_s = (weight * travel_s).sum(axis=1) / total


def _solved(
    ee: np.ndarray, en: np.ndarray, nn: np.ndarray, east_lag: np.ndarray, north_lag: np.ndarray
) -> np.ndarray:
    """The slowness, east and north, from the sums of its normal equations."""
    ridge = 1e-4 * (ee + nn) + 1e-9
    ee, nn = ee + ridge, nn + ridge
    slowness = np.array([nn * east_lag - en * north_lag, ee * north_lag - en * east_lag])
    return slowness / (ee * nn - en**2)
