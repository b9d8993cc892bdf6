"""Checking what pyranometers are taken for against the light that they record."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..planes.clear_sky import ClearSky
from ..planes.profiles import Profiles, middle
from ..planes.survey import MOUNTS, SUNLIT, SeenPlane, is_declared, survey, taken_normal
from ..site.sensor import Sensor
from ..site.site import Site
from ..tabular.daily_course import suspicions
from ..tabular.samples import ReadStats, RoleDoubt, some_names

_FEWEST_DAYS = 5  # on fewer, a network's own clouds can look like a swing
_MOST_ERROR_DEG = 8.0  # of angles that are worth writing down


@dataclass(frozen=True)
class LightCheck:
    """The `doubts` that the readings raise, and the sensors that they show to be `level`."""

    doubts: list[RoleDoubt]
    level: frozenset[str]

    def tell(self, stats: ReadStats) -> None:
        """Add the doubts, in place of those that the same sensors' headings raised."""
        stats.withdraw({name for doubt in self.doubts for name in doubt.sensors})
        for doubt in self.doubts:
            stats.doubt(doubt)


def check_light(
    names: Sequence[str], profiles: Profiles, site: Site, *, located: bool = True
) -> LightCheck:
    """Hold sensors' roles and planes against their profiles; by the sun too, if `located`."""
    sensors = [site.sensor(name) for name in names]
    place = site if located else Site()
    sunless = defaultdict(list)
    for name, why in _sunless(names, profiles, site, located).items():
        sunless[why].append(name)
    advice = "If it is no pyranometer"
    doubts = [
        RoleDoubt(tuple(some), f"taken for irradiance, but {why}", advice, {"role": "other"})
        for why, some in sunless.items()
    ]
    odd = {name for some in sunless.values() for name in some}
    rows = [
        row
        for row, each in enumerate(sensors)
        if each.role == "irradiance" and each.plane in SUNLIT and names[row] not in odd
    ]
    if not rows:
        return LightCheck(doubts, frozenset())
    names, sensors = [names[row] for row in rows], [sensors[row] for row in rows]
    planes, _ = survey(profiles.of(rows), sensors, place)
    taken = defaultdict(list)
    for plane in planes:
        some, sensor = [names[row] for row in plane.rows], sensors[plane.rows[0]]
        if doubt := _by_the_sun(plane, tuple(some), sensor):
            doubts.append(doubt)
        elif sensor.plane in ("horizontal", "tilted"):
            taken[sensor.orientation].append((plane, some))
    for sets in taken.values() if len(profiles.time_s) >= _FEWEST_DAYS else ():
        doubts += _by_each_other(sets, site, place.location is not None)
    level = (names[row] for plane in planes if plane.is_level for row in plane.rows)
    return LightCheck(doubts, frozenset(level))


def _sunless(names: Sequence[str], profiles: Profiles, site: Site, located: bool) -> dict[str, str]:
    """The `suspicions` that the pyranometers' median day raises."""
    rows = [row for row, name in enumerate(names) if site.sensor(name).role == "irradiance"]
    if not rows or profiles.time_s.shape[1] < 4:
        return {}
    has_night = True
    if located and site.location:
        has_night = np.median(ClearSky.at(site, profiles.time_s).sun[2].min(axis=1)) < -0.05
    per_hour = round(3600 / (profiles.time_s[0, 1] - profiles.time_s[0, 0]))
    hours = middle(profiles.values[:, :, ::per_hour], 1)[rows]
    hours = np.pad(hours, ((0, 0), (0, 24 - hours.shape[1])))  # profiles leave out the dark hours
    return suspicions([names[row] for row in rows], hours, site, has_night=bool(has_night))


def _by_the_sun(plane: SeenPlane, names: tuple[str, ...], sensor: Sensor) -> RoleDoubt | None:
    """What the clear periods say against what these sensors are taken for, or add to it."""
    found, normal = plane.estimate, taken_normal(sensor)
    if found is None or (normal is not None and not plane.contradicts(normal)):
        return None
    if normal is None and found.days < _FEWEST_DAYS:
        return None
    settings: dict[str, str | float]
    if found.mount != "fixed":
        kind, seen = MOUNTS[found.mount]
        if sensor.plane == kind:
            return None
        settings = {"plane": kind}
    elif plane.is_level:
        settings = {"plane": "horizontal"}
        seen = "to be horizontal"
    else:
        tilt_deg, azimuth_deg = map(round, found.angles)
        seen = f"to be tilted by {tilt_deg} degrees, at an azimuth of {azimuth_deg % 360}"
        seen += f" (give or take {max(found.error_deg, 1):.0f})"
        if found.error_deg <= _MOST_ERROR_DEG:
            settings = {"plane": "tilted", "tilt_deg": tilt_deg, "azimuth_deg": azimuth_deg % 360}
        elif normal is None:
            return None
        else:
            settings = {"plane": "tilted"}
    taken = "of unknown plane" if sensor.plane == "unknown" else f"taken for {sensor.plane}"
    if sensor.tilt_deg and sensor.plane == "tilted":
        taken += f" by {sensor.tilt_deg:g} degrees"
    days = f"{found.days} day{'s' * (found.days != 1)}"
    return RoleDoubt(names, f"{taken}; clear periods on {days} show it {seen}", "If so", settings)


def _by_each_other(
    sets: list[tuple[SeenPlane, list[str]]], site: Site, located: bool
) -> Iterator[RoleDoubt]:
    """Doubts about sets that are taken to share a plane, and do not see the same light."""

    def standing(entry: tuple[SeenPlane, list[str]]) -> tuple[bool, int, bool]:
        declared = any(is_declared(site.sensor(name)) for name in entry[1])
        return declared, len(entry[1]), entry[0].is_level

    if len(sets) < 2:
        return
    sets = sorted(sets, key=standing, reverse=True)
    main = sets[0][1] if standing(sets[0]) > standing(sets[1]) else None
    # A set that surely faces about as it should is shaded or askew, which is for the findings.
    given = taken_normal(site.sensor(sets[0][1][0])) is not None
    unsure = [some for plane, some in sets if not (given and plane.is_sure)]
    others = [name for some in unsure if some is not main for name in some]
    doubted = tuple(name for name in others if not is_declared(site.sensor(name)))
    ratio = f"the ratio to {some_names(main)}" if main else "their ratio"
    message = (
        f"{ratio} swings with the time of day or the weather, as on another plane or in shade, so "
        "they are not compared"
    )
    message += "" if located else ". With the site's location, each one's plane can be estimated"
    if doubted:
        one_more = len(sets) == 2 and main and len(doubted) > 1
        level = all(site.sensor(name).plane == "horizontal" for name in doubted)
        plane = "tilted" if one_more and level else "unknown"
        yield RoleDoubt(doubted, message, "If the planes differ", {"plane": plane})
