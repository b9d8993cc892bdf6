"""How much later each pyranometer sees the clouds than its neighbours and their motion imply.

In a short window a shadow's edge crosses a pair in ``slowness . separation`` seconds. What is left
of the measured lag is the sensor's lag residual. A wrong clock adds a constant to it, and a wrong
position adds ``slowness . displacement``.
"""

from dataclasses import dataclass

import numpy as np

from ...kernels.summaries import median
from ..daily.prepared import PreparedDay
from ..engine.pairs import positions_m
from .network_fit import FEWEST_WINDOWS, NetworkFit
from .record import Summaries

KEPT_WINDOWS = 40
FEWEST_SENSORS = 6

_SLOWEST_S = 60
_WINDOW_S = 300
_FEWEST_SLOTS = 30
_MOST_WINDOWS = 60
_PARTNERS = 8
_SMOOTHING_S = 2.0  # hides the steps of a logger that rounds, or records on change
_MEMORY_S = 5.0  # slower changes count less, as they time a cloud poorly
_LEAST_CHANGE = 0.004  # RMS over 10 s, as a share of the light
_SEARCH_BLOCK_S = 8


def summarize(prepared: PreparedDay) -> Summaries:
    """`lag_residuals` and `lag_partner_m` of `measure`, for each orientation's network."""
    if prepared.period_s > _SLOWEST_S or not prepared.day.site.has_positions:
        return {}
    xy_m = positions_m(prepared.names, prepared.day.site)
    residuals = np.full((len(xy_m), KEPT_WINDOWS, 3), np.nan)
    partner_m = np.full((len(xy_m), 2), np.nan)
    for group in prepared.groups:
        rows = group[np.isfinite(xy_m[group, 0]) & prepared.count[group].any(axis=1)]
        if len(rows) >= FEWEST_SENSORS:
            signals = prepared.series(rows)
            residuals[rows], partner_m[rows] = measure(signals, xy_m[rows], prepared.period_s)
    if np.isnan(residuals).all():
        return {}
    return {"lag_residuals": residuals.reshape(len(xy_m), -1), "lag_partner_m": partner_m}


def measure(
    signals: list[np.ndarray], xy_m: np.ndarray, period_s: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each sensor's residuals in its clearest windows, and the way to its sole partner, if any.

    The first is (sensors, `KEPT_WINDOWS`, 3): the residual in seconds, and the slowness east and
    north in seconds per metre. A sensor's partners are its nearest neighbours. If it does not fit
    them, they become the sensors that it resembles most at any lag, wherever those are.
    """
    from scipy.spatial import KDTree

    kept = np.full((len(signals), KEPT_WINDOWS, 3), np.nan)
    windows = _CloudWindows.of_broken_cloud(signals, period_s)
    if len(windows.starts) < FEWEST_WINDOWS:
        return kept, np.full_like(xy_m, np.nan)
    rows = np.arange(len(signals))
    near = KDTree(xy_m).query(xy_m, k=min(_PARTNERS + 1, len(rows)))[1]
    # Sensors at one place come in any order, so a sensor need not be its own first neighbour.
    order = np.argsort(near == rows[:, None], axis=1, kind="stable")
    partners = np.take_along_axis(near, order[:, :-1], axis=1)
    lag_s, peak = windows.lags(rows, partners, 0)
    fit = NetworkFit(xy_m, partners, lag_s, peak, period_s)
    sole = fit.sole_partner
    if len(suspects := fit.suspects()):
        for row, (alike, late) in zip(suspects, _alike(windows, suspects, partners), strict=True):
            other_lag_s, other_peak = windows.lags(rows[row : row + 1], alike[None], late)[:, 0]
            # Several must gain, or a sound sensor would follow its one faulty neighbour.
            if (
                np.sort(other_peak, axis=0)[-3:].sum()
                > 1.03 * np.sort(peak[row], axis=0)[-3:].sum()
            ):
                partners[row], lag_s[row], peak[row] = alike, other_lag_s, other_peak
        fit = NetworkFit(xy_m, partners, lag_s, peak, period_s, fit.trusted)
    best = np.sort(np.argsort(-fit.support, axis=1, kind="stable")[:, :KEPT_WINDOWS], axis=1)
    kept[:, : best.shape[1], 0] = np.take_along_axis(fit.residual_s, best, axis=1)
    kept[:, : best.shape[1], 1:] = np.take_along_axis(fit.slowness, best[..., None], axis=1)
    kept[np.isnan(kept[..., 0])] = np.nan
    return kept, np.where(sole[:, None] < 0, np.nan, xy_m[sole] - xy_m)


@dataclass(frozen=True)
class _CloudWindows:
    """Some windows of a day, `length` slots from each of `starts`."""

    signals: list[np.ndarray]
    period_s: int
    length: int
    starts: np.ndarray

    @classmethod
    def of_broken_cloud(cls, signals: list[np.ndarray], period_s: int) -> "_CloudWindows":
        """The windows in which the light changes most, as a few of the sensors show it."""
        length, stride = max(_WINDOW_S // period_s, _FEWEST_SLOTS), max(10 // period_s, 1)
        count = len(signals[0]) // length
        some = signals[:: -(-len(signals) // 16)]
        light = np.array([each[: count * length].reshape(count, -1)[:, ::stride] for each in some])
        change = np.diff(light).std(axis=2) / np.maximum(light.mean(axis=2), 100.0)
        change = np.nan_to_num(median(np.ascontiguousarray(change.T)))
        best = np.argsort(-change, kind="stable")[:_MOST_WINDOWS]
        return cls(signals, period_s, length, length * np.sort(best[change[best] > _LEAST_CHANGE]))

    @property
    def reach(self) -> int:
        """The longest lag that a window shows, in slots."""
        return self.length // 3

    def lags(self, rows: np.ndarray, partners: np.ndarray, late: int) -> np.ndarray:
        """How long each row follows each partner, and their peak r: (2, rows, partners, windows).

        The rows are read `late` slots later than their partners.
        """
        from scipy import fft

        found = np.empty((2, *partners.shape, len(self.starts)))
        size, reach = self.length + self.reach, self.reach
        size = fft.next_fast_len(size, real=True) or size
        for first in range(0, len(rows), 32):
            some = slice(first, first + 32)
            others, place = np.unique(partners[some], return_inverse=True)
            own = self._spectra(rows[some], late, size)
            theirs = self._spectra(others, 0, size).conj()[place.reshape(partners[some].shape)]
            curve = np.asarray(fft.irfft(own[:, None] * theirs, size))
            curve = np.concatenate([curve[..., -reach:], curve[..., : reach + 1]], axis=-1)
            top = curve.argmax(axis=-1)[..., None]
            around = top.clip(1, 2 * reach - 1) + np.arange(-1, 2)
            before, peak, after = np.moveaxis(np.take_along_axis(curve, around, axis=-1), -1, 0)
            between = 0.5 * (before - after) / np.minimum(before - 2 * peak + after, -1e-9)
            inside = top[..., 0] % (2 * reach) > 0
            found[0, some] = (top[..., 0] - reach + inside * between + late) * self.period_s
            found[1, some] = inside * peak
        return found

    def _spectra(self, rows: np.ndarray, late: int, size: int) -> np.ndarray:
        """Of the smoothed changes in each window, scaled so that a product gives a correlation."""
        from scipy import fft

        slots = (self.starts[:, None] + late + np.arange(self.length)).clip(0)
        changes = np.diff([self.signals[row].take(slots, mode="clip") for row in rows])
        changes = changes.astype(np.float32)
        there = changes == changes
        changes[~there] = 0
        count = there.sum(axis=-1, keepdims=True, dtype=np.float32)
        changes -= changes.sum(axis=-1, keepdims=True) / np.maximum(count, 1)
        changes *= there & (count >= 0.8 * self.length)
        turns = 2 * np.pi * np.fft.rfftfreq(size, self.period_s)
        blur = np.exp(-0.5 * (turns * _SMOOTHING_S) ** 2) / np.hypot(1, turns * _MEMORY_S)
        spectra = np.asarray(fft.rfft(changes, size)) * blur.astype(np.float32)
        power = np.square(spectra.view(np.float32)).sum(axis=-1, keepdims=True) * (2 / size)
        return spectra / np.sqrt(np.maximum(power, 1e-12))


def _alike(
    windows: _CloudWindows, suspects: np.ndarray, partners: np.ndarray
) -> list[tuple[np.ndarray, int]]:
    """For each suspect, the sensors most like it over the day, and its lag if that is long."""
    from scipy import fft

    block = max(_SEARCH_BLOCK_S // windows.period_s, 1)
    size = len(windows.signals[0]) // block
    size = fft.next_fast_len(size, real=True) or size

    def spectrum(signal: np.ndarray) -> np.ndarray:
        means = signal[: len(signal) // block * block].reshape(-1, block) @ np.ones(block)
        changes = np.nan_to_num(means[3:] - means[:-3]).astype(np.float32)
        # The root keeps one great change from matching any other.
        changes = np.sign(changes) * np.sqrt(np.abs(changes))
        return np.asarray(fft.rfft(changes / max(np.linalg.norm(changes), 1e-9), size))

    own = np.array([spectrum(windows.signals[row]) for row in suspects])
    peaks, lags = np.empty((2, len(suspects), len(windows.signals)))
    for row, signal in enumerate(windows.signals):
        curves = np.asarray(fft.irfft(own * spectrum(signal).conj(), size))
        peaks[:, row], lags[:, row] = curves.max(axis=1), curves.argmax(axis=1)
    lags = ((lags + size // 2) % size - size // 2) * block
    peaks[:, suspects] /= 2  # they may share the fault
    peaks[np.arange(len(suspects)), suspects] = -1
    found = []
    for peak, lag in zip(peaks, lags, strict=True):
        alike = np.argsort(-peak, kind="stable")[: partners.shape[1]]
        best = lag[alike[:3]]
        late = int(np.median(best[np.abs(best - best[0]) < windows.reach]))
        # Its best partners may share one wrong clock, so the whole network has a vote.
        lag = np.delete(lag, suspects)
        off, on = (np.abs(lag - each) for each in (late, 0))
        votes = np.sign(on - off)[np.minimum(on, off) < windows.reach].sum()
        found.append((alike, late if abs(late) > windows.reach // 3 and votes > 0 else 0))
    return found
