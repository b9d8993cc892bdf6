"""Which sensors see the same light, judged without the sun's position.

The ratio of two sensors on one plane is the same all day and in all weather. Each day's own ratio
is taken off first, so that a step or a drift in calibration parts nobody.
"""

import numpy as np

from .profiles import DARK, divided, middle

# The least differences that part two sensors. The first two are RMS shares of a sunny day's light:
# morning against afternoon (about 3 degrees to the east), and noon against both (4 to the south).
# The third is the ratio's change with the day's light, as a share of that on a sunny day.
_LEAST_SWINGS = np.array([0.025, 0.012, 0.08])
_STANDARD_ERRORS, _MOST_NOISE = 3.5, 0.015
_STRETCH_DAYS, _SUNNIEST = 15, 5
_FEWEST_BLOCKS = 6
_LEAST_SUN = 100.0  # W/m2, the RMS of a day that can show anything
_MOST_PLANES, _MOST_IN_MEDIAN = 24, 31


def alike(values: np.ndarray) -> list[np.ndarray]:
    """The rows of (sensors, days, blocks) in sets that nothing tells apart, the largest first."""
    left, sets = np.arange(len(values)), []
    while len(left) > 1 and len(sets) < _MOST_PLANES:
        own = values[left]
        apart, distance = _differences(own, typical(own))
        if apart.any() or len(left) == 2:
            # The median of several planes is no plane: start from the sensor nearest to it.
            held = np.isfinite(own).sum(axis=(1, 2))
            leader = np.where(held >= 0.8 * held.max(), distance, np.inf).argmin()
            apart, _ = _differences(own, own[leader])
            if (~apart).sum() > 2:
                apart, _ = _differences(own, typical(own[~apart]))
            apart[leader] = False
        sets.append(left[~apart])
        left = left[apart]
    return sorted([*sets, *left[:, None]], key=lambda rows: (-len(rows), rows[0]))


def typical(values: np.ndarray) -> np.ndarray:
    """The median profile of some sensors; of a large network, that of a sample."""
    return middle(values[:: len(values) // (_MOST_IN_MEDIAN + 1) + 1])


def _differences(values: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each sensor, whether it differs from the reference, and a measure of how much."""
    reference = np.where(reference > DARK, reference, 0.0)
    blocks = (reference > 0).sum(axis=1)
    light = np.sqrt((reference**2).sum(axis=1))
    days = np.flatnonzero((blocks >= _FEWEST_BLOCKS) & (light > DARK * 2 * np.sqrt(blocks)))
    if not len(days):
        return np.zeros(len(values), bool), np.zeros(len(values))
    reference, light, blocks = reference[days], light[days], blocks[days]
    gain, swings, noise = _daily_swings(values[:, days], reference)
    light = _stretches(light)
    sunny = np.argsort(-np.nan_to_num(light), axis=1, kind="stable")[:, :_SUNNIEST]
    bright = light > _LEAST_SUN * np.sqrt(_stretches(blocks))
    bright[1:] &= np.isfinite(light[1:]).sum(axis=1, keepdims=True) >= _SUNNIEST
    daily = np.where(bright, _stretches(np.vstack([swings, noise[None]])), np.nan)
    daily = np.take_along_axis(daily, sunny[None, None], axis=3)
    by_hour, by_weather = _centre(daily[:2], daily[2]), _weather_swing(_stretches(gain), light)
    size, error = (np.vstack([a, b[None]]) for a, b in zip(by_hour, by_weather, strict=True))
    size, least = np.abs(size), _LEAST_SWINGS[:, None, None]
    differs = np.asarray((size > least + _STANDARD_ERRORS * error).any(axis=0))
    judged = np.maximum(np.isfinite(size).any(axis=0).sum(axis=1), 1)
    # A south-facing plane hides near the equinoxes, and one that was just knocked over shows last.
    apart = differs[:, 0] | (3 * differs.sum(axis=1) >= judged)
    return apart, np.nansum(size / least, axis=(0, 2)) / judged


def _stretches(daily: np.ndarray) -> np.ndarray:
    """(..., days) as (..., stretches, days), backwards from the last day and padded with NaN."""
    pad = np.full((*daily.shape[:-1], -daily.shape[-1] % _STRETCH_DAYS), np.nan)
    return np.concatenate([daily[..., ::-1], pad], -1).reshape(*daily.shape[:-1], -1, _STRETCH_DAYS)


def _daily_swings(
    values: np.ndarray, reference: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As (sensors, days): the ratio, its linear and its quadratic swing, and their noise."""
    hour = np.linspace(-1, 1, reference.shape[1])
    basis, triangle = np.linalg.qr(reference[:, :, None] * hour[:, None] ** np.arange(3))
    basis *= np.sign(np.diagonal(triangle, axis1=1, axis2=2))[:, None]
    there = np.isfinite(values) & (reference > 0)
    values, weight = np.where(there, values, 0), reference.astype(values.dtype)
    whole, seen = (weight**2).sum(axis=1), np.einsum("sdb,db->sd", there, weight**2)
    gain = divided(np.einsum("sdb,db->sd", values, weight), seen * (seen > 0.8 * whole))
    gain = np.where(gain > 0.02, gain, np.nan)
    rest = (values / gain[:, :, None] - weight) * there / np.sqrt(whole)[:, None]
    swings = np.einsum("sdb,dbk->ksd", rest, basis[:, :, 1:].astype(rest.dtype), optimize=True)
    unexplained = np.maximum((rest**2).sum(axis=2) - (swings**2).sum(axis=0), 0)
    # Most of the light, and so of the noise, is in half of the blocks.
    return gain, swings, np.sqrt(2 * unexplained / ((reference > 0).sum(axis=1) - 3))


def _weather_swing(gain: np.ndarray, light: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How the ratio follows the light from one day to the next, and the error of that."""
    change = np.diff(light) / np.nanmax(light, axis=1, keepdims=True)
    slopes = np.diff(np.log(gain)) / np.where(np.abs(change) > 0.25, change, np.nan)
    size, error = _centre(slopes, np.zeros(slopes.shape))
    return np.where(np.isfinite(slopes).sum(axis=-1) >= 4, size, np.nan), error


def _centre(values: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The median over the last axis and its standard error, from the scatter or the `noise`."""
    centre, count = middle(values, -1), np.isfinite(values).sum(axis=-1)
    # The noise is overstated for a plane so different that no parabola describes its swing.
    noise = np.minimum(middle(noise, -1), np.where(count >= 4, _MOST_NOISE, np.inf))
    spread = np.fmax(1.4826 * middle(np.abs(values - centre[..., None]), -1), noise)
    return centre, 1.25 * divided(spread, np.sqrt(count))
