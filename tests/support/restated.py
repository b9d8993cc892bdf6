"""The step tables, restated slowly in plain numpy from their definitions."""

import itertools
import math

import numpy as np
import polars as pl

SCALES = [2**power for power in range(1, 10)] + list(range(600, 11_401, 600))


class Restated:
    """A wide frame of 1 Hz samples with at most one in a slot. Each method takes epoch seconds."""

    def __init__(self, wide, window=600, max_lag=120, scales=SCALES, min_mean=20.0):
        self.window, self.max_lag, self.scales, self.min_mean = window, max_lag, scales, min_mean
        seconds = wide["time"].dt.epoch("s").to_numpy()
        self.first, self.last = int(seconds.min()), int(seconds.max())
        self.origin = self.first - 30_000
        self.names = sorted(name for name in wide.columns if name != "time")
        self.series = {}
        for name in self.names:
            self.series[name] = np.full(self.last - self.origin + 30_000, np.nan)
            self.series[name][seconds - self.origin] = wide[name].cast(pl.Float64).to_numpy()

    def slots(self, name, first, count):
        return self.series[name][first - self.origin : first - self.origin + count]

    def trailing(self, name, end):
        return self.slots(name, end - self.window + 1, self.window)

    def enough(self, values):
        return np.isfinite(values).sum() >= math.ceil(round(0.8 * len(values), 6))

    def variation(self, name, end):
        values = self.trailing(name, end)
        if not self.enough(values):
            return None
        mean, std = np.nanmean(values), np.nanstd(values)
        cv = std / mean if mean > self.min_mean else None
        return {"mean": mean, "std": std, "cv": cv, "count": np.isfinite(values).sum()}

    def centred(self, name, centre, scale):
        values = self.slots(name, centre - scale // 2, scale)
        return np.nanmean(values) if self.enough(values) else None

    def bands(self, name, centre, scale):
        mean = self.centred(name, centre, scale)
        if mean is None:
            return None
        finer = self.centred(name, centre, ([1, *self.scales])[self.scales.index(scale)])
        return {"mean": mean, "band": None if finer is None else finer - mean}

    def pearson(self, a, b, end, lag):
        first, second = self.trailing(a, end - max(lag, 0)), self.trailing(b, end + min(lag, 0))
        both = np.isfinite(first + second)
        if not self.enough(first + second) or np.ptp(first[both]) * np.ptp(second[both]) == 0:
            return np.nan
        return np.corrcoef(first[both], second[both])[0, 1]

    def correlation(self, a, b, end):
        lags = range(-self.max_lag, self.max_lag + 1)
        curve = np.array([self.pearson(a, b, end, lag) for lag in lags])
        best = int(np.nanargmax(curve))
        lag = float(lags[best])
        if 0 < best < len(curve) - 1 and np.isfinite(curve[best - 1 : best + 2]).all():
            left, peak, right = curve[best - 1 : best + 2]
            lag += 0.5 * (left - right) / (left - 2 * peak + right)
        first, second = self.trailing(a, end), self.trailing(b, end)
        both = np.isfinite(first + second)
        first, second = first[both], second[both]
        level = first.mean() + second.mean()
        return {
            "r0": curve[self.max_lag],
            "r_peak": curve[best],
            "lag_s": lag,
            "cv_sum": (first + second).std() / level,
            "cv_sum_independent": math.hypot(first.std(), second.std()) / level,
        }

    def network(self, end):
        windows = [self.trailing(name, end) for name in self.names]
        windows = np.array([values for values in windows if self.enough(values)])
        total = windows.sum(axis=0)
        if not self.enough(total):
            means = np.nanmean(windows, axis=1, keepdims=True)
            total = np.where(np.isnan(windows), means, windows).sum(axis=0)
        return {
            "sensors": len(windows),
            "mean": np.nanmean(total) / len(windows),
            "cv": np.nanstd(total) / np.nanmean(total),
            "cv_independent": math.sqrt(np.nanvar(windows, axis=1).sum())
            / np.nanmean(windows, axis=1).sum(),
        }

    def steps(self, step):
        """Every multiple of `step` at which a row could stand."""
        return range((self.first - 3000) // step * step, self.last + 3000, step)


def assert_tables_follow_definitions(tables, restated, step=60, checked=150):
    """Which rows there are is checked for all; the values for `checked` rows of each table."""
    rows = {
        name: table.with_columns(pl.col("time").dt.epoch("s")) for name, table in tables.items()
    }
    steps, names = restated.steps(step), restated.names
    windows = {key: restated.variation(*key) for key in itertools.product(names, steps)}
    present = {key for key, row in windows.items() if row}
    assert sorted(rows["variation"].select("sensor", "time").rows()) == sorted(present)
    assert sorted(rows["network"]["time"]) == sorted({end for _, end in present})
    assert sorted(rows["correlation"].select("sensor_a", "sensor_b", "time").rows()) == [
        (a, b, end)
        for a, b in itertools.combinations(names, 2)
        for end in steps
        if all(windows[name, end] and windows[name, end]["cv"] is not None for name in (a, b))
        and restated.enough(restated.trailing(a, end) + restated.trailing(b, end))
    ]
    own = rows["bands"].filter(pl.col("sensor") == names[0])
    assert sorted(own.select("time", "scale_s").rows()) == [
        key
        for key in itertools.product(steps, restated.scales)
        if restated.centred(names[0], *key) is not None
    ]
    oracles = {
        "variation": (restated.variation, ("sensor", "time"), 1e-9),
        "bands": (restated.bands, ("sensor", "time", "scale_s"), 1e-9),
        "correlation": (restated.correlation, ("sensor_a", "sensor_b", "time"), 1e-7),
        "network": (restated.network, ("time",), 1e-9),
    }
    for table, (oracle, keys, tolerance) in oracles.items():
        for row in rows[table].sample(min(checked, len(rows[table])), seed=1).to_dicts():
            for column, expected in oracle(*(row[key] for key in keys)).items():
                if expected is None or np.isnan(expected):
                    assert row[column] is None, (table, column, row)
                    continue
                slack = {"band": 1e-9 * abs(row.get("mean") or 0), "lag_s": 1e-4}.get(column, 1e-12)
                assert math.isclose(row[column], expected, rel_tol=tolerance, abs_tol=slack), (
                    table,
                    column,
                    row,
                    expected,
                )
