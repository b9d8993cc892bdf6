"""Global, direct and diffuse irradiance side by side, and QCRad's comparisons of them.

Long and Shi (2008), An automated quality assessment and control algorithm for surface radiation
measurements, The Open Atmospheric Science Journal 2, 23-37.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...kernels.summaries import block_summary
from ..engine.pairs import positions_m, pyranometers
from ..site.site import Site
from .prepared import PreparedDay

LEAST_LIGHT = 50.0  # W/m2
_LOW_SUN = math.cos(math.radians(75.0))
_FARTHEST_M = 50.0  # farther apart, sensors lie under different clouds
_SLOWEST_S = 3600


@dataclass(frozen=True)
class ComponentSensors:
    """The rows of a diffuse sensor, and of the direct and the horizontal ones beside it."""

    diffuse: int
    direct: int | None
    horizontal: list[int]

    @property
    def components(self) -> list[int]:
        """The rows of the diffuse and the direct sensor."""
        return [row for row in (self.diffuse, self.direct) if row is not None]


def stations(names: Sequence[str], site: Site) -> list[ComponentSensors]:
    """Each horizontal sensor goes with the nearest diffuse one, and that with the nearest direct.

    Sensors without a position are taken to stand together. Of several, the first is used.
    """
    rows: dict[str | None, list[int]] = {"horizontal": [], "direct": [], "diffuse": []}
    for row in pyranometers(names, site):
        rows.setdefault(site.sensor(names[row]).plane, []).append(row)
    if not rows["diffuse"]:
        return []
    xy_m = positions_m(names, site)

    def nearest(row: int, plane: str) -> int | None:
        apart_m = np.nan_to_num(np.hypot(*(xy_m[rows[plane]] - xy_m[row]).T))
        return rows[plane][apart_m.argmin()] if (apart_m <= _FARTHEST_M).any() else None

    beside: dict[int, list[int]] = {}
    for row in rows["horizontal"]:
        if (diffuse := nearest(row, "diffuse")) is not None:
            beside.setdefault(diffuse, []).append(row)
    return [ComponentSensors(row, nearest(row, "direct"), others) for row, others in beside.items()]


@dataclass(frozen=True)
class Components:
    """A station's means in W/m2; `ghi` has a row for each horizontal sensor.

    `beam` is the direct irradiance on the horizontal, and `height` the sine of the sun's elevation.
    """

    ghi: np.ndarray
    beam: np.ndarray
    dhi: np.ndarray
    height: np.ndarray

    @property
    def tested(self) -> np.ndarray:
        """Where the closure test applies."""
        return (self.beam + self.dhi >= LEAST_LIGHT) & (self.ghi == self.ghi)

    @property
    def fails_closure(self) -> np.ndarray:
        """Where GHI is over 8% from the sum of its components, or 15% with the sun low."""
        total = self.beam + self.dhi
        allowed = np.where(self.height > _LOW_SUN, 0.08, 0.15) * total
        return self.tested & (np.abs(self.ghi - total) >= allowed)

    @property
    def fails_diffuse_ratio(self) -> np.ndarray:
        """Where DHI is over 5% above GHI, or 10% with the sun low, or is not positive."""
        most = np.where(self.height > _LOW_SUN, 1.05, 1.10) * self.ghi
        return (self.ghi >= LEAST_LIGHT) & ((self.dhi >= most) | (self.dhi <= 0))


def minute_components(prepared: PreparedDay) -> list[tuple[ComponentSensors, Components]]:
    """The day's stations and their minute means. There are none without a location."""
    found = stations(prepared.names, prepared.day.site) if prepared.period_s <= _SLOWEST_S else []
    if not found or prepared.sky is None:
        return []
    mean = prepared.mean
    height = block_summary(prepared.sky.height[None, prepared.day.columns], prepared.edges)[0][0]
    beams = (height * (np.nan if each.direct is None else mean[each.direct]) for each in found)
    return [
        (each, Components(mean[each.horizontal], beam, mean[each.diffuse], height))
        for each, beam in zip(found, beams, strict=True)
    ]
