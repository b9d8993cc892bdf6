"""What is learned of one region's sensors, and their forecasts."""

import numpy as np

from ....kernels.clouds.band import band_scales, scale_band, score_counts
from ....kernels.clouds.blend import START, Blended, blend, blend_moments, fit_blend
from ....kernels.clouds.delay_and_sum import LAGS, DelayAndSum, lagged_products
from ....kernels.clouds.kriging import Kriging
from ....kernels.clouds.lag_bins import lag_means, true_changes
from ....kernels.clouds.ridge import Moments, Ridge, centred, fit_ridge, measured_moments
from .memory import EpochSum, RecentSum
from .neighbours import Neighbours
from .schedule import Schedule

_RIDGE_HALF_LIFE_S = 5400
_MOTION_HALF_LIFE_S = 1200
# How firmly the blend is held at 30 s. With less to go on, what it learns is more often chance.
_FIRMNESS_WITH_MOTION, _FIRMNESS, _FIRMNESS_ALONE = 0.13, 0.25, 1.0


class Band:
    """The factors that make a band hold 90%, learned from the last blocks' errors."""

    def __init__(self, schedule: Schedule) -> None:
        self._counts, self._floor = RecentSum(schedule.band_blocks), schedule.floor
        self._scales = np.ones((len(schedule.horizons), 2))

    def prepare(self, block: int) -> None:
        """Set the factors of a block."""
        counts = self._counts.before(block)
        self._scales[:] = 1.0 if counts is None else band_scales(counts)

    def learn(
        self, block: int, now: np.ndarray, made: Blended, changes: np.ndarray, kept: range
    ) -> None:
        """Take the true `changes` at the `kept` columns of a block's unscaled forecasts."""
        self._counts.add(block, score_counts(now, made[:3], changes, kept.step))

    def scale(self, now: np.ndarray, made: Blended) -> None:
        """Finish forecasts in place."""
        scale_band(now, *made[:3], self._scales, self._floor)


class Region:
    """Its methods take `values` of its `rows`, with `Schedule.history` slots before the first."""

    def __init__(self, neighbours: Neighbours, schedule: Schedule) -> None:
        self.targets, inputs, targets_xy_m, inputs_xy_m = neighbours
        self.rows = np.concatenate([self.targets, np.setdiff1d(inputs, self.targets)])
        self.band, self._schedule = Band(schedule), schedule
        order = np.argsort(self.rows)
        self._inputs = order[np.searchsorted(self.rows, inputs, sorter=order)]
        self._physics: tuple[DelayAndSum, Kriging] | None = None
        if inputs_xy_m is not None and targets_xy_m is not None and schedule.motion_lag:
            edges_s = schedule.bin_edges * schedule.period_s
            kriging = Kriging(inputs_xy_m, edges_s, targets_xy_m, schedule.horizons_s)
            self._physics = DelayAndSum(inputs_xy_m), kriging
        block_s = schedule.block * schedule.period_s
        self._shared, self._own, self._products = (
            EpochSum(schedule.epoch, half_life_s / block_s)
            for half_life_s in (_RIDGE_HALF_LIFE_S, _RIDGE_HALF_LIFE_S, _MOTION_HALF_LIFE_S)
        )
        self._blend_moments = RecentSum(schedule.blend_blocks)
        firmness = _FIRMNESS if len(inputs) > 1 else _FIRMNESS_ALONE
        firmness = _FIRMNESS_WITH_MOTION if self._physics else firmness
        self._firmness = firmness * np.sqrt(schedule.horizons_s / 30)
        self._ridge: Ridge | None = None
        self._prepared: int | None = None
        self._weights = np.tile(START, (len(schedule.horizons), 1))

    def prepare(self, block: int) -> None:
        """Fit the model of a block to what was learned before it, if that is still to do."""
        if self._prepared == block:
            return
        self._prepared = block
        shared, own = self._shared.before(block), self._own.before(block)
        self._ridge = None
        if shared is not None and own is not None:
            self._ridge = fit_ridge(Moments(shared, own), self._implied(block))
        moments = self._blend_moments.before(block)
        self._weights[:] = START if moments is None else fit_blend(moments, self._firmness)
        self.band.prepare(block)

    def forecast(self, values: np.ndarray, now: np.ndarray, columns: range, kept: range) -> Blended:
        """The forecasts at some columns, where the targets read `now`.

        The band is unscaled. Those `kept` among the columns may be learned from.
        """
        schedule, count = self._schedule, len(self.targets)
        bins = lag_means(values, schedule.bin_edges, columns)
        if self._ridge:
            ridge = self._ridge.changes(*centred(bins, self._inputs, count))
        else:
            ridge = np.zeros((count, len(schedule.horizons), len(columns)))
        # A slot without a value has no forecast, though its bin was bridged for the others'.
        bins[:count, 0] = now
        first = columns.start - int(schedule.step_edges[-1])
        steps = np.abs(values[:count, first + 1 :] - values[:count, first:-1])
        steps *= 1 / schedule.period_s
        shifted = range(columns.start - first - 1, columns.stop - first - 1, columns.step)
        return blend(
            ridge,
            bins[:count],
            lag_means(steps, schedule.step_edges, shifted),
            self._weights,
            horizons_s=schedule.horizons_s,
            floor=schedule.floor,
            together=len(self._inputs) > 0,
            kept=kept,
        )

    def learn(
        self, block: int, values: np.ndarray, now: np.ndarray, made: Blended, kept: range
    ) -> None:
        """Learn from a whole block, and from the forecasts `made` in it."""
        schedule, own = self._schedule, values[: len(self.targets)]
        start, stop = schedule.history, schedule.history + schedule.block
        columns = range(start, stop - schedule.delay, schedule.stride)
        changes = true_changes(own, schedule.horizons, columns, schedule.floor)
        self._blend_moments.add(block, blend_moments(made.terms, changes))
        self.band.learn(block, now, made, changes, kept)
        if not len(self._inputs):
            return
        columns = range(start - schedule.delay, stop - schedule.delay, schedule.stride)
        features = centred(lag_means(values, schedule.bin_edges, columns), self._inputs, len(own))
        changes = true_changes(own, schedule.horizons, columns, schedule.floor)
        moments = measured_moments(*features, changes)
        self._shared.add(block, moments.shared)
        self._own.add(block, moments.own)
        if self._physics:
            lag, settle = schedule.motion_lag, schedule.settle
            columns = range(start - settle - LAGS * lag, stop - settle, lag)
            means = lag_means(values[self._inputs], np.array([0, lag]), columns)
            self._products.add(block, lagged_products(means[:, 0]))

    def learn_nothing(self, block: int) -> None:
        """As `learn`, for a block without a value, in no time and no memory."""
        self._ridge = None
        for sums in (self._shared, self._own, self._products):
            sums.add(block, np.zeros(()))

    def _implied(self, block: int) -> Moments | None:
        if self._physics is None or (products := self._products.before(block)) is None:
            return None
        (motion, kriging), schedule = self._physics, self._schedule
        velocity_ms = motion.velocity_ms(products, schedule.motion_lag * schedule.period_s)
        return None if velocity_ms is None else Moments(*kriging.moments(velocity_ms))
