"""Which fault explains a sensor's lag residuals: a clock, a position, or neither.

Arrays are (sensors, windows), with NaN where a window has no residual. Explanations are compared by
Cauchy's likelihood, since some lags are those of another cloud.
"""

from dataclasses import dataclass

import numpy as np

from ...kernels.summaries import median

_SLOWNESS_FLOOR = 0.03  # s/m; clouds faster than this are timed no better


@dataclass(frozen=True)
class Residuals:
    """Lag residuals in seconds, and each one's `slowness`, east and north, in seconds per metre."""

    lag_s: np.ndarray
    slowness: np.ndarray
    noise: np.ndarray
    """Each window's scatter over the sensor's usual one. Slow clouds are timed less well."""
    least_scatter_s: float

    @classmethod
    def of(cls, windows: np.ndarray, period_s: int) -> "Residuals":
        """From (sensors, ..., 3) entries of the summary `lag_residuals`."""
        windows = windows.reshape(len(windows), -1, 3).astype(np.float64)
        noise = _SLOWNESS_FLOOR + np.hypot(windows[..., 1], windows[..., 2])
        noise = np.nan_to_num(noise / median(noise)[:, None], nan=1.0)
        return cls(windows[..., 0].copy(), np.nan_to_num(windows[..., 1:]), noise, 0.1 * period_s)

    def only(self, rows: np.ndarray | list[int]) -> "Residuals":
        """Those of some sensors."""
        some = self.lag_s[rows], self.slowness[rows], self.noise[rows]
        return Residuals(*some, self.least_scatter_s)

    def shift_s(self, moved_m: np.ndarray) -> np.ndarray:
        """The residuals that displacements, (sensors, 2), would cause."""
        return (self.slowness * moved_m[:, None]).sum(axis=2)

    def scatter_s(self, expected_s: np.ndarray) -> np.ndarray:
        """The median distance of each sensor's residuals from those expected."""
        return np.fmax(median(np.abs(self.lag_s - expected_s) / self.noise), self.least_scatter_s)

    def gain(self, expected_s: np.ndarray) -> np.ndarray:
        """The log of how much likelier the residuals are with these expected than with none."""
        return self._loss(np.zeros(1)) - self._loss(expected_s)

    def _loss(self, expected_s: np.ndarray) -> np.ndarray:
        squares = ((self.lag_s - expected_s) / self.noise) ** 2
        variance = self.scatter_s(expected_s)[:, None] ** 2
        count = np.maximum(np.isfinite(squares).sum(axis=1, keepdims=True), 1)
        for _ in range(3):  # towards the likeliest scale
            share = np.nansum(squares / (variance + squares), axis=1, keepdims=True) / count
            variance = np.maximum(variance * (2 * share) ** 2, self.least_scatter_s**2)
        return np.nansum(np.log1p(squares / variance) + np.log(variance) / 2, axis=1)

    def offset_s(self) -> np.ndarray:
        """The constant that fits each sensor best."""
        offset_s = np.nan_to_num(median(self.lag_s))[:, None]
        for _ in range(4):
            weight = self._weight(offset_s)
            total = np.maximum(weight.sum(axis=1), 1e-12)
            offset_s = (np.nansum(weight * self.lag_s, axis=1) / total)[:, None]
        return offset_s[:, 0]

    def moved_m(self) -> np.ndarray:
        """The displacement that fits each sensor best; across a steady wind it is left at 0."""
        moved_m, weight = np.zeros((len(self.lag_s), 2)), np.isfinite(self.lag_s) * 1.0
        for _ in range(10):
            weighted = (self.slowness * weight[..., None]).transpose(0, 2, 1)
            normal = weighted @ self.slowness
            normal += (1e-3 * np.trace(normal, axis1=1, axis2=2) + 1e-18)[:, None, None] * np.eye(2)
            moved_m = np.linalg.solve(normal, weighted @ np.nan_to_num(self.lag_s)[..., None])[
                ..., 0
            ]
            weight = self._weight(self.shift_s(moved_m))
        return moved_m

    def _weight(self, expected_s: np.ndarray) -> np.ndarray:
        squares = (self.lag_s - expected_s) ** 2
        return np.nan_to_num(
            1 / (squares + (self.scatter_s(expected_s)[:, None] * self.noise) ** 2)
        )
