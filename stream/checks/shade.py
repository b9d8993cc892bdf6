"""A shadow: the beam is missing at the same hours of every sunny day, and there in the others."""

from dataclasses import dataclass

import numpy as np

from ..daily.daylight import spans
from ..planes.profiles import divided, middle
from .comparisons import Comparison, sunshine_of

LEAST_LOSS_PCT = 1.0
_SUNNY_DAYS, _SIZED_ON_DAYS = 16, 30
_SUNNY_DAY = 0.2  # of the clear sky's beam
_FEWEST_DAYS, _FEWEST_DAYS_ALONE = 5, 8
_LEAST_BLOCKED, _LEAST_BLOCKED_ALONE = 0.12, 0.25  # shares of the beam
_SCORE = 4.0  # standard errors


@dataclass(frozen=True)
class Shadow:
    """The blocks of the day that are `shaded` from the day `first` on, and the energy lost.

    `share` is what the sensor read of what it should have, on the last days with sun.
    """

    first: int
    shaded: np.ndarray
    loss_pct: float
    share: np.ndarray


def find_shadow(comparison: Comparison) -> Shadow | None:
    """The shadow that now falls on a sensor, if it takes enough of its light."""
    values, reference = comparison.values, comparison.reference
    full_beam = reference.sky.dni * reference.sky.facing(reference.normal) + 0 * reference.clear
    if reference.source == "sky":
        index = divided(values, reference.clear)
        beam = sunshine_of(index) * full_beam
    else:
        index, beam = None, reference.beam + 0 * values
    sunny = np.flatnonzero(np.nansum(beam, axis=1) > _SUNNY_DAY * np.nansum(full_beam, axis=1))
    recent = sunny[-_SUNNY_DAYS:]
    if len(recent) < _FEWEST_DAYS:
        return None
    if index is None:
        shaded = _beside_reference(values[recent], reference.values[recent], beam[recent])
    else:
        shaded = _alone(index[recent], divided(full_beam, reference.clear)[recent])
    if not shaded.any():
        return None
    since = slice(recent[0], None)
    if index is None and _gains_light(values[since], reference.values[since], beam[since], shaded):
        return None
    # A shadow's edges fall within blocks, and move with the season.
    widened = np.convolve(shaded, np.ones(3), "same") > 0
    if index is None:
        expected = reference.values * _gain(values, reference.values, beam, ~widened)
    else:
        bridged = _bridged(index, widened)
        expected, beam = bridged * reference.clear, sunshine_of(bridged) * full_beam
    lost = (expected - values) + 0 * beam
    by_day, beam_by_day = (np.nansum((each + 0 * lost)[:, shaded], axis=1) for each in (lost, beam))
    blocked = by_day[recent].sum() / max(beam_by_day[recent].sum(), 1)
    first = len(values) - 1 - int(np.cumsum((by_day - blocked / 2 * beam_by_day)[::-1]).argmax())
    lately = np.flatnonzero(beam_by_day > 0.5 * np.median(beam_by_day[recent]))[-3:]
    if blocked <= 0 or by_day[lately].sum() < blocked / 3 * beam_by_day[lately].sum():
        return None
    days = slice(max(first, sunny[-_SIZED_ON_DAYS:][0]), None)
    loss = np.nansum(lost[days, widened])
    loss_pct = float(100 * loss / (np.nansum(np.maximum(values[days], 0)) + loss))
    share = np.where(beam > 0.4 * expected, divided(values, expected), np.nan)
    if index is not None:
        share = index / np.nanmedian(np.fmax.reduce(index[recent], axis=0))
    found = Shadow(first, shaded, loss_pct, share[recent[recent >= min(first, recent[-1])]])
    return found if loss_pct >= LEAST_LOSS_PCT else None


def _beside_reference(values: np.ndarray, expected: np.ndarray, beam: np.ndarray) -> np.ndarray:
    """The blocks in which most sunny days lack part of the beam that the reference saw."""
    ratio = np.where(beam > 0.4 * expected, divided(values, expected), np.nan)
    usual = middle(divided(ratio, middle(ratio, 1)[:, None]))
    if np.isfinite(usual).sum() < 4:
        return np.zeros(len(usual), bool)
    # A shadow may last for half of the day, so the calibration is taken from the better half.
    lit = usual >= np.nanquantile(usual, 0.7) - 0.04
    blocked = divided(expected - values / _gain(values, expected, beam, lit), beam) + 0 * ratio
    days, centre = np.isfinite(blocked).sum(axis=0), middle(blocked)
    error = 1.86 * divided(middle(np.abs(blocked - centre)), np.sqrt(days))
    return (days >= _FEWEST_DAYS) & (centre > np.maximum(_LEAST_BLOCKED, _SCORE * error))


def _gains_light(
    values: np.ndarray, expected: np.ndarray, beam: np.ndarray, shaded: np.ndarray
) -> bool:
    """Whether the `shaded` blocks only seem so beside hours that get more sun than the reference.

    That is a tracker or another plane. An overcast sky gives the calibration to tell it by.
    """
    ratio = np.where(expected > 30, divided(values, expected), np.nan)
    sunny = beam > 0.4 * expected
    overcast, lit, dim = (
        middle(ratio[where]) for where in (beam < 0.05 * expected, sunny & ~shaded, sunny & shaded)
    )
    return bool(lit > 1.12 * overcast and dim > 0.93 * overcast)


def _gain(
    values: np.ndarray, expected: np.ndarray, beam: np.ndarray, lit: np.ndarray
) -> np.ndarray:
    """Each day's calibration as (days, 1), from the blocks that are `lit` or have no beam."""
    use = (lit | (beam < 0.05 * expected)) & (expected > 50)
    gain = middle(np.where(use, divided(values, expected), np.nan), 1)
    return np.where(gain > 0.3, gain, np.nan)[:, None]


def _alone(index: np.ndarray, beam_share: np.ndarray) -> np.ndarray:
    """The blocks that are never clear, though the sun often shines just before or after them."""
    best = np.sort(np.nan_to_num(index), axis=0)[-2]
    judged = (np.isfinite(index).sum(axis=0) >= 0.75 * len(index)) & (middle(beam_share) > 0.5)
    shaded = np.zeros(len(best), bool)
    if judged.sum() < 4:
        return shaded
    level = min(np.quantile(best[judged], 0.6), np.nanquantile(index[:, judged], 0.85))
    dim = judged & (1 - best / level > _LEAST_BLOCKED_ALONE * middle(beam_share))
    clear = judged & (index > 0.88 * level)
    for start, stop in spans(dim):
        beside = np.hstack([clear[:, max(start - 2, 0) : start], clear[:, stop : stop + 2]])
        shaded[start:stop] = beside.sum(axis=0).max(initial=0) >= _FEWEST_DAYS_ALONE
    return shaded


def _bridged(index: np.ndarray, shaded: np.ndarray) -> np.ndarray:
    """A clear-sky index, with that of the shaded blocks taken from the blocks on either side."""
    bridged, padded = index.copy(), np.pad(index, ((0, 0), (1, 1)), constant_values=np.nan)
    for start, stop in spans(shaded):
        bridged[:, start:stop] = middle(padded[:, [start, stop + 1]], 1)[:, None]
    return bridged
