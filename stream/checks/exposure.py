"""The findings `tilt`, `orientation` and `shade`: a sensor does not see the sky that it should."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from ..daily.daylight import spans
from ..engine.pairs import groups
from ..planes.clear_sky import UP, ClearSky, across, angles_of, between_deg, turned
from ..planes.orientation import LEAST_WRONG_DEG
from ..planes.profiles import Profiles, divided
from ..planes.survey import MOUNTS, SUNLIT, SeenPlane, survey, taken_normal
from ..planes.swing import typical
from ..site.sensor import Sensor
from ..site.zones import SECOND_US, to_datetime
from .comparisons import Comparison, comparisons
from .finding import Evidence, Finding, Trace
from .peers import read_profiles, site_now
from .record import Record
from .shade import Shadow, find_shadow
from .tilt import DailyLeans, Lean

_FEWEST_DAYS = 6
# A lean that has always been there is named from this size. Brackets are set less well than levels.
_LEAST_OFF_LEVEL_DEG, _LEAST_OFF_PLANE_DEG = 1.5, 3.0
_CLEARLY = 2.0  # standard errors by which one of a pair must lean more against the clear sky
_COMPASS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")


def judge(record: Record) -> Iterator[Finding]:
    """At most one finding for each pyranometer of a site that has a location."""
    site = site_now(record)
    if site.location is None:
        return
    profiles, sensors = read_profiles(record), [site.sensor(name) for name in record.names]
    sunlit = [rows for rows in groups(record.names, site) if sensors[rows[0]].plane in SUNLIT]
    if len(profiles.time_s) < _FEWEST_DAYS or not sunlit:
        return
    rows = np.concatenate(sunlit)
    planes, sky = survey(profiles.of(rows), [sensors[row] for row in rows], site)
    if sky is None:
        return
    seen = {row: plane for plane in planes for row in rows[plane.rows].tolist()}
    judging = _Judging(record, profiles, sky, seen)
    summed = _component_sum(profiles, sensors, sky)
    for group in sunlit:
        sensor = sensors[group[0]]
        if (normal := taken_normal(sensor)) is not None:
            yield from judging.taken(
                group, normal, summed if sensor.plane == "horizontal" else None
            )
        elif sensor.plane != "tracking":
            yield from judging.untold(group)


def _component_sum(
    profiles: Profiles, sensors: Sequence[Sensor], sky: ClearSky
) -> np.ndarray | None:
    direct, diffuse = (
        [
            row
            for row, each in enumerate(sensors)
            if (each.role, each.plane) == ("irradiance", plane)
        ]
        for plane in ("direct", "diffuse")
    )
    if not (direct and diffuse):
        return None
    return typical(profiles.values[direct]) * sky.sun[2] + typical(profiles.values[diffuse])


@dataclass(frozen=True)
class _Judging:
    record: Record
    profiles: Profiles
    sky: ClearSky
    seen: dict[int, SeenPlane]

    def taken(
        self, group: np.ndarray, normal: np.ndarray, summed: np.ndarray | None
    ) -> Iterator[Finding]:
        """The findings of sensors that are taken to face one way."""
        sets = {id(self.seen[row]): self.seen[row] for row in group}
        wrong = {key for key, plane in sets.items() if plane.contradicts(normal)}
        right = [row for row in group if id(self.seen[row]) not in wrong]
        main = max((self.seen[row] for row in right), key=lambda each: len(each.rows), default=None)
        if len(agreeing := [row for row in right if self.seen[row] is main]) > 2:
            right = agreeing
        held = dict(zip(right, self._compared(right, normal, summed) if right else [], strict=True))
        for row in group.tolist():
            if row in held:
                each = held[row]
            elif len(right) > 2:
                name, reference = self.record.names[row], held[right[0]].reference
                each = Comparison(name, self.profiles.values[row], reference)
            else:
                each = self._compared([row, *right], normal, summed)[0]
            if id(self.seen[row]) in wrong:
                yield self._tilt(each, always=False) or self._orientation(each, self.seen[row])
            elif finding := self._tilt(each, always=True) or self._shade(each):
                yield finding

    def untold(self, group: np.ndarray) -> Iterator[Finding]:
        """The findings of sensors whose angles are not given, on the planes that they show."""
        for key, plane in {id(self.seen[row]): self.seen[row] for row in group}.items():
            if plane.estimate and plane.estimate.mount == "fixed":
                rows = [row for row in group if id(self.seen[row]) == key]
                for each in self._compared(rows, plane.estimate.normal, None):
                    if finding := self._tilt(each, always=False) or self._shade(each):
                        yield finding

    def _compared(
        self, rows: list[int], normal: np.ndarray, summed: np.ndarray | None
    ) -> list[Comparison]:
        names = [self.record.names[row] for row in rows]
        return list(comparisons(names, self.profiles.values[rows], self.sky, normal, summed))

    def _tilt(self, each: Comparison, *, always: bool) -> Finding | None:
        """A lean that began on some day or, if `always`, one that has always been there."""
        normal = each.reference.normal
        if each.reference.source == "sky" and normal[2] < 1:
            return None  # on a tilted plane the clear sky's own errors turn with the seasons
        leans = DailyLeans(each)
        lean = leans.change()
        if lean is None and always and each.reference.source != "sky":
            least = _LEAST_OFF_LEVEL_DEG if normal[2] == 1 else _LEAST_OFF_PLANE_DEG
            lean = leans.constant()
            lean = lean if lean and lean.size_deg >= least else None
        if lean is None:
            return None
        against, doubt, explains = each.reference.words, "", ()
        if each.other:
            opposite = Lean(lean.first, -lean.by_deg, lean.daily_deg)
            lead = DailyLeans(each.alone).support(lean)
            lead -= DailyLeans(each.other.alone).support(opposite)
            if (lead, each.name) < (0, each.other.name):
                return None
            against = each.other.name
            if lead < _CLEARLY:
                doubt, explains = f", or else {against} leans the other way", (against,)
        elif each.reference.source == "sky":
            doubt = ", or its clock is off"
        since = self._date(lean.first if lean.first else self._first_day(each))
        leaning = f"{lean.size_deg:.1f} degrees {_direction(normal, lean.by_deg)} against {against}"
        if lean.first:
            kind, message = "tilt", f"has tilted by {leaning} since {since}"
            advice = "Check its mounting, and level or align it."
        else:
            kind, message = "orientation", f"has always leaned by {leaning}"
            advice = _advice(turned(normal, np.radians(lean.by_deg)))
            if lean.size_deg > LEAST_WRONG_DEG:  # this fit understates a large lean
                message = f"has always leaned by at least {leaning}"
                advice = "If it is meant to face that way, give its angles in the site file."
        dates = np.array([self._date(day) for day in range(len(each.values))], "datetime64[D]")
        trace = Trace(each.name, dates, lean.daily_deg)
        evidence = Evidence("Its lean on days with sun", "Day", "Degrees", (trace,))
        message = f"{each.name} {message}{doubt}."
        return Finding(each.name, kind, lean.size_deg, since, message, advice, evidence, explains)

    def _orientation(self, each: Comparison, plane: SeenPlane) -> Finding:
        found, periods, normal = plane.estimate, plane.periods, each.reference.normal
        assert found and periods
        if found.mount == "fixed":
            tilt_deg, azimuth_deg = found.angles
            size, advice = between_deg(normal, found.normal), _advice(found.normal)
            seen = f"to be tilted by {tilt_deg:.0f} degrees at an azimuth of {azimuth_deg:.0f}"
        else:
            facing = periods.sky.sun.T * [1, found.mount != "one axis", 1]
            size = float(np.mean([between_deg(normal, v / np.linalg.norm(v)) for v in facing]))
            kind, seen = MOUNTS[found.mount]
            advice = f'Set plane = "{kind}" for it in the site file.'
        taken = "horizontal" if normal[2] == 1 else f"tilted by {angles_of(normal)[0]:.0f} degrees"
        message = f"{each.name} is taken for {taken}, but its clear periods show it {seen}."
        share = 100 * divided(periods.values, periods.sky.on(normal))
        trace = Trace(each.name, self._hours(periods.sky.time_s), share)
        title = f"Clear periods, against a sensor that is {taken}"
        evidence = Evidence(title, "Hour of the day", "%", (trace,))
        since = self._date(self._first_day(each))
        return Finding(each.name, "orientation", size, since, message, advice, evidence)

    def _shade(self, each: Comparison) -> Finding | None:
        if (shadow := find_shadow(each)) is None:
            return None
        since = self._date(shadow.first)
        against = each.other.name if each.other else each.reference.words
        message = (
            f"{each.name} loses {shadow.loss_pct:.1f}% of its energy against {against} to shade "
            f"{self._when(shadow)}, since {since}."
        )
        advice = "Look for what stands in that direction, and remove it or move the sensor."
        hours = np.tile(self._hours(self.profiles.time_s[-1]), len(shadow.share))
        trace = Trace(each.name, hours, 100 * shadow.share.ravel())
        title = "What it read of the expected light, on the last days with sun"
        evidence = Evidence(title, "Hour of the day", "%", (trace,))
        return Finding(each.name, "shade", shadow.loss_pct, since, message, advice, evidence)

    def _when(self, shadow: Shadow) -> str:
        """The hours and the sun's azimuths of up to three stretches of shade."""
        time_s, parts = self.profiles.time_s[-1], []
        step_s = time_s[1] - time_s[0]
        for start, stop in spans(shadow.shaded)[:3]:
            begins_s = round((time_s[start] - step_s / 2) / 300) * 300
            begins, ends = map(self._clock, (begins_s, begins_s + (stop - start) * step_s))
            zenith_deg, azimuth_deg = angles_of(self.sky.sun[:, -1, start:stop].mean(axis=1))
            parts.append(
                f"from {begins:%H:%M} to {ends:%H:%M} (the sun at an azimuth of {azimuth_deg:.0f} "
                f"and {max(90 - zenith_deg, 0):.0f} degrees high)"
            )
        return " and ".join(parts)

    def _clock(self, time_s: float) -> datetime:
        return to_datetime(round(time_s) * SECOND_US, self.record.zone)

    def _date(self, day: int) -> date:
        return self._clock(self.profiles.time_s[day].mean()).date()

    def _hours(self, time_s: np.ndarray) -> np.ndarray:
        """Hours on the site's clock as it is set on the last day."""
        offset = self._clock(self.profiles.time_s[-1, -1]).utcoffset()
        return (time_s + (offset.total_seconds() if offset else 0)) / 3600 % 24

    @staticmethod
    def _first_day(each: Comparison) -> int:
        return int(np.isfinite(each.values).any(axis=1).argmax())


def _direction(normal: np.ndarray, by_deg: np.ndarray) -> str:
    """Where a lean takes the way that a sensor faces."""
    moved = by_deg @ across(normal)
    if abs(moved @ UP) > 0.7 * np.hypot(*by_deg):
        return "upwards" if moved @ UP > 0 else "downwards"
    return f"to the {_COMPASS[round(angles_of(moved)[1] / 45) % 8]}"


def _advice(normal: np.ndarray) -> str:
    tilt_deg, azimuth_deg = angles_of(normal)
    return (
        "If it is meant to face that way, give its angles in its section of the site file.\n"
        f"tilt_deg = {tilt_deg:.0f}\nazimuth_deg = {azimuth_deg:.0f}"
    )
