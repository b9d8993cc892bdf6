"""What the profiles of a site's pyranometers show of their planes, all together."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..site.sensor import Sensor
from ..site.site import Site
from .clear_sky import UP, ClearSky, normal_of
from .orientation import COARSE_S, ClearPeriods, PlaneEstimate, clear_blocks, sky_at_stamps
from .profiles import Profiles, divided, middle
from .swing import alike, typical

# The planes whose sensors see the sun, and may be taken for one another.
SUNLIT = ("horizontal", "tilted", "tracking", "unknown")
# For each moving mount, the site file's plane, and what clear periods show it "to be".
MOUNTS = {
    "one axis": ("tracking", "to be on a single-axis tracker"),
    "two axes": ("tracking", "to be on a tracker that faces the sun"),
    "direct": ("direct", "to measure the direct beam alone"),
}
_MOST_FITTED = 64
_LEVEL_DEG = 4.5
_MOST_SCATTER = 0.04  # of the ratio of two sensors on one plane, under a clear sky


@dataclass(frozen=True)
class SeenPlane:
    """Sensors that see the same light, by their `rows`, and their mount if it could be told."""

    rows: np.ndarray
    estimate: PlaneEstimate | None = None
    periods: ClearPeriods | None = None

    def contradicts(self, normal: np.ndarray) -> bool:
        """Whether they surely do not face this way."""
        return bool(
            self.periods and self.estimate and self.periods.contradict(normal, self.estimate)
        )

    @property
    def tilt_deg(self) -> float:
        """The estimated tilt of a fixed plane; NaN for any other."""
        fixed = self.estimate and self.estimate.mount == "fixed"
        return self.estimate.angles[0] if self.estimate and fixed else np.nan

    @property
    def is_sure(self) -> bool:
        """Whether their plane is known within a few degrees."""
        return self.estimate is not None and self.estimate.error_deg < _LEVEL_DEG

    @property
    def is_level(self) -> bool:
        """Whether they are seen to be horizontal, within what the estimate can tell."""
        return self.is_sure and self.tilt_deg < _LEVEL_DEG


def is_declared(sensor: Sensor) -> bool:
    """Whether the site file says which way a sensor faces. "Tilted" alone does not."""
    if sensor.plane == "tilted":
        return taken_normal(sensor) is not None
    return sensor.plane_basis == "declared" and sensor.plane not in ("tracking", "rear", "unknown")


def taken_normal(sensor: Sensor) -> np.ndarray | None:
    """The way that a sensor is taken to face; None if that moves or is not known."""
    if sensor.plane == "tilted" and sensor.tilt_deg is not None and sensor.azimuth_deg is not None:
        return normal_of(sensor.tilt_deg, sensor.azimuth_deg)
    return UP if sensor.plane == "horizontal" else None


def survey(
    profiles: Profiles, sensors: Sequence[Sensor], site: Site
) -> tuple[list[SeenPlane], ClearSky | None]:
    """The planes that some sensors are seen to face, the most used first, and the sky over them.

    There is no sky, and no estimate, without a location or with a clock that does not fit it.
    """
    taken = defaultdict(list)
    for row, sensor in enumerate(sensors):
        taken[sensor.orientation].append(row)
    groups = map(np.array, taken.values())
    sets = [group[rows] for group in groups for rows in alike(profiles.values[group])]
    sets.sort(key=len, reverse=True)
    if site.location is None or not profiles.time_s.size:
        return [SeenPlane(rows) for rows in sets], None
    sky = ClearSky.at(site, profiles.time_s)
    sets = [part for rows in sets for part in _alike_when_clear(profiles.values, rows, sky)]
    series = [typical(profiles.values[rows]) for rows in sets[:_MOST_FITTED]]

    def seen(number: int, sky: ClearSky, horizontal: np.ndarray | None = None) -> SeenPlane:
        periods = ClearPeriods(series[number], sky, horizontal)
        return SeenPlane(sets[number], periods.estimate(), periods)

    def said_level(plane: SeenPlane) -> bool:
        said = (sensors[row] for row in plane.rows)
        named = any(each.plane == "horizontal" and each.plane_basis != "assumed" for each in said)
        # Several sensors that may well be level are seldom meant to be nearly so.
        error_deg = plane.estimate.error_deg if plane.estimate else 0.0
        likely = len(plane.rows) > 1 and plane.tilt_deg < min(1.25 * error_deg, 2 * _LEVEL_DEG)
        return (named or likely) and not plane.contradicts(UP)

    if len(sets) == 1 and profiles.period_s < COARSE_S:
        # The usual site, which is as it is taken to be, needs this one fit.
        only, normals = seen(0, sky), {each.orientation: taken_normal(each) for each in sensors}
        if not any(each is None or only.contradicts(each) for each in normals.values()):
            return [only], sky
    if (sky := sky_at_stamps(profiles, site, series[:3])) is None:
        return [SeenPlane(rows) for rows in sets], None
    planes = [seen(number, sky) for number in range(len(series))]
    level = [n for n, plane in enumerate(planes) if said_level(plane) and plane.estimate]
    level += sorted(
        (n for n, plane in enumerate(planes) if plane.is_level), key=lambda n: planes[n].tilt_deg
    )
    for number in range(len(planes)) if level else ():
        if number != level[0] and (beside := seen(number, sky, series[level[0]])).estimate:
            planes[number] = beside
    return planes + [SeenPlane(rows) for rows in sets[_MOST_FITTED:]], sky


def _alike_when_clear(values: np.ndarray, rows: np.ndarray, sky: ClearSky) -> list[np.ndarray]:
    """A set, parted further: too few days for `alike` may still have some clear hours."""
    parts = []
    while len(rows) > 1 and len(parts) < _MOST_FITTED:
        own = values[rows]
        leader = np.nansum(np.abs(own - typical(own)) - own, axis=(1, 2)).argmin()
        clear = clear_blocks(own[leader], sky)
        ratio = divided(own[:, clear], own[leader, clear])
        apart = middle(np.abs(divided(ratio, middle(ratio, 1)[:, None]) - 1), 1) > _MOST_SCATTER
        parts.append(rows[~apart])
        rows = rows[apart]
    return [*parts, *rows[:, None]]
