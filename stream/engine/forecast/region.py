"""What is learned of one region's sensors, and their forecasts."""

import numpy as np

from ....kernels.clouds.band import band_scales, score_counts
from ....kernels.clouds.blend import START, Blended, blend, blend_moments, fit_blend
from ....kernels.clouds.kriging import LAGS, DelayAndSum, lagged_products
from ....kernels.clouds.lag_bins import lag_means
from ....kernels.clouds.ridge import (
    Moments,
    Ridge,
    centred,
    fit_ridge,
    implied_moments,
    measured_moments,
)
from .memory import EpochSum, RecentSum
from .neighbours import Neighbours
from .schedule import Schedule

_RIDGE_HALF_LIFE_S = 5400
_MOTION_HALF_LIFE_S = 1200


class Band:
    """The factor that makes a band hold 90%, learned from the last blocks' errors."""

    def __init__(self, schedule: Schedule) -> None:
        self._counts = RecentSum(schedule.band_blocks)
        self.scales = np.ones((len(schedule.horizons), 1))

    def prepare(self, block: int) -> None:
        """Set `scales` for a block."""
        counts = self._counts.before(block)
        self.scales[:, 0] = 1.0 if counts is None else band_scales(counts)

    def learn(self, block: int, changes: np.ndarray, made: Blended, kept: range) -> None:
        """Take the true `changes` at the `kept` columns of a block's forecasts."""
        change, below, above = (part[:, :, : kept.stop : kept.step] for part in made[:3])
        self._counts.add(block, score_counts(changes - change, below, above))


class Region:
    """Its methods take `values` of its `rows`, with `Schedule.history` slots before the first."""

    def __init__(self, neighbours: Neighbours, schedule: Schedule) -> None:
        self.targets, inputs = neighbours.targets, neighbours.inputs
        self.rows = np.concatenate([self.targets, np.setdiff1d(inputs, self.targets)])
        self.band = Band(schedule)
        self._neighbours, self._schedule = neighbours, schedule
        self._own = slice(len(self.targets))
        order = np.argsort(self.rows)
        at = order[np.searchsorted(self.rows, inputs, sorter=order)]
        self._inputs = slice(None) if np.array_equal(self.rows, inputs) else at
        xy_m = neighbours.inputs_xy_m
        self._motion = DelayAndSum(xy_m) if xy_m is not None and schedule.motion_lag else None
        block_s = schedule.block * schedule.period_s
        self._shared, self._own_moments, self._products = (
            EpochSum(schedule.epoch, half_life_s / block_s)
            for half_life_s in (_RIDGE_HALF_LIFE_S, _RIDGE_HALF_LIFE_S, _MOTION_HALF_LIFE_S)
        )
        self._blend_moments = RecentSum(schedule.blend_blocks)
        self._ridge: Ridge | None = None
        self._weights = np.tile(START, (len(schedule.horizons), 1))

    def prepare(self, block: int) -> None:
        """Fit the model of a block to what was learned before it."""
        shared, own = self._shared.before(block), self._own_moments.before(block)
        self._ridge = None
        if shared is not None and own is not None:
            self._ridge = fit_ridge(Moments(shared, own), self._implied(block))
        moments = self._blend_moments.before(block)
        self._weights[:] = START if moments is None else fit_blend(moments)
        self.band.prepare(block)

    def forecast(self, values: np.ndarray, columns: range, kept: range) -> Blended:
        """The targets' forecasts at some columns, of which those `kept` may be learned from."""
        schedule = self._schedule
        skipped = columns.start - int(schedule.bin_edges[-1])
        values = np.ascontiguousarray(values[:, skipped:])
        columns = range(columns.start - skipped, columns.stop - skipped, columns.step)
        bins = lag_means(values, schedule.bin_edges, columns)
        # A slot without a value has no forecast, though its bin is bridged for the others'.
        features = centred(bins[self._inputs], bins[self._own, 0]) if self._ridge else None
        bins = bins[self._own]
        bins[:, 0] = values[self._own, columns.start : columns.stop : columns.step]
        if self._ridge and features:
            ridge = self._ridge.changes(*features)
        else:
            ridge = np.zeros((len(bins), len(schedule.horizons), len(columns)))
        steps = np.abs(values[self._own, 1:] - values[self._own, :-1]) * (1 / schedule.period_s)
        shifted = range(columns.start - 1, columns.stop - 1, columns.step)
        return blend(
            ridge,
            bins,
            lag_means(steps, schedule.step_edges, shifted),
            self._weights,
            horizons_s=schedule.horizons_s,
            floor=schedule.floor,
            together=len(self._neighbours.inputs) > 0,
            kept=kept,
        )

    def learn(self, block: int, values: np.ndarray, made: Blended, kept: range) -> None:
        """Learn from a whole block, and from the forecasts `made` in it."""
        schedule = self._schedule
        start, stop = schedule.history, schedule.history + schedule.block
        columns = range(start, stop - schedule.delay, schedule.stride)
        changes = true_changes(values[self._own], columns, schedule)
        self._blend_moments.add(block, blend_moments(made.terms, changes))
        self.band.learn(block, changes, made, kept)
        if not len(self._neighbours.inputs):
            return
        columns = range(start - schedule.delay, stop - schedule.delay, schedule.stride)
        bins = lag_means(values, schedule.bin_edges, columns)
        features = centred(bins[self._inputs], bins[self._own, 0])
        moments = measured_moments(*features, true_changes(values[self._own], columns, schedule))
        self._shared.add(block, moments.shared)
        self._own_moments.add(block, moments.own)
        if self._motion:
            lag, settle = schedule.motion_lag, schedule.settle
            columns = range(start - settle - LAGS * lag, stop - settle, lag)
            means = lag_means(values[self._inputs], np.array([0, lag]), columns)
            self._products.add(block, lagged_products(means[:, 0]))

    def _implied(self, block: int) -> Moments | None:
        schedule, (_, _, targets_xy_m, inputs_xy_m) = self._schedule, self._neighbours
        if self._motion is None or (products := self._products.before(block)) is None:
            return None
        velocity_ms = self._motion.velocity_ms(products, schedule.motion_lag * schedule.period_s)
        if velocity_ms is None or targets_xy_m is None or inputs_xy_m is None:
            return None
        inputs = inputs_xy_m, schedule.bin_edges * schedule.period_s
        return implied_moments(
            velocity_ms, inputs, (targets_xy_m, np.append(0, schedule.horizons_s))
        )


def true_changes(values: np.ndarray, columns: range, schedule: Schedule) -> np.ndarray:
    """(sensors, horizons, columns): what came a horizon later less the value; NaN unless lit."""
    at = np.arange(columns.start, columns.stop, columns.step)
    now = values[:, None, at]
    return values[:, at + schedule.horizons[:, None]] - np.where(now > schedule.floor, now, np.nan)
