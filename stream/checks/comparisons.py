"""What each pyranometer should have read: by its peers, the component sum, or the clear sky."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ..planes.clear_sky import LOWEST_SUN, ClearSky
from ..planes.orientation import clear_blocks
from ..planes.profiles import divided, middle
from ..planes.swing import typical

# A block with this share of the clear sky's light has no beam, and one with all of it the whole.
# The power between the two is from DTU's measurements of 2015.
_SUNLESS, _POWER = 0.3, 2.2
_FEW = 8


@dataclass(frozen=True)
class Comparison:
    """A sensor's (days, blocks) in W/m2 beside a `reference`, which it should be a multiple of.

    `other` is the one sensor that it is held against, which may as well be the one at fault.
    """

    name: str
    values: np.ndarray
    reference: "Reference"
    other: "Comparison | None" = None

    @cached_property
    def alone(self) -> "Comparison":
        """The sensor against the clear sky, in its clear periods."""
        sky, normal = self.reference.sky, self.reference.normal
        expected = np.where(clear_blocks(self.values, sky), sky.on(normal), np.nan)
        return Comparison(self.name, self.values, Reference("sky", expected, sky, normal))


@dataclass(frozen=True)
class Reference:
    """The light on a plane, as (days, blocks) in W/m2, and what it is known from."""

    source: Literal["peers", "sum", "sky"]
    values: np.ndarray
    sky: ClearSky
    normal: np.ndarray

    @cached_property
    def clear(self) -> np.ndarray:
        """The clear sky on the plane; NaN while the sun is low."""
        return np.where(self.sky.sun[2] > LOWEST_SUN, self.sky.on(self.normal), np.nan)

    @cached_property
    def sunshine(self) -> np.ndarray:
        """The share of a clear sky's beam that came, judged by the light on the plane."""
        index = divided(self.values, self.clear)
        if self.source == "sky":
            return np.where(np.isfinite(index), 1.0, np.nan)
        return sunshine_of(index)

    @cached_property
    def beam(self) -> np.ndarray:
        """The light that came straight from the sun onto the plane."""
        return self.sunshine * self.sky.dni * self.sky.facing(self.normal)

    @property
    def words(self) -> str:
        """What a message calls it."""
        names = {"peers": "its peers", "sum": "the component sum", "sky": "the clear sky"}
        return names[self.source]


def sunshine_of(index: np.ndarray) -> np.ndarray:
    """The share of the beam, from a clear-sky index in any calibration."""
    known = index[np.isfinite(index)]
    level = np.clip(np.quantile(known, 0.85), 0.8, 1.15) if len(known) else 1.0
    return np.clip((index / level - _SUNLESS) / (1 - _SUNLESS), 0, 1.03) ** _POWER


def comparisons(
    names: Sequence[str],
    values: np.ndarray,
    sky: ClearSky,
    normal: np.ndarray,
    summed: np.ndarray | None,
) -> Iterator[Comparison]:
    """The best comparison for each of some sensors on a plane. `summed` is the component sum."""
    members = values if summed is None or len(values) > 2 else np.vstack([values, summed[None]])
    blank = Reference("peers", values[0], sky, normal)
    if len(members) > 2:
        levelled = _levelled(members[:: len(members) // 32 + 1])
        enough = np.isfinite(levelled).sum(axis=0) >= 3
        shared = replace(blank, values=np.where(enough, middle(levelled), np.nan))
        for row, name in enumerate(names):
            reference = shared
            if 3 < len(members) <= _FEW:
                # Among few, a sensor would draw the median after it.
                others = middle(np.delete(levelled, row, axis=0))
                reference = replace(blank, values=np.where(enough, others, np.nan))
            yield Comparison(name, values[row], reference)
    elif len(values) == 2:
        pair = [
            Comparison(names[row], values[row], replace(blank, values=values[1 - row]))
            for row in (0, 1)
        ]
        yield from (replace(pair[row], other=pair[1 - row]) for row in (0, 1))
    elif summed is not None:
        yield Comparison(names[0], values[0], replace(blank, source="sum", values=summed))
    else:
        yield Comparison(names[0], values[0], blank).alone


def _levelled(values: np.ndarray) -> np.ndarray:
    """Sensors brought to one level on each day, so that their median does not jump at a gap."""
    first = typical(values)
    gains = middle(divided(values, np.where(first > 50, first, np.nan)), 2)
    return divided(values, gains[:, :, None])
